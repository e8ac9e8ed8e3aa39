"""The costs' games of a network, part by part."""

import ctypes
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tomli_w
from commands import call, document
from devices import BAD_PREVIOUS, OK, OUTSIDE, Device
from networks import house, ring, ring_tables
from scipy.integrate import solve_ivp

import bddsynth
from bddsynth.language.expression import evaluate
from bddsynth.model.shares import shares_of
from bddsynth.policies import network_games
from bddsynth.policies.network_policy import total_bound
from bddsynth.policies.policy import games_of, solution_of
from bddsynth.verification.checks import Held

START = [19.1, 19.5, 19.9, 20.3, 20.7, 19.1]


@cache
def controller_of(name):
    return bddsynth.synthesize(house() if name == "house" else ring(int(name)))


def faults(run):
    return {check.name: check.fault for check in bddsynth.verify(run) if not check.passed}


@pytest.mark.parametrize(
    "cost",
    [
        "-(T0 - u1*3 + prev(u2))/7",
        "(2 + t)*(u0 + T1*u1 - 3*(u2 + 1))/(1 + t)",
        "if(t < 1, u0 + u1, T2 - u0) + t",
    ],
)
def test_the_shares_add_up_to_the_cost(cost):
    model, random = ring(3, clock={"period": 2}, costs={"own": cost}), np.random.default_rng(0)
    point = {name: random.uniform(0, 2, 50) for name in model.costs["own"].variables}
    shares = shares_of(model, "own", model.costs["own"])
    assert evaluate(list(shares.values()), point).sum(axis=0) == pytest.approx(
        evaluate([model.costs["own"]], point)[0]
    )
    for part, share in shares.items():
        assert all(name == "t" or part[-1] in name for name in share.variables)


@pytest.mark.parametrize("cost", ["(T0 - T1)^2", "u0*u1", "max(T0, T1)", "1/(T0 + T1)"])
def test_a_cost_that_ties_parts_is_refused(cost):
    with pytest.raises(bddsynth.ModelError, match=r"costs.own: ties the part 'room0' to 'room1'"):
        ring(3, costs={"own": cost})


def test_guarantees_add_up():
    def alone(loss, start):
        model = bddsynth.build_model(
            sampling_time=1,
            states={"T": {"range": [18, 22], "cells": 20}},
            inputs={"u": {"values": [0, 0.5, 1]}},
            disturbances={"a": {"range": [18, 22]}, "c": {"range": [-2, 2]}},
            dynamics={"T": f"0.03*(a - T) + {loss}*(c - T) + 0.7*u"},
            safe={"between_samples": True},
            costs={"comfort": "(T - 20)^2"},
        )
        return bddsynth.optimize(bddsynth.synthesize(model), "comfort").guarantee([start])

    policy = bddsynth.optimize(controller_of("6"), "comfort")
    each = [alone(0.01 + 0.002 * (k % 2), start) for k, start in enumerate(START)]
    assert policy.guarantee(START) == pytest.approx(sum(each))
    assert policy.part("room3").guarantee(START[3]) == pytest.approx(each[3])
    found = bddsynth.stress(policy)
    assert 0 < found.attained <= found.guarantee == policy.guarantee(START)


def test_a_sum_of_bounds_is_rounded_up():
    assert total_bound([1.0, 1e-20]) > 1 == total_bound([0.5, 0.5])


def test_the_simulation_is_that_of_the_coupled_plant():
    policy = bddsynth.optimize(controller_of("6"), "both", 0.5)
    trace, x, u = bddsynth.simulate(policy, steps=40), np.array(START), np.eye(6)[1]
    loss = 0.01 + 0.002 * (np.arange(6) % 2)

    def rate(t, x):
        neighbours = 0.02 * np.roll(x, 1) + 0.01 * np.roll(x, -1) - 0.03 * x
        return neighbours + loss * (2 * np.sin(t / 7) - x) + 0.7 * u

    for step in range(40):
        assert trace.states[step] == pytest.approx(x, abs=1e-4)
        before, u = u, policy(trace.states[step], u)
        assert u.tolist() == trace.inputs[step].tolist()
        comfort, wear = ((x - 20) ** 2).sum() / (6 * 2**2), (u != before).sum() / 6
        assert trace.costs[step] == pytest.approx((comfort + wear) / 2, abs=1e-4)
        x = solve_ivp(rate, (step, step + 1), x, rtol=1e-9).y[:, -1]


