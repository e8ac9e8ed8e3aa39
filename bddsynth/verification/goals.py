"""Checks of a controller's way to its goal. Each returns what is wrong, or None."""

import numpy as np

from ..abstraction.cellwise import cell_predicates, upper_bounds
from ..abstraction.structure import axes_in
from ..arrays import Array
from ..language.expression import Expr, evaluate
from ..model.problem import Model
from ..symbolic.diagram import to_points
from ..synthesis.controller import Controller
from .equations import BoxedPairs
from .hunting import TruePlant


def ranks_fall(boxed: BoxedPairs, number: int) -> str | None:
    """Outside its target, each winning cell of a leg has an input, and each lowers the rank."""
    controller, pairs = boxed.controller, boxed.pairs
    leg, kind = controller.legs[number], controller.model.goal.kind
    ranks = np.where(leg.wins, leg.ranks, np.nan)
    playing = leg.wins & ((leg.ranks > 0) | (kind != "reach"))
    if (wrong := playing != (np.diff(pairs.offsets) > 0)).any():
        return f"the inputs at {boxed.describe(wrong.argmax())} do not fit its rank"
    in_target = 1 if kind == "settle" else np.inf
    below = boxed.worst_ahead(ranks[None]) < np.where(ranks == 0, in_target, ranks)[pairs.rows]
    if not below.all():
        example = boxed.describe_pair(below.argmin())
        return f"{(~below).sum():,} pair(s) may not lower the rank, such as {example}"
    return None


def targets_are_right(controller: Controller) -> str | None:
    """The cells of rank 0 are safe, lie in their region, and win the next leg."""
    model, legs, boxed = controller.model, controller.legs, BoxedPairs(controller)
    for number, (key, region) in enumerate(model.goal.regions.items()):
        rows = np.flatnonzero(legs[number].ranks == 0)
        cells = controller.pairs.cells[rows]
        onward = legs[(number + 1) % len(legs)].wins[rows]
        onward |= model.goal.kind != "patrol" and number + 1 == len(legs)
        for right, fault in (
            (_inside(model, region, cells), f"is not inside {key}"),
            (_safe_for_some_input(model, cells), "is not safe"),
            (onward, "does not win the next leg"),
        ):
            if not right.all():
                return f"the target cell at {boxed.describe(rows[right.argmin()])} {fault}"
    listed = controller.pairs.cells[controller.pairs.rows] + controller.pairs.inputs * np.int64(
        model.cell_count
    )
    if not np.array_equal(
        np.sort(to_points(controller.encoding, controller.diagram)), np.sort(listed)
    ):
        return "its BDD does not hold the inputs of its first leg"
    return None


def _inside(model: Model, region: Expr, cells: Array) -> Array:
    """By intervals on the whole condition, and in plain floating point at a point of each cell."""
    axes, plant = axes_in(model, [region]), TruePlant(model)
    may_fail = upper_bounds(1 - region, [model.axes[axis] for axis in axes])
    points = plant.starts(cells, plant.random_places(np.random.default_rng(0), len(cells)))
    values = {axis.name: column for axis, column in zip(model.states, points.T, strict=True)}
    return (may_fail[model.numbers_on(axes, cells=cells)] < 0.5) & (
        evaluate([region], values)[0] == 1
    )


def _safe_for_some_input(model: Model, cells: Array) -> Array:
    predicates, found = cell_predicates(model).values(), np.zeros(len(cells), dtype=np.bool_)
    for number in range(model.input_count):
        holds = [p.holds[model.numbers_on(p.axes, cells[~found], number)] for p in predicates]
        found[~found] = np.all(holds, axis=0)
    return found
