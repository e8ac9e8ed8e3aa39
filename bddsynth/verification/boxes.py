"""Checks of saved boxes against those that the model gives now."""

from collections.abc import Iterable

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.cellwise import cell_predicates
from ..abstraction.structure import Factor
from ..abstraction.successors import Boxes
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from .drawn import DrawnPairs, sample_size
from .samples import boxes_hold


def are_equal(saved: Abstraction, today: Abstraction) -> bool:
    def arrays(abstraction: Abstraction) -> list[Array]:
        layers = (
            own for part in abstraction.factors for own in ((part.first, part.count), *part.more)
        )
        return [array for layer in layers for array in layer]

    old, new = arrays(saved), arrays(today)
    return _shape(saved) == _shape(today) and all(map(np.array_equal, old, new))


def _shape(abstraction: Abstraction) -> list[tuple[Factor, int]]:
    return [(part.factor, len(part.more)) for part in abstraction.factors]


def all_contain(saved: Abstraction, today: Abstraction) -> str | None:
    """Every saved box that is not blocked holds today's, whether a controller uses it or not."""
    model = saved.model
    if [part.factor for part in saved.factors] != [part.factor for part in today.factors]:
        return "their factors are not those of the model"
    for old, new in zip(saved.factors, today.factors, strict=True):
        wrong = np.zeros(old.count.shape[1], dtype=np.bool_)
        for pairs, own in _numbered(new):  # Each of today's boxes must lie in one saved box.
            is_held = np.zeros(len(wrong), dtype=np.bool_)
            for others, other in _numbered(old):
                both, at, there = np.intersect1d(pairs, others, True, return_indices=True)
                spans = (
                    other.first[:, there],
                    other.count[:, there],
                    own.first[:, at],
                    own.count[:, at],
                )
                is_held[both] |= ~_is_wider(model, old.factor.writes, *spans)
            wrong[pairs] |= ~is_held[pairs]
        # The relation takes a pair for blocked if its first count is 0.
        if (wrong := wrong & (old.count[0] > 0)).any():
            axes = [model.axes[axis] for axis in old.factor.reads]
            where = grid.describe(axes, grid.points(axes, np.array([wrong.argmax()]))[:, 0])
            return (
                f"{wrong.sum():,} of them do not hold the box that the model gives now, "
                f"such as that at {where or 'every pair'}"
            )
    return None


def none_is_left(saved: Abstraction, today: Abstraction) -> str | None:
    """For boxes of another version, which may be tighter than today's and yet be right.

    Nothing is built on them. Still, a true step that leaves one shows that they were flawed.
    """
    model, random = saved.model, np.random.default_rng(0)
    points = random.integers(grid.shape(model.axes), size=(sample_size(model), len(model.axes)))
    old = DrawnPairs(saved, points)
    doubtful = old.boxes.counts[:, : len(old)].all(axis=0) & wider(
        model, old.boxes, DrawnPairs(today, points).boxes
    )
    for key, predicate in cell_predicates(model).items():
        # No state is beyond a limit, and a given bound is not claimed outside the safe set.
        if key.endswith(".limits") or model.growth_bound is not None:
            doubtful &= predicate.at(model, dict(enumerate(points.T)))
    return next(filter(None, map(boxes_hold, old[doubtful].by_move())), None)


def wider(model: Model, saved: Boxes, today: Boxes) -> Array:
    """Flags the pairs whose saved box may not contain today's."""
    size, states = len(saved.leaves), range(len(model.states))
    spans = (own[:, :size] for own in (saved.first, saved.counts, today.first, today.counts))
    is_wider = _is_wider(model, states, *spans)
    return np.asarray(is_wider | (saved.leaves != today.leaves) | today.branches)


def _numbered(part: FactorBoxes) -> list[tuple[Array, FactorBoxes]]:
    every = np.arange(part.count.shape[1])
    return [(every if pairs is None else pairs, own) for pairs, own in part.layers]


def _is_wider(
    model: Model, states: Iterable[int], first: Array, count: Array, new: Array, more: Array
) -> Array:
    """The spans have a row for each of the states."""
    flags: Array = (more == 0).any(axis=0)
    for row, axis in enumerate(model.states[k] for k in states):
        offset = new[row].astype(np.int64) - first[row]
        if axis.periodic:
            flags |= (offset % axis.size + more[row] > count[row]) & (count[row] < axis.size)
        else:
            flags |= (offset < 0) | (offset + more[row] > count[row])
    return flags
