"""The boxes of some pairs of the whole grid, put together from those of the factors."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from .boxes import Abstraction, index_type
from .labels import labels_of_goal
from .spans import on_axis
from .structure import Factor


class Boxes(NamedTuple):
    """Along each axis, `counts` cells from `first` on.

    Column p is the first box of pair p. The columns after those are the further boxes of the pairs
    that branch. A way that surely leaves through an exit has no successor, and no box of its own.
    """

    first: Array  # (states, boxes)
    counts: Array  # A blocked pair has a 0, and no further box.
    leaves: Array  # (pairs,): whether all its ways leave. Then some `first` is its axis's size.
    owners: Array  # The pair of each further box, ascending.
    branches: Array  # (pairs,): whether it has several ways, be it that some leave

    @property
    def pairs(self) -> Array:
        """That of each box."""
        return np.r_[np.arange(len(self.leaves)), self.owners]


def boxes_of(
    abstraction: Abstraction, size: int, numbers_on: Callable[[Sequence[int]], Array]
) -> Boxes:
    """Of `size` pairs. `numbers_on` gives their numbers on the sub-grid of some axes."""
    model, owners = abstraction.model, np.zeros(0, dtype=np.int64)
    first, count = np.empty((2, len(model.states), size), dtype=index_type(model))
    for part in abstraction.factors:
        writes, numbers = list(part.factor.writes), numbers_on(part.factor.reads)
        placed = partial(
            _placed, model, part.factor, {k: numbers_on([k]) for k in part.factor.shifted}
        )
        pairs = np.r_[np.arange(size), owners] if len(owners) or part.more else slice(None)
        own = numbers[pairs]
        first[writes], count[writes] = placed(
            part.first.take(own, 1), part.count.take(own, 1), pairs
        )
        for layer in part.more:
            at = np.minimum(np.searchsorted(layer.pairs, own), len(layer.pairs) - 1)
            having = np.flatnonzero(layer.pairs[at] == own)
            added, at, owner = (
                np.array([first[:, having], count[:, having]]),
                at[having],
                np.r_[pairs][having],
            )
            added[:, writes] = placed(layer.first[:, at], layer.counts[:, at], owner)
            first, count = np.hstack([first, added[0]]), np.hstack([count, added[1]])
            owners = np.r_[owners, owner]
    leaves = np.zeros(count.shape[1], dtype=np.bool_)
    if model.has_exit:
        leaves = (first == np.array(grid.shape(model.states))[:, None]).any(axis=0) & count.all(
            axis=0
        )
    branches = np.bincount(owners, minlength=size) > 0
    found = Boxes(first, count, leaves, owners, branches)
    return _sorted_out(found, size) if len(owners) else found


def with_progress(
    model: Model, boxes: Boxes, numbers_on: Callable[[Sequence[int]], Array]
) -> Boxes:
    """In the factors' boxes a formula's automaton stands still. Here it reads each pair's cell."""
    if labels := labels_of_goal(model):
        following = labels.following(model, {axis: numbers_on([axis]) for axis in labels.axes})
        boxes.first[labels.axis] = following[boxes.pairs]
    return boxes


def _placed(
    model: Model, factor: Factor, cells: Mapping[int, Array], first: Array, count: Array,
    pairs: Array | slice,
) -> tuple[Array, Array]:  # fmt: skip
    """Along the states that only shift, from an offset to the span of a pair's own cell."""
    for state, own in cells.items():
        start = first[row := factor.writes.index(state)] + own[pairs]
        first[row], count[row] = on_axis(model, state, start, start + count[row] - 1)
    return first, count


def _sorted_out(raw: Boxes, size: int) -> Boxes:
    """A pair's first box is a blocked one if it has any, and else one that stays if it has any."""
    pairs, is_blocked = np.r_[np.arange(size), raw.owners], np.asarray(~raw.counts.all(axis=0))
    order = np.lexsort((raw.leaves, ~is_blocked, pairs))
    is_first = np.diff(pairs[order], prepend=-1) > 0
    firsts, others = order[is_first], order[~is_first]
    others = others[~raw.leaves[others] & ~is_blocked[firsts][pairs[others]]]
    kept = np.r_[firsts, others]
    return Boxes(
        raw.first[:, kept], raw.counts[:, kept], raw.leaves[firsts], pairs[others], raw.branches
    )
