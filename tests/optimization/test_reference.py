"""HVAC against plain value iteration and against Table 2 of Meyer et al., arXiv:1712.05278."""

import pytest
from samples import bundled_controller, start_of

import bddsynth


@pytest.mark.parametrize(
    ("cost", "values"),
    [
        ("IS", (0.014881, 0.320446, 0.75)),
        ("DR", (0.221, 0.830297, 5.41)),
        ("CC", (0.072021, 0.13681, 0.278)),
    ],
)
def test_game_values(cost, values):
    controller = bundled_controller("hvac")
    for discount, expected in zip(("1/4", "3/4", 1), values, strict=True):
        found = bddsynth.optimize(controller, cost, discount).value(
            *start_of(controller.model, "sine")
        )
        assert found == pytest.approx(expected, abs=1e-4 if discount == 1 else 1e-6)


@pytest.mark.parametrize(
    ("cost", "per_edge", "sine", "constant"),
    [
        ("IS", 0, 0.082, 0.278),
        ("IS", 1 / 2, 0.051, 0.167),
        ("IS", 15 / 16, 0.051, 0.167),
        ("DR", 0, 2.631, 12.784),
        ("DR", 1 / 16, 0.069, 0.109),
        ("DR", 3 / 4, 0.069, 0.109),
        ("DR", 7 / 8, 0.079, 0.126),
        ("DR", 15 / 16, 0.165, 0.137),
    ],
)
def test_simulated_costs(cost, per_edge, sine, constant):
    policy = bddsynth.optimize(bundled_controller("hvac"), cost, per_edge**2)
    found = [bddsynth.simulate(policy, name).average_cost for name in ("sine", "constant")]
    assert found == pytest.approx([sine, constant], abs=0.002, rel=0.03)
