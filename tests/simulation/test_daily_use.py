"""The shield, batches, starts and signals of one's own, and stress."""

import numpy as np
import pytest
from oracles import true_step
from samples import (
    bundled_controller,
    cart,
    cart_controller,
    goal_controller,
    policy_with_credit,
    start_of,
)

import bddsynth


def test_the_shield_equals_brute_force():
    controller, random = bundled_controller("hvac"), np.random.default_rng(0)
    states = random.uniform(-1, 1, (600, 4)) * [1.1 * axis.high for axis in controller.model.states]
    inside = controller.contains(states)
    assert inside.tolist() == [len(controller.inputs_at(state)) > 0 for state in states]
    assert 0 < inside.mean() < 1 and controller.contains(states[inside][0]) is True
    wishes = random.normal(0, 60, (inside.sum(), 2))
    for state, wish, chosen in zip(
        states[inside], wishes, controller.filter(states[inside], wishes), strict=True
    ):
        safe = controller.inputs_at(state)
        assert chosen.tolist() == safe[np.linalg.norm(safe - wish, axis=1).argmin()].tolist()
    with pytest.raises(bddsynth.OutsideWinningSetError, match=f"in row {inside.argmin()} "):
        controller.filter(states, [0, 0])
    with pytest.raises(bddsynth.InputError, match="shape"):
        controller.contains(states[:, :3])


def test_a_batch_is_like_one_policy_for_each_row():
    policy, random = policy_with_credit(), np.random.default_rng(0)
    states, previous = (
        random.uniform(-0.8, 0.8, (6, 20, 2)),
        random.choice([-1, 0, 0.5], (6, 20, 1)),
    )
    policy.reset()
    together = np.array([policy(*step) for step in zip(states, previous, strict=True)])
    credits = policy.batch.credit
    for k in range(20):
        policy.reset()
        assert [
            policy(*step)[0] for step in zip(states[:, k], previous[:, k], strict=True)
        ] == together[:, k, 0].tolist()
        assert policy.credit == credits[k]


@pytest.mark.parametrize(
    "signal",
    [
        {"d": 0.05},
        {"d": "0.05 + 0*t"},
        [0.05],
        0.05,
        lambda t: 0.05,
        np.full((9, 1), 0.05),
        {"d": [0.05] * 9},
    ],
)
def test_any_start_and_signal(signal):
    policy = bddsynth.optimize(cart_controller(), "DR", 0.5)
    trace = bddsynth.simulate(policy, start={"x": -1, "v": 0.2}, disturbances=signal, steps=9)
    assert trace.states[0].tolist() == [-1, 0.2] and (trace.disturbances == 0.05).all()
    expected = true_step(cart(), trace.states[:-1].T, trace.inputs[:-1].T, [[0.05]])
    assert trace.states[1:] == pytest.approx(expected.T, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": [9, 9]}, "the start .* is outside the winning set"),
        ({"start": {"y": 1}}, "unknown key 'y'"),
        ({"disturbances": {"e": 0}}, "unknown disturbance 'e'"),
        ({"disturbances": {"d": [0, 0.5]}}, "outside the disturbance's range"),
        ({"disturbances": {"d": [0, 0]}, "steps": 3}, "values for 2 steps"),
    ],
)
def test_a_bad_start_or_signal(arguments, message):
    with pytest.raises(bddsynth.BddsynthError, match=message):
        bddsynth.simulate(bddsynth.optimize(cart_controller(), "DR", 0.5), **arguments)


@pytest.mark.parametrize("discount", [0, 0.5, 1])
def test_guarded_expected_has_the_best_guarantee(discount):
    controller = cart_controller()
    own, best = (
        bddsynth.optimize(controller, "CC", discount, objective="guarded-expected"),
        bddsynth.optimize(controller, "CC"),
    )
    for name in controller.model.scenarios:
        start = start_of(controller.model, name)
        assert own.guarantee(*start) == pytest.approx(best.guarantee(*start), rel=1e-8)


def test_stress_finds_the_worst_case_where_it_is_known():
    """The next state is the disturbance, and only a state that keeps changing sign costs."""
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [-2, 2], "step": 1}, "old": {"range": [-2, 2], "step": 1}},
        disturbances={"d": {"range": [-1, 1]}},
        dynamics={"x": "d", "old": "0.9*x"},
        costs={"flips": "if(x*old < -0.4 and abs(x) > 0.6, 1, 0)"},
        scenarios={"calm": {"start": {"x": 0, "old": 0}}},
    )
    found = bddsynth.stress(bddsynth.optimize(bddsynth.synthesize(model), "flips"))
    assert (found.found["scenarios"], found.attained) == (0, 1)
    assert found.guarantee == pytest.approx(1) and found.followed > 0.99


@pytest.mark.parametrize("goal", [None, "legs"])
def test_the_worst_trace_is_a_real_one(goal):
    policy = bddsynth.optimize(goal_controller(goal), "ID") if goal else policy_with_credit()
    found = bddsynth.stress(policy)
    assert found.found["scenarios"] < found.attained <= found.guarantee and 0 <= found.followed < 1
    trace, shown = found.trace, slice(min(found.trace.steps, 50))
    assert np.abs(trace.disturbances).max() <= 0.1
    expected = true_step(
        cart(), trace.states[shown].T, trace.inputs[shown].T, [trace.disturbances[shown].T]
    )
    assert trace.states[1:][shown] == pytest.approx(expected.T, abs=1e-5)
