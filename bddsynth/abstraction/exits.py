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

Where a condition spans several factors and their joint grid is large, the second case is proved on
the hull of the box, and not cell by cell. That may prove less, so it too is asked only of the pairs
that may leave.

A part cannot see whether another may leave. So with parts, the second case is asked of every pair.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, conjuncts
from ..model import grid
from ..model.grid import StateAxis
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from ..runtime import memory
from ..runtime.progress import Progress, Reporter, silent
from .boxes import FactorBoxes
from .build import uncut_boxes
from .cellwise import cell_predicates, surely
from .circuits import Ranges, circuit_of, flags_or_circuit
from .predicates import Flags, Index, Predicate, all_of, any_of, index_from, numbers_from
from .seams import inside_ranges
from .structure import axes_in, find_factors, size_of

_TILE = 1 << 17


@dataclass(frozen=True)
class _Duty:
    """What one predicate asks of the successor box along `states`."""

    key: str
    states: tuple[int, ...]
    inputs: tuple[int, ...]
    beyond: Expr | None  # Must hold on the cells beyond an exit of these states.
    on_grid: Predicate | None  # Must hold on the others,
    if_leaving: int | None = None  # unless the box stays on the grid along this further state.
    condition: Expr | None = None  # What `on_grid` stands for, unless that is a safe range.

    @property
    def watched(self) -> tuple[int, ...]:
        return self.states if self.if_leaving is None else (*self.states, self.if_leaving)


class _Span(NamedTuple):
    """The first and the last successor cell of some pairs, on an axis without ends."""

    start: Array
    end: Array


def exit_predicates(model: Model, progress: Reporter = silent) -> dict[str, Predicate]:
    """The boxes of the factors concerned are computed anew, since saved ones end with the grid."""
    duties = list(_duties(model)) if model.has_exit or model.may_end else []
    if not duties:
        return {}
    watched = {state for duty in duties for state in duty.watched}
    if not model.may_end and any(duty.condition is not None for duty in duties):
        watched.update(_exits(model))
    factors = [factor for factor in find_factors(model) if watched.intersection(factor.writes)]
    boxes = uncut_boxes(model, factors, progress)
    writers = {state: part for part in boxes for state in part.factor.writes}
    return {duty.key: _judged(model, duty, writers, progress) for duty in duties}


def _exits(model: Model) -> list[int]:
    return [k for k, state in enumerate(model.states) if any(state.exits)]


def _duties(model: Model) -> Iterator[_Duty]:
    n = len(model.states)
    exits = set(_exits(model))
    at_samples = cell_predicates(model)
    for k, state in enumerate(model.states):
        if state.name in model.safe_ranges and (model.may_end or len(exits) > (k in exits)):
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
            cells = surely(model, part, name) if others or model.may_end else None
            beyond = part if exits.intersection(states) else None
            if not inputs or model.may_end:
                within = None if cells is None else part
                yield _Duty(f"{name} beyond an exit", states, inputs, beyond, cells, None, within)
                continue
            if beyond is not None:
                yield _Duty(f"{name} beyond an exit", states, inputs, beyond, None)
            for other in others:
                where = f"{name} beyond the exit of {model.states[other].name}"
                yield _Duty(where, states, inputs, None, cells, other, part)


def _judged(
    model: Model, duty: _Duty, writers: Mapping[int, FactorBoxes], progress: Reporter
) -> Predicate:
    reads = (axis for state in duty.watched for axis in writers[state].factor.reads)
    axes = tuple(sorted({*duty.watched, *duty.inputs, *reads}))
    flags = partial(_pair_by_pair, model, duty, axes, writers, progress)
    is_one_factor = any(
        {*writers[k].factor.states, *writers[k].factor.inputs} >= {*axes} for k in duty.watched
    )
    if is_one_factor:
        return flags()
    return flags_or_circuit(
        model, duty.key, axes, flags, partial(_by_circuits, model, duty, writers)
    )