class WithCredits(ctypes.Structure):
    _fields_ = [("room", ctypes.c_int64 * 256)]


@pytest.mark.parametrize(
    ("name", "cost", "discount", "objective"),
    [
        ("6", "comfort", 1, "worst"),
        ("30", "both", 0, "guarded"),
        ("house", "bill", 0, "guarded"),
        ("house", "wear", 0.5, "expected"),
    ],
)
def test_python_numba_and_c_agree(name, cost, discount, objective, tmp_path):
    policy = bddsynth.optimize(controller_of(name), cost, discount, objective=objective)
    assert (policy.credit is not None) == (objective == "guarded")
    model, device = policy.controller.model, Device(policy, tmp_path)
    if policy.credit is not None:
        device.extra = [ctypes.byref(WithCredits())]
        device.library.my_ctrl_reset(*device.extra)
    trace, u = (
        bddsynth.simulate(policy, steps=60),
        model.input_at(model.scenario(None).previous_input),
    )
    for state, chosen in zip(trace.situations[:, : len(model.observed)], trace.inputs, strict=True):
        lost = np.where(np.arange(len(state)) == 3, 17, state)  # It leaves no trace in a memory.
        assert device(lost, u)[0] == OUTSIDE
        with pytest.raises(bddsynth.OutsideWinningSetError, match="T3 = 17"):
            policy(lost, u)
        assert cost == "comfort" or device(state, u + 7)[0] == BAD_PREVIOUS
        assert device(state, u) == (OK, chosen.tolist())
        u = policy(state, u)
        assert u.tolist() == chosen.tolist()


def test_a_part_is_exported_alone(tmp_path):
    policy = bddsynth.optimize(controller_of("house"), "bill", 0.5)
    trace, device = bddsynth.simulate(policy, steps=30), Device(policy.part("room2"), tmp_path)
    assert "_STATES 1\n" in (tmp_path / "my ctrl.h").read_text()
    for state, chosen in zip(trace.states[:, 2], trace.inputs[:, 2], strict=True):
        assert device([state], [0]) == (OK, [chosen])
    with pytest.raises(bddsynth.InputError, match="--part room0"):
        bddsynth.write_export(policy, "csv", tmp_path)


def test_a_batch():
    policy, states = bddsynth.optimize(controller_of("6"), "wear"), np.array([START, START[::-1]])
    assert policy(states, [0.5] * 6).tolist() == [policy(x, [0.5] * 6).tolist() for x in states]


def test_a_run_is_saved_edited_and_verified(tmp_path):
    made = bddsynth.run(house(), ["bill", "both"], [0.5], ["guarded", "worst"], out=tmp_path)
    opened = bddsynth.open_run(tmp_path)
    assert opened.implementations == made.implementations
    assert opened.controller.winning_pairs == made.controller.winning_pairs
    edited = bddsynth.open_run(tmp_path, overrides={"scenarios.night.start.T2": 21.1})
    (again,) = edited.optimize("bill", [0.5])
    assert again.scenarios["night"].value != made.implementations[1].scenarios["night"].value
    assert not faults(edited)


@pytest.mark.parametrize("apart_at", ["saving", "opening"])
def test_a_saved_table_serves_only_the_parts_that_it_was_solved_for(
    apart_at, tmp_path, monkeypatch
):
    def at(stage):
        kinds = [[0], [1]] if stage == apart_at else [[0, 1]]
        monkeypatch.setattr(network_games, "kinds_of", lambda parts: kinds)

    at("saving")
    bddsynth.run(ring(2, kinds=1), ["comfort"], [0], ["guarded"], out=tmp_path)
    at("opening")
    opened = bddsynth.open_run(tmp_path)
    assert solution_of(opened.policy("comfort")).kinds == (0, 1)
    assert not faults(opened)


def test_the_order_of_a_sum_makes_no_kind():
    model = ring(2, kinds=1, costs={"own": "T0 + u0 + T1^2 + T0^2 + u1 + T1"})
    assert len(network_games.games_for(bddsynth.synthesize(model)).kinds("own")) == 1


