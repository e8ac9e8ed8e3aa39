"""Networks that are solved part by part."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import pair_set
from scipy.integrate import solve_ivp

import bddsynth
from bddsynth.loading.schema_holds import obstacle_to_holds
from bddsynth.verification.parts import ranges_are_kept

PARTS = {"left": {"states": ["a"], "inputs": ["u"]}, "right": {"states": ["b"], "inputs": ["v"]}}
RATES = {"a": "0.45*a + 0.1*b + 0.05*v + u", "b": "0.5*b - 0.15*a + v"}


def pair(time="continuous", **changes):
    axis, push = {"range": [-1, 1], "cells": 24}, {"values": [-0.5, 0, 0.5]}
    tables = {
        "time": time,
        "sampling_time": 0.5,
        "states": {"a": axis, "b": axis},
        "inputs": {"u": push, "v": push},
        "dynamics": {x: f"{x} + 0.5*({f})" if time == "discrete" else f for x, f in RATES.items()},
        "costs": {"far": "a^2 + b^2"},
        "parts": PARTS,
    }
    return bddsynth.build_model(**tables | changes)


def faults(controller):
    checks = bddsynth.verify(bddsynth.Run(controller, None))
    return {check.name: check.fault for check in checks if not check.passed}


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_parts_win_a_product_inside_the_whole_game(time):
    controller, whole = bddsynth.synthesize(pair(time)), bddsynth.synthesize(pair(time, parts={}))
    assert set() < pair_set(controller) < pair_set(whole)
    a, b = np.divmod(controller.listing.winning_cells(), 24)
    assert len(a) == len(set(a)) * len(set(b))
    assert not faults(controller)


def test_the_coupled_plant_stays_safe_behind_the_shield():
    shield, random, x = bddsynth.synthesize(pair()).shield(), np.random.default_rng(0), [0.0, 0.0]
    for wanted in np.repeat(random.choice([-0.5, 0.5], (12, 2)), 8, axis=0):
        u, v = shield(x, wanted)
        path = solve_ivp(
            lambda _, x, u=u, v=v: [[0.45, 0.1], [-0.15, 0.5]] @ x + [0.05 * v + u, v],
            (0, 0.5),
            x,
            max_step=0.05,
        ).y
        assert np.abs(path).max() <= 1
        x = path[:, -1]


def test_a_run_with_costs_opens_and_passes(tmp_path):
    bddsynth.run(pair(), ["far"], [1], ["worst", "expected"], out=tmp_path / "run")
    assert all(check.passed for check in bddsynth.verify(bddsynth.open_run(tmp_path / "run")))
    with pytest.raises(bddsynth.InputError, match="differs in parts"):
        bddsynth.run(pair(parts={}), [], out=tmp_path / "run")


def thrown():
    """The ball is low at every sample, and higher in between. Another part feels its height."""
    return bddsynth.build_model(
        sampling_time=1,
        states={
            "height": {"range": [-0.3, 0.3], "cells": 12},
            "speed": {"range": [-3, 3], "cells": 60},
            "b": {"range": [-1, 1], "cells": 10},
        },
        inputs={"u": {"values": [0]}},
        updates={"height": "0", "speed": "2"},
        dynamics={"height": "speed", "speed": "-4", "b": "height - b + u"},
        parts={"ball": {"states": ["height", "speed"]}, "rest": {"states": ["b"], "inputs": ["u"]}},
    )


def test_a_state_that_is_read_must_keep_its_range_between_samples(monkeypatch):
    with pytest.raises(bddsynth.NoControllerError, match=r"height.range between samples"):
        bddsynth.synthesize(thrown())
    with monkeypatch.context() as flawed:
        flawed.setattr("bddsynth.abstraction.between_samples._ranges", lambda *_: {})
        planted = bddsynth.synthesize(thrown())
    assert "between samples" in faults(planted)["safe"]


@pytest.mark.parametrize(("name", "ends"), [("a", (-1, 1)), ("b", (-0.5, 2)), ("v", (0, 0.5))])
def test_an_assumption_that_is_too_narrow_is_caught(name, ends):
    model = pair(safe={"a": [-1, 1]})
    planted = bddsynth.synthesize(replace(model, assumed={**model.assumed, name: ends}))
    assert f"count on {name}" in faults(planted)["parts"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal": {"reach": "a <= 0"}}, "parts are for staying safe"),
        ({"goal": {"formula": "G true"}}, "parts are for staying safe"),
        ({"hold": 4}, "cannot go with hold"),
        ({"safe": {"constraints": ["a + b <= 1"]}}, "ties 'left' to 'right'"),
        ({"parts": {"left": PARTS["left"]}}, "b is in no part"),
        ({"parts": PARTS | {"more": {"states": ["a"]}}}, "a is already in the part 'left'"),
        ({"parts": PARTS | {"more": {"states": ["c"]}}}, "unknown state 'c'"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(bddsynth.ModelError, match=words):
        pair(**changes)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_an_exact_state_may_copy_what_another_part_chooses(time):
    axis = {"range": [-1, 1], "cells": 24}
    model = pair(
        time,
        states={"a": axis, "b": axis, "seen": {"values": [-0.5, 0, 0.5]}},
        updates={"seen": "v"},
        safe={"constraints": ["seen <= 0.5"]},
        parts=PARTS | {"watcher": {"states": ["seen"]}},
    )
    controller = bddsynth.synthesize(model)
    assert not controller.abstraction.forbidden
    assert not faults(controller)


def test_a_bound_far_beyond_an_exit_gets_room_too():
    axis = {"range": [-1, 1], "cells": 24}
    model = pair(states={"a": axis, "b": axis | {"exit": "high"}}, safe={"b": [-1, 1e9]})
    assert ranges_are_kept(model) is None


def test_no_hold_is_proposed():
    assert "[parts]" in obstacle_to_holds(pair("discrete"))
