"""Expressions as a flat list of instructions, which a compiled interpreter runs.

Interpreting keeps the compiled code independent of the model, so it is compiled once and cached.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, walk


class Op(IntEnum):
    """The operations of `model.expression`, then some that only make sense on intervals."""

    ADD, SUB, MUL, DIV, NEG, POW, SQUARE, SQRT, EXP, LOG = range(10)
    SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH = range(10, 20)
    ABS, SIGN, FLOOR, MIN, MAX, LE, LT, IF, JUMP = range(20, 29)
    HULL = 29  # the smallest interval that holds both
    MEET = 30  # the intersection, ignoring an undefined side
    MID = 31  # a point near the middle
    SPREAD = 32  # [-m, m], where m is the largest magnitude
    INSIDE = 33  # the first, if it lies in the interior of the second, and otherwise undefined
    DEFINED = 34  # 1 or 0


class Tape(NamedTuple):
    """Registers 0, 1, ... hold the variables in order, and then the constants."""

    code: Array  # (instructions, 5): operation, result register, three argument registers
    constants: Array
    results: Array  # the register of each output
    registers: int
    loop_start: int  # Instructions before this one depend on no carried variable.


def record(outputs: Sequence[Expr], variables: Sequence[str], carried: int = 0) -> Tape:
    """Compile `outputs`. A loop may feed the first `carried` variables new values."""
    nodes = walk(outputs)
    numbers = [node for node in nodes if node.op == "number"]
    register = {node: variables.index(node.name) for node in nodes if node.op == "variable"}
    register |= {node: len(variables) + k for k, node in enumerate(numbers)}

    changing = set(variables[:carried])
    once = [node for node in nodes if node.args and changing.isdisjoint(node.variables)]
    looped = [node for node in nodes if node.args and not changing.isdisjoint(node.variables)]
    last_user = {arg: node for node in once + looped for arg in node.args}
    kept = {*register, *outputs, *(once if looped else [])}

    code, used = [], len(variables) + len(numbers)
    free: list[int] = []
    for node in once + looped:
        if not free:
            free, used = [used], used + 1
        register[node] = free.pop()
        args = [register[arg] for arg in node.args]
        code.append([Op[node.op.upper()], register[node], *(args * 3)[:3]])
        free += {register[a] for a in node.args if last_user[a] is node and a not in kept}
    return Tape(
        np.array(code, dtype=np.int32).reshape(-1, 5),
        np.array([node.value for node in numbers], dtype=float),
        np.array([register[node] for node in outputs], dtype=np.int32),
        used,
        len(once),
    )
