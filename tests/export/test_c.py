import ctypes
import platform
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from devices import ARRIVED, BAD_PREVIOUS, BAD_WANTED, LEFT, OK, OUTSIDE, Device, doubles
from samples import (
    GOALS,
    bundled_controller,
    cart,
    cart_controller,
    case,
    goal_controller,
    heaters,
    policy_with_credit,
)

import bddsynth
from bddsynth.export import c_lookup
from bddsynth.model import grid
from bddsynth.policies.policy import Policy, games_of, solution_of


def assert_agrees_at_borders(device, policy, samples=1500):
    model, random, outside = policy.controller.model, np.random.default_rng(0), 0
    steps = np.array([axis.step for axis in model.states])
    turns = np.array([axis.period * axis.periodic for axis in model.states])
    for centre in grid.points(model.states, random.integers(model.cell_count, size=samples)).T:
        state = (
            centre
            + steps * random.choice([-0.5, 0, 0.5], len(steps))
            + turns * random.integers(-2, 3)
        )
        state = np.nextafter(state, state + random.choice([-1, 0, 1], len(steps)))
        previous = random.choice(model.input_values)
        if len(policy.controller.inputs_at(state)):
            assert device(state, previous) == (OK, policy(state, previous).tolist())
        else:
            outside += 1
            assert device(state, previous)[0] == OUTSIDE
    assert 0 < outside < samples


def test_every_hvac_node_and_cell_borders(tmp_path):
    controller = bundled_controller("hvac")
    model, policy = controller.model, bddsynth.optimize(controller, "CC", 0.75)
    device, values, table = (
        Device(policy, tmp_path),
        model.input_values.tolist(),
        solution_of(policy).table,
    )
    for row, state in enumerate(
        grid.points(model.states, controller.listing.pairs.cells).T.tolist()
    ):
        assert [device(state, u) for u in values] == [(OK, values[k]) for k in table[:, row]]
    assert_agrees_at_borders(device, policy)


@pytest.mark.parametrize("kind", ["table", "decision diagram"])
@pytest.mark.parametrize(("name", "cost"), [("pendulum", "evenness"), ("boiler", "IS")])
def test_both_kinds_of_storage(tmp_path, monkeypatch, name, cost, kind):
    monkeypatch.setattr(c_lookup, "_diagram_size", lambda *_: 10**9 if kind == "table" else 0)
    policy = bddsynth.optimize(bundled_controller(name), cost, 0.5)
    device = Device(policy, tmp_path)
    assert kind in device.size
    assert_agrees_at_borders(device, policy)


def test_the_smaller_storage_is_chosen(tmp_path):
    assert "diagram" in bddsynth.write_export(bundled_controller("hvac"), "c", tmp_path).size
    assert "table" in bddsynth.write_export(cart_controller(), "c", tmp_path).size


def test_the_credit_runs_as_in_python(tmp_path):
    policy, random = policy_with_credit(), np.random.default_rng(0)
    policy.reset()
    device, model, signs = Device(policy, tmp_path), cart(), set()
    anywhere = grid.points(
        model.states, random.choice(policy.controller.listing.pairs.cells, 100)
    ).T
    for state in [*anywhere, *[[0.3, 0]] * 30_000]:
        previous = random.choice(model.input_values) if len(signs) < 2 else [0.5]
        assert device(state, previous) == (OK, policy(state, previous).tolist())
        assert device.credit.value == policy.credit
        signs.add(policy.credit < 0)
    assert signs == {True, False}


def test_bad_arguments_are_signalled(tmp_path):
    device = Device(bddsynth.optimize(cart_controller(), "IS", 0.5), tmp_path)
    for value in (np.nan, np.inf, -np.inf, 1e300, -3):
        status, untouched = device([0, value], [0])
        assert status == OUTSIDE
        assert np.isnan(untouched).all()
        assert device([0, 0], [value])[0] == BAD_PREVIOUS


