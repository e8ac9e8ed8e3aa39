"""The legs of a goal as arrays of ranks, and the inputs that go with such ranks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import or_

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..abstraction.successors import Boxes, boxes_of, with_progress
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..runtime import memory, teams
from ..runtime.kernels import kernel
from ..runtime.progress import Progress, Reporter, silent
from ..symbolic.diagram import Leg, from_codes, from_points
from ..symbolic.encoding import Encoding
from ..symbolic.packages import new_manager, within_budget
from .pairs import Pairs

LOST = np.iinfo(np.int32).max  # The rank of a cell that does not win the leg.
_TILE_PAIRS = 1 << 17


@dataclass(frozen=True)
class ListedLeg:
    """The way to one region. All legs of a goal have the same rows: the cells that win any."""

    #: The inputs that lower the rank. In the target of `settle`, those that stay in it; in a
    #: target of `patrol`, those that stay in the winning set; in a target of `reach`, none.
    pairs: Pairs
    ranks: Array  # (rows,): the most steps to the target, where it is 0

    @property
    def wins(self) -> Array:
        return self.ranks < LOST

    @property
    def most_steps(self) -> int:
        return int(self.ranks.max(where=self.wins, initial=0))


def as_diagrams(model: Model, encoding: Encoding, pairs: Pairs, ranks: Array | None = None) -> Leg:
    """The leg of some listed pairs. Without `ranks`, every row has the rank 0."""
    memory.require(56 * len(pairs), "the controller's BDD")
    word, n = encoding.names, len(model.states)
    cells = encoding.codes(range(n), pairs.cells, word)
    inputs = encoding.codes(range(n, len(model.axes)), np.arange(model.input_count), word)
    codes = cells[pairs.rows] | inputs[pairs.inputs]
    allowed = from_codes(codes, np.ones(len(codes), dtype=np.int8), len(word))

    ranks = np.zeros(len(cells), dtype=np.int32) if ranks is None else ranks
    order = np.argsort(ranks)[: np.count_nonzero(ranks < LOST)]
    manager, of_cells = new_manager(word, memory.limit()), encoding.of_first(n)
    layers = (
        manager.load(from_points(of_cells, pairs.cells[rows]), of_cells.names)
        for rows in np.split(order, np.cumsum(np.bincount(ranks[order]))[:-1])
    )
    with within_budget():
        return Leg(allowed, tuple(manager.store_all(list(accumulate(layers, or_)), word)))


def pairs_below(
    abstraction: Abstraction, safe: Iterable[Predicate], cells: Array, ranks: Array, bounds: Array,
    progress: Reporter = silent,
) -> Pairs:  # fmt: skip
    """At each of the cells, the safe inputs whose successors all have a rank below its bound."""
    model, inputs = abstraction.model, np.arange(abstraction.model.input_count)
    rank_of_cell, sizes = (
        np.full(model.cell_count, LOST, np.int32),
        np.array(grid.shape(model.states)),
    )
    rank_of_cell[cells] = ranks
    on_inputs = [p for p in safe if any(axis >= len(sizes) for axis in p.axes)]

    def numbers(axes: Sequence[int], own: Array) -> Array:
        return np.add.outer(
            model.numbers_on(axes, cells=own), model.numbers_on(axes, inputs=inputs)
        ).ravel()

    def flags(_: None, tile: slice) -> Array:
        own, bound = cells[tile], np.repeat(bounds[tile].astype(np.int64), len(inputs))
        numbers_on = partial(numbers, own=own)
        boxes = with_progress(model, boxes_of(abstraction, len(bound), numbers_on), numbers_on)
        for predicate in on_inputs:
            bound *= predicate.at(model, {axis: numbers([axis], own) for axis in predicate.axes})
        return are_below(boxes, sizes, rank_of_cell, bound).reshape(len(own), -1)

    size = max(_TILE_PAIRS // len(inputs), 1)
    tiles = [slice(at, at + size) for at in range(0, len(cells), size)]
    counts, chosen = [np.zeros(1, dtype=np.int64)], []
    for done, allowed in enumerate(teams.Team().map(flags, None, tiles)):
        progress(Progress("controller", done, len(tiles)))
        counts.append(allowed.sum(axis=1))
        chosen.append(np.nonzero(allowed)[1].astype(np.int16))
    return Pairs(cells, np.cumsum(np.concatenate(counts)), np.concatenate(chosen))


def are_below(boxes: Boxes, sizes: Array, rank_of_cell: Array, bound: Array) -> Array:
    """For each pair: whether `all_below` holds of all its boxes."""
    first, counts = boxes.first.astype(np.int32), boxes.counts.astype(np.int32)
    below = all_below(first, counts, sizes, rank_of_cell, np.r_[bound, bound[boxes.owners]])
    below[boxes.owners[~below[len(bound) :]]] = False
    return below[: len(bound)]


@kernel
def all_below(first: Array, count: Array, sizes: Array, rank_of_cell: Array, bound: Array) -> Array:
    """For each box: whether it is not blocked, and all its cells have a rank below its bound."""
    below, offset = np.zeros(len(bound), np.bool_), np.zeros(len(sizes), np.int64)
    for pair in range(len(bound)):
        blocked, leaves = bound[pair] == 0, False
        for k in range(len(sizes)):
            blocked, leaves, offset[k] = (
                blocked or count[k, pair] == 0,
                leaves or first[k, pair] == sizes[k],
                0,
            )
        below[pair], axis = not blocked, 0
        while below[pair] and not leaves and axis < len(sizes):
            cell, axis = 0, 1
            for k in range(len(sizes) - 1, 0, -1):
                index = first[k, pair] + offset[k]
                cell = (cell + (index if index < sizes[k] else index - sizes[k])) * sizes[k - 1]
            for index in range(first[0, pair], first[0, pair] + count[0, pair]):
                if (
                    rank_of_cell[cell + (index if index < sizes[0] else index - sizes[0])]
                    >= bound[pair]
                ):
                    below[pair] = False
            while axis < len(sizes) and offset[axis] + 1 == count[axis, pair]:
                offset[axis], axis = 0, axis + 1
            if axis < len(sizes):
                offset[axis] += 1
    return below
