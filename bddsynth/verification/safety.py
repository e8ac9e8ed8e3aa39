"""Checks of the safety controller. Each returns what is wrong, or None."""

import numpy as np

from ..abstraction.build import abstract
from ..abstraction.cellwise import safe_predicates
from ..model import grid
from .equations import BoxedPairs


def boxes_hold(boxed: BoxedPairs) -> str | None:
    """The boxes that the run rests on contain those that the model gives now."""
    controller = boxed.controller
    fresh = controller.pairs.boxes(abstract(controller.model))
    for k, axis in enumerate(controller.model.states):
        first, count, new_first, new_count = (a[k].astype(np.int64) for a in (*boxed.boxes, *fresh))
        inside = ((new_first - first) % axis.size + new_count <= count) | (count == axis.size)
        for pair in np.flatnonzero(~inside | (new_count == 0))[:1]:
            return f"the box of {boxed.describe_pair(pair)} misses successors along {axis.name}"
    return None


def is_safe(boxed: BoxedPairs) -> str | None:
    model, pairs = boxed.controller.model, boxed.controller.pairs
    for axis, centres in zip(model.states, grid.points(model.states, pairs.cells), strict=True):
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        for row in np.flatnonzero((centres - axis.radius < low) | (centres + axis.radius > high))[
            :1
        ]:
            return f"safe.{axis.name} may fail at {boxed.describe_pair(pairs.offsets[row])}"
    predicates = safe_predicates(model)
    for key in model.safe_conditions:
        holds = predicates[key].holds[pairs.numbers_on(model, predicates[key].axes)]
        for pair in np.flatnonzero(~holds)[:1]:
            return f"{key} may fail at {boxed.describe_pair(pair)}"
    return None


def is_invariant(boxed: BoxedPairs) -> str | None:
    zeros = np.zeros((1, len(boxed.controller.pairs.cells)))
    leaving = np.flatnonzero(np.isnan(boxed.worst_successor((zeros, zeros))[0]))
    if len(leaving):
        return (
            f"{len(leaving):,} pair(s) may leave the winning set, "
            f"such as {boxed.describe_pair(leaving[0])}"
        )
    return None
