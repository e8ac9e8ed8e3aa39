import numpy as np
import pytest
from loops import drive, quick_cart
from samples import case

import bddsynth

pytestmark = pytest.mark.filterwarnings("ignore:Scenario 'cold' has no figures")


def faults(run):
    return [check.fault for check in bddsynth.verify(run) if not check.passed]


def test_a_cold_room_is_back_within_its_bound_and_stays(tmp_path):
    assert not len(
        bddsynth.synthesize(case("cold_room", **{"safe.recover": False})).inputs_at([11])
    )
    bddsynth.run(case("cold_room"), discounts=[1], out=tmp_path)
    run = bddsynth.open_run(tmp_path)
    controller, policy, shield = run.controller, run.policy("track"), run.controller.shield()
    assert not controller.contains([11]) and len(controller.inputs_at([11]))
    assert f"within {controller.recovery_steps} steps" in controller.claim
    for own in (policy, shield):
        room, states = 11.0, []
        for _ in range(60):
            (heat,) = own([room], [0])
            states.append((own.recovering, 19 <= room <= 23))
            rest = 10 + 22 * heat - 2
            room = rest + (room - rest) * np.exp(-0.1)
        back = [recovering for recovering, _ in states].index(False)
        assert 0 < back <= controller.recovery_steps and set(states[back:]) == {(False, True)}
    assert bddsynth.simulate(policy, "cold").states[controller.recovery_steps :].min() >= 19
    assert all(bddsynth.simulate(own, steps=9).states[0, 0] == 11 for own in (policy, controller))
    assert controller.filter(np.array([[11], [21]]), np.zeros((2, 1)))[:, 0].tolist() == [1, 0]
    assert faults(run) == []


def test_the_inputs_own_rules_still_hold():
    changes = {"inputs.heat.max_change": 0.5, "safe.constraints": ["heat <= 0.7 and room < 30"]}
    shield = bddsynth.synthesize(
        case("cold_room", **changes, **{"dynamics.room": "heat - 0.2"})
    ).shield()
    assert shield([11], [1]) == [0.5] and shield([11.3], [1]) == [0.5] and shield.recovering


def test_recovery_under_holds_and_with_a_goal():
    model = quick_cart("reach", safe={"v": [-0.9, 0.9], "recover": True})
    run = bddsynth.run(model, ["time"])
    shield, flags = run.controller.shield(), []

    def choose(step, x, v):
        (force,) = shield([x, v], [2])
        flags.append(shield.recovering)
        return None if shield.arrived else force

    v = drive(choose, 3000, start=(-0.5, 1.3))[:, 1]
    back = flags.index(False)
    assert 0 < back <= run.controller.recovery_steps and not any(flags[back:])
    assert shield.arrived and np.abs(v[back:]).max() <= 0.9
    assert bddsynth.simulate(run.policy("time"), start=[-0.5, 1.3]).arrived
    assert faults(run) == []


def test_a_given_bound_that_leaves_no_way_back_is_named():
    document = {
        "time": "discrete",
        "states": {"x": {"range": [-1, 1], "cells": 40}},
        "inputs": {"u": {"values": [-0.3, 0, 0.3]}},
        "dynamics": {"x": "0.5*x^2 + u"},
        "safe": {"x": [-0.5, 0.5], "recover": True},
    }
    assert bddsynth.synthesize(bddsynth.build_model(**document)).recovering_states == 22
    with pytest.warns(UserWarning, match=r"No cell recovers.*Remove \[growth_bound\]"):
        bddsynth.synthesize(bddsynth.build_model(**document, growth_bound={"matrix": [[0.5]]}))


def test_a_refusal_names_hold_and_recover(tmp_path):
    bddsynth.run(case("cold_room"), discounts=[0], out=tmp_path)
    with pytest.raises(bddsynth.InputError, match=r"differs in hold, safe\.recover\."):
        bddsynth.run(case("cold_room", hold=2, **{"safe.recover": False}), out=tmp_path)
