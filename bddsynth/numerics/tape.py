"""Expressions as a flat list of instructions, which a compiled interpreter runs.

Interpreting keeps the compiled code independent of the model, so it is compiled once and cached.
"""

from collections.abc import Sequence, Set
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, apply, walk
from .table_ranges import searchable


class Op(IntEnum):
    """The operations of `language.expression`, then some that only make sense on intervals."""

    ADD, SUB, MUL, DIV, NEG, POW, SQUARE, SQRT, EXP, LOG = range(10)
    SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH = range(10, 20)
    ABS, SIGN, FLOOR, MIN, MAX, LE, LT, IF, JUMP = range(20, 29)
    LOG10 = 29
    HULL = 30  # the smallest interval that holds both
    MEET = 31  # the intersection, ignoring an undefined side
    MID = 32  # a point near the middle
    SPREAD = 33  # [-m, m], where m is the largest magnitude
    INSIDE = 34  # the first, if it lies in the interior of the second, and otherwise undefined
    DEFINED = 35  # 1 or 0
    TOP = 36  # the upper end, as a single number
    TABLE = 37  # In place of a third register, it has its table's start in `Tape.tables`.
    SCALE = 38  # MUL, where the first is a positive number
    COPY = 39


class Tape(NamedTuple):
    """Registers 0, 1, ... hold the variables in order, and then the constants."""

    #: (instructions, 6): operation, result register, three argument registers, and whether the
    #: arguments are likely to be single numbers
    code: Array
    constants: Array
    results: Array  # the register of each output
    registers: int
    loop_start: int  # Instructions before this one depend on no carried variable.
    tables: Array  # Each as `searchable` lays it out, one after the other.


def record(
    outputs: Sequence[Expr], variables: Sequence[str], carried: int, points: Set[str]
) -> Tape:
    """Compile `outputs`. A loop may feed the first `carried` variables new values."""
    if carried:  # An output gets a register of its own, so that feeding it back spoils no other.
        outputs = [apply("hull", own, own) if own.name else own for own in outputs]
    nodes = walk(outputs)
    numbers = [node for node in nodes if node.op == "number"]
    register = {node: variables.index(node.name) for node in nodes if node.op == "variable"}
    register |= {node: len(variables) + k for k, node in enumerate(numbers)}

    changing = set(variables[:carried])
    once = [node for node in nodes if node.args and changing.isdisjoint(node.variables)]
    looped = [node for node in nodes if node.args and not changing.isdisjoint(node.variables)]
    last_user = {arg: node for node in once + looped for arg in node.args}
    kept = {*register, *outputs, *(once if looped else [])}

    tables = {node.table: searchable(node.table) for node in nodes if node.table}
    starts = dict(zip(tables, accumulate(map(len, tables.values()), initial=0), strict=False))

    code, used = [], len(variables) + len(numbers)
    free: list[int] = []
    for node in once + looped:
        if not free:
            free, used = [used], used + 1
        register[node] = free.pop()
        args = [register[arg] for arg in node.args]
        sharp = bool(points) and node.variables <= points
        if node.table:
            code.append([Op.TABLE, register[node], args[0], args[-1], starts[node.table], False])
        elif node.op == "mul" and not sharp and max(arg.value for arg in node.args) > 0:
            args = args if node.args[0].value > 0 else args[::-1]
            code.append([Op.SCALE, register[node], *args, args[0], False])
        else:
            code.append([Op[node.op.upper()], register[node], *(args * 3)[:3], sharp])
        free += {register[a] for a in node.args if last_user[a] is node and a not in kept}
    return Tape(
        np.array(code, dtype=np.int32).reshape(-1, 6),
        np.array([node.value for node in numbers], dtype=float),
        np.array([register[node] for node in outputs], dtype=np.int32),
        used,
        len(once),
        np.concatenate([np.zeros(0), *tables.values()]),
    )
