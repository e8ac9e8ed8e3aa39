"""The games on BDDs that make up a controller: its goal's, and the way back to its winning set."""

from collections.abc import Mapping
from dataclasses import replace

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.predicates import Predicate
from ..model.problem import Model
from ..model.views import recovering, settled, with_duration, without_duration
from ..runtime.progress import Reporter
from ..symbolic.diagram import Leg
from ..symbolic.fixed_points import FixedPoint, solve_game
from ..symbolic.merging import united
from .regions import goal_regions


def solve_goal(
    abstraction: Abstraction, safe: Mapping[str, Predicate], progress: Reporter
) -> FixedPoint:
    """Under holds, the region of `settle` must also hold on the way. That is a game apart."""
    model = without_duration(abstraction.model)
    regions = goal_regions(model)
    if not has_core_on_the_way(model):
        return solve_game(abstraction, safe.values(), regions, progress)
    inside = safe_predicates(settled(model), progress).values()
    core = solve_game(seen_as(abstraction, settled(model)), inside, (), progress)
    if not core.legs:
        return replace(core, failed=0)
    (way,) = solve_game(abstraction, safe.values(), (), progress, core.legs[0].winning).legs
    return replace(
        core, legs=[Leg(united([core.legs[0].allowed, way.allowed]), way.within, {0: 0})]
    )


def solve_way_back(abstraction: Abstraction, first: Leg, progress: Reporter) -> Leg:
    model = recovering(without_duration(abstraction.model))
    safe = safe_predicates(model, progress).values()
    return solve_game(seen_as(abstraction, model), safe, (), progress, first.winning).legs[0]


def has_core_on_the_way(model: Model) -> bool:
    return model.hold > 1 and bool(model.goal.regions) and not model.goal.has_totals


def seen_as(abstraction: Abstraction, model: Model) -> Abstraction:
    """The same boxes, for another task on the same plant."""
    return replace(abstraction, model=with_duration(model))