def _by_circuits(model: Model, duty: _Duty, writers: Mapping[int, FactorBoxes]) -> Predicate:
    """For each exit: the pair's box does not pass it, or the condition is proved where it does."""
    whole = {k: _ranges(model, k, *_all_spans(model, writers[k], k)) for k in duty.states}
    parts: list[Predicate] = [Flags(own.axes, own.low <= own.high) for own in whole.values()]

    def passing(state: int) -> Iterator[tuple[Flags, Ranges]]:
        """For each exit: the pairs whose box is known not to pass it, and what is past it."""
        axes, span = _all_spans(model, writers[state], state)
        for past in _past_exits(model.states[state], span):
            stays = (span.start <= span.end) & (past.start > past.end)
            yield Flags(axes, stays), _ranges(model, state, axes, past)

    if duty.beyond is not None:
        for k in duty.states:
            for stays, past in passing(k):
                parts.append(any_of([stays, circuit_of(model, duty.beyond, whole | {k: past})]))
    if duty.on_grid is not None:
        assert duty.condition is not None  # A safe range reads one factor.
        holds = circuit_of(model, duty.condition, whole)
        if not model.may_end:
            others = [k for k in _exits(model) if k not in whole and duty.if_leaving in (None, k)]
            holds = any_of([all_of([stays for k in others for stays, _ in passing(k)]), holds])
        parts.append(holds)
    return all_of(parts)


def _all_spans(model: Model, part: FactorBoxes, state: int) -> tuple[tuple[int, ...], _Span]:
    """The axes on which a state's span depends, and the span at each point of their grid."""
    axes = tuple(sorted({state, *part.factor.reads}))
    memory.require(8 * (len(axes) + 8) * size_of(model, axes), "the boxes beyond the exits")
    return axes, _span(model, part, state, index_from(model, axes, np.arange(size_of(model, axes))))


def _ranges(model: Model, state: int, axes: tuple[int, ...], span: _Span) -> Ranges:
    """Nothing is proved on an empty span."""
    low, high = np.where(span.start <= span.end, _widened(model.states[state], *span), np.nan)
    return Ranges(axes, low, high)


def _past_exits(axis: StateAxis, span: _Span) -> list[_Span]:
    """The part of a span that is past each of the axis's exits. It may be empty."""
    start, end = span
    parts = _Span(start, np.minimum(end, -1)), _Span(np.maximum(start, axis.size), end)
    return [part for part, is_exit in zip(parts, axis.exits, strict=True) if is_exit]


def _pair_by_pair(
    model: Model,
    duty: _Duty,
    axes: tuple[int, ...],
    writers: Mapping[int, FactorBoxes],
    progress: Reporter,
) -> Predicate:
    count = size_of(model, axes)
    memory.require(count, f"judging {duty.key}")
    holds = np.ones(count, dtype=np.bool_)
    failures = None if duty.on_grid is None else _Failures(model, duty.on_grid)
    inputs = [model.axes[axis].name for axis in duty.inputs]
    program = None if duty.beyond is None else Program([duty.beyond], points=inputs)
    for at in range(0, count, _TILE):
        numbers = np.arange(at, min(at + _TILE, count))
        index = index_from(model, axes, numbers)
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
    return Flags(axes, holds)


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
        for part in _past_exits(states[k], spans[k]):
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
    if axis.is_exact:  # A span is in order, and on the axis unless it is empty.
        return axis.centres.take(start, mode="clip"), axis.centres.take(end, mode="clip")
    low, high = (axis.origin + (axis.first + index) * axis.step for index in (start, end))
    low, high = low - 2.0**-49 * np.abs(low), high + 2.0**-49 * np.abs(high)
    return np.clip(low - axis.radius, *axis.limits), np.clip(high + axis.radius, *axis.limits)


class _Failures:
    """Counts the points of a box at which a predicate fails, from a table of running sums."""

    def __init__(self, model: Model, predicate: Predicate) -> None:
        self._axes, axes = predicate.axes, [model.axes[axis] for axis in predicate.axes]
        # A span on a periodic axis starts in the first turn, and may end in the second.
        turns = [2 if isinstance(axis, StateAxis) and axis.periodic else 1 for axis in axes]
        count = size_of(model, predicate.axes)
        memory.require(16 * count * math.prod(turns), "judging the exits")
        tiles = (np.arange(at, min(at + _TILE, count)) for at in range(0, count, _TILE))
        holds = [predicate.at(model, index_from(model, self._axes, own)) for own in tiles]
        fails = np.tile(~np.concatenate(holds).reshape(grid.shape(axes), order="F"), turns)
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
