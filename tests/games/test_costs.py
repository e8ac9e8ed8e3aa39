import re
from fractions import Fraction

import numpy as np
import pytest
from samples import bundled_controller, cart, cart_controller, case

import bddsynth
from bddsynth.model import grid
from bddsynth.policies.cost_games import CostGames


def edges(controller, name):
    """Centre, input, previous input and bounded cost of every edge, shaped (layers, pairs)."""
    model, pairs = controller.model, controller.listing.pairs
    layers = np.arange(model.input_count)[:, None]
    cost = CostGames.of(controller).cost_bound(name).at(pairs, np.arange(len(pairs)), layers)
    x = grid.points(model.states, pairs.cells[pairs.rows])[0]
    return np.broadcast_arrays(
        x, model.input_values[pairs.inputs, 0], model.input_values[layers, 0], cost
    )


def test_each_kind_is_its_closed_form():
    x, u, before, _ = edges(cart_controller(), "IS")
    expected = {
        "IS": u != before,
        "DR": (np.abs(x - 0.3) + 0.1) ** 2,
        "EC": (before - 0.5) ** 2,
        "ID": (u - before) ** 2,
    }
    expected["CC"] = (
        4 * expected["DR"] / expected["DR"].max() + expected["EC"] / 2.25 + expected["ID"] / 4
    ) / 6
    for name, costs in expected.items():
        np.testing.assert_allclose(
            edges(cart_controller(), name)[3], costs, atol=1e-9, err_msg=name
        )


def test_an_expression_is_bounded_on_the_whole_cell():
    controller = bddsynth.synthesize(cart(costs={"odd": "sin(7*x)*prev(u) - x*u + x^2"}))
    x, u, before, bound = edges(controller, "odd")
    points = x + np.linspace(-0.1, 0.1, 41)[:, None, None]
    largest = (np.sin(7 * points) * before - points * u + points**2).max(axis=0)
    assert (bound >= largest).all()
    assert (bound - largest).mean() < 0.3


def test_an_undefined_cost_is_refused():
    controller = bddsynth.synthesize(cart(costs={"root": "sqrt(x)"}))
    with pytest.raises(bddsynth.ModelError, match=r"costs.root: is undefined .* at x = -"):
        bddsynth.optimize(controller, "root", 0.5)


def test_the_divisors_on_hvac():
    games = CostGames.of(bundled_controller("hvac"))
    assert games.cost_bound("CC").pair.max() == pytest.approx(1 / 3)
    assert games.cost_bound("DR").pair.max() == pytest.approx(21.97)
    assert games.cost_bound("CC").change.max() == pytest.approx(2 * 15_625 / 15_625 / 3)


@pytest.mark.parametrize(("cost", "value"), [("floor(log10(u))", 3), ("ceil(u/500)", 2)])
def test_a_cost_on_the_edge_of_a_step(cost, value):
    controller = bddsynth.synthesize(case("log10", **{"costs.c": cost}))
    assert value <= bddsynth.optimize(controller, "c").guarantee(0) < value + 1e-9


def test_a_guarantee_is_never_below_the_exact_mean():
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 3], "step": 1, "periodic": True}},
        inputs={"u": {"values": [0]}},
        dynamics={"x": "floor(x + 0.75) + 1 + u"},
        costs={"c": "u + 1/3"},
    )
    assert Fraction(bddsynth.optimize(bddsynth.synthesize(model), "c").guarantee(0)) >= Fraction(
        1 / 3
    )


@pytest.mark.parametrize(("cost", "best"), [("wear", 2 / 7), ("track", 0.16)])
def test_a_huge_penalty_spoils_nothing_elsewhere(cost, best):
    huge, start = case("penalty"), ([0, 0], [0])
    text = re.sub(r"1e\d+", "1000", huge.document["costs"][cost])
    controllers = [
        bddsynth.synthesize(m) for m in (huge, case("penalty", **{f"costs.{cost}": text}))
    ]
    for discount in (0.5, 1):
        ours, mild = (bddsynth.optimize(controller, cost, discount) for controller in controllers)
        assert ours.guarantee(*start) == pytest.approx(mild.guarantee(*start), rel=1e-8)
        assert ours.value(*start) == pytest.approx(mild.value(*start), rel=1e-8)
    assert best <= ours.guarantee(*start) <= best * (1 + 1e-8)
