"""Checks of the safety controller. Each returns what is wrong, or None."""

import numpy as np

from ..abstraction.between_samples import safe_predicates
from ..arrays import Array
from ..language.rounding import without_slack
from ..model import grid
from ..numerics.program import Program
from .equations import BoxedPairs

_INPUT_ROUNDING = 1e-12


def wider_pairs(saved: BoxedPairs, today: BoxedPairs) -> Array:
    """Flags the pairs whose saved box does not contain today's."""
    wider: Array = (today.boxes.counts.min(axis=0) == 0) | (
        saved.boxes.leaves != today.boxes.leaves
    )
    for k, axis in enumerate(saved.controller.model.states):
        first, count, new_first, new_count = (
            part[k].astype(np.int64) for part in (*saved.boxes[:2], *today.boxes[:2])
        )
        wider |= ((new_first - first) % axis.size + new_count > count) & (count < axis.size)
    return wider


def is_safe(boxed: BoxedPairs) -> str | None:
    model, pairs = boxed.controller.model, boxed.pairs
    for axis, index in zip(model.states, grid.indices(model.states, pairs.cells), strict=True):
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        outside = ((axis.widened[0] < low) | (axis.widened[1] > high))[index]
        if outside.any():
            return f"safe.{axis.name} may fail at {boxed.describe(int(outside.argmax()))}"
    for key, predicate in safe_predicates(model).items():
        holds = predicate.holds[pairs.numbers_on(model, predicate.axes)]
        if not holds.all():
            return f"{key} may fail at {boxed.describe_pair(holds.argmin())}"
    return _holds_without_slack(boxed)


def _holds_without_slack(boxed: BoxedPairs) -> str | None:
    """With exact comparisons, a condition must hold for some input within rounding of the pair's.

    Otherwise the slack of the comparisons has let through more than rounding.
    """
    model, pairs = boxed.controller.model, boxed.pairs
    for key, condition in model.safe_conditions.items():
        if (exact := without_slack(condition)) is condition:
            continue
        axes = [k for k, axis in enumerate(model.axes) if axis.name in exact.variables]
        _, chosen = np.unique(pairs.numbers_on(model, axes), return_index=True)
        centres = grid.points(model.states, pairs.cells[pairs.rows[chosen]])
        values = {a.name: (a.wrapped(x),) * 2 for a, x in zip(model.states, centres, strict=True)}
        for axis, u in zip(model.inputs, model.input_values[pairs.inputs[chosen]].T, strict=True):
            values[axis.name] = (u - _INPUT_ROUNDING * np.abs(u), u + _INPUT_ROUNDING * np.abs(u))
        false = Program([exact])(values)[1][0] == 0
        if false.any():
            return f"{key} fails at {boxed.describe_pair(chosen[false.argmax()])}"
    return None


def is_invariant(boxed: BoxedPairs) -> str | None:
    zeros = np.zeros((1, len(boxed.pairs.cells)))
    leaving = np.flatnonzero(np.isnan(boxed.worst_successor((zeros, zeros))[0]))
    if len(leaving):
        return (
            f"{len(leaving):,} pair(s) may leave the winning set, "
            f"such as {boxed.describe_pair(leaving[0])}"
        )
    return None
