"""From a controller and a cost to an implementation, by one of the objectives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from ..errors import InputError, NoControllerError, unknown
from ..logic.automata import MIXED
from ..model.problem import Model
from ..policies.cost_games import CostGames
from ..policies.criterion import DISCOUNTS, Criterion, Discount, read_discount
from ..policies.network_games import NetworkGames, games_for, kind_of_each, obstacle_to_costs
from ..policies.network_policy import policy_for
from ..policies.policy import Policy
from ..policies.solution import Found, Route, Shares, Solution
from ..runtime.progress import Reporter, silent
from ..runtime.side_by_side import side_by_side
from ..synthesis.controller import Controller, checked
from ..synthesis.listing import BYTES_PER_PAIR
from ..synthesis.solving import paced_controller
from . import long_run, routes

NO_COSTS = (
    "implementations need a formula that ends, recurs or settles, and this one may do more than "
    "one of those"
)
_ARENA_BYTES_PER_PAIR = 160  # The listing and the arena. A game takes more.


@dataclass(frozen=True)
class Objective:
    """One way to pick among the safe inputs."""

    for_ever: Callable[[CostGames, Criterion, Reporter], Solution]
    to_arrive: Callable[[CostGames, Criterion, Reporter], Route] | None = None
    estimates: bool = False  # Whether its values are estimates, and not those of a proved game.
    promises: bool = False  # Whether its table depends on the scenarios' starts.


OBJECTIVES = {
    "worst": Objective(long_run.worst, routes.cheapest_route),
    "guarded": Objective(long_run.guarded, promises=True),
    "expected": Objective(long_run.expected, routes.likely_route, estimates=True),
    "guarded-expected": Objective(long_run.guarded_expected, estimates=True, promises=True),
}


def optimize(
    controller: Controller,
    cost: str,
    discount: Discount | None = None,
    *,
    objective: str = "worst",
    progress: Reporter = silent,
) -> Policy:
    """Pick one of the safe inputs in every winning cell, so that a cost is low.

    Parameters
    ----------
    controller : Controller
    cost : str
        The name of one of the model's costs.
    discount : float or str, optional
        Per control step, from 0 to 1, as a number or as a fraction such as "49/64". With 1, the
        default, the long-run average is minimized. The goals `reach` and `patrol` take none.
    objective : {"worst", "guarded", "expected", "guarded-expected"}
        "worst" plays against the worst successor, and "expected" against the likely one. The
        guarded ones do the same, but keep the best possible long-run guarantee.
    progress : callable, optional
        Receives a `Progress` now and then.
    """
    criterion = criterion_for(controller.model, cost, discount, objective)
    games = games_for(checked(controller))
    return policy_for(games, solve(games, criterion, progress))


def solve(games: CostGames, criterion: Criterion, progress: Reporter) -> Found:
    if isinstance(games, NetworkGames):
        return _of_network(games, criterion, progress)
    objective = OBJECTIVES[criterion.objective]
    if games.model.goal.shape == MIXED:
        raise InputError(f"{NO_COSTS}. Use the controller's shield.")
    if games.model.goal.has_totals and objective.to_arrive:
        return objective.to_arrive(games, criterion, progress)
    return objective.for_ever(games, criterion, progress)


def _of_network(games: NetworkGames, criterion: Criterion, progress: Reporter) -> Shares:
    kinds = games.kinds(criterion.cost)
    seconds = [0.02 + 1e-6 * own.games.controller.winning_pairs for own in kinds]
    tasks = [(own.games, criterion) for own in kinds]
    solutions = side_by_side(_of_part, tasks, seconds, progress, "parts' games")
    return Shares(criterion, tuple(solutions), kind_of_each(kinds))


def _of_part(task: tuple[CostGames, Criterion], progress: Reporter) -> Solution:
    return OBJECTIVES[task[1].objective].for_ever(*task, progress)


def out_of_reach(controller: Controller, criteria: Sequence[Criterion]) -> str | None:
    """Why these games cannot be solved, if that is plain before any work."""
    if not criteria:
        return None
    if controller.model.goal.shape == MIXED:
        return NO_COSTS
    try:
        controller = paced_controller(controller)
    except NoControllerError as error:
        return str(error).rstrip(".")
    costs = (controller.model.costs[own.cost] for own in criteria if own.objective == "worst")
    by_rank = sum(routes.follows_ranks(controller, cost) for cost in costs) == len(criteria)
    return obstacle_to_costs(controller, BYTES_PER_PAIR if by_rank else _ARENA_BYTES_PER_PAIR)


def criterion_for(model: Model, cost: str, discount: Discount | None, objective: str) -> Criterion:
    model.cost(cost)
    return Criterion(cost, _discount_for(model, discount), read_objective(model, objective))


def criteria_for(
    model: Model,
    costs: Iterable[str] | None,
    discounts: Iterable[Discount | None] | None,
    objectives: Iterable[str] | None,
    tune: bool,
) -> list[Criterion]:
    """Every combination once, cost by cost."""
    combinations = product(
        _listed(costs, model.costs),
        [
            read_objective(model, o)
            for o in _listed(objectives, _applying(model) if tune else ["worst"])
        ],
        [
            _discount_for(model, d)
            for d in _listed(discounts, [None] if model.goal.has_totals else DISCOUNTS)
        ],
    )
    criteria = (
        criterion_for(model, cost, discount, objective)
        for cost, objective, discount in combinations
    )
    return list(dict.fromkeys(criteria))


def read_objective(model: Model, objective: str) -> str:
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if objective not in _applying(model):
        raise InputError(
            f"the objective {objective} does not apply to the goal {model.goal.kind}: it guards a "
            f"long-run average, but here costs are summed. Use {' or '.join(_applying(model))}."
        )
    return objective


def _applying(model: Model) -> list[str]:
    return [name for name, o in OBJECTIVES.items() if o.to_arrive or not model.goal.has_totals]


def _discount_for(model: Model, discount: Discount | None) -> float | None:
    if not model.goal.has_totals:
        return read_discount(1 if discount is None else discount)
    if discount is not None:
        raise InputError(
            f"a discount does not apply to the goal {model.goal.kind}, whose costs are summed as "
            "they are. Leave it out."
        )
    return None


def _listed(given: Any, default: Iterable[Any]) -> list[Any]:
    """A single name or number stands for a list of one."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(default) if given is None else [given]
    return list(given)
