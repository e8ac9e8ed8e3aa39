"""Interval evaluation of expressions on many boxes at once."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..runtime import interrupts
from ..runtime.kernels import in_chunks, leaf_kernel
from . import interval, sharp, table_ranges
from .lanes import LANES, WIDTH, loop_of, run
from .tape import Op, Tape, record

Bounds = tuple[Any, Any]  # Lower and upper ends: numbers, or arrays that broadcast together.

_MEANINGS: dict[int, Callable[..., interval.Interval]] = {
    Op.MUL: interval.quick_mul, Op.NEG: interval.negative, Op.POW: interval.power,
    Op.ABS: interval.absolute, Op.MIN: interval.minimum, Op.MAX: interval.maximum,
    Op.LE: interval.at_most, Op.LT: interval.below, Op.IF: interval.choose,
    Op.DIV: interval.quick_div,
}  # fmt: skip
_MEANINGS |= {op: getattr(interval, op.name.lower()) for op in {*Op} - {*_MEANINGS, Op.TABLE}}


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
        self._operations = frozenset(self._tape.code[:, 0].tolist()) | {Op.COPY}

    def __len__(self) -> int:
        return len(self._tape.code)

    def __call__(self, values: Mapping[str, Bounds], repeats: int = 1) -> tuple[Array, Array]:
        """Lower and upper ends, shaped (outputs, *broadcast values). NaN where undefined."""
        shape = np.broadcast_shapes(*(np.shape(end) for pair in values.values() for end in pair))
        lanes = math.prod(shape)
        given = np.empty((2, len(self._variables), *shape))
        for row, name in enumerate(self._variables):
            given[0, row], given[1, row] = values[name]
        result = self._results(given.reshape(2, len(self._variables), lanes), repeats)
        low, high = result.reshape(2, len(self._tape.results), *shape)
        return low, high

    def after(self, state: Array, fixed: Mapping[str, Bounds], repeats: int) -> Array:
        """A call for a loop. `state` and the result are shaped (2, carried variables, boxes)."""
        given = np.empty((2, len(self._variables), state.shape[2]))
        given[:, : len(self.carried)] = state
        for row in range(len(self.carried), len(self._variables)):
            given[0, row], given[1, row] = fixed[self._variables[row]]
        return self._results(given, repeats)

    def _results(self, given: Array, repeats: int) -> Array:
        interrupts.check()
        tape, loops, lanes = self._tape, _loops(self._operations), given.shape[2]
        result = np.empty((2, len(tape.results), lanes))
        tables = tape.tables if len(tape.tables) else None  # With None, no lookup is compiled.
        work = (tape, loops, tables, given, result, len(self.carried), repeats)
        in_chunks(
            _in_registers, lanes, *work, grain=1 + 1_000_000 // (1 + repeats * len(tape.code))
        )
        return result


@cache
def _loops(operations: frozenset[int]) -> Array:
    """For each `Op` that is used, the address of its loop in this process."""
    used = operations & _MEANINGS.keys()
    return np.array([loop_of(_MEANINGS[op]) if op in used else 0 for op in sorted(Op)], np.int64)


def _in_registers(start: int, stop: int, tape: Tape, *work: Any) -> None:
    room = np.empty(tape.registers * 2 * LANES + WIDTH)
    skip = -(room.ctypes.data // 8) % WIDTH  # So that no vector spans two lines of the cache.
    _run(start, stop, room[skip : skip - WIDTH].reshape(-1, 2, LANES), tape, *work)


@leaf_kernel
def _run(
    start: int, stop: int, registers: Array, tape: Tape, loops: Array, tables: Array | None,
    given: Array, result: Array, carried: int, repeats: int,
) -> None:  # fmt: skip
    variables, code = given.shape[1], tape.code
    for k in range(len(tape.constants)):
        for i in range(LANES):
            registers[variables + k, 0, i] = registers[variables + k, 1, i] = tape.constants[k]
    for first in range(start, stop, LANES):
        lanes = min(LANES, stop - first)
        for k in range(variables):
            _load(given[0, k, first:], given[1, k, first:], registers[k], lanes)
        for repeat in range(repeats):
            for line in range(tape.loop_start if repeat else 0, len(code)):
                op, r, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
                if tables is not None and op == Op.TABLE:
                    _look_up(tables[code[line, 4] :], registers, r, a, b, lanes)
                else:
                    run(loops[op], registers, lanes, r, a, b, code[line, 4])
                if code[line, 5]:
                    _sharpen(op, registers, r, a, b, lanes)
            for k in range(carried):
                run(loops[Op.COPY.value], registers, lanes, k, tape.results[k], 0, 0)
        for k in range(len(tape.results)):
            for end in range(2):
                _copy(registers[tape.results[k], end], result[end, k, first:], lanes)


@leaf_kernel
def _load(low: Array, high: Array, register: Array, lanes: int) -> None:
    """The operations count on finite ends, so a variable with any other end is undefined."""
    for i in range(lanes):
        poison = low[i] * 0.0 + high[i] * 0.0
        register[0, i], register[1, i] = low[i] + poison, high[i] + poison
    for i in range(lanes, lanes + -lanes % WIDTH):  # The rest of the last vector is not read back.
        register[0, i], register[1, i] = register[0, 0], register[1, 0]


@leaf_kernel
def _copy(source: Array, target: Array, lanes: int) -> None:
    for i in range(lanes):
        target[i] = source[i]


@leaf_kernel
def _look_up(table: Array, registers: Array, r: int, a: int, b: int, lanes: int) -> None:
    for i in range(lanes):
        x, y = (registers[a, 0, i], registers[a, 1, i]), (registers[b, 0, i], registers[b, 1, i])
        registers[r, 0, i], registers[r, 1, i] = table_ranges.enclose(table, x, y)


@leaf_kernel
def _sharpen(op: int, registers: Array, r: int, a: int, b: int, lanes: int) -> None:
    """Narrow the results of an instruction where its arguments are single numbers."""
    for i in range(lanes):
        x, y, usual = (
            registers[a, 0, i],
            registers[b, 0, i],
            (registers[r, 0, i], registers[r, 1, i]),
        )
        if x == registers[a, 1, i] and y == registers[b, 1, i]:
            registers[r, 0, i], registers[r, 1, i] = interval.meet(
                sharp.of_numbers(op, x, y), usual
            )
