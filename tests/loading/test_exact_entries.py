import pytest
from samples import case

import bddsynth

SIGNAL = "scenarios.swing.disturbances.inlet"


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("late_cart", {"inputs.force.delay": 0.2}, "force.delay: .* nearest are 0.13 or 0.26"),
        ("late_cart", {"inputs.force.delay": -0.13}, "force.delay"),
        ("late_cart", {"inputs.force.delay": 1300}, "force.delay: is 10,000 periods"),
        (
            "late_cart",
            {"inputs.force.max_change": 1},
            "max_change: .* least that lets it move is 2.1",
        ),
        ("late_cart", {"clock.period": 1}, "clock.period: .* nearest are 0.91 or 1.04"),
        ("late_cart", {"growth_bound.matrix": [[0, 1], [0, 0]]}, "growth_bound"),
        ("late_cart", {"dynamics.x": "v + t"}, "dynamics.x"),
        ("fridge", {"inputs.compressor.dwell": {"onn": 60}}, "dwell.onn: .*'on'"),
        ("counter", {"dynamics.n": "n + u/2"}, "dynamics.n: gives .* between the state's values"),
        ("counter", {"states.n.measurement_error": 0.1}, "an exact state has no width"),
        ("flush", {"updates.heat": "heat + 0.5"}, "updates.heat: gives .* the nearest is"),
        ("flush", {"updates.heat": "level"}, "updates.heat: .* varies with level"),
        ("flush", {"updates.heet": "1"}, "updates.heet: .*'heat'"),
        ("flush", {"dynamics.heat": "1"}, r"dynamics.heat: .*\[updates\]"),
        (
            "flush",
            {"scenarios": {"a": {"start": {"level": 1, "heat": 1.4}}}},
            "heat: .* the nearest is 1",
        ),
        ("flush", {"disturbances.inflow.max_change": 1}, "add measured = true"),
        ("flush", {"disturbances.inflow.values": [1]}, "either values or a range"),
        ("feed_forward", {"disturbances.inlet.cells": None}, "disturbances.inlet"),
        ("feed_forward", {SIGNAL: "20 + 9*sin(t)"}, "inlet: moves by .*max_change"),
        ("feed_forward", {"scenarios.swing.start.inlet": 12}, "signal starts at 20"),
        ("feed_forward", {"disturbances.gain": {"values": [0.5, 0.6]}}, "gain: .* nearest is 0.6"),
        ("feed_forward", {"costs.track": "gain"}, "costs.track"),
    ],
)
def test_a_refusal_names_the_entry(name, changes, words):
    with pytest.raises(bddsynth.ModelError, match=words):
        case(name, **changes)


def test_a_periodic_counter_with_named_modes():
    model = bddsynth.build_model(
        time="discrete",
        states={
            "phase": {"range": [0, 0.5], "step": 0.1, "exact": True, "periodic": True},
            "gear": {"values": {"high": 5, "low": 2}},
        },
        inputs={"shift": {"values": [0, 1]}},
        updates={"gear": "if(shift == 1, if(gear == low, high, low), gear)"},
        dynamics={"phase": "phase + if(gear == high, 0.2, 0.1)"},
    )
    controller = bddsynth.synthesize(model)
    assert (controller.winning_states, controller.transitions) == (10, 20)
    assert controller.contains({"phase": 0.7, "gear": "low"})
    trace = bddsynth.simulate(controller, start=[0.3, 2], wanted=[1], steps=4)
    assert trace.states.tolist() == [[0.3, 2], [0, 5], [0.1, 2], [0.3, 5]]
