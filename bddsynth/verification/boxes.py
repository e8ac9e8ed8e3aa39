"""Checks of saved boxes against those that the model gives now."""

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import cell_predicates
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..synthesis.pairs import Boxes
from .drawn import DrawnPairs, sample_size
from .samples import boxes_hold


def are_equal(saved: Abstraction, today: Abstraction) -> bool:
    return len(saved.factors) == len(today.factors) and all(
        a.factor == b.factor
        and np.array_equal(a.first, b.first)
        and np.array_equal(a.count, b.count)
        for a, b in zip(saved.factors, today.factors, strict=True)
    )


def all_contain(saved: Abstraction, today: Abstraction) -> str | None:
    """Every saved box that is not blocked holds today's, whether a controller uses it or not."""
    model = saved.model
    if [part.factor for part in saved.factors] != [part.factor for part in today.factors]:
        return "their factors are not those of the model"
    for old, new in zip(saved.factors, today.factors, strict=True):
        wrong = np.zeros(old.count.shape[1], dtype=np.bool_)
        for row, k in enumerate(old.factor.writes):
            spans = old.first[row], old.count[row], new.first[row], new.count[row]
            wrong |= _is_wider(model, k, *spans)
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
    doubtful = old.boxes.counts.all(axis=0) & wider(
        model, old.boxes, DrawnPairs(today, points).boxes
    )
    for key, predicate in cell_predicates(model).items():
        # No state is beyond a limit, and a given bound is not claimed outside the safe set.
        if key.endswith(".limits") or model.growth_bound is not None:
            doubtful &= predicate.at(model, dict(enumerate(points.T)))
    return boxes_hold(old[doubtful])


def wider(model: Model, saved: Boxes, today: Boxes) -> Array:
    """Flags the pairs whose saved box does not contain today's."""
    flags: Array = saved.leaves != today.leaves
    for k in range(len(model.states)):
        flags |= _is_wider(
            model, k, saved.first[k], saved.counts[k], today.first[k], today.counts[k]
        )
    return flags


def _is_wider(model: Model, k: int, first: Array, count: Array, new: Array, more: Array) -> Array:
    axis, offset = model.states[k], new.astype(np.int64) - first
    if axis.periodic:
        return np.asarray((more == 0) | ((offset % axis.size + more > count) & (count < axis.size)))
    return np.asarray((more == 0) | (offset < 0) | (offset + more > count))