def test_with_memory_in_one_part_it_keeps_the_inputs_of_all():
    model = ring(
        2,
        inputs={"u0": {"values": [0, 0.5, 1], "dwell": 2}},
        disturbances={"rain": {"values": [0, 1], "measured": True}},
        costs={"wet": "rain"},
    )
    policy, state = bddsynth.optimize(bddsynth.synthesize(model), "wear"), [20.1, 20.1, 0]
    assert policy.guarantee(state) == policy.guarantee(state, [0, 0])
    for last in (0, 0.5):
        policy.reset(previous=[0, last])
        assert [policy(own)[..., 1].max() for own in (state, [state] * 2, state)] == [last] * 3
    with pytest.raises(bddsynth.OutsideWinningSetError, match="rain = 7"):
        policy([20.1, 20.1, 7])  # No part reads it.


def planted(policy, figures):
    run = bddsynth.Run(policy.controller, None)
    run.holdings = lambda: [Held(figures, lambda: (figures, policy))]
    return faults(run)


@pytest.fixture
def solved():
    run = bddsynth.Run(replace(controller_of("2")), None)
    return run.optimize("comfort", [1])[0], run.policy("comfort", 1)


def test_a_guarantee_below_the_sum_is_caught(solved):
    figures, policy = solved
    night = figures.scenarios["night"]
    lower = replace(night, guarantee=night.guarantee * (1 - 1e-9))
    assert "add up to" in planted(policy, replace(figures, scenarios={"night": lower}))["shares"]


def test_other_false_figures_are_caught():
    run = bddsynth.Run(replace(controller_of("2")), None)
    (figures,), policy = run.optimize("comfort", [0.5]), run.policy("comfort", 0.5)
    night = replace(figures.scenarios["night"], simulated=1e9)
    found = planted(policy, replace(figures, error=-1, scenarios={"night": night}))
    assert list(found) == ["shares", "coupled steps"]


def test_a_false_certificate_of_one_part_is_caught(solved):
    figures, policy = solved
    solution_of(policy).solutions[1].certificate.gain[:] *= 0.9
    assert "in the part 'room1'" in planted(policy, figures)["guarantee"]


def test_a_share_that_is_left_out_is_caught(monkeypatch):
    def without_the_second(*given):
        return {"room0": shares_of(*given)["room0"]}

    monkeypatch.setattr("bddsynth.model.parts.shares_of", without_the_second)
    run = bddsynth.run(ring(2), ["comfort"], [1])
    assert "the parts' games took" in faults(run)["coupled steps"]


def test_parts_whose_costs_differ_are_not_taken_for_alike(monkeypatch):
    model = ring(2, kinds=1, costs={"own": "(T0 - 20)^2 + 2*(T1 - 20)^2"})
    assert len(games_of(bddsynth.optimize(bddsynth.synthesize(model), "own")).kinds("own")) == 2
    monkeypatch.setattr(network_games, "kinds_of", lambda parts: [[0, 1]])
    assert "not the same as 'room0'" in faults(bddsynth.run(model, ["own"], [1]))["shares"]


def test_the_commands(tmp_path):
    (tmp_path / "ring.toml").write_text(tomli_w.dumps(ring_tables(70)))
    folder, words = tmp_path / "run", ("--cost", "comfort")
    shown = call("run", tmp_path / "ring.toml", "--out", folder, *words, "--discount", 1).stdout
    assert "the sum of the parts' ν" in shown
    assert len(document("optimize", folder, *words, "--discount", 0, "--tune")["parts"]) == 70
    for choice in ((), words):
        to = ("--format", "c", "--out", tmp_path / "room.c", "--part", "room69")
        assert "every other part" in document("export", folder, *to, *choice)["claim"]
        assert "state[0]: T69;" in (tmp_path / "room.h").read_text()


def test_the_report(tmp_path):
    bddsynth.write_report(bddsynth.run(ring(3), ["wear"], [1]), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "room1: T1, u1; it counts on T0 in [18, 22], T2 in [18, 22]" in page
    assert "if(u0 != prev(u0), 1, 0) + if(u1 != prev(u1), 1, 0)" in page
