"""From bounds on a state to the cells in which it can be measured."""

import numpy as np

from ..arrays import Array
from ..model.grid import StateAxis, limit_indices
from ..model.problem import Model

FARTHEST = 2**29  # Cells. A shift beyond this is blocked.


def indices_met(axis: StateAxis, low: Array, high: Array, *, shifted: bool) -> tuple[Array, Array]:
    """The first and last cell that meet [low - z, high + z], on an axis without ends.

    For a state that only shifts, they are counted from a cell centred on 0.
    """
    if axis.is_exact:  # Both ends are among its values, or NaN.
        return axis.positions(low), axis.positions(high)
    origin, first = (0, 0) if shifted else (axis.origin, axis.first)
    start = np.ceil((low - axis.margin - origin) / axis.step - 0.5) - first
    end = np.floor((high + axis.margin - origin) / axis.step + 0.5) - first
    if axis.is_limited:  # A measurement is read as no more than the limit.
        return np.clip(start, *limit_indices(axis)), np.clip(end, *limit_indices(axis))
    return start, end


def as_shift(axis: StateAxis, start: Array, end: Array) -> tuple[Array, Array]:
    """Offset and count of a state that only shifts. The count is 0 where there are none."""
    if axis.periodic:
        return _round_the_axis(axis, start, end)
    known = (np.abs(start) < FARTHEST) & (np.abs(end) < FARTHEST)
    return np.where(known, start, 0), np.where(known, end - start + 1, 0)


def on_axis(model: Model, state: int, start: Array, end: Array) -> tuple[Array, Array]:
    """The first successor cell and their count. A span that leaves the grid has the count 0.

    It may leave through an exit, as far as the safe range goes. What is beyond is cut off. If
    nothing remains, the span is the one cell past the end: `first` is the axis's size.
    """
    axis = model.states[state]
    if axis.periodic:
        return _round_the_axis(axis, start, end)
    lowest, highest = 0.0, axis.size - 1.0
    (low, high), room = model.bounds(axis), axis.margin / axis.step
    if axis.exits[0]:
        lowest = min(lowest, (low - axis.edges[0]) / axis.step + room)
    if axis.exits[1]:
        highest = max(highest, (high - axis.edges[0]) / axis.step - room - 1)
    allowed = (lowest <= start) & (start <= end) & (end <= highest)
    if any(axis.exits):
        start, end = np.maximum(start, 0), np.minimum(end, axis.size - 1)
        start, end = (np.where(start > end, axis.size, index) for index in (start, end))
    return np.where(allowed, start, 0), np.where(allowed, end - start + 1, 0)


def walls(axis: StateAxis) -> tuple[float, float]:
    """A box that reaches below the first or above the second of these is surely blocked."""
    low, high = (
        side * np.inf if axis.periodic or leaves or np.isfinite(limit) else edge + side * axis.guard
        for side, edge, leaves, limit in zip(
            (-1, 1), axis.edges, axis.exits, axis.limits, strict=True
        )
    )
    return low, high


def _round_the_axis(axis: StateAxis, start: Array, end: Array) -> tuple[Array, Array]:
    known = start <= end
    # The guard against rounding is sized for the grid, so it covers only a few turns.
    whole = (end - start + 1 >= axis.size) | (np.abs(start + end) > 12 * axis.size)
    first, count = (
        np.where(whole, 0, start % axis.size),
        np.where(whole, axis.size, end - start + 1),
    )
    return np.where(known, first, 0), np.where(known, count, 0)


def misses_a_value(axis: StateAxis, bounds: Array) -> Array:
    """Flags the bounds, shaped (2, pairs), that do not name just one value of an exact state."""
    first, last = axis.positions(bounds)
    return np.asarray(~((first == last) & (bounds[1] - bounds[0] <= 2 * axis.guard)))
