"""The cell of a set that is nearest to a state, with distance counted in cells."""

import heapq
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.grid import StateAxis
from ..symbolic.diagram import Diagram, on_first_axes
from ..symbolic.encoding import Encoding


def squared_gaps(axis: StateAxis, value: float) -> Array:
    """From each cell's centre to a value."""
    gap = np.abs(axis.centres - np.clip(np.nan_to_num(value), -1e100, 1e100))
    if axis.periodic:
        gap = np.minimum(gap % axis.period, -gap % axis.period)
    return np.asarray((gap / axis.step) ** 2)


def state_at(states: Sequence[StateAxis], index: Sequence[int] | Array) -> Array:
    """A cell's centre, within the limits and without the noise of rounding."""
    centres = (np.clip(a.centres[k], *a.limits) for a, k in zip(states, index, strict=True))
    return grid.tidy(np.array(list(centres)))


def nearest_cell(
    states: Sequence[StateAxis], encoding: Encoding, cells: Diagram, point: Array
) -> list[int]:
    """The A* search, down the diagram of a set that is not empty. A tie goes to the lowest cell.

    The bits fixed so far leave a block of indices on each axis, and the nearest of each block give
    a lower bound. Two ways into a node have the same future if they agree on the axes that are
    begun but not finished. Each axis has its high bits first.
    """
    encoding, cells = on_first_axes(encoding, cells, len(states))
    gaps = [squared_gaps(axis, value) for axis, value in zip(states, point, strict=True)]
    gaps, strides = [own - own.min() for own in gaps], [1]
    for size in grid.shape(states):
        strides.append(strides[-1] * size)

    @cache
    def least(axis: int, start: int, power: int) -> float:
        return float(gaps[axis][start : start + (1 << power)].min(initial=np.inf))

    # The bound, the number so far, minus the level, the node, and the open axes' blocks.
    waiting, seen = [(0.0, 0, 0, cells.root, tuple[tuple[int, int], ...]())], set()
    while True:
        bound, number, up, node, begun = heapq.heappop(waiting)
        if -up == len(encoding.bits):
            return grid.index_of(states, number)
        if (up, node, begun) in seen:
            continue
        seen.add((up, node, begun))
        (axis, power), blocks = encoding.bits[-up], dict(begun)
        start = blocks.pop(axis, 0)
        before = least(axis, start, power + 1)
        tests = node > 1 and cells.level[node - 2] == -up
        for bit, children in enumerate((cells.low, cells.high)):
            child, own = int(children[node - 2]) if tests else node, start + (bit << power)
            if child and own < states[axis].size:
                further = bound + (least(axis, own, power) - before)
                still = (*blocks.items(), (axis, own)) if power else tuple(blocks.items())
                entry = (further, number + (bit << power) * strides[axis], up - 1, child, still)
                heapq.heappush(waiting, entry)
