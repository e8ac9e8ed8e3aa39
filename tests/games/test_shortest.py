from itertools import product

import numpy as np
import pytest

from bddsynth.games.arena import build_arena
from bddsynth.games.costs import CostTable
from bddsynth.games.shortest import Totals, best_choices, solve_shortest
from bddsynth.synthesis.pairs import Pairs

CELLS, INPUTS = 5, 2


def worst_total(choice, node, ends, seen=()):
    """Of a fixed strategy: its cost and its steps, which are infinite if a play has a cycle."""
    if node in ends:
        return ends[node], 0
    if node in seen:
        return np.inf, np.inf
    cost, successors = choice[node]
    after = [worst_total(choice, other, ends, (*seen, node)) for other in successors]
    return cost + max(total for total, _ in after), 1 + max(steps for _, steps in after)


@pytest.mark.parametrize("seed", range(40))
def test_totals_equal_brute_force_and_the_strategy_arrives(seed):
    random = np.random.default_rng(seed)
    cells, inputs = np.divmod(np.arange(INPUTS, CELLS * INPUTS), INPUTS)  # Cell 0 is the target.
    pairs = Pairs(
        np.arange(CELLS), np.searchsorted(cells, range(CELLS + 1)), inputs.astype(np.int16)
    )
    first = np.clip(cells + random.integers(-3, 1, len(cells)), 0, CELLS - 2)
    count = random.integers(1, 3, len(cells))
    share = [0, 0.3, 1][seed % 3]  # Of the costs that are not zero.
    cost = CostTable(
        random.integers(9, size=len(cells)) * (random.random(len(cells)) < share) * 1.0,
        random.integers(4, size=(1, INPUTS, INPUTS))
        * (random.random((1, INPUTS, INPUTS)) < share)
        * 1.0,
        np.zeros(CELLS, dtype=np.int64),
    )
    beyond = Totals(
        np.tile(random.integers(3, size=(INPUTS, 1)) * 1.0, CELLS),
        np.zeros((INPUTS, CELLS), np.int32),
    )
    arena = build_arena(pairs, first[None], count[None], [CELLS], [False], INPUTS)
    after = solve_shortest(arena.with_memory, cost, np.arange(CELLS) == 0, beyond, arena.leaves)
    table, found = best_choices(arena.with_memory, cost, after)

    def option(layer, cell, u):
        p = (cell - 1) * INPUTS + u
        return cost.pair[p] + cost.change[0, u, layer], [
            (u, y) for y in range(first[p], first[p] + count[p])
        ]

    nodes, ends = (
        list(product(range(INPUTS), range(1, CELLS))),
        {(k, 0): beyond.cost[k, 0] for k in range(INPUTS)},
    )
    least = dict.fromkeys(nodes, np.inf)
    for strategy in product(range(INPUTS), repeat=len(nodes)):
        choice = {node: option(*node, u) for node, u in zip(nodes, strategy, strict=True)}
        least = {node: min(least[node], worst_total(choice, node, ends)[0]) for node in nodes}
    assert {node: found.cost[node] for node in nodes} == least
    own = {node: option(*node, table[node]) for node in nodes if table[node] >= 0}
    for node in own:
        assert worst_total(own, node, ends) == (found.cost[node], found.steps[node])
