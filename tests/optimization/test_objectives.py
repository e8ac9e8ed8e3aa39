import numpy as np
import pytest
from oracles import successor_sets
from samples import CART, bundled_controller, cart, cart_controller, policy_with_credit, start_of

import bddsynth
from bddsynth.games.expected import solve_expected
from bddsynth.model import grid
from bddsynth.policies.cost_games import CostGames
from bddsynth.policies.policy import solution_of
from bddsynth.simulation import trials


def average_against_adversary(policy, victim, steps):
    """Mean ĉ when the adversary plays what hurts the table `victim` most in the long run."""
    controller, model, pairs = (
        policy.controller,
        policy.controller.model,
        policy.controller.listing.pairs,
    )
    cost, successors = (
        CostGames.of(controller).cost_bound(policy.cost),
        successor_sets(controller.abstraction),
    )
    boxes = [
        controller.listing.row_of_cell[list(successors[x, u])]
        for x, u in zip(pairs.cells[pairs.rows], pairs.inputs, strict=True)
    ]
    boxes = np.array([np.resize(box, max(map(len, boxes))) for box in boxes])
    chosen = pairs.positions(victim)
    paid, harm = cost.at(pairs, chosen, np.arange(len(victim))[:, None]), np.zeros(victim.shape)
    for _ in range(400):
        harm = (harm + paid + harm[victim[..., None], boxes[chosen]].max(axis=2)) / 2

    policy.reset()
    centres, total = grid.points(model.states, pairs.cells).T, 0.0
    row, layer = controller.listing.row_of([0, 0]), 2
    for _ in range(steps):
        number = grid.locate(model.inputs, policy(centres[row], model.input_values[layer]))
        pair = pairs.find(np.array(row), number)
        total += cost.at(pairs, pair, layer)
        row, layer = boxes[pair][harm[number, boxes[pair]].argmax()], number
    return total / steps


def test_the_credit_holds_the_worst_adversary_to_the_optimum():
    controller, guarded, start = cart_controller(), policy_with_credit(), start_of(cart(), "wave")
    plain, optimal = (bddsynth.optimize(controller, "CC", discount) for discount in (0.25, 1))
    best = optimal.value(*start)
    assert guarded.guarantee(*start) == best
    # The adversary is strong enough to reach the plain table's guarantee, which is far worse.
    forced = average_against_adversary(plain, solution_of(plain).table, 4000)
    assert forced == pytest.approx(plain.guarantee(*start), rel=0.02)
    assert forced > 1.3 * best
    for victim in (guarded, optimal):
        assert average_against_adversary(guarded, solution_of(victim).table, 4000) <= best + 0.002


def test_guarded_keeps_the_cost_of_its_discount_on_hvac():
    controller = bundled_controller("hvac")
    policy = bddsynth.optimize(controller, "DR", 0.25, objective="guarded")
    assert policy.guarantee(*start_of(controller.model, "sine")) == pytest.approx(5.41)
    found = [bddsynth.simulate(policy, name).average_cost for name in ("sine", "constant")]
    assert found == pytest.approx([0.068, 0.109], abs=0.001)


def test_guarded_shuns_a_cheap_way_into_a_dear_region():
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 2], "step": 1}},
        inputs={"u": {"values": [0, 1]}},
        dynamics={"x": "if(x < 0.6, 2*u, 2)"},
        costs={"toll": "if(x < 0.6, 1 - u, 3)"},
        scenarios={"home": {"start": {"x": 0, "u": 0}}},
    )
    controller = bddsynth.synthesize(model)
    worst, guarded = (
        bddsynth.optimize(controller, "toll", 0.1, objective=o) for o in ("worst", "guarded")
    )
    assert (worst(0), worst.guarantee(0)) == (1, pytest.approx(3))
    assert (guarded(0), guarded.guarantee(0)) == (0, pytest.approx(1))
    assert guarded.guarantee(1) == pytest.approx(3)  # No scenario comes there.


def test_a_shifted_cell_gets_the_weights_of_interpolation():
    model = bddsynth.build_model(
        sampling_time=1,
        states={"x": {"range": [0, 8], "step": 1, "periodic": True}},
        inputs={"u": {"values": [1.25]}},
        dynamics={"x": "u"},
        costs={"wave": "cos(pi*x/4)"},
    )
    games = CostGames.of(bddsynth.synthesize(model))
    found = solve_expected(
        games.arena.memoryless, games.options.chance, games.central_cost("wave"), 0.5
    )
    step = 0.75 * np.roll(np.eye(8), 1, axis=1) + 0.25 * np.roll(np.eye(8), 2, axis=1)
    values = np.linalg.solve(np.eye(8) - 0.5 * step, 0.5 * np.cos(np.pi * np.arange(8) / 4))
    assert found.value == pytest.approx(step @ values, abs=1e-3)


def test_expected_is_cheaper_than_any_worst_case_discount():
    controller = cart_controller()
    worst = [
        bddsynth.optimize(controller, "DR", discount) for discount in (0.25, 0.5, 0.75, 0.9, 1)
    ]
    expected = bddsynth.optimize(controller, "DR", 0.9, objective="expected")
    cheapest = min(trials.trial_cost(policy, trials.HELD_OUT_SEEDS) for policy in worst)
    assert trials.trial_cost(expected, trials.HELD_OUT_SEEDS) < 0.9 * cheapest


def test_expected_does_not_read_the_scenarios():
    other = {"calm": CART["scenarios"]["push"] | {"disturbances": {"d": -0.05}}}
    tables = [
        solution_of(bddsynth.optimize(controller, "CC", 0.75, objective="expected")).table
        for controller in (cart_controller(), bddsynth.synthesize(cart(scenarios=other)))
    ]
    assert np.array_equal(*tables)


def test_tuning_refines_and_reports_on_other_seeds(tmp_path):
    run = bddsynth.run(cart(), "CC", [0, 0.5, 1], ["worst", "guarded"], tune=True, out=tmp_path)
    best = run.best("CC")
    assert {i.discount for i in run.implementations} > {0, 0.5, 1}

    def score(i):
        return np.mean([outcome.simulated for outcome in i.scenarios.values()]) + i.trials

    assert score(best) <= 1.02 * min(map(score, run.implementations))
    assert not set(trials.CHOICE_SEEDS) & set(trials.HELD_OUT_SEEDS)
    assert best.held_out == trials.trial_cost(run.policy("CC"), trials.HELD_OUT_SEEDS)
    assert bddsynth.open_run(tmp_path).best("CC") == best
