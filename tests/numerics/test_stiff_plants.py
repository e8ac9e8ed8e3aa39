"""True steps of stiff plants, in simulation and in `verify`, against closed forms and scipy."""

import numpy as np
import pytest
import random_models
from samples import case
from scipy.integrate import solve_ivp

import bddsynth
from bddsynth.abstraction import passages
from bddsynth.numerics import plant
from bddsynth.verification.hunting import Hunt, Targets, TruePlant


def line(rate, **x):
    return bddsynth.build_model(
        sampling_time=1,
        states={"x": {"range": [-1, 1], "step": 0.1} | x},
        inputs={"u": {"values": [-0.5, 0, 0.5]}},
        dynamics={"x": rate},
    )


def test_a_stiff_linear_plant_passes_verify():
    checks = bddsynth.verify(bddsynth.run(case("stiff_linear"), []))
    assert [check.fault for check in checks if not check.passed] == []


@pytest.mark.parametrize("limits", [None, [-1, 1]])
def test_a_stiff_plant_is_simulated_with_its_cost(limits):
    changes = {
        "states.x": {"range": [-1, 1], "step": 0.1} | ({"limits": limits} if limits else {}),
        "disturbances": {"d": {"range": [-0.1, 0.1]}},
        "dynamics.x": "1e6*(u + d - x)",
        "costs": {"c": "(x - 0.5)^2"},
        "scenarios": {"s": {"start": {"x": -0.6, "u": 0}, "disturbances": {"d": "0.1*sin(t)"}}},
    }
    policy = bddsynth.optimize(bddsynth.synthesize(case("stiff_linear", **changes)), "c", 0.5)
    trace = bddsynth.simulate(policy, steps=200)
    expected = 0.5 + 0.1 * np.sin(trace.time[1:])
    assert trace.states[1:, 0] == pytest.approx(expected, abs=1e-5)
    assert trace.costs[1:] == pytest.approx((expected - 0.5) ** 2, abs=1e-5)


def test_the_implicit_method_agrees_with_radau():
    model = bddsynth.build_model(
        sampling_time=1,
        states={name: {"range": [-2, 2], "step": 0.1} for name in "xy"},
        inputs={"u": {"values": [0.5]}},
        dynamics={"x": "y + u", "y": "1e5*((1 + x^2)*sin(x) - y - y^3)"},
    )

    def rate(_, z):
        return [z[1] + 0.5, 1e5 * ((1 + z[0] ** 2) * np.sin(z[0]) - z[1] - z[1] ** 3)]

    starts, inputs = np.random.default_rng(0).uniform(-2, 2, (3, 2)), np.full((3, 1), 0.5)
    true = np.array(
        [solve_ivp(rate, (0, 1), x, "Radau", rtol=1e-9, atol=1e-10).y[:, -1] for x in starts]
    )
    own = plant.refined(plant.plant_of(model), model, starts, inputs, 1e-5)
    assert own.implicit
    assert plant.successors(own, starts, inputs, np.zeros((3, 0))) == pytest.approx(true, abs=1e-5)
    path, doubt = TruePlant(model).exact_path(starts, inputs, np.zeros((3, 8, 0)))
    assert (np.abs(path[-1] - true).max(axis=1) <= 0.1 * doubt).all() and doubt.max() < 1e-4


def test_a_plant_that_cannot_be_followed_is_refused():
    model = line("-1e6*sqrt(x) - 1")
    with pytest.raises(bddsynth.ModelError, match=r"dynamics: cannot be simulated from x = 0\.5"):
        plant.refined(plant.plant_of(model), model, np.array([[0.5]]), np.zeros((1, 1)), 1e-5)


@pytest.mark.parametrize(("rate", "end"), [("1e6*(u - x)", 0.5), ("1e6*(3 - x)", 0.8)])
def test_exact_paths_within_limits(rate, end):
    given = np.array([[-0.7]]), np.array([[0.5]]), np.zeros((1, 8, 0))
    path, doubt = TruePlant(line(rate, limits=[-1, 0.8])).exact_path(*given)
    assert abs(path[-1, 0, 0] - end) <= 0.1 * doubt[0] < 1e-5


def test_an_exact_path_slides_along_a_step():
    model = bddsynth.build_model(
        sampling_time=1,
        states={name: {"range": [-1, 1], "step": 0.1} for name in "xy"},
        dynamics={"x": "1e6*(y + 0.5 - x)", "y": "0.3 - sign(y)"},
    )
    given = np.array([[-0.7, 0.2]]), np.zeros((1, 0)), np.zeros((1, 8, 0))
    path, doubt = TruePlant(model).exact_path(*given)
    assert np.abs(path[-1, 0] - [0.5, 0]).max() <= 0.1 * doubt[0] < 0.01


@pytest.mark.parametrize("rate", ["-1e6*sqrt(x) - 1", "-sqrt(x) - 2", "10 + 10*x^2", "1e6*x"])
def test_an_undefined_step_is_an_escape_from_any_box(rate):
    everywhere = np.full((1, 1), np.inf)
    targets = Targets(np.array([[15]]), np.array([[-0.5]]), -everywhere, everywhere)
    assert Hunt(line(rate), targets).escape(100) is not None


def test_true_steps_find_the_few_false_boxes_of_a_stiff_bound(monkeypatch):
    monkeypatch.setattr(passages.Growth, "covers", lambda *_: True)  # No passage is checked.
    model = case("stiff_bound")
    escape = Hunt(model, random_models.targets_of(model)).escape(100_000)
    assert escape is not None and escape.start.sum() > 10.8 and escape.end[0] > 0.35
