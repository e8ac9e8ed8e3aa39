"""The solvers against brute force, on random games with few distinct costs and so many ties."""

import numpy as np
import pytest
from oracles import brute_force, worst_reply

from bddsynth.games.arena import build_arena
from bddsynth.games.costs import CostTable
from bddsynth.games.discounted import solve_discounted
from bddsynth.games.mean_payoff import guarantee, solve_mean_payoff
from bddsynth.games.play import Play
from bddsynth.synthesis.pairs import Pairs


class Game:
    """Cells on a line or a ring. Boxes stay near their cell, so parts of it have their own ν."""

    def __init__(self, seed, cells=None, inputs=2, widest=2):
        random = np.random.default_rng(seed)
        self.layers = inputs if seed % 2 else 1
        cells = cells or (3 if seed % 2 else 6)
        allowed = random.random((cells, inputs)) < 0.6
        allowed[np.arange(cells), random.integers(inputs, size=cells)] = True
        pairs = self.pairs = Pairs.of(*np.nonzero(allowed))
        ring = seed % 3 == 0
        count = random.integers(1, widest + 1, len(pairs))
        first = pairs.rows + random.integers(-1, 2, len(pairs))
        first = first % cells if ring else np.clip(first, 0, cells - count)
        arena = build_arena(pairs, first[None], count[None], [cells], [ring], inputs)
        self.graph = arena.graph(self.layers > 1)
        change = random.integers(2, size=(2, inputs, self.layers)).astype(float)
        own = random.integers(-1, 3, len(pairs)) * random.choice([1, 0.1])
        self.cost = CostTable(own.astype(float), change, random.integers(2, size=cells))
        self.options = {
            (layer, row): [
                (
                    own[p] + change[self.cost.kind[row], pairs.inputs[p], layer],
                    [
                        (pairs.inputs[p] % self.layers, (first[p] + k) % cells)
                        for k in range(count[p])
                    ],
                )
                for p in range(pairs.offsets[row], pairs.offsets[row + 1])
            ]
            for layer in range(self.layers)
            for row in range(cells)
        }

    def fixed(self, strategy):
        return {node: choices[strategy[node]] for node, choices in self.options.items()}

    def after(self, strategy, move_values):
        moves = self.graph.move_of[self.pairs.offsets[:-1] + strategy]
        return {node: move_values[moves[node]] for node in self.options}


@pytest.mark.parametrize("discount", [0, 0.3, 0.9, 0.999])
@pytest.mark.parametrize("seed", range(16))
def test_discounted(seed, discount):
    game = Game(seed)
    expected, solution = (
        brute_force(game.options, discount),
        solve_discounted(game.graph, game.cost, discount),
    )
    chosen, after = game.fixed(solution.strategy), game.after(solution.strategy, solution.value)
    found = {node: (1 - discount) * chosen[node][0] + discount * after[node] for node in chosen}
    assert solution.error < 1e-9
    assert found == pytest.approx(expected, abs=solution.error + 1e-14)
    assert worst_reply(chosen, discount) == pytest.approx(expected, abs=1e-8)
    for node, choices in game.options.items():  # Ties go to the lowest input.
        worth = [(1 - discount) * c + discount * max(map(expected.get, to)) for c, to in choices]
        assert solution.strategy[node] == np.flatnonzero(worth <= min(worth) + 1e-13)[0]


@pytest.mark.parametrize("seed", range(6))
def test_many_inputs_and_bands_against_value_iteration(seed, monkeypatch):
    monkeypatch.setattr("bddsynth.games.arena._BAND", 5)
    game = Game(seed, cells=12, inputs=19 if seed == 1 else 11, widest=4 + seed)
    expected = dict.fromkeys(game.options, 0.0)
    for _ in range(45):
        expected = {
            node: min(cost + max(map(expected.get, to)) for cost, to in choices) / 2
            for node, choices in game.options.items()
        }
    solution = solve_discounted(game.graph, game.cost, 0.5)
    chosen, after = game.fixed(solution.strategy), game.after(solution.strategy, solution.value)
    found = {node: (chosen[node][0] + after[node]) / 2 for node in chosen}
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("warm_up", [True, False])
def test_mean_payoff(warm_up, monkeypatch):
    if not warm_up:  # On games this small, it would leave the policy iteration nothing to do.
        monkeypatch.setattr("bddsynth.games.mean_payoff._WARM_UP", 0)
    several_values = 0
    for seed in range(80):
        game = Game(seed)
        expected = brute_force(game.options, 1)
        strategy, certificate = solve_mean_payoff(game.graph, game.cost)
        assert game.after(strategy, certificate.gain) == pytest.approx(expected, abs=1e-12), seed
        assert worst_reply(game.fixed(strategy), 1) == pytest.approx(expected, abs=1e-12), seed
        several_values += np.ptp(list(expected.values())) > 1e-9
    assert several_values >= 20


@pytest.mark.parametrize("seed", range(30))
def test_guarantee_of_a_random_strategy(seed):
    game, random = Game(seed), np.random.default_rng(seed)
    counts = np.diff(game.pairs.offsets)
    strategy = random.integers(counts, size=(game.layers, len(counts))).astype(np.int16)
    starts = game.graph.move_of[game.pairs.offsets[:-1] + strategy].ravel()
    found = guarantee(game.graph, game.cost, strategy, starts)
    assert game.after(strategy, found.gain) == pytest.approx(worst_reply(game.fixed(strategy), 1))


@pytest.mark.parametrize("seed", range(12))
def test_larger_games_against_a_long_horizon(seed):
    """The value of n steps is within a constant of n times ν."""
    game, steps = Game(seed, cells=40, inputs=3, widest=3), 4000
    nodes = list(game.options)
    costs = np.array(
        [[game.options[n][k % len(game.options[n])][0] for k in range(3)] for n in nodes]
    )
    targets = np.array(
        [
            [[nodes.index(to[j % len(to)]) for j in range(3)] for _, to in (choices * 3)[:3]]
            for choices in game.options.values()
        ]
    )
    total = np.zeros(len(nodes))
    for _ in range(steps):
        total = (costs + total[targets].max(axis=2)).min(axis=1)
    strategy, certificate = solve_mean_payoff(game.graph, game.cost)
    found = list(game.after(strategy, certificate.gain).values())
    assert found == pytest.approx(total / steps, abs=80 / steps)


@pytest.mark.parametrize("seed", range(6))
def test_the_worst_node_of_the_highest_class(seed):
    game, random = Game(seed, cells=30, inputs=3, widest=9), np.random.default_rng(seed)
    play = Play(game.graph, game.cost)
    classes, values = play.node_class, play.node_value
    classes[:], values[:] = random.integers(3, size=classes.shape), random.random(values.shape)
    play.improve_adversary_by_class(np.zeros(3), 0.0)
    for row in range(30):
        moves = game.graph.move_of[game.pairs.span(row)]
        for move, (_, nodes) in zip(moves, game.options[0, row], strict=True):
            worst = max((classes[node], values[node], node[1]) for node in nodes)
            assert (play.worst_class[move], play.worst[move], play.reply[move]) == worst
