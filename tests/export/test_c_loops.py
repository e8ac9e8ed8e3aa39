"""Holds, continuous inputs and the way back, in C."""

import ctypes
import re
from fractions import Fraction

import numpy as np
import pytest
from devices import BAD_PREVIOUS, OK, OUTSIDE, RECOVERING, Device, doubles
from loops import drive, quick_cart, quick_controller
from samples import case

import bddsynth

SLOW = {"v": [-0.9, 0.9], "recover": True}


@pytest.mark.parametrize(
    ("goal", "safe", "rules"),
    [
        ("stay", None, {"continuous": True}),
        ("stay", SLOW, {"continuous": True, "max_change": 2, "delay": 0.01}),
        ("settle", SLOW, {}),
        ("patrol", None, {}),
    ],
)
def test_the_shield_does_as_in_python(tmp_path, goal, safe, rules):
    controller = bddsynth.synthesize(quick_cart(goal, "discrete", safe=safe, **rules))
    device, shield, seen = Device(controller, tmp_path), controller.shield(), set()
    random = np.random.default_rng(0)

    def choose(step, x, v):
        wanted = [(-1) ** (step // 200) * random.choice([1, random.uniform(0, 2.5)])]
        state = [x, np.nan if step % 10 == 0 and shield._hold else v]  # A hold needs no cell.
        is_approved = device.library.my_ctrl_allows(doubles(state), doubles(wanted), *device.extra)
        applied = shield(state, wanted).tolist()
        status = RECOVERING if shield.recovering else OK
        assert (
            applied == wanted
            if is_approved
            else device(state, wanted, "filter") == (status, applied)
        )
        seen.add((status, shield.intervened))
        return applied[0]

    drive(choose, 1500, late=int("delay" in rules), start=(-0.5, 1.2 if safe else 0))
    assert {(OK, False), (OK, True)} <= seen and ((RECOVERING, True) in seen) == bool(safe)


def test_control_keeps_to_a_hold(tmp_path):
    device, last = Device(quick_controller(), tmp_path), [[2.0]]

    def choose(_, *state):
        status, applied = device(state, last[-1])
        assert status == OK
        last.append(applied)
        return applied[0]

    assert 0.8 < np.abs(drive(choose, 2000)[:, 0]).max() <= 1


@pytest.mark.parametrize(("goal", "cost"), [("stay", "effort"), ("reach", "time")])
def test_an_implementation_does_as_in_python(tmp_path, goal, cost):
    controller = bddsynth.synthesize(quick_cart(goal, "discrete", safe=SLOW))
    policy = bddsynth.optimize(controller, cost, 0.5 if goal == "stay" else None)
    device, last, statuses = Device(policy, tmp_path), [[0.0]], set()

    def choose(_, *state):
        applied, found = policy(state, last[-1]).tolist(), device(state, last[-1])
        if policy.arrived:
            return None
        assert found == (RECOVERING if policy.recovering else OK, applied)
        statuses.add(found[0]), last.append(applied)
        return applied[0]

    drive(choose, 1000, start=(-0.5, 1.2))
    assert statuses == {OK, RECOVERING}


@pytest.mark.filterwarnings("ignore:Scenario 'cold' has no figures")
@pytest.mark.parametrize("objective", [None, "worst", "guarded"])
def test_recovery_needs_no_memory(tmp_path, objective):
    costs = {"track": "abs(room - 21) + 9*abs(heat - prev(heat))"}
    subject = bddsynth.synthesize(case("cold_room", costs=costs))
    if objective:
        subject = bddsynth.optimize(subject, "track", 0, objective=objective)
        assert (subject.credit is not None) == (objective == "guarded")
    device = Device(subject, tmp_path)
    assert device([11], [0]) == (RECOVERING, [1]) and device([21], [0.5])[0] == OK
    assert device([9], [0])[0] == OUTSIDE


@pytest.mark.parametrize(
    ("flag", "kind"), [("SINGLE", ctypes.c_float), ("NO_FLOAT", ctypes.c_int32)]
)
def test_a_continuous_input_without_doubles(tmp_path, flag, kind):
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 10], "cells": 100}},
        inputs={"u": {"range": [-0.7, 0.7], "step": 0.1, "continuous": True}},
        dynamics={"x": "x + u"},
    )
    controller, random = bddsynth.synthesize(model), np.random.default_rng(0)
    device = Device(controller, tmp_path, f"-DMY_CTRL_{flag}")
    scales = map(int, re.findall(r"_SCALE_0 (\d+)", (tmp_path / "my ctrl.h").read_text()))
    (of_x, of_u), suffix = (scales, "integer") if flag == "NO_FLOAT" else ((1, 1), "single")
    rounded = round if flag == "NO_FLOAT" else float
    for x in random.choice([0.25, 0.55, 5.05, 9.65], 500):
        wanted, applied = kind(rounded(random.uniform(-0.8, 0.8) * of_u)), kind()
        given = map(ctypes.byref, (kind(rounded(x * of_x)), wanted, applied))
        assert getattr(device.library, f"my_ctrl_filter_{suffix}")(*given) == OK
        low, high = controller.filter([[x], [x]], [[-1], [1]])[:, 0]
        u, wish = (Fraction(own.value) / of_u for own in (applied, wanted))
        assert low - 1e-14 <= u <= high + 1e-14
        assert u == wish if low <= wish <= high else min(u - low, high - u) < 1e-3


@pytest.mark.parametrize(
    ("flags", "suffix", "kind", "scale"),
    [
        ("", "", ctypes.c_double, 1),
        ("-DMY_CTRL_SINGLE", "_single", ctypes.c_float, 1),
        ("-DMY_CTRL_NO_FLOAT", "_integer", ctypes.c_int32, 10_000),
    ],
)
def test_a_policy_with_a_slew_limit_starts_only_after_a_value(tmp_path, flags, suffix, kind, scale):
    """After 0.04, the value -0.1 would be a change of 0.14."""
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 4], "cells": 20}},
        inputs={"u": {"range": [-0.3, 0.3], "step": 0.1, "continuous": True, "max_change": 0.1}},
        dynamics={"x": "0.5*x + 1 + u"},
        costs={"low": "u"},
    )
    device = Device(bddsynth.optimize(bddsynth.synthesize(model), "low"), tmp_path, flags)
    control, set_previous = (
        getattr(device.library, f"my_ctrl_{name}{suffix}") for name in ("control", "set_previous")
    )
    (memory,) = device.extra

    def one(value):
        return (kind * 1)(value if scale == 1 else round(value * scale))

    state, given = (kind * 1)(2 if scale == 1 else 2000), one(0.04)
    assert set_previous(memory, given) == BAD_PREVIOUS
    assert control(state, given, one(0), memory) == BAD_PREVIOUS
    given = one(0.3)
    for expected in (0.2, 0.1, 0, -0.1, -0.2, -0.3, -0.3):
        assert control(state, given, given, memory) == OK
        assert given[0] / scale == pytest.approx(expected, abs=1e-6)