def test_the_safety_controller_is_a_filter(tmp_path):
    controller, model = cart_controller(), cart()
    device = Device(controller, tmp_path)
    centres = grid.points(model.states, np.arange(model.cell_count)).T
    for state, wish in product(centres, model.input_values.tolist()):
        safe = controller.inputs_at(state).tolist()
        assert device.library.my_ctrl_allows(doubles(state), doubles(wish)) == (wish in safe)
        status, chosen = device(state, wish)
        assert (
            (status, chosen) == (OK, wish if wish in safe else safe[0])
            if safe
            else status == OUTSIDE
        )


def test_a_models_text_stays_a_comment(tmp_path):
    text = "*/\n#error ran\n/* ??/\n\\\n $name ${data} \u202e\x00 é **//"
    states = {name: axis | {"unit": text} for name, axis in cart().document["states"].items()}
    model = cart(name=text, description=text * 9, states=states, costs={text: "x^2"})
    assert (
        Device(bddsynth.optimize(bddsynth.synthesize(model), text, 0), tmp_path)([0, 0], [0])[0]
        == OK
    )


def test_only_proved_inputs_are_approved(tmp_path):
    allows = Device(bddsynth.synthesize(case("near_input")), tmp_path).library.my_ctrl_allows
    assert [allows(doubles([0]), doubles([u])) for u in (0, 5e-5, 1e-20, 1)] == [1, 0, 0, 0]


def test_the_shield_picks_as_in_python(tmp_path):
    controller, random = bundled_controller("hvac"), np.random.default_rng(0)
    device, model = Device(controller, tmp_path), controller.model
    for state in grid.points(model.states, random.choice(controller.listing.pairs.cells, 400)).T:
        wish = random.choice([-25, -12.5, 0, 3, 40, 1e300, -np.inf], 2)
        assert device(state, wish, "filter") == (OK, controller.filter(state, wish).tolist())
    assert device([1e9] * 4, [0, 0], "filter")[0] == OUTSIDE


@pytest.mark.parametrize("kind", ["safety", "plain", "credit"])
def test_the_entry_point_on_indices_needs_no_floating_point(tmp_path, kind):
    controller = cart_controller()
    subject = {
        "safety": controller,
        "plain": bddsynth.optimize(controller, "IS", 0.5),
        "credit": policy_with_credit(),
    }[kind]
    flags = "-DMY_CTRL_NO_FLOAT -Ddouble=not_here" + " -mgeneral-regs-only" * (
        platform.machine() == "x86_64"
    )
    control, model = (
        Device(subject, tmp_path, flags).library.my_ctrl_control_index,
        controller.model,
    )
    credit, chosen, random = ctypes.c_int64(0), ctypes.c_ulong(), np.random.default_rng(0)
    getattr(subject, "reset", int)()

    def call(index, previous):
        return control(
            (ctypes.c_ulong * 2)(*index),
            ctypes.c_ulong(previous),
            ctypes.byref(chosen),
            ctypes.byref(credit),
        )

    cells = random.choice(controller.listing.pairs.cells, 300)
    for index, state in zip(
        grid.indices(model.states, cells).T.tolist(),
        grid.points(model.states, cells).T,
        strict=True,
    ):
        assert call(index, 1) == OK
        if kind == "safety":
            safe = controller.inputs_at(state).ravel().tolist()
            assert model.input_values[chosen.value, 0] == (-0.5 if -0.5 in safe else safe[0])
        else:
            assert model.input_values[chosen.value] == subject(state, [-0.5])
    assert call([0, 99], 0) == OUTSIDE
    assert (credit.value != 0) == (kind == "credit")


@pytest.mark.parametrize("name", GOALS)
def test_a_goal_keeps_its_memory_as_in_python(tmp_path, name):
    controller = goal_controller(name)
    settles = {"discount": 0.25, "objective": "guarded-expected"} if name == "settle" else {}
    policy = bddsynth.optimize(controller, "CC", **settles)
    (tmp_path / "shield").mkdir()
    device, shield, previous = (
        Device(policy, tmp_path),
        Device(controller, tmp_path / "shield"),
        [0.0],
    )
    for state in bddsynth.simulate(policy, steps=80).states:
        chosen = policy(state, previous).tolist()
        status, own = device(state, previous)
        filtered = shield(state, [0.3], "filter")
        for memory in (device.memory, shield.memory):
            assert (memory.leg, memory.rounds, memory.arrived) == (
                policy.leg,
                policy.rounds,
                policy.arrived,
            )
        if policy.arrived and name in ("reach", "legs"):
            assert status == filtered[0] == device([99, 99], previous)[0] == ARRIVED
        else:
            assert (status, own) == (OK, chosen)
            assert filtered == (OK, controller.filter(state, [0.3], leg=policy.leg).tolist())
        previous = chosen
    assert policy.arrived


