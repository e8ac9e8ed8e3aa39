"""Implementations of `reach` and `patrol`: the least total cost, leg by leg from the last."""

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..games import costs
from ..games.costs import CostTable
from ..games.likely_paths import Prospects, solve_likely_paths
from ..games.shortest import NEVER, Totals, best_choices, solve_shortest
from ..language.expression import Expr
from ..language.parser import previous
from ..logic.automata import THEN
from ..model import grid
from ..model.problem import Combination
from ..numerics.matrices import sum_up
from ..policies.cost_games import CostGames, least_effort
from ..policies.criterion import Criterion
from ..policies.solution import Route
from ..runtime.progress import Reporter
from ..synthesis.controller import Controller
from ..synthesis.pairs import Pairs


def cheapest_route(games: CostGames, criterion: Criterion, progress: Reporter) -> Route:
    """Against the worst successor."""
    if follows_ranks(games.controller, cost := games.true_cost(criterion.cost)):
        return _fewest_steps(games, criterion, cost.value)
    return _route(games, criterion, progress, likely=False)


def follows_ranks(controller: Controller, cost: Expr | Combination) -> bool:
    """Whether the ranks solve the game. Those of an imported controller need not be the least."""
    goal = controller.model.goal
    is_constant = isinstance(cost, Expr) and cost.op == "number" and cost.value > 0
    is_plain = controller.model.hold == 1 and not controller.imported
    return is_constant and goal.legs == 1 and goal.ends and is_plain


def likely_route(games: CostGames, criterion: Criterion, progress: Reporter) -> Route:
    """Against the likely successor, among the inputs that keep the bound on the steps."""
    return _route(games, criterion, progress, likely=True)


def _fewest_steps(games: CostGames, criterion: Criterion, each: float) -> Route:
    """Every step costs the same, so the ranks are the solution. That needs no arena."""
    costs.check_size(criterion.cost, each)
    (leg,) = games.controller.listing.legs
    playing = leg.wins & (leg.ranks > 0)
    table = np.full(len(playing), -1, dtype=np.int16)
    table[playing] = leg.pairs.inputs[leg.pairs.offsets[:-1][playing]]
    by_rank = np.zeros(leg.most_steps + 1)
    for rank in range(leg.most_steps):
        by_rank[rank + 1] = sum_up(by_rank[rank], np.array(each))
    costs.check_totals(criterion.cost, by_rank)
    totals = np.where(playing, by_rank[np.where(playing, leg.ranks, 0)], np.inf)
    steps = np.where(playing, leg.ranks, NEVER).astype(np.int32)
    return Route(criterion, *(array[None, None] for array in (table, totals, steps)))


def _route(games: CostGames, criterion: Criterion, progress: Reporter, *, likely: bool) -> Route:
    model, legs, cost = games.model, games.controller.listing.legs, games.true_cost(criterion.cost)
    remembers = any(previous(axis.name) in cost.variables for axis in model.inputs)
    shape = (len(legs), model.input_count if remembers else 1, len(legs[0].ranks))
    table, steps = np.full(shape, -1, dtype=np.int16), np.full(shape, NEVER, dtype=np.int32)
    least, most, estimate = np.full((3, *shape), np.inf)
    # What is still to come at the end of the present leg.
    beyond = Totals(np.zeros(shape[1:]), np.zeros(shape[1:], dtype=np.int32))
    prospects = Prospects(beyond.cost, beyond.cost)
    for k, options in reversed(list(enumerate(games.legs))):
        is_target = legs[k].ranks == 0
        playing = legs[k].wins & (~is_target | model.goal.recurs)
        if len(options.pairs):
            bound = _not_negative(games, criterion.cost, options.pairs)
            graph = options.arena.graph(bound.has_memory)
            after = solve_shortest(graph, bound, is_target, beyond, options.arena.leaves, progress)
            table[k], (least[k], steps[k]) = best_choices(graph, bound, after)
            costs.check_totals(criterion.cost, least[k][:, playing])
        if len(options.pairs) and likely:
            central = costs.tabulate(model, options.pairs, criterion.cost, cost, costs.at_centres)
            given = (options.chance, central, bound, after, steps[k], is_target, prospects)
            table[k], (estimate[k], most[k]) = solve_likely_paths(graph, *given, progress)
            costs.check_totals(criterion.cost, most[k][:, playing])
        passed: Array = is_target & model.goal.ends  # There this leg takes no step.
        beyond = Totals(
            np.where(passed, beyond.cost, least[k]), np.where(passed, beyond.steps, steps[k])
        )
        prospects = Prospects(
            np.where(passed, prospects.likely, estimate[k]),
            np.where(passed, prospects.most, most[k]),
        )
    if model.goal.shape == THEN:  # What remains costs nothing, but it must be kept safe.
        done = legs[0].ranks == 0
        table[..., done] = least_effort(model, legs[0].pairs)[done]
        for array in (least, most, estimate, steps):
            array[..., done] = 0
    return (
        Route(criterion, table, most, steps, estimate)
        if likely
        else Route(criterion, table, least, steps)
    )


def _not_negative(games: CostGames, name: str, pairs: Pairs) -> CostTable:
    model = games.model
    table = costs.tabulate(model, pairs, name, games.true_cost(name))
    lowest = table.pair + table.change.min(axis=2)[table.kind[pairs.rows], pairs.inputs]
    if lowest.min() < -1e-12 * table.unit:
        pair = lowest.argmin()
        point = [*grid.points(model.states, pairs.cells[[pairs.rows[pair]]])[:, 0]]
        where = grid.describe(model.axes, [*point, *model.input_values[pairs.inputs[pair]]])
        raise ModelError(
            f"costs.{name}: is negative at {where}. With the goal {model.goal.kind}, costs are "
            "summed, and a negative one would reward never arriving. Add a constant to it."
        )
    return table
