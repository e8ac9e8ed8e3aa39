"""From a safety controller and a cost to an implementation, by one of three objectives."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown
from ..games.discounted import solve_discounted
from ..games.expected import solve_expected, step_weights
from ..games.gains import TOLERANCE
from ..model.problem import Model
from ..policies.cost_games import CostGames
from ..policies.criterion import DISCOUNTS, Criterion, Discount, read_discount
from ..policies.policy import Guard, Policy, Solution
from ..runtime.progress import Reporter, silent
from ..synthesis.controller import Controller
from .rollouts import improved


@dataclass(frozen=True)
class Objective:
    """One way to pick among the safe inputs. `OBJECTIVES` lists them."""

    solve: Callable[[CostGames, Criterion, Reporter], Solution]
    estimates: bool = False  # Whether its values are estimates, and not those of a proved game.


def optimize(
    controller: Controller,
    cost: str,
    discount: Discount = 1,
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
    discount : float or str
        Per control step, from 0 to 1, as a number or as a fraction such as "49/64". With 1, the
        long-run average is minimized.
    objective : {"worst", "guarded", "expected"}
        "worst" plays against the worst successor. "guarded" does the same, but keeps the best
        possible long-run guarantee. "expected" plays against the likely successor.
    progress : callable, optional
        Receives a `Progress` now and then.
    """
    criterion = criterion_for(controller.model, cost, discount, objective)
    games = CostGames.of(controller)
    return Policy(games, solve(games, criterion, progress))


def solve(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    return OBJECTIVES[criterion.objective].solve(games, criterion, progress)


def _mean_payoff(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    """Its guarantee is optimal everywhere, so it needs no guard."""
    strategy, optimum = games.optimum(criterion.cost, progress)
    return Solution(criterion, games.arena.pairs.chosen(strategy), optimum.gain, None, optimum)


def _worst(
    games: CostGames, criterion: Criterion, progress: Reporter, allowed: Array | None = None
) -> Solution:
    if criterion.discount == 1:
        return _mean_payoff(games, criterion, progress)
    cost = games.cost_bound(criterion.cost)
    graph = games.arena.graph(cost.has_memory)
    if allowed is not None:
        cost = cost.restricted(allowed)
    game = solve_discounted(graph, cost, criterion.discount, progress)
    certificate = games.guarantee(criterion.cost, game.strategy, games.starts)
    table = games.arena.pairs.chosen(game.strategy)
    return Solution(criterion, table, game.value[graph.move_of], game.error, certificate)


def _guarded(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    """The discounted game on the inputs that keep the starts' ν. docs/games.md has the proof."""
    if criterion.discount == 1:
        return _mean_payoff(games, criterion, progress)
    pairs, (rows, layers) = games.arena.pairs, games.starts
    best_strategy, optimum = games.optimum(criterion.cost, progress)
    best = np.minimum.reduceat(optimum.gain, pairs.offsets[:-1])  # ν of each cell
    promised = np.unique(best[rows])
    promise = np.maximum(promised[np.searchsorted(promised[:-1], best)], best)

    own = _worst(games, criterion, progress, allowed=optimum.gain <= promise[pairs.rows])
    assert own.certificate is not None
    first = pairs.find(rows, own.table[layers % len(own.table), rows])
    slack = 8 * TOLERANCE * (games.cost_bound(criterion.cost).unit + np.abs(promise[rows]))
    if (own.certificate.gain[first] <= promise[rows] + slack).all():
        return Solution(
            criterion,
            own.table,
            own.values,
            own.error,
            own.certificate,
            Guard(promise, optimum, None),
        )
    guard = Guard(promise, optimum, pairs.chosen(best_strategy))
    return Solution(criterion, own.table, own.values, own.error, None, guard)


def _expected(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    cost = games.central_cost(criterion.cost)
    graph = games.arena.graph(cost.has_memory)
    game = solve_expected(graph, games.chance, cost, criterion.discount, progress)
    pairs, discount = games.arena.pairs, criterion.discount
    table, (now, later) = pairs.chosen(game.strategy), step_weights(discount)

    def estimate(options: Array, layers: Array) -> Array:
        return now * cost.at(pairs, options, layers) + later * game.relative[options]

    if discount > 0:
        table = improved(games, criterion, table, estimate, progress)
    certificate = games.guarantee(criterion.cost, pairs.ranks(table), games.starts)
    return Solution(criterion, table, game.value, None, certificate, estimates=True)


OBJECTIVES = {
    "worst": Objective(_worst),
    "guarded": Objective(_guarded),
    "expected": Objective(_expected, estimates=True),
}


def criterion_for(model: Model, cost: str, discount: Discount, objective: str) -> Criterion:
    model.cost(cost)
    return Criterion(cost, read_discount(discount), read_objective(objective))


def criteria_for(
    model: Model,
    costs: Iterable[str] | None,
    discounts: Iterable[Discount] | None,
    objectives: Iterable[str] | None,
    tune: bool,
) -> list[Criterion]:
    """Every combination once, cost by cost."""
    combinations = product(
        _listed(costs, model.costs),
        [read_objective(name) for name in _listed(objectives, OBJECTIVES if tune else ["worst"])],
        [read_discount(discount) for discount in _listed(discounts, DISCOUNTS)],
    )
    criteria = (
        criterion_for(model, cost, discount, objective)
        for cost, objective, discount in combinations
    )
    return list(dict.fromkeys(criteria))


def _listed(given: Any, default: Iterable[Any]) -> list[Any]:
    """A single name or number stands for a list of one."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(default) if given is None else [given]
    return list(given)


def read_objective(objective: str) -> str:
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    return objective
