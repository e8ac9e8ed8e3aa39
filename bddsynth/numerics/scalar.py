"""Plain floating-point evaluation of a tape, for compiled simulation loops."""

import math

import numpy as np

from ..arrays import Array
from ..runtime.kernels import kernel
from .tape import Op, Tape


@kernel
def new_registers(tape: Tape, variables: int) -> Array:
    """Registers with the constants in place. The caller fills the first `variables`."""
    registers = np.zeros(tape.registers)
    for k, constant in enumerate(tape.constants):
        registers[variables + k] = constant
    return registers


@kernel
def run(code: Array, registers: Array) -> None:
    for line in range(len(code)):
        op, a, b = code[line, 0], registers[code[line, 2]], registers[code[line, 3]]
        if op == Op.MUL:
            result = a * b
        elif op == Op.ADD:
            result = a + b
        elif op == Op.SUB:
            result = a - b
        elif op == Op.IF:
            result = (b if a == 1 else registers[code[line, 4]]) + 0 * a
        else:
            result = _other(op, a, b)
        registers[code[line, 1]] = result


# fmt: off
@kernel
def _other(op: int, a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b): return math.nan
    if op == Op.DIV: return a / b
    if op == Op.NEG: return -a
    if op == Op.SQUARE: return a * a
    if op == Op.SIN: return math.sin(a)
    if op == Op.COS: return math.cos(a)
    if op == Op.TAN: return math.tan(a)
    if op == Op.POW: return math.pow(a, b)
    if op == Op.SQRT: return math.sqrt(a)
    if op == Op.EXP: return math.exp(a)
    if op == Op.LOG: return math.log(a)
    if op == Op.ASIN: return math.asin(a)
    if op == Op.ACOS: return math.acos(a)
    if op == Op.ATAN: return math.atan(a)
    if op == Op.ATAN2: return math.atan2(a, b)
    if op == Op.SINH: return math.sinh(a)
    if op == Op.COSH: return math.cosh(a)
    if op == Op.TANH: return math.tanh(a)
    if op == Op.ABS: return abs(a)
    if op == Op.SIGN: return float(np.sign(a))
    if op == Op.FLOOR: return a // 1.0
    if op == Op.MIN: return min(a, b)
    if op == Op.MAX: return max(a, b)
    if op == Op.LE: return 1.0 if a <= b else 0.0
    if op == Op.LT: return 1.0 if a < b else 0.0
    return 0.0  # A jump, away from its step.
# fmt: on
