"""Bounds of an expression on every widened cell: what safe sets and costs are judged by."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..model import grid
from ..model.grid import Axis, StateAxis, limit_indices
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from ..runtime import memory
from .structure import axes_in

_TILE = 1 << 18


@dataclass(frozen=True)
class Predicate:
    """A set of pairs that depends on some axes only."""

    axes: tuple[int, ...]
    holds: Array  # One flag for each point of those axes' grid, first axis fastest.

    def at(self, model: Model, index: Mapping[int, Array]) -> Array:
        """The flags of some points, given by their index along each axis."""
        return self.holds[numbers_from(model, self.axes, index)]


def numbers_from(model: Model, axes: Sequence[int], index: Mapping[int, Array]) -> Array:
    """Numbers on the sub-grid of `axes`, from the index along each axis."""
    strides = grid.strides([model.axes[axis].size for axis in axes])
    terms = (index[axis] * stride for axis, stride in zip(axes, strides, strict=True))
    return sum(terms, np.zeros_like(next(iter(index.values()))))


def cell_predicates(model: Model) -> dict[str, Predicate]:
    """What must hold at the sampling instants, keyed by where the file states it."""
    predicates = {}
    for k, state in enumerate(model.states):
        if state.name in model.safe_ranges:
            low, high = model.safe_ranges[state.name]
            inside = (low <= state.widened[0]) & (state.widened[1] <= high)
            predicates[f"safe.{state.name}"] = Predicate((k,), inside)
        if state.is_limited:  # No state is ever in the cells beyond.
            index, (first, last) = np.arange(state.size), limit_indices(state)
            predicates[f"states.{state.name}.limits"] = Predicate(
                (k,), (first <= index) & (index <= last)
            )
    for key, condition in model.safe_conditions.items():
        predicates[key] = surely(model, condition)
    return predicates


def region_predicates(model: Model, region: Expr) -> list[Predicate]:
    """A cell is in the region when it meets all of these. Each has a small grid of its own."""
    return [surely(model, part) for part in conjuncts(region)]


def conjuncts(condition: Expr) -> list[Expr]:
    """The conditions that `and` joins."""
    parts, stack = [], [condition]
    while stack:
        part = stack.pop()
        if part.op == "min":
            stack += part.args
        else:
            parts.append(part)
    return parts


def surely(model: Model, condition: Expr) -> Predicate:
    """Where the condition is proved on the whole widened cell."""
    axes = axes_in(model, [condition])
    may_fail = upper_bounds(1 - condition, [model.axes[axis] for axis in axes])
    return Predicate(axes, may_fail < 0.5)  # Where it is undefined, it does not hold.


def upper_bounds(expression: Expr, axes: Sequence[Axis]) -> Array:
    """The most that `expression` can be on each cell of `axes`, first axis fastest; or NaN."""
    pieces = [_pieces(axis) for axis in axes]
    sizes = [len(cells) for cells, _, _ in pieces]
    memory.require(24 * math.prod(sizes), "judging an expression on every cell")
    inputs = [axis.name for axis in axes if not isinstance(axis, StateAxis)]
    program, upper = Program([expression], points=inputs), np.empty(math.prod(sizes))
    for start in range(0, len(upper), _TILE):
        numbers = np.arange(start, min(start + _TILE, len(upper)))
        values = {}
        for axis, (cells, low, high), stride in zip(axes, pieces, grid.strides(sizes), strict=True):
            piece = numbers // stride % len(cells)
            values[axis.name] = (low[piece], high[piece])
        upper[numbers] = program(values)[1][0]
    upper = upper.reshape(sizes, order="F")
    for k, (axis, (cells, _, _)) in enumerate(zip(axes, pieces, strict=True)):
        if len(cells) > axis.size:
            upper = np.maximum.reduceat(upper, np.searchsorted(cells, range(axis.size)), axis=k)
    return upper.ravel(order="F")


def _pieces(axis: Axis) -> tuple[Array, Array, Array]:
    """The cell, lower end and upper end of intervals that cover the axis's widened cells.

    Expressions see a periodic state inside its range, so a cell on the seam has two pieces.
    """
    cells = np.arange(axis.size)
    if not isinstance(axis, StateAxis):
        return cells, axis.centres, axis.centres
    low, high = axis.widened
    if not axis.periodic:
        return cells, low, high
    shifts = np.array([-axis.period, 0, axis.period])
    low = np.maximum(low[:, None] + shifts, axis.low).ravel()
    high = np.minimum(high[:, None] + shifts, axis.high).ravel()
    return np.repeat(cells, 3)[low <= high], low[low <= high], high[low <= high]


def inside_ranges(
    states: Sequence[StateAxis], values: dict[str, Bounds]
) -> Iterator[dict[str, Bounds]]:
    """Conditions see a periodic state inside its range, so a box on the seam is two boxes."""
    periodic = [state for state in states if state.periodic]
    for pieces in product(*(_two_pieces(state, *values[state.name]) for state in periodic)):
        yield values | {state.name: piece for state, piece in zip(periodic, pieces, strict=True)}


def _two_pieces(state: StateAxis, low: Array, high: Array) -> tuple[Bounds, Bounds]:
    rounding = 2.0**-48 * (np.abs(low) + np.abs(high) + state.period)
    low, high = low - rounding, high + rounding
    shift = np.floor((low - state.low) / state.period) * state.period
    low, high = low - shift, high - shift
    first, crosses = (low, np.minimum(high, state.high)), high >= state.high
    beyond = np.minimum(high - state.period, state.high)
    return first, (np.where(crosses, state.low, low), np.where(crosses, beyond, first[1]))
