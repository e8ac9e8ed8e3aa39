"""A cost whose sums might overflow is refused. The largest that is not gives the right values."""

import numpy as np
import pytest
from samples import CART, cart, cart_controller, case

import bddsynth
from bddsynth.games.costs import LARGEST_COST


@pytest.mark.parametrize("objective", ["worst", "expected"])
@pytest.mark.parametrize(
    "cost", ["if(x < 3, 1e308, 1)", "1e308", "1e308*abs(u - prev(u))/51", "1e307*x + 1e306*u^2"]
)
def test_a_total_that_overflows_is_refused(cost, objective):
    controller = bddsynth.synthesize(case("huge_cost", **{"costs.c": cost}))
    with pytest.raises(bddsynth.ModelError, match=r"costs\.c: .*(may overflow|unbounded)"):
        bddsynth.optimize(controller, "c", objective=objective)


def test_the_largest_cost_has_the_total_of_the_steps():
    controller = bddsynth.synthesize(case("huge_cost", **{"costs.c": str(LARGEST_COST)}))
    policy = bddsynth.optimize(controller, "c")
    assert policy.guarantee([1], [1]) == pytest.approx(LARGEST_COST * policy.steps([1], [1]))


@pytest.mark.parametrize("objective", ["worst", "guarded", "expected"])
@pytest.mark.parametrize("discount", [0, 0.5, 1])
@pytest.mark.parametrize(
    "cost",
    [
        "if(x > 1, 1e308, 1)",
        "-1e308*u^2",
        {"kind": "combined", "of": ["DR", "sum"]},  # Its divisor would be infinite.
    ],
)
def test_a_long_run_cost_that_overflows_is_refused(cost, discount, objective):
    parts = {"sum": "1e308*u^2 + 1e308*prev(u)^2", "c": cost}
    controller = bddsynth.synthesize(cart(costs=CART["costs"] | parts))
    with pytest.raises(bddsynth.ModelError, match=r"costs\.(c|sum): .*may overflow"):
        bddsynth.optimize(controller, "c", discount, objective=objective)


@pytest.mark.parametrize(
    ("discount", "objective"), [(0.25, "guarded"), (1 - 2.0**-20, "worst"), (1, "worst")]
)
def test_values_near_the_limit_are_the_small_ones_scaled(discount, objective):
    scale = 2.0 ** (np.floor(np.log2(LARGEST_COST)) - 3)
    costs = {"small": "(x - 0.3)^2 + abs(u - prev(u))", "large": f"{scale}*((x - 0.3)^2)"}
    costs["large"] += f" + {scale}*abs(u - prev(u))"
    controller = bddsynth.synthesize(cart(costs=costs))
    assert controller.winning_pairs == cart_controller().winning_pairs
    small, large = (bddsynth.optimize(controller, c, discount, objective=objective) for c in costs)
    assert large.guarantee([0, 0], [0]) / scale == pytest.approx(small.guarantee([0, 0], [0]))
    assert bddsynth.simulate(large, steps=200).average_cost / scale == pytest.approx(
        bddsynth.simulate(small, steps=200).average_cost
    )


@pytest.mark.parametrize("objective", ["worst", "expected"])
@pytest.mark.parametrize("cost", ["if(x < 3, 6e307, 1)", "6e307"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_over_many_steps_is_refused(cost, objective, monkeypatch):
    monkeypatch.setattr("bddsynth.games.costs.LARGEST_COST", 1e308)  # So that few steps will do.
    controller = bddsynth.synthesize(case("huge_cost", **{"costs.c": cost}))
    with pytest.raises(bddsynth.ModelError, match=r"costs\.c: its total .* overflows"):
        bddsynth.optimize(controller, "c", objective=objective)
