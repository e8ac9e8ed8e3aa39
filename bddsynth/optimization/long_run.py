"""Implementations that go on for ever: against the worst or the likely successor, and guarded."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array
from ..games.discounted import solve_discounted
from ..games.expected import solve_expected, step_weights
from ..games.gains import TOLERANCE
from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.solution import Guard, Solution
from ..runtime.progress import Reporter
from .rollouts import improved


def worst(
    games: CostGames, criterion: Criterion, progress: Reporter, allowed: Array | None = None
) -> Solution:
    if criterion.discount == 1:
        strategy, optimum = games.optimum(criterion.cost, progress)
        return Solution(criterion, games.arena.pairs.chosen(strategy), optimum.gain, None, optimum)
    cost = games.cost_bound(criterion.cost)
    graph = games.arena.graph(cost.has_memory)
    if allowed is not None:
        cost = cost.restricted(allowed)
    game = solve_discounted(graph, cost, cast(float, criterion.discount), progress)
    certificate = games.guarantee(criterion.cost, game.strategy, games.starts)
    table = games.arena.pairs.chosen(game.strategy)
    return Solution(criterion, table, game.value[graph.move_of], game.error, certificate)


def expected(
    games: CostGames, criterion: Criterion, progress: Reporter, allowed: Array | None = None
) -> Solution:
    pairs, discount = games.arena.pairs, cast(float, criterion.discount)
    cost = games.central_cost(criterion.cost)
    graph = games.arena.graph(cost.has_memory)
    if allowed is not None:
        cost = cost.restricted(allowed)
    game = solve_expected(graph, games.options.chance, cost, discount, progress)
    table, (now, later) = pairs.chosen(game.strategy), step_weights(discount)

    def estimate(options: Array, layers: Array) -> Array:
        return now * cost.at(pairs, options, layers) + later * game.relative[options]

    if discount > 0:
        table = improved(games, criterion, table, estimate, progress)
    certificate = games.guarantee(criterion.cost, pairs.ranks(table), games.starts)
    return Solution(criterion, table, game.value, None, certificate, estimates=True)


def guarded(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    if criterion.discount == 1:  # Its guarantee is optimal everywhere, so it needs no guard.
        return worst(games, criterion, progress)
    return _under_guard(worst, games, criterion, progress)


def guarded_expected(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    return _under_guard(expected, games, criterion, progress)


def _under_guard(
    solve: Callable[[CostGames, Criterion, Reporter, Array], Solution], games: CostGames,
    criterion: Criterion, progress: Reporter,
) -> Solution:  # fmt: skip
    """Any table of the inputs that keep the starts' ν will do. docs/games.md has the proof."""
    pairs, (rows, layers) = games.arena.pairs, games.starts
    best_strategy, optimum = games.optimum(criterion.cost, progress)
    best = np.minimum.reduceat(optimum.gain, pairs.offsets[:-1])  # ν of each cell
    promised = np.unique(best[rows])
    promise = np.maximum(promised[np.searchsorted(promised[:-1], best)], best)

    own = solve(games, criterion, progress, optimum.gain <= promise[pairs.rows])
    assert own.certificate is not None
    first = pairs.find(rows, own.table[layers % len(own.table), rows])
    slack = 8 * TOLERANCE * (games.cost_bound(criterion.cost).unit + np.abs(promise[rows]))
    if (own.certificate.gain[first] <= promise[rows] + slack).all():
        return replace(own, guard=Guard(promise, optimum, None))
    return replace(
        own, certificate=None, guard=Guard(promise, optimum, pairs.chosen(best_strategy))
    )
