"""Plain twins of the library's fast code: lists, sets and brute force."""

from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from bddsynth.language.expression import evaluate


def grid_indices(axes):
    """Index tuples, first axis fastest."""
    return [index[::-1] for index in product(*(range(axis.size) for axis in reversed(axes)))]


def successor_sets(abstraction):
    """{(cell, input): successor cells}, without the blocked pairs and what lies past exits."""
    model, result = abstraction.model, {}
    number = {index: k for k, index in enumerate(grid_indices(model.states))}
    for (cell, x), (choice, u) in product(
        enumerate(grid_indices(model.states)), enumerate(grid_indices(model.inputs))
    ):
        spans, blocked = {}, False
        for part in abstraction.factors:
            at = 0
            for axis in reversed(part.factor.reads):
                at = at * model.axes[axis].size + (x + u)[axis]
            for row, k in enumerate(part.factor.writes):
                axis, count = model.states[k], int(part.count[row, at])
                first = int(part.first[row, at]) + (x[k] if k in part.factor.shifted else 0)
                own = [i % axis.size if axis.periodic else i for i in range(first, first + count)]
                spans[k] = [i for i in own if 0 <= i < axis.size]
                if not own or (k in part.factor.shifted and min(own) < 0 and not axis.exits[0]):
                    blocked = True
                if k in part.factor.shifted and own and max(own) >= axis.size and not axis.exits[1]:
                    blocked = True
        if not blocked:
            result[cell, choice] = {number[y] for y in product(*(spans[k] for k in sorted(spans)))}
    return result


def explicit_ranks(successors, safe_pairs, target):
    """{cell: rank} of the least fixed point."""
    ranks, pairs = dict.fromkeys(target, 0), set(safe_pairs) & set(successors)
    while new := {x for x, u in pairs if x not in ranks and successors[x, u] <= ranks.keys()}:
        ranks |= dict.fromkeys(new, max(ranks.values(), default=0) + 1)
    return ranks


def explicit_fixed_point(successors, safe_pairs):
    pairs = set(safe_pairs) & set(successors)
    while True:
        cells = {cell for cell, _ in pairs}
        kept = {pair for pair in pairs if successors[pair] <= cells}
        if kept == pairs:
            return pairs
        pairs = kept


def pair_set(controller):
    pairs = controller.listing.pairs
    return set(zip(pairs.cells[pairs.rows].tolist(), pairs.inputs.tolist(), strict=True))


def true_step(model, states, inputs, pieces):
    """One period by scipy. Samples are columns; `pieces` holds the disturbances in turn."""

    def rate(x, disturbances):
        values = dict(zip(model.variables, [*x, *inputs, *disturbances], strict=True))
        return evaluate(model.dynamics, values)

    if model.discrete:
        return rate(states, pieces[0])
    for piece in pieces:
        solution = solve_ivp(
            lambda _, y, piece=piece: rate(y.reshape(len(model.states), -1), piece).ravel(),
            (0, model.sampling_time / len(pieces)),
            states.ravel(),
            method="DOP853",
            rtol=1e-10,
            atol=1e-11,
        )
        states = solution.y[:, -1].reshape(len(model.states), -1)
    return states


def play_value(successor, paid, start, discount):
    """The value of the one play from `start`, once both players have fixed their strategies."""
    path = []
    while start not in path:
        path.append(start)
        start = successor[start]
    entry = path.index(start)
    costs = [paid[node] for node in path]
    if discount == 1:
        return np.mean(costs[entry:])
    powers = discount ** np.arange(len(path))
    value = powers[: len(path) - entry] @ costs[entry:] / powers[: len(path) - entry].sum()
    return (1 - discount) * (powers[:entry] @ costs[:entry]) + discount**entry * value


def worst_reply(choice, discount):
    """`choice[node]` is (cost, successors). The adversary's best, over all its strategies."""
    nodes = list(choice)
    paid = {node: cost for node, (cost, _) in choice.items()}
    worst = dict.fromkeys(nodes, -np.inf)
    for reply in product(*(choice[node][1] for node in nodes)):
        successor = dict(zip(nodes, reply, strict=True))
        for node in nodes:
            worst[node] = max(worst[node], play_value(successor, paid, node, discount))
    return worst


def brute_force(options, discount):
    """`options[node]` lists its choices. The game's values, over all pairs of strategies."""
    nodes = list(options)
    best = dict.fromkeys(nodes, np.inf)
    for strategy in product(*options.values()):
        worst = worst_reply(dict(zip(nodes, strategy, strict=True)), discount)
        best = {node: min(best[node], worst[node]) for node in nodes}
    return best
