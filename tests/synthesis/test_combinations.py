"""Small plants that combine exact states, branches and memory. The results follow by hand."""

import warnings

import pytest
from commands import call

import bddsynth


@pytest.mark.parametrize("order", ["xy", "yx"])
@pytest.mark.parametrize("guess", ["u", "if(e == 1, u, 2 - u)"])
def test_no_input_is_chosen_after_another_factor_has_branched(order, guess):
    """x would have to guess y, which is 0 or 2 whatever the inputs are."""
    model = bddsynth.build_model(
        time="discrete",
        states={name: {"values": [0, 1, 2]} for name in order},
        inputs={"u": {"values": [0, 1, 2]}, "w": {"values": [0, 1]}},
        disturbances={"d": {"values": [0, 2]}}
        | ({"e": {"values": [0, 1]}} if "e" in guess else {}),
        dynamics={"x": guess, "y": "if(w == 1, d, 2 - d)"},
        safe={"constraints": ["abs(x - y) <= 1" if "e" in guess else "x == y", "u != 1"]},
    )
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.synthesize(model)


@pytest.mark.parametrize("periods", [1, 2])
def test_a_delay_between_samples(periods):
    """The cart may rest in any cell, but the input on its way must not carry it off the grid."""
    model = bddsynth.build_model(
        sampling_time=1,
        clock={"period": 2},
        states={"x": {"range": [0, 10], "cells": 10}},
        inputs={"u": {"values": [-2.5, 0, 2.5], "delay": periods}},
        dynamics={"x": "u"},
        safe={"between_samples": True, "avoid": [{"x": [8.1, 8.2]}], "constraints": "t <= 3"},
    )
    controller = bddsynth.synthesize(model)
    assert controller.contains([7.5]) and not controller.contains([8.5])
    assert controller.contains([1.5], previous=[2.5])
    assert not controller.contains([9.5], previous=[-2.5])  # It would cross the gap.
    assert controller.contains([4.5], previous=[2.5]) == (periods == 1)


@pytest.mark.parametrize(
    ("step", "winning"),
    [
        ("if(x > -0.52, if(sqrt(x + 0.6) > 1, 0.5, 0.3), 0.1*u)", 40),
        ("if(u == 1, if(sqrt(x + 0.52) > 1, 0.5, 0.3), 0.1)", 40),
        ("if(sqrt(x + 0.52) > 1, 0.5, 0.3) + 0.1*u", 30),
    ],
)
def test_an_undefined_condition_blocks_only_the_steps_that_come_to_it(step, winning):
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [-1, 1], "cells": 40}},
        inputs={"u": {"values": [0, 1]}},
        dynamics={"x": step},
    )
    with warnings.catch_warnings(action="ignore"):
        assert bddsynth.synthesize(model).winning_states == winning


def test_verify_accepts_an_exit_beside_exact_axes():
    model = bddsynth.build_model(
        sampling_time=0.5,
        clock={"period": 1.5},
        states={"x": {"range": [0, 5], "cells": 20, "exit": "high"}},
        inputs={"u": {"values": [0, 1], "delay": 0.5}},
        disturbances={"w": {"range": [0.8, 1], "cells": 2, "measured": True}},
        dynamics={"x": "w + 0.1*u*t"},
    )
    assert [check.fault for check in bddsynth.verify(bddsynth.run(model)) if not check.passed] == []


def test_max_change_far_from_zero():
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [-2, 2], "cells": 4}},
        inputs={"u": {"range": [5e6, 5e6 + 1], "step": 0.1, "max_change": 0.1}},
        dynamics={"x": "u - 5e6"},
    )
    shield = bddsynth.synthesize(model).shield()
    steps = [shield([0], [6e6])[0] - 5e6 for _ in range(10)]
    assert steps == pytest.approx([k / 10 for k in range(1, 11)], abs=1e-6)


def test_a_region_names_one_value():
    model = bddsynth.build_model(
        time="discrete",
        clock={"period": 4},
        states={"gear": {"values": {"low": 1, "middle": 2, "high": 3}}},
        inputs={"u": {"values": [0, 1]}},
        updates={"gear": "min(gear + u, high)"},
        goal={"reach": {"gear": "middle", "t": 3}},
    )
    controller = bddsynth.synthesize(model)
    assert [controller.contains([gear]) for gear in (1, 2, 3)] == [True, True, False]


def test_messages_name_the_memory(tmp_path):
    assert "201 cells × 576 of memory × 2 inputs" in call("info", "heat_pump").stdout
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [-2, 2], "cells": 4}},
        inputs={"u": {"values": [0, 1], "delay": 1}},
        dynamics={"x": "u"},
    )
    bddsynth.run(model, out=tmp_path / "run")
    with pytest.raises(bddsynth.InputError, match=r"prev\(\) of an input with a delay"):
        bddsynth.open_run(tmp_path / "run", overrides={"costs.wear": "abs(u - prev(u))"})


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"goal": {"reach": {"t": [0.2, 0.4]}}}, "none of the values of t, which run from 0 to 3"),
        ({"disturbances": {"d": {"range": [0, 1], "measured": True}}}, "give step or cells$"),
        ({"updates": {"mode": 7}}, r"\(mode\) would leave its values"),
    ],
)
def test_a_refusal_names_its_cause(entries, words):
    with pytest.raises(bddsynth.BddsynthError, match=words):
        model = bddsynth.build_model(
            sampling_time=1,
            clock={"period": 4},
            states={"x": {"range": [-2, 2], "cells": 8}, "mode": {"values": [1, 2]}},
            inputs={"u": {"values": [-1, 1]}},
            dynamics={"x": "0.1*mode*u - x"},
            safe={"between_samples": True},
            **entries,
        )
        bddsynth.synthesize(model)
