"""The inputs that a controller allows at a cell, read from its diagram.

With the cell's bits fixed, the diagram is a graph in *stages*, one for each input. An edge is a
value of that input, and a path to true is an allowed combination. The distance to a wanted input is
a sum over the inputs, so the nearest combination is a shortest path. The C export takes the same
steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..model.views import DURATION
from ..runtime import memory
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from ..symbolic.encoding import Encoding
from ..symbolic.walks import Walk, descend, descend_all

#: Wishes are cut to this many ranges of an input, where distances can still be told apart.
FAR = 1e6
MOST_REMEMBERED = 256  # Nodes of one stage whose best way on is kept. More are found again.

_NODE, _TRIED, _FIRST, _VALUE, _NUMBER = range(5)


class Stages(NamedTuple):
    """The inputs in the diagram's order."""

    axis: Array  # Of each, among the model's axes.
    stops: Array  # (stages + 1,): the level at which each begins, and then the depth
    offsets: Array  # (stages + 1,): where its values are
    intervals: Array  # (2, values): what each stands for. Any duration is as near as any other.
    #: What a step along each adds to an input's number. Past 62 bits, low digits are cut off.
    weights: Array

    @staticmethod
    def of(model: Model, encoding: Encoding) -> "Stages":
        n, strides = len(model.states), [1]
        for axis in model.inputs:
            strides.append(strides[-1] * axis.size)
        order = sorted(range(n, len(model.axes)), key=lambda axis: encoding.levels[axis][0])
        cut, own = max(strides[-1].bit_length() - 62, 0), [model.inputs[k - n] for k in order]
        return Stages(
            np.array(order, dtype=np.int64),
            np.array([*(encoding.levels[axis][0] for axis in order), len(encoding.bits)]),
            np.cumsum([0, *(axis.size for axis in own)]),
            np.hstack(
                [np.zeros((2, 0)), *(axis.intervals * (axis.name != DURATION) for axis in own)]
            ),
            np.array([strides[axis - n] >> cut for axis in order], dtype=np.int64),
        )


class _Search(NamedTuple):
    """Each stage has one node at work, in slot 0, and remembers others in the slots after it."""

    slots: Array  # (stages, slots, 5)
    distances: Array  # (stages, slots): of the best way on that is known
    finished: Array  # (stages,): how many nodes have been put in slots


def wish_limits(model: Model) -> Array:
    """Shape: (2, inputs)."""
    ends = np.array([(min(axis.values), max(axis.values)) for axis in model.inputs]).reshape(-1, 2)
    with np.errstate(over="ignore"):
        return np.asarray(ends.T + np.multiply.outer([-FAR, FAR], ends[:, 1] - ends[:, 0]))


def nearest(walk: Walk, root: int, stages: Stages, cells: Array, wanted: Array) -> Array:
    """For each cell, the indices of the allowed input nearest to its wish, or -1 if there is none.

    A tie goes to the lowest input number.
    """
    chosen = np.empty(wanted.shape, dtype=np.int32)
    in_chunks(_nearest, len(cells), walk, root, stages, cells, wanted, chosen, grain=256)
    return chosen


def every(walk: Walk, root: int, stages: Stages, cell: Array) -> Array:
    """The indices of all inputs that are allowed at a cell, in the order of their numbers."""
    graph = list(_graph(walk, root, stages, cell[None]))
    first, ways = _ways(graph)
    total = float(ways[0][first].sum())
    memory.require(24 * total * len(stages.axis), f"listing {total:,.0f} inputs")
    at = first[ways[0][first] > 0]
    chosen = np.zeros((len(at), len(stages.axis)), dtype=np.int32)
    for axis, edges, onward in zip(stages.axis, graph[1:-1], ways[1:], strict=True):
        row, value = np.nonzero(onward[edges[at]])
        chosen, at = chosen[row], edges[at[row], value]
        chosen[:, axis - len(cell)] = value
    return chosen[np.lexsort(chosen.T)] if chosen.size else chosen


def count(walk: Walk, root: int, stages: Stages, cells: Array) -> Array:
    """How many inputs are allowed at each cell, as floats."""
    first, ways = _ways(list(_graph(walk, root, stages, cells)))
    return np.asarray(ways[0][first])


def widest_stage(walk: Walk, root: int, stages: Stages, cells: Array) -> int:
    """The most nodes that a stage has at one of the cells."""
    graph = list(_graph(walk, root, stages, cells))
    owner, widest = graph[0], 1
    for edges in graph[1:-1]:
        owner = np.repeat(owner, edges.shape[1])[np.unique(edges, return_index=True)[1]]
        widest = max(widest, int(np.bincount(owner).max()))
    return widest


def _graph(walk: Walk, root: int, stages: Stages, cells: Array) -> Iterator[Array]:
    """Each cell's first vertex, then each stage's edges (vertices, values), then the leaves."""
    points = np.hstack([cells, np.zeros((len(cells), len(stages.axis)), cells.dtype)])
    owner = np.arange(len(cells))
    nodes = descend_all(walk, root, points, stages.stops[0])
    yield owner
    for axis, size, stop in zip(
        stages.axis, np.diff(stages.offsets), stages.stops[1:], strict=True
    ):
        reached = np.empty((len(nodes), size), dtype=np.int64)
        for value in range(size):
            points[:, axis] = value
            reached[:, value] = descend_all(walk, nodes, points, stop, owner)
        keys = (owner[:, None] << 32 | reached).ravel()
        vertices, edges = np.unique(keys, return_inverse=True)
        owner, nodes = vertices >> 32, vertices & 0xFFFFFFFF
        yield edges.reshape(-1, size)
    yield nodes


