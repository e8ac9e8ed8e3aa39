import numpy as np
import pytest

import bddsynth


def tank(safe=None, **rules):
    return bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 10], "cells": 100}},
        inputs={"u": {"range": [-1, 1], "step": 0.25, "continuous": True} | rules},
        dynamics={"x": "x + u"},
        safe=safe or {},
    )


def test_a_safe_command_passes_bit_for_bit():
    controller, random = bddsynth.synthesize(tank()), np.random.default_rng(0)
    states, wishes = random.uniform(0, 10, (60_000, 1)), random.uniform(-1.2, 1.2, (60_000, 1))
    applied = controller.filter(states, wishes)
    after = states + applied
    assert ((after >= 0) & (after <= 10) & (np.abs(applied) <= 1)).all()
    is_clear = (np.abs(states + wishes - 5) < 4.6) & (np.abs(wishes) <= 1)
    assert (applied == wishes)[is_clear].all()
    assert np.abs(applied - wishes.clip(-1, 1).clip(-states, 10 - states)).max() < 0.36


def test_the_caller_learns_of_any_change():
    shield = bddsynth.synthesize(tank()).shield()
    for wanted, applied in ((0.1, 0.1), (0.375, 0.375), (np.nextafter(0.375, 1), 0.375)):
        assert shield([9.55], [wanted]) == [applied]
        assert shield.intervened == (wanted != applied)


def test_a_constraint_holds_on_the_whole_interval():
    controller = bddsynth.synthesize(tank({"constraints": ["u <= 0.5"]}))
    assert controller.filter([5], [0.6]) == [0.375]


@pytest.mark.parametrize("delay", [0, 1])
def test_a_slew_limit_is_on_the_real_values(delay):
    controller = bddsynth.synthesize(tank(max_change=0.25, delay=delay))
    shield, random = controller.shield(), np.random.default_rng(0)
    shield.reset(previous=[0.1])
    x, last = 5.0, 0.1
    for step in range(1500):
        (u,) = shield([x], [(-1) ** (step // 30) * random.uniform(0, 1.5)])
        assert abs(u - last) <= 0.25 + 1e-15
        x, last = x + (last if delay else u), u
        assert 0 <= x <= 10
    assert all(check.passed for check in bddsynth.verify(bddsynth.Run(controller, None)))
    assert np.ptp(bddsynth.simulate(controller, wanted=[0.3]).inputs) > 0.3


def test_a_policy_starts_only_after_one_of_its_values():
    """After 0.12, the value -0.25 would be a change of 0.37."""
    model = bddsynth.build_model(**tank(max_change=0.25).document, costs={"low": "x"})
    policy = bddsynth.optimize(bddsynth.synthesize(model), "low", discount=0.5)
    with pytest.raises(bddsynth.InputError, match=r"u = 0.12.*max_change.*nearest is 0\b"):
        policy([5], [0.12])
    with pytest.raises(bddsynth.InputError, match="max_change"):
        policy.reset(previous=[0.12])
    assert policy([5], [0]) == [-0.25]
