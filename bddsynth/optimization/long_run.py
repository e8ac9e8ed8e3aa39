"""Implementations that go on for ever: against the worst or the likely successor, and guarded."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array
from ..games.arena import Graph
from ..games.costs import CostTable
from ..games.discounted import solve_discounted
from ..games.expected import solve_expected, step_weights
from ..games.gains import TOLERANCE
from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.solution import Guard, Solution
from ..runtime.progress import Reporter
from .rollouts import improved

_MOST_WARY = 7 / 8  # Looking further ahead, the worst case is too gloomy to start rollouts from.

#: Solves a game, if need be on the `allowed` pairs alone.
_Solver = Callable[[CostGames, Criterion, Reporter, Array | None], Solution]


def worst(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    return _unrestricted(_against_worst, games, criterion, progress)


def expected(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    return _unrestricted(_against_chance, games, criterion, progress)


def guarded(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    if criterion.discount == 1:  # Its guarantee is optimal everywhere, so it needs no guard.
        return worst(games, criterion, progress)
    return _under_guard(_against_worst, games, criterion, progress)


def guarded_expected(games: CostGames, criterion: Criterion, progress: Reporter) -> Solution:
    return _under_guard(_against_chance, games, criterion, progress)


def _against_worst(
    games: CostGames, criterion: Criterion, progress: Reporter, allowed: Array | None
) -> Solution:
    if criterion.discount == 1:
        strategy, optimum = games.optimum(criterion.cost, progress)
        return Solution(criterion, games.arena.pairs.chosen(strategy), optimum.gain, None, optimum)
    graph, cost = _game(games, games.cost_bound(criterion.cost), allowed)
    game = solve_discounted(graph, cost, cast(float, criterion.discount), progress)
    certificate = games.guarantee(criterion.cost, game.strategy, games.starts)
    table = games.arena.pairs.chosen(game.strategy)
    return Solution(criterion, table, game.value[graph.move_of], game.error, certificate)


def _against_chance(
    games: CostGames, criterion: Criterion, progress: Reporter, allowed: Array | None
) -> Solution:
    pairs, discount = games.arena.pairs, cast(float, criterion.discount)
    graph, cost = _game(games, games.central_cost(criterion.cost), allowed)
    game = solve_expected(graph, games.options.chance, cost, discount, progress)
    table, (now, later) = pairs.chosen(game.strategy), step_weights(discount)

    def estimate(options: Array, layers: Array) -> Array:
        return now * cost.at(pairs, options, layers) + later * game.relative[options]

    if discount > 0:
        bounds = _game(games, games.cost_bound(criterion.cost), allowed)
        wary = solve_discounted(*bounds, min(discount, _MOST_WARY), progress).strategy
        table = improved(games, criterion, (pairs.chosen(wary), table), estimate, progress)
    certificate = games.guarantee(criterion.cost, pairs.ranks(table), games.starts)
    return Solution(criterion, table, game.value, None, certificate, estimates=True)


def _game(games: CostGames, cost: CostTable, allowed: Array | None) -> tuple[Graph, CostTable]:
    graph = games.arena.graph(cost.has_memory)
    return graph, cost if allowed is None else cost.restricted(allowed)


def _unrestricted(
    solve: _Solver, games: CostGames, criterion: Criterion, progress: Reporter
) -> Solution:
    """A guard often rules out nothing, and then two objectives share one game."""
    key = solve, criterion.discount
    found = games.latest(criterion.cost, key, lambda: solve(games, criterion, progress, None))
    return replace(found, criterion=criterion)


def _under_guard(
    solve: _Solver, games: CostGames, criterion: Criterion, progress: Reporter
) -> Solution:
    """Any table of the inputs that keep the starts' ν will do. docs/games.md has the proof."""
    pairs, (rows, layers) = games.arena.pairs, games.starts
    best_strategy, optimum = games.optimum(criterion.cost, progress)
    best = np.minimum.reduceat(optimum.gain, pairs.offsets[:-1])  # ν of each cell
    promised = np.unique(best[rows])
    promise = np.maximum(promised[np.searchsorted(promised[:-1], best)], best)

    allowed = optimum.gain <= promise[pairs.rows]
    if allowed.all():
        own = _unrestricted(solve, games, criterion, progress)
    else:
        own = solve(games, criterion, progress, allowed)
    assert own.certificate is not None
    first = pairs.find(rows, own.table[layers % len(own.table), rows])
    slack = 8 * TOLERANCE * (games.cost_bound(criterion.cost).unit + np.abs(promise[rows]))
    if (own.certificate.gain[first] <= promise[rows] + slack).all():
        return replace(own, guard=Guard(promise, optimum, None))
    return replace(
        own, certificate=None, guard=Guard(promise, optimum, pairs.chosen(best_strategy))
    )
