"""The arena of the quantitative games. Its edges are never listed; boxes describe them.

The controller stands at a *node*: a winning cell and a *layer*, which is its previous input. It
picks one of the cell's safe pairs. That hands the adversary a *move*: a successor box in the layer
of the chosen input. The adversary picks a node of that box. Pairs with the same box share a move.
Where the cost ignores the previous input, there is a single layer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.grid import strides
from ..runtime import memory
from ..runtime.kernels import in_chunks, leaf_kernel
from ..synthesis.pairs import Pairs

_BAND = 1 << 14  # Boxes.


class Graph(NamedTuple):
    """What the compiled loops see. Node values are arrays shaped (layers, rows)."""

    layers: int
    offsets: Array  # As in Pairs.
    inputs: Array
    move_of: Array  # (pairs,)
    layer: Array  # (moves,)
    corner: Array  # (moves,): the box's first cell, as a position in `row_at`
    shape: Array  # (moves,)
    #: A box of shape s is made of runs of `run_length[s]` consecutive rows. They start at the
    #: cells ``corner + run_starts[shape_offsets[s] : shape_offsets[s + 1]]``.
    run_length: Array
    shape_offsets: Array
    run_starts: Array
    row_at: Array  # The row of each cell, on a grid that repeats past the end of a periodic axis.
    first_layer: Array  # (rows,): some move reaches a row in these layers at most
    stop_layer: Array


@dataclass(frozen=True)
class Arena:
    pairs: Pairs
    memoryless: Graph
    with_memory: Graph
    strides: Array  # What a step along each axis adds to a position in `row_at`.
    leaves: Array  # Flags the pairs that surely leave through an exit.
    corners: Array | None = None  # If some pairs have several boxes: the corner of each box.

    def graph(self, has_memory: bool) -> Graph:
        return self.with_memory if has_memory else self.memoryless


def build_arena(
    pairs: Pairs,
    first: Array,
    count: Array,
    sizes: Sequence[int],
    periodic: Sequence[bool],
    input_count: int,
    owners: Array | None = None,
) -> Arena:
    """`first` and `count` hold each pair's box, and then further ones of the pairs `owners`.

    They are shaped (states, boxes). All must be winning.
    """
    rows = len(pairs.cells)
    extra = [
        int(counts.max()) - 1 if wraps else 0 for counts, wraps in zip(count, periodic, strict=True)
    ]
    padded = [size + more for size, more in zip(sizes, extra, strict=True)]
    memory.require(8 * math.prod(padded) + 90 * len(pairs) + input_count * rows, "the arena")
    row_at = np.full(math.prod(sizes), -1, dtype=np.int32)
    row_at[pairs.cells] = np.arange(rows)
    if any(extra):
        widths = [(0, more) for more in extra]
        row_at = np.pad(row_at.reshape(sizes, order="F"), widths, "wrap").ravel(order="F")

    steps, limits = strides(padded), [int(counts.max()) + 1 for counts in count]
    kinds, shape = _distinct(_weighted(count, strides(limits)))
    extents = kinds[:, None] // strides(limits) % limits
    run_length = np.ones(len(kinds), dtype=np.int64) if periodic[0] else extents[:, 0].copy()
    extents[:, 0] //= run_length
    starts = [
        np.indices(extent[::-1]).reshape(len(sizes), -1).T @ steps[::-1] for extent in extents
    ]

    boxes, box_of = _distinct(_weighted(first, steps) * len(kinds) + shape)
    corner, shape = np.divmod(boxes, len(kinds))
    memoryless = Graph(
        layers=1,
        offsets=pairs.offsets,
        inputs=pairs.inputs,
        move_of=box_of,
        layer=np.zeros(len(boxes), dtype=np.int16),
        corner=corner,
        shape=shape.astype(np.int32),
        run_length=run_length,
        shape_offsets=np.cumsum([0, *map(len, starts)]),
        run_starts=np.concatenate(starts),
        row_at=row_at,
        first_layer=np.zeros(rows, dtype=np.int16),
        stop_layer=np.ones(rows, dtype=np.int16),
    )
    corners = corner[box_of] if owners is not None and len(owners) else None
    if owners is not None and len(owners):
        memoryless = _with_unions(memoryless, owners)
    graphs = memoryless, _layered(memoryless, input_count)
    return Arena(pairs, *graphs, steps, np.zeros(len(pairs), np.bool_), corners)


def _with_unions(graph: Graph, owners: Array) -> Graph:
    """A pair with several boxes gets one move for them all, whose shape lists their cells."""
    pairs = len(graph.inputs)
    branching, row, counts = np.unique(owners, return_inverse=True, return_counts=True)
    members = np.repeat(graph.move_of[branching, None], 1 + counts.max(), axis=1)
    members[row, 1 + places(counts)] = graph.move_of[pairs:]
    unions, union_of = np.unique(members, axis=0, return_inverse=True)
    is_new = np.hstack([np.ones((len(unions), 1), np.bool_), unions[:, 1:] != unions[:, :1]])
    union, box = np.nonzero(is_new)[0], unions[is_new]

    shape = graph.shape[box]
    length, runs = graph.run_length[shape], np.diff(graph.shape_offsets)[shape]
    memory.require(48 * int((length * runs).sum()), "the arena's branches")
    of_cell = np.repeat(np.arange(len(box)), length * runs)
    run, along = np.divmod(places(length * runs), length[of_cell])
    cells = (
        graph.run_starts[graph.shape_offsets[shape][of_cell] + run]
        + graph.corner[box][of_cell]
        + along
    )
    sizes = np.bincount(union, length * runs).astype(np.int64)
    corners = cells[np.cumsum(sizes) - sizes]
    move_of, fresh = graph.move_of[:pairs].copy(), np.arange(len(unions), dtype=np.int32)
    move_of[branching] = len(graph.corner) + union_of.ravel()
    used, move_of = _distinct(move_of)
    return graph._replace(
        move_of=move_of,
        layer=np.zeros(len(used), dtype=np.int16),
        corner=np.r_[graph.corner, corners][used],
        shape=np.r_[graph.shape, len(graph.run_length) + fresh][used].astype(np.int32),
        run_length=np.r_[graph.run_length, np.ones_like(fresh)],
        shape_offsets=np.r_[graph.shape_offsets, graph.shape_offsets[-1] + np.cumsum(sizes)],
        run_starts=np.r_[graph.run_starts, cells - np.repeat(corners, sizes)],
    )


def places(counts: Array) -> Array:
    """0 to count - 1, for each of the counts in turn."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))


