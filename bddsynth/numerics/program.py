"""Interval evaluation of expressions on many boxes at once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..runtime import interrupts
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from . import interval, sharp, table_ranges
from .tape import Op, Tape, record

Bounds = tuple[Any, Any]  # Lower and upper ends: numbers, or arrays that broadcast together.

_LANES = 128  # Boxes per block: enough for vector instructions, few enough for the cache.


class Program:
    """Compiled expressions.

    With `carried`, the program is one step of a loop: output k is the next value of variable
    ``carried[k]``. Variables named in `points` are given as single numbers, and what depends on
    them alone is rounded as little as possible.
    """

    def __init__(
        self, outputs: Sequence[Expr], carried: Sequence[str] = (), *, points: Iterable[str] = ()
    ) -> None:
        used = set().union(*(output.variables for output in outputs))
        self._variables = [*carried, *sorted(used - set(carried))]
        self.carried = list(carried)
        self._tape = record(outputs, self._variables, len(carried), set(points))

    def __len__(self) -> int:
        return len(self._tape.code)

    def __call__(self, values: Mapping[str, Bounds], repeats: int = 1) -> tuple[Array, Array]:
        """Lower and upper ends, shaped (outputs, *broadcast values). NaN where undefined."""
        interrupts.check()
        shape = np.broadcast_shapes(*(np.shape(end) for pair in values.values() for end in pair))
        lanes = math.prod(shape)
        given = np.empty((2, len(self._variables), *shape))
        for row, name in enumerate(self._variables):
            given[0, row], given[1, row] = values[name]
        given = given.reshape(2, len(self._variables), lanes)
        result = np.empty((2, len(self._tape.results), lanes))
        grain = 1 + 500_000 // (1 + repeats * len(self._tape.code))
        tape, carried = self._tape, len(self.carried)
        tables = tape.tables if len(tape.tables) else None  # With None, no lookup is compiled.
        in_chunks(_run, lanes, tape, tables, given, result, carried, repeats, grain=grain)
        low, high = result.reshape(2, len(self._tape.results), *shape)
        return low, high


@kernel
def _run(
    start: int,
    stop: int,
    tape: Tape,
    tables: Array | None,
    given: Array,
    result: Array,
    carried: int,
    repeats: int,
) -> None:
    registers = np.empty((2, tape.registers, _LANES))
    variables = given.shape[1]
    for k, constant in enumerate(tape.constants):
        registers[:, variables + k] = constant
    for first in range(start, stop, _LANES):
        lanes = min(_LANES, stop - first)
        for k in range(variables):
            _load(given, k, first, registers, lanes)
        for repeat in range(repeats):
            for line in range(tape.loop_start if repeat else 0, len(tape.code)):
                if tables is not None and tape.code[line, 0] == Op.TABLE:
                    _look_up(tape.code[line], tables, registers[0], registers[1], lanes)
                else:
                    _execute(tape.code[line], registers[0], registers[1], lanes)
                if tape.code[line, 5]:
                    _sharpen(tape.code[line], registers[0], registers[1], lanes)
            for k, register in enumerate(tape.results):
                _copy(registers, register, 0, result, k, first, lanes)
            for k in range(carried):
                _copy(result, k, first, registers, k, 0, lanes)


@leaf_kernel
def _load(given: Array, row: int, start: int, registers: Array, count: int) -> None:
    """The operations count on finite ends, so a variable with any other end is undefined."""
    low, high = given[0, row, start:], given[1, row, start:]
    new_low, new_high = registers[0, row], registers[1, row]
    for i in range(count):
        poison = low[i] * 0.0 + high[i] * 0.0
        new_low[i], new_high[i] = low[i] + poison, high[i] + poison


@leaf_kernel
def _copy(source: Array, row: int, start: int, target: Array, to: int, at: int, count: int) -> None:
    for end in range(2):
        old, new = source[end, row, start:], target[end, to, at:]
        for i in range(count):
            new[i] = old[i]


@leaf_kernel
def _execute(instruction: Array, low: Array, high: Array, lanes: int) -> None:
    """One instruction on all lanes. The frequent operations have loops that vectorize."""
    op, r, a, b, c = instruction[0], instruction[1], instruction[2], instruction[3], instruction[4]
    rl, rh, al, ah, bl, bh = low[r], high[r], low[a], high[a], low[b], high[b]
    if op == Op.MUL:
        for i in range(lanes):
            rl[i], rh[i] = interval.mul((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.ADD:
        for i in range(lanes):
            rl[i], rh[i] = interval.add((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.SUB:
        for i in range(lanes):
            rl[i], rh[i] = interval.sub((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.DIV:
        for i in range(lanes):
            rl[i], rh[i] = interval.div((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.HULL:
        for i in range(lanes):
            rl[i], rh[i] = interval.hull((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.MEET:
        for i in range(lanes):
            rl[i], rh[i] = interval.meet((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.NEG:
        for i in range(lanes):
            rl[i], rh[i] = -ah[i], -al[i]
    elif op == Op.SIN:
        for i in range(lanes):
            rl[i], rh[i] = interval.sin((al[i], ah[i]))
    elif op == Op.COS:
        for i in range(lanes):
            rl[i], rh[i] = interval.cos((al[i], ah[i]))
    elif op == Op.TOP:
        for i in range(lanes):
            rl[i] = rh[i] = ah[i]
    elif op == Op.SQUARE:
        for i in range(lanes):
            rl[i], rh[i] = interval.square((al[i], ah[i]))
    elif op == Op.ABS:
        for i in range(lanes):
            rl[i], rh[i] = interval.absolute((al[i], ah[i]))
    elif op == Op.MIN:
        for i in range(lanes):
            rl[i], rh[i] = interval.minimum((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.MAX:
        for i in range(lanes):
            rl[i], rh[i] = interval.maximum((al[i], ah[i]), (bl[i], bh[i]))
    elif op == Op.MID:
        for i in range(lanes):
            rl[i] = rh[i] = 0.5 * al[i] + 0.5 * ah[i]
    elif op == Op.SPREAD:
        for i in range(lanes):
            largest = max(abs(al[i]), abs(ah[i]))
            rl[i], rh[i] = -largest, largest
    elif op == Op.IF:
        cl, ch = low[c], high[c]
        for i in range(lanes):
            rl[i], rh[i] = interval.choose((al[i], ah[i]), (bl[i], bh[i]), (cl[i], ch[i]))
    else:
        for i in range(lanes):
            rl[i], rh[i] = _other(op, (al[i], ah[i]), (bl[i], bh[i]))


@leaf_kernel
def _look_up(instruction: Array, tables: Array, low: Array, high: Array, lanes: int) -> None:
    r, a, b, table = instruction[1], instruction[2], instruction[3], tables[instruction[4] :]
    for i in range(lanes):
        x, y = (low[a, i], high[a, i]), (low[b, i], high[b, i])
        low[r, i], high[r, i] = table_ranges.enclose(table, x, y)


@kernel
def _sharpen(instruction: Array, low: Array, high: Array, lanes: int) -> None:
    """Narrow the results of an instruction where its arguments are single numbers."""
    op, r, a, b = instruction[0], instruction[1], instruction[2], instruction[3]
    for i in range(lanes):
        if low[a, i] == high[a, i] and low[b, i] == high[b, i]:
            narrow = sharp.of_numbers(op, low[a, i], low[b, i])
            low[r, i], high[r, i] = interval.meet(narrow, (low[r, i], high[r, i]))


# fmt: off
@kernel
def _other(op: int, a: interval.Interval, b: interval.Interval) -> interval.Interval:
    if op == Op.TAN: return interval.tan(a)
    if op == Op.POW: return interval.power(a, b)
    if op == Op.SQRT: return interval.sqrt(a)
    if op == Op.EXP: return interval.exp(a)
    if op == Op.LOG: return interval.log(a)
    if op == Op.LOG10: return interval.log10(a)
    if op == Op.ASIN: return interval.asin(a)
    if op == Op.ACOS: return interval.acos(a)
    if op == Op.ATAN: return interval.atan(a)
    if op == Op.ATAN2: return interval.atan2(a, b)
    if op == Op.SINH: return interval.sinh(a)
    if op == Op.COSH: return interval.cosh(a)
    if op == Op.TANH: return interval.tanh(a)
    if op == Op.SIGN: return interval.sign(a)
    if op == Op.FLOOR: return interval.floor(a)
    if op == Op.LE: return interval.at_most(a, b)
    if op == Op.LT: return interval.below(a, b)
    if op == Op.DEFINED: return (0.0, 0.0) if math.isnan(a[0]) else (1.0, 1.0)
    if op == Op.JUMP and a[0] == a[1]: return 0.0, 0.0
    if op == Op.INSIDE and b[0] < a[0] and a[1] < b[1]: return a
    return math.nan, math.nan
# fmt: on
