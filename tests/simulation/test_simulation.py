import matplotlib
import numpy as np
import pytest
from samples import CART, bundled_controller, cart, cart_controller, policy_with_credit
from scipy.integrate import solve_ivp

import bddsynth
from bddsynth.policies.criterion import read_discount, show_discount


def test_a_trace_is_the_policy_on_the_true_plant():
    policy = policy_with_credit()
    trace = bddsynth.simulate(policy, "wave", steps=150)
    policy.reset()
    before = [0]
    for k in range(149):
        (u,) = policy(trace.states[k], before)
        assert trace.inputs[k, 0] == u
        true = solve_ivp(
            lambda t, x, u=u: [x[1], u + 0.1 * np.sin(t / 3) - 0.1 * x[1] ** 3],
            trace.time[k : k + 2], trace.states[k], rtol=1e-10, atol=1e-12,
        )  # fmt: skip
        assert trace.states[k + 1] == pytest.approx(true.y[:, -1], abs=1e-5)
        before = [u]
    assert trace.disturbances[:, 0] == pytest.approx(0.1 * np.sin(trace.time / 3))


def test_the_simulated_cost_is_the_true_cost_of_the_second_half():
    trace = bddsynth.simulate(bddsynth.optimize(cart_controller(), "DR", 0.75), "push")
    assert trace.costs == pytest.approx((trace.states[:, 0] - 0.3) ** 2)
    assert trace.average_cost == pytest.approx(trace.costs[len(trace.costs) // 2 :].mean())
    assert trace.settled


def test_a_drifting_cost_is_not_settled():
    drift = {"start": {"x": 0, "u": 0}, "disturbances": {"d": "min(t/200000, 1)"}}
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [-2, 2], "step": 0.5}},
        inputs={"u": {"values": [0]}},
        disturbances={"d": {"range": [0, 1]}},
        dynamics={"x": "d + u"},
        costs={"height": "x"},
        scenarios={"drift": drift},
    )
    trace = bddsynth.simulate(bddsynth.optimize(bddsynth.synthesize(model), "height"))
    assert (trace.settled, len(trace.time)) == (False, 160_000)


def test_a_signal_that_leaves_its_range_late_is_refused():
    late = CART["scenarios"]["wave"] | {"disturbances": {"d": "if(t > 20000, 1, 0)"}}
    policy = bddsynth.optimize(bddsynth.synthesize(cart(scenarios={"late": late})), "DR", 0.5)
    with pytest.raises(
        bddsynth.ModelError, match=r"scenarios.late.disturbances.d: is 1 at t = 20000"
    ):
        bddsynth.simulate(policy, steps=50_000)


def test_a_periodic_state_goes_round():
    policy = bddsynth.optimize(bundled_controller("pendulum"), "effort", 0.5)
    angle = bddsynth.simulate(policy, steps=200).states[:, 0]
    assert (np.abs(angle) <= np.pi).all()
    assert (np.diff(angle) < -np.pi).sum() > 5
    assert policy([0.3 + 4 * np.pi, 3.4]) == policy([0.3, 3.4])


@pytest.mark.parametrize("state", [[1.8, 1.5], [50, 0], [np.nan, 0], [np.inf, 0]])
def test_a_policy_raises_outside_the_winning_set(state):
    with pytest.raises(bddsynth.OutsideWinningSetError, match="nearest winning state is x = "):
        policy_with_credit()(state, [0])


def test_a_policy_refuses_an_unknown_previous_input():
    with pytest.raises(bddsynth.InputError, match=r"u = 0\.3"):
        policy_with_credit()([0, 0], 0.3)


def test_a_scenario_outside_the_winning_set_is_named_and_left_out():
    outside = {"start": {"x": 1.8, "v": 1.5, "u": 0}}
    with pytest.warns(UserWarning, match="'cliff'.* nearest winning state"):
        run = bddsynth.run(cart(scenarios={"cliff": outside}), "DR", 0.5)
    assert list(run.implementations[0].scenarios) == ["centre"]
    with pytest.raises(bddsynth.OutsideWinningSetError, match="'cliff'"):
        bddsynth.simulate(run.policy("DR"), "cliff")


def test_plot_labels_the_axes():
    matplotlib.use("agg")
    figure = bddsynth.simulate(policy_with_credit(), steps=50).plot()
    assert [panel.get_ylabel() for panel in figure.axes] == ["x [m]", "v", "u", "d"]


@pytest.mark.parametrize("text", ["0", "1", "49/64", "0.9", "1/3", "0.123456789"])
def test_discounts_are_shown_as_they_are_typed(text):
    assert show_discount(read_discount(text)) == text


@pytest.mark.parametrize("text", ["1.5", "-0.1", "nan", "1/0", "half", "1/2/3", ""])
def test_bad_discounts_are_refused(text):
    with pytest.raises(bddsynth.InputError, match="a discount"):
        read_discount(text)