def test_exits_limits_and_grids_off_zero(tmp_path):
    for name in ("exit", "limits", "cells"):
        (tmp_path / name).mkdir()
    assert Device(bddsynth.synthesize(case("growing_gap")), tmp_path / "exit")([11], [1])[0] == LEFT
    assert "The claim ends if it leaves" in " ".join(
        (tmp_path / "exit/my ctrl.h").read_text().replace(" * ", "").split()
    )
    stopped = case("lead_car", states={"v": {"range": [0, 20], "cells": 50, "limits": [0, 20]}})
    device = Device(bddsynth.synthesize(stopped), tmp_path / "limits")
    assert [device([v], [])[0] for v in (0, 20, 20.01)] == [OK, OK, OUTSIDE]
    policy = bddsynth.optimize(bddsynth.synthesize(case("matrices", costs={"x": "x^2"})), "x", 0.5)
    assert_agrees_at_borders(Device(policy, tmp_path / "cells"), policy)


def test_a_wish_that_is_no_number_is_signalled(tmp_path):
    status, untouched = Device(cart_controller(), tmp_path)([0, 0], [np.nan], "filter")
    assert status == BAD_WANTED and np.isnan(untouched).all()


def test_a_loop_that_trusts_allows_arrives(tmp_path):
    controller = bddsynth.synthesize(case("two_legs"))
    device, x, steps = Device(controller, tmp_path), 10.0, 0
    while steps <= controller.most_steps:
        status, u = OK, [1]
        if not device.library.my_ctrl_allows(doubles([x]), doubles(u), *device.extra):
            status, u = device([x], u, "filter")
        if status != OK:
            break
        x, steps = x + u[0], steps + 1
    assert status == ARRIVED and x > 17


@pytest.mark.parametrize("name", ["stay", "credit", "legs"])
def test_a_hole_in_a_table_is_never_ok(tmp_path, name):
    policy = {
        "stay": lambda: bddsynth.optimize(cart_controller(), "IS", 0.5),
        "credit": policy_with_credit,
        "legs": lambda: bddsynth.optimize(goal_controller("legs"), "IS"),
    }[name]()
    table, row = solution_of(policy).table.copy(), policy.controller.listing.row_of([0, 0])
    table[..., 2, row] = -1
    holed = Policy(games_of(policy), replace(solution_of(policy), table=table))
    device = Device(holed, tmp_path)
    assert [device([0, 0], [u])[0] for u in (0, 0.5)] == [OUTSIDE, OK]
    with pytest.raises(bddsynth.OutsideWinningSetError):
        holed([0, 0], [0])


@pytest.mark.parametrize(("kind", "slots"), [("table", 1), ("diagram", 1), ("diagram", 256)])
def test_the_search_among_many_inputs_picks_as_in_python(tmp_path, monkeypatch, kind, slots):
    controller, random = bddsynth.synthesize(heaters(6, cells=3)), np.random.default_rng(0)
    monkeypatch.setattr(c_lookup, "_diagram_size", lambda *_: 10**9 if kind == "table" else 0)
    monkeypatch.setattr("bddsynth.export.c_bodies._search_width", lambda _: slots)
    device = Device(controller, tmp_path)
    assert kind in device.size
    for state in grid.points(
        controller.model.states, random.choice(controller.listing.pairs.cells, 200)
    ).T:
        wish, allowed = random.integers(-1, 6, 6) / 8, controller.inputs_at(state).tolist()
        assert device(state, wish, "filter") == (OK, controller.filter(state, wish).tolist())
        assert device(state, wish) == (
            OK,
            wish.tolist() if wish.tolist() in allowed else allowed[0],
        )