def _layered(flat: Graph, layers: int) -> Graph:
    """Moves are sorted by layer within bands of boxes, so that a sweep stays in the cache."""
    size = min(_BAND, len(flat.corner))
    band, place = np.divmod(flat.move_of, size)
    moves, move_of = _distinct((band.astype(np.int64) * layers + flat.inputs) * size + place)
    band, layer = np.divmod(moves // size, layers)
    box = band * size + moves % size
    graph = flat._replace(
        layers=layers,
        move_of=move_of,
        layer=layer.astype(np.int16),
        corner=flat.corner[box],
        shape=flat.shape[box],
    )
    reached = nodes_reached(graph)
    first, stop = reached.argmax(axis=0), layers - reached[::-1].argmax(axis=0)
    stop[~reached.any(axis=0)] = 0
    return graph._replace(first_layer=first.astype(np.int16), stop_layer=stop.astype(np.int16))


def nodes_reached(graph: Graph) -> Array:
    """Flags the nodes in the boxes of the moves. Shape: (layers, rows)."""
    reached = np.zeros((graph.layers, len(graph.first_layer)), dtype=np.bool_)
    in_chunks(_mark, len(graph.corner), graph, reached)
    return reached


@leaf_kernel
def _mark(start: int, stop: int, graph: Graph, reached: Array) -> None:
    for move in range(start, stop):
        shape, layer = graph.shape[move], graph.layer[move]
        for k in range(graph.shape_offsets[shape], graph.shape_offsets[shape + 1]):
            first = graph.row_at[graph.corner[move] + graph.run_starts[k]]
            for row in range(first, first + graph.run_length[shape]):
                reached[layer, row] = True


def _weighted(rows: Array, weights: Array) -> Array:
    total = np.zeros(rows.shape[1], dtype=np.int64)
    for row, weight in zip(rows, weights, strict=True):
        total += row * np.int64(weight)
    return total


def _distinct(keys: Array) -> tuple[Array, Array]:
    """The distinct keys in order, and each key's position among them."""
    if keys.max() >= 8 * len(keys):
        distinct, position = np.unique(keys, return_inverse=True)
        return distinct, position.astype(np.int32)
    present = np.zeros(keys.max() + 1, dtype=np.bool_)  # Small keys need no sort.
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]
