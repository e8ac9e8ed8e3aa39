"""A huge penalty is accepted wherever its sums do not overflow."""

import pytest
from samples import case

import bddsynth


@pytest.mark.parametrize("objective", ["worst", "expected"])
def test_a_route_may_have_a_huge_penalty(objective):
    huge, small = (
        bddsynth.run(case("huge_cost", **{"costs.c": cost}), objectives=[objective])
        for cost in ("if(x < 3, 1e300, 1)", "if(x < 3, 1, 0)")
    )
    assert all(check.passed for check in bddsynth.verify(huge))
    policy = huge.policy("c")
    assert policy.guarantee([5]) == policy.steps([5])
    assert policy.guarantee([1]) == pytest.approx(1e300 * small.policy("c").guarantee([1]))


@pytest.mark.parametrize("discount", [0.5, 1])
@pytest.mark.parametrize("objective", ["worst", "guarded"])
def test_a_penalty_that_is_never_paid(discount, objective):
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 10], "step": 1}},
        inputs={"u": {"values": [2, 8]}},
        dynamics={"x": "u"},
        costs={"c": "if(u > 5, 1e300, 1)"},
    )
    policy = bddsynth.optimize(bddsynth.synthesize(model), "c", discount, objective=objective)
    assert policy([4]) == [2]
    assert policy.guarantee([4]) == pytest.approx(1)