def _ways(graph: list[Array]) -> tuple[Array, list[Array]]:
    """The first vertices, and for each stage the paths to true from each of its vertices."""
    ways = [graph[-1].astype(float)]
    with np.errstate(over="ignore"):
        for edges in reversed(graph[1:-1]):
            ways.append(ways[-1][edges].sum(axis=1))
    return graph[0], ways[::-1]


@kernel
def _nearest(
    start: int, stop: int, walk: Walk, root: int, stages: Stages, cells: Array, wanted: Array,
    chosen: Array,
) -> None:  # fmt: skip
    n, m = cells.shape[1], len(stages.axis)
    search = _Search(
        np.empty((m, MOST_REMEMBERED + 1, 5), np.int64),
        np.empty((m, MOST_REMEMBERED + 1)),
        np.zeros(m, np.int64),
    )
    index, wish = np.zeros(n + m, np.int32), np.zeros(m)
    for row in range(start, stop):
        for k in range(n):
            index[k] = cells[row, k]
        for stage in range(m):
            wish[stage], search.finished[stage] = wanted[row, stages.axis[stage] - n], 0
        node = descend(walk, root, index, stages.stops[0])
        for stage in range(m):
            slot = _solved(walk, stages, search, index, wish, stage, node)
            value = chosen[row, stages.axis[stage] - n] = search.slots[stage, slot, _VALUE]
            index[stages.axis[stage]] = value
            node = descend(walk, node, index, stages.stops[stage + 1]) if value >= 0 else 0


@leaf_kernel
def _solved(
    walk: Walk, stages: Stages, search: _Search, index: Array, wish: Array, top: int, node: int
) -> int:
    """The slot with the best way on from a node. Depth first, with the nearest value first."""
    slots, distances, stage, slot = search.slots, search.distances, top, _find(search, top, node)
    if slot:
        return slot
    _begin(stages, search, wish, top, node)
    while True:
        tried, size = slots[stage, 0, _TRIED], stages.offsets[stage + 1] - stages.offsets[stage]
        if tried == size:
            slot = 1 + search.finished[stage] % MOST_REMEMBERED
            search.finished[stage] += 1
            distances[stage, slot] = distances[stage, 0]
            for field in (_NODE, _VALUE, _NUMBER):
                slots[stage, slot, field] = slots[stage, 0, field]
            if stage == top:
                return int(slot)
            stage -= 1  # It tries the same value again, and now finds the way on.
            continue
        first = slots[stage, 0, _FIRST]
        value = first if tried == 0 else tried - (tried <= first)
        distance = _distance(stages, stage, value, wish[stage])
        number, child = stages.weights[stage] * value, 0
        if _is_better(search, stage, distance, number):
            index[stages.axis[stage]] = value
            child = descend(walk, slots[stage, 0, _NODE], index, stages.stops[stage + 1])
        if child and stage + 1 < len(wish):
            slot = _find(search, stage + 1, child)
            if not slot:
                stage += 1
                _begin(stages, search, wish, stage, child)
                continue
            child *= slots[stage + 1, slot, _VALUE] >= 0
            distance += distances[stage + 1, slot]
            number += slots[stage + 1, slot, _NUMBER]
        if child and _is_better(search, stage, distance, number):
            distances[stage, 0] = distance
            slots[stage, 0, _VALUE], slots[stage, 0, _NUMBER] = value, number
        slots[stage, 0, _TRIED] += 1


@leaf_kernel
def _begin(stages: Stages, search: _Search, wish: Array, stage: int, node: int) -> None:
    least, first = np.inf, 0
    for value in range(stages.offsets[stage + 1] - stages.offsets[stage]):
        distance = _distance(stages, stage, value, wish[stage])
        if distance < least:
            least, first = distance, value
    slots, search.distances[stage, 0] = search.slots, 0.0
    slots[stage, 0, _NODE], slots[stage, 0, _TRIED], slots[stage, 0, _FIRST] = node, 0, first
    slots[stage, 0, _VALUE], slots[stage, 0, _NUMBER] = -1, 0


@leaf_kernel
def _distance(stages: Stages, stage: int, value: int, wish: float) -> float:
    at = stages.offsets[stage] + value
    return float(max(stages.intervals[0, at] - wish, wish - stages.intervals[1, at], 0.0) ** 2)


@leaf_kernel
def _find(search: _Search, stage: int, node: int) -> int:
    for slot in range(1, 1 + min(search.finished[stage], MOST_REMEMBERED)):
        if search.slots[stage, slot, _NODE] == node:
            return slot
    return 0


@leaf_kernel
def _is_better(search: _Search, stage: int, distance: float, number: int) -> bool:
    least = search.distances[stage, 0]
    return bool(
        search.slots[stage, 0, _VALUE] < 0
        or distance < least
        or (distance == least and number < search.slots[stage, 0, _NUMBER])
    )
