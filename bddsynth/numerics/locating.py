"""The cell in which a state is measured. The C export's `locate` is the one twin of this."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..model.grid import ExactAxis, StateAxis
from ..runtime.kernels import in_chunks, inlined, kernel

ON_GRID, OFF_GRID, LEFT = range(3)  # LEFT is beyond an exit.
NO_CELL, HAS_LEFT = -OFF_GRID, -LEFT  # In place of a cell's number.
STEP, ORIGIN, FIRST, SIZE, LOW, PERIOD, LOWEST, HIGHEST, MARGIN, EXIT_LOW, EXIT_HIGH = range(11)
#: Of an exact state: how near a value must be, whether their gaps differ, and the first value.
NEAR, IS_UNEVEN, VALUES = range(11, 14)


def ruler(states: Sequence[StateAxis]) -> Array:
    """One row for each state, with the columns above. The period is 0 if there is none."""
    lists = [a.values if isinstance(a, ExactAxis) else () for a in states]
    axes = np.zeros((len(states), VALUES + max(map(len, lists))))
    for row, a, values in zip(axes, states, lists, strict=True):
        row[:LOWEST] = a.step, a.origin, a.first, a.size, a.low, a.period * a.periodic
        row[LOWEST:NEAR] = *a.readings, a.margin, *a.exits
        if isinstance(a, ExactAxis):
            row[NEAR : VALUES + len(values)] = a.guard, not a.is_even, *values
    return axes


def cells_at(axes: Array, states: Array) -> tuple[Array, Array]:
    """For each row of `states`: its cell's index along each axis of a `ruler`, and where it is."""
    index, where = np.zeros(states.shape, np.int32), np.empty(len(states), np.int8)
    in_chunks(_locate_all, len(states), axes, np.ascontiguousarray(states), index, where)
    return index, where


def have_left(states: Sequence[StateAxis], points: Array) -> Array:
    """Flags the rows of `points` that are beyond an exit."""
    return np.asarray(cells_at(ruler(states), points)[1] == LEFT)


@inlined
def along(axes: Array, k: int, value: float) -> float:
    """The index of a value along state k, which may be off the grid. NaN for nonsense."""
    if axes[k, IS_UNEVEN]:
        for place in range(int(axes[k, SIZE])):
            if abs(value - axes[k, VALUES + place]) <= axes[k, NEAR]:
                return float(place)
        return np.nan
    read = min(max(value, axes[k, LOWEST]), axes[k, HIGHEST])
    value = read if abs(value - read) <= 2 * axes[k, MARGIN] else value
    position = (value - axes[k, ORIGIN]) / axes[k, STEP] + 0.5
    if not abs(position) < 2.0**52:
        return np.nan
    index: float = np.floor(position) - axes[k, FIRST]
    if axes[k, NEAR] and not abs(axes[k, ORIGIN] + index * axes[k, STEP] - value) <= axes[k, NEAR]:
        return np.nan
    return index % axes[k, SIZE] if axes[k, PERIOD] and not 0 <= index < axes[k, SIZE] else index


@kernel
def _locate_all(start: int, stop: int, axes: Array, x: Array, index: Array, where: Array) -> None:
    for row in range(start, stop):
        is_off = has_left = is_nonsense = False
        for k in range(len(axes)):
            own = along(axes, k, x[row, k])
            if 0 <= own < axes[k, SIZE]:
                index[row, k] = own
            else:
                is_off, is_nonsense = True, is_nonsense or np.isnan(own)
                has_left = has_left or axes[k, EXIT_LOW if own < 0 else EXIT_HIGH] > 0
        where[row] = LEFT if has_left and not is_nonsense else OFF_GRID if is_off else ON_GRID
