"""From a safety controller and a cost to an implementation, by one of three objectives."""

import numpy as np

from ..arrays import Array
from ..games.discounted import solve_discounted
from ..games.expected import solve_expected, step_weights
from ..runtime.progress import Reporter, silent
from ..safety.controller import Controller
from .goal import Discount, Goal
from .policy import Guard, Policy, Solution
from .rollouts import improved
from .workbench import Workbench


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
    goal = Goal.of(controller.model, cost, discount, objective)
    return Policy(controller, solve(Workbench.of(controller), goal, progress))


def solve(bench: Workbench, goal: Goal, progress: Reporter) -> Solution:
    if goal.objective == "expected":
        return _expected(bench, goal, progress)
    if goal.discount == 1:  # Its guarantee is optimal everywhere, so it needs no guard.
        strategy, optimum = bench.optimum(goal.cost, progress)
        return Solution(goal, bench.arena.pairs.chosen(strategy), optimum.gain, None, optimum)
    return (_guarded if goal.objective == "guarded" else _worst)(bench, goal, progress)


def _worst(
    bench: Workbench, goal: Goal, progress: Reporter, allowed: Array | None = None
) -> Solution:
    cost = bench.cost_bound(goal.cost)
    graph = bench.arena.graph(cost.has_memory)
    if allowed is not None:
        cost = cost._replace(pair=np.where(allowed, cost.pair, np.inf))
    game = solve_discounted(graph, cost, goal.discount, progress)
    certificate = bench.guarantee(goal.cost, game.strategy, bench.starts)
    table = bench.arena.pairs.chosen(game.strategy)
    return Solution(goal, table, game.value[graph.move_of], game.error, certificate)


def _guarded(bench: Workbench, goal: Goal, progress: Reporter) -> Solution:
    """The discounted game on the inputs that keep the starts' ν. docs/games.md has the proof."""
    pairs, (rows, layers) = bench.arena.pairs, bench.starts
    best_strategy, optimum = bench.optimum(goal.cost, progress)
    best = np.minimum.reduceat(optimum.gain, pairs.offsets[:-1])  # ν of each cell
    promised = np.unique(best[rows])
    level = np.maximum(promised[np.searchsorted(promised[:-1], best)], best)

    own = _worst(bench, goal, progress, allowed=optimum.gain <= level[pairs.rows])
    assert own.certificate is not None
    first = pairs.find(rows, own.table[layers % len(own.table), rows])
    if (own.certificate.gain[first] <= level[rows]).all():
        return Solution(
            goal, own.table, own.values, own.error, own.certificate, Guard(level, optimum, None)
        )
    guard = Guard(level, optimum, pairs.chosen(best_strategy))
    return Solution(goal, own.table, own.values, own.error, None, guard)


def _expected(bench: Workbench, goal: Goal, progress: Reporter) -> Solution:
    cost = bench.central_cost(goal.cost)
    graph = bench.arena.graph(cost.has_memory)
    game = solve_expected(graph, bench.chance, cost, goal.discount, progress)
    pairs, discount = bench.arena.pairs, goal.discount
    table, (now, later) = pairs.chosen(game.strategy), step_weights(discount)

    def promise(options: Array, layers: Array) -> Array:
        return now * cost.at(pairs, options, layers) + later * game.relative[options]

    if discount > 0:
        table = improved(bench, goal, table, promise, progress)
    certificate = bench.guarantee(goal.cost, pairs.ranks(table), bench.starts)
    return Solution(goal, table, game.value, None, certificate)
