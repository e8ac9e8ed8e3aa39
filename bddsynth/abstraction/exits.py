"""Which pairs keep the whole safe set at the sample that is beyond an exit.

The game asks only that the successor cells on the grid are winning. A successor beyond an exit has
no cell there, so it is judged here. Continue the cells past the exit: the true successor is in
the widened cell in which it is measured, and that is a cell of the pair's uncut box.

Take a condition, and the box along the states that it reads. A cell of that box is either

- beyond an exit of one of these states. Interval arithmetic must prove the condition on all such
  cells. For a state's own safe range, `spans.on_axis` has done that by blocking; or
- on the grid along all of them, although the plant may have left along another state. Then the
  condition must hold on the cell, as at any other sample.

The second is asked whether the pair may leave or not. One that does not leave meets it anyway if
its successors are winning, so nothing is lost, and the predicate need not read the other state.

No input is chosen at the last sample, so a condition sees the one that is still held: the pair's.
On the grid a new input may be chosen instead. So for a condition that reads inputs, the second
case is asked only of the pairs that may leave, in one predicate for each other state with an exit.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..model import grid
from ..model.grid import StateAxis
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from ..runtime import memory
from ..runtime.progress import Progress, Reporter, silent
from .boxes import FactorBoxes
from .build import uncut_boxes
from .cellwise import Predicate, cell_predicates, conjuncts, inside_ranges, numbers_from, surely
from .structure import axes_in, find_factors

_TILE = 1 << 17

Index = Mapping[int, Array]  # Of some pairs, along each axis.


@dataclass(frozen=True)
class _Duty:
    """What one predicate asks of the successor box along `states`."""

    key: str
    states: tuple[int, ...]
    inputs: tuple[int, ...]
    beyond: Expr | None  # Must hold on the cells beyond an exit of these states.
    on_grid: Predicate | None  # Must hold on the others,
    if_leaving: int | None = None  # unless the box stays on the grid along this further state.

    @property
    def watched(self) -> tuple[int, ...]:
        return self.states if self.if_leaving is None else (*self.states, self.if_leaving)


class _Span(NamedTuple):
    """The first and the last successor cell of some pairs, on an axis without ends."""

    start: Array
    end: Array


def exit_predicates(model: Model, progress: Reporter = silent) -> dict[str, Predicate]:
    """The boxes of the factors concerned are computed anew, since saved ones end with the grid."""
    duties = list(_duties(model)) if model.has_exit else []
    if not duties:
        return {}
    watched = {state for duty in duties for state in duty.watched}
    factors = [factor for factor in find_factors(model) if watched.intersection(factor.writes)]
    boxes = uncut_boxes(model, factors, progress)
    writers = {state: part for part in boxes for state in part.factor.writes}
    return {duty.key: _judged(model, duty, writers, progress) for duty in duties}


def _duties(model: Model) -> Iterator[_Duty]:
    n = len(model.states)
    exits = {k for k, state in enumerate(model.states) if any(state.exits)}
    at_samples = cell_predicates(model)
    for k, state in enumerate(model.states):
        if state.name in model.safe_ranges and exits - {k}:
            key = f"safe.{state.name}"
            yield _Duty(f"{key} beyond an exit", (k,), (), None, at_samples[key])
    for key, condition in model.safe_conditions.items():
        parts = conjuncts(condition)
        for number, part in enumerate(parts, 1):
            name = f"{key} (part {number})" if len(parts) > 1 else key
            axes = axes_in(model, [part])
            states, inputs = tuple(a for a in axes if a < n), tuple(a for a in axes if a >= n)
            if not states:  # It holds for the pair's input already.
                continue
            others = sorted(exits.difference(states))
            cells = surely(model, part) if others else None
            beyond = part if exits.intersection(states) else None
            if not inputs:
                yield _Duty(f"{name} beyond an exit", states, (), beyond, cells)
                continue
            if beyond is not None:
                yield _Duty(f"{name} beyond an exit", states, inputs, beyond, None)
            for other in others:
                where = f"{name} beyond the exit of {model.states[other].name}"
                yield _Duty(where, states, inputs, None, cells, other)


def _judged(
    model: Model, duty: _Duty, writers: Mapping[int, FactorBoxes], progress: Reporter
) -> Predicate:
    reads = (axis for state in duty.watched for axis in writers[state].factor.reads)
    axes = tuple(sorted({*duty.watched, *duty.inputs, *reads}))
    count = math.prod(model.axes[axis].size for axis in axes)
    memory.require(count, f"judging {duty.key}")
    holds = np.ones(count, dtype=np.bool_)
    failures = None if duty.on_grid is None else _Failures(model, duty.on_grid)
    inputs = [axis.name for axis in model.inputs]
    program = None if duty.beyond is None else Program([duty.beyond], points=inputs)
    for at in range(0, count, _TILE):
        numbers = np.arange(at, min(at + _TILE, count))
        index = dict(zip(axes, grid.indices([model.axes[a] for a in axes], numbers), strict=True))
        spans = {state: _span(model, writers[state], state, index) for state in duty.watched}
        fine = np.all([start <= end for start, end in spans.values()], axis=0)  # It has a box.
        if program is not None:
            fine &= _holds_beyond(model, duty, program, spans, index)
        if failures is not None:
            fails = failures.within(spans | {k: _Span(index[k], index[k]) for k in duty.inputs}) > 0
            if duty.if_leaving is not None:
                start, end = spans[duty.if_leaving]
                fails &= (start < 0) | (end >= model.states[duty.if_leaving].size)
            fine &= ~fails
        holds[numbers] = fine
        progress(Progress("abstraction", int(numbers[-1]) + 1, count, duty.key))
    return Predicate(axes, holds)


def _span(model: Model, part: FactorBoxes, state: int, index: Index) -> _Span:
    """A blocked pair's span is empty."""
    row, numbers = part.factor.writes.index(state), numbers_from(model, part.factor.reads, index)
    start = part.first[row, numbers].astype(np.int64)
    if state in part.factor.shifted:
        start += index[state]
    if model.states[state].periodic:
        start %= model.states[state].size
    return _Span(start, start + part.count[row, numbers] - 1)


