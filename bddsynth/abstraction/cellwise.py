"""Bounds of an expression on every widened cell: what safe sets and costs are judged by."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, conjuncts
from ..model import grid
from ..model.grid import Axis, StateAxis, limit_indices
from ..model.problem import Model
from ..model.views import strict
from ..numerics.program import Program
from ..runtime import memory
from .circuits import Ranges, circuit_of, flags_or_circuit
from .predicates import Flags, Predicate
from .structure import axes_in, once_per_model

__all__ = [
    "Predicate",
    "cell_predicates",
    "cell_predicates_within",
    "region_predicates",
    "surely",
    "upper_bounds",
]

_TILE = 1 << 18


def cell_predicates(model: Model) -> dict[str, Predicate]:
    """What must hold at the sampling instants, keyed by where the file states it."""
    return dict(_cell_predicates(model))


def cell_predicates_within(model: Model, axes: Collection[int]) -> list[Predicate]:
    """Those that read no other axes."""
    by_first, allowed = _by_first_axis(model), set(axes)
    near = (own for axis in (None, *axes) for own in by_first.get(axis, ()))
    return [own for own in near if allowed.issuperset(own.axes)]


@once_per_model
def _by_first_axis(model: Model) -> Mapping[int | None, list[Predicate]]:
    found: dict[int | None, list[Predicate]] = {}
    for predicate in _cell_predicates(model).values():
        found.setdefault(min(predicate.axes, default=None), []).append(predicate)
    return found


@once_per_model
def _cell_predicates(model: Model) -> Mapping[str, Predicate]:
    predicates: dict[str, Predicate] = {}
    for k, state in enumerate(model.states):
        if state.name in model.safe_ranges:
            low, high = model.safe_ranges[state.name]
            inside = (low <= state.widened[0]) & (state.widened[1] <= high)
            predicates[f"safe.{state.name}"] = Flags((k,), inside)
        if state.is_limited:  # No state is ever in the cells beyond.
            index, (first, last) = np.arange(state.size), limit_indices(state)
            predicates[f"states.{state.name}.limits"] = Flags(
                (k,), (first <= index) & (index <= last)
            )
    for key, condition in strict(model).safe_conditions.items():
        predicates[key] = surely(model, condition, key)
    return predicates


def region_predicates(model: Model, region: Expr, key: str = "goal") -> list[Predicate]:
    """A cell is in the region when it meets all of these. Each has a small grid of its own."""
    return [surely(model, part, key) for part in conjuncts(region)]


def surely(model: Model, condition: Expr, key: str = "a condition") -> Predicate:
    """Where the condition is proved on the whole widened cell. A refusal names it by `key`."""
    axes = axes_in(model, [condition])

    def flags() -> Predicate:
        may_fail = upper_bounds(1 - condition, [model.axes[axis] for axis in axes])
        return Flags(axes, may_fail < 0.5)  # Where it is undefined, it does not hold.

    def circuit() -> Predicate:
        states = (axis for axis in axes if axis < len(model.states))
        cells = {k: Ranges((k,), *model.states[k].widened) for k in states}
        return circuit_of(model, condition, cells)

    return flags_or_circuit(model, key, axes, flags, circuit)


def upper_bounds(expression: Expr, axes: Sequence[Axis]) -> Array:
    """The most that `expression` can be on each cell of `axes`, first axis fastest; or NaN."""
    pieces = [_pieces(axis) for axis in axes]
    sizes = [len(cells) for cells, _, _ in pieces]
    memory.require(24 * math.prod(sizes), "judging an expression on every cell")
    inputs = [axis.name for axis in axes if not isinstance(axis, StateAxis) or axis.is_exact]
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
    if not isinstance(axis, StateAxis) or axis.is_exact:
        return cells, axis.centres, axis.centres
    low, high = axis.widened
    if not axis.periodic:
        return cells, low, high
    shifts = np.array([-axis.period, 0, axis.period])
    low = np.maximum(low[:, None] + shifts, axis.low).ravel()
    high = np.minimum(high[:, None] + shifts, axis.high).ravel()
    return np.repeat(cells, 3)[low <= high], low[low <= high], high[low <= high]