def _holds_beyond(
    model: Model, duty: _Duty, program: Program, spans: Mapping[int, _Span], index: Index
) -> Array:
    """Whether the condition is proved on the part of the box that is past each exit."""
    holds, states = np.ones(len(index[duty.states[0]]), np.bool_), model.states
    for k in duty.states:
        start, end = spans[k]
        parts = _Span(start, np.minimum(end, -1)), _Span(np.maximum(start, states[k].size), end)
        for part in (part for part, is_exit in zip(parts, states[k].exits, strict=True) if is_exit):
            chosen, values = np.flatnonzero(part.start <= part.end), dict[str, Bounds]()
            for axis in duty.states:
                own = part if axis == k else spans[axis]
                values[states[axis].name] = _widened(states[axis], *(e[chosen] for e in own))
            for axis in duty.inputs:
                values[model.axes[axis].name] = (model.axes[axis].centres[index[axis][chosen]],) * 2
            for piece in inside_ranges([states[axis] for axis in duty.states], values):
                holds[chosen] &= program(piece)[0][0] == 1  # Undefined is not proved.
    return holds


def _widened(axis: StateAxis, start: Array, end: Array) -> Bounds:
    """The hull of the widened cells. The axis's guard covers only the rounding near its grid."""
    low, high = (axis.origin + (axis.first + index) * axis.step for index in (start, end))
    low, high = low - 2.0**-49 * np.abs(low), high + 2.0**-49 * np.abs(high)
    return np.clip(low - axis.radius, *axis.limits), np.clip(high + axis.radius, *axis.limits)


class _Failures:
    """Counts the points of a box at which a predicate fails, from a table of running sums."""

    def __init__(self, model: Model, predicate: Predicate) -> None:
        self._axes, axes = predicate.axes, [model.axes[axis] for axis in predicate.axes]
        # A span on a periodic axis starts in the first turn, and may end in the second.
        turns = [2 if isinstance(axis, StateAxis) and axis.periodic else 1 for axis in axes]
        memory.require(16 * len(predicate.holds) * math.prod(turns), "judging the exits")
        fails = np.tile(~predicate.holds.reshape(grid.shape(axes), order="F"), turns)
        self._sums = np.pad(fails, (1, 0)).astype(np.int64)
        for axis in range(len(axes)):
            np.cumsum(self._sums, axis=axis, out=self._sums)

    def within(self, spans: Mapping[int, _Span]) -> Array:
        """By inclusion and exclusion over the box's corners. What is off the grid is left out."""
        sides = [
            [
                (-1, np.clip(spans[k].start, 0, size - 1)),
                (1, np.clip(spans[k].end + 1, 0, size - 1)),
            ]
            for k, size in zip(self._axes, self._sums.shape, strict=True)
        ]
        total = np.zeros_like(spans[self._axes[0]].start)
        for corner in product(*sides):
            signs, position = zip(*corner, strict=True)
            total += math.prod(signs) * self._sums[position]
        return total
