"""Plants with modes, timers, delay and schedules. The counts come from plain explicit games."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from commands import call, document
from samples import bundled_controller, case
from scipy.integrate import solve_ivp

import bddsynth
from bddsynth.optimization.tuning import safer_choice


def faults(run):
    return [check.fault for check in bddsynth.verify(run) if not check.passed]


@pytest.mark.parametrize(
    ("name", "cells", "winning"),
    [("fridge", 200, 200), ("late_cart", 13_500, 8630), ("slow_valve", 300, 223)],
)
def test_the_counts_leave_the_memory_out(name, cells, winning, tmp_path):
    path = Path(__file__).parents[1] / f"cases/plants/{name}.toml"
    summary = document("run", path, "--discount", 1, "--out", tmp_path / "run")
    assert (summary["states"], summary["winning_states"]) == (cells, winning)
    assert faults(bddsynth.open_run(tmp_path / "run")) == []


def test_a_counter_does_not_smear():
    with pytest.warns(UserWarning, match=r"\(n\) would leave its values in 2 steps"):
        controller = bddsynth.synthesize(case("counter"))
    assert (controller.winning_states, controller.most_steps) == (11, 10)
    assert controller.contains([3]) and not controller.contains([3.5])


def test_a_note_offers_exact():
    with pytest.warns(UserWarning, match="states.n: .* add exact = true"):
        case("counter", **{"states.n.exact": False, "goal.reach": "n >= 9.4"})


def test_a_reset_of_a_gridded_state():
    with pytest.warns(UserWarning, match="heat"):
        run = bddsynth.run(case("flush"), discounts=[1])
    assert run.controller.winning_states == 1200 and faults(run) == []
    trace = bddsynth.simulate(run.controller, start=[9, 5], wanted=[1, 1], steps=2)
    assert trace.inputs[0].tolist() == [0, 1]  # The pump is too hot.
    assert trace.states[1].tolist() == pytest.approx([1.5, 4])


def test_no_run_breaks_the_least_times():
    controller, random = bddsynth.synthesize(case("fridge")), np.random.default_rng(0)
    shield, policy = controller.shield(), bddsynth.optimize(controller, "starts")
    for choose in (policy, lambda state: shield(state, [random.integers(2)])):
        air, chosen = 4.0, []
        for _ in range(600):
            (on,), room = choose([air]), random.choice([18, 26])
            rest = room - 0.0163 * 3100 * on
            air = rest + (air - rest) * np.exp(-60 / 3100)
            chosen.append(on)
            assert 2 <= air <= 6
        spells = [(on, len(list(own))) for on, own in groupby(chosen)][1:-1]
        assert min(length for on, length in spells if on) >= 3
        assert min(length for on, length in spells if not on) >= 5


def test_a_wild_driver_with_a_late_force():
    shield, random = bddsynth.synthesize(case("late_cart")).shield(), np.random.default_rng(0)
    x, coming, farthest = [0.0, 0.0], [0.0, 0.0], 0
    for step in range(300):
        coming += shield(x, [2.1 * (-1) ** (step // 50)]).tolist()
        push = coming.pop(0) + random.choice([-0.17, 0.17])
        rates = lambda _, y, push=push: [y[1], push - 0.1 * y[1]]  # noqa: E731
        x = solve_ivp(rates, (0, 0.13), x, rtol=1e-10, atol=1e-12).y[:, -1]
        farthest = max(farthest, abs(x[0]))
    assert 0.9 < farthest <= 1


def test_the_heat_pump_keeps_its_schedule():
    policy = bddsynth.optimize(bundled_controller("heat_pump"), "bill")
    assert policy.guarantee([21]) <= 0.062
    room, bill = 21.0, 0.0
    for step in range(96 * 30):
        (on,), hour = policy([room]), step / 4 % 24
        assert (20 if 7 <= hour < 22 else 17) <= room <= 23
        bill += (0.1 if hour < 6 else 0.45 if 16 <= hour < 20 else 0.25) * 0.5 * on
        room += 0.25 * (-room / 20 + 2 * on)
    assert bill / (96 * 30) <= 0.062


def test_the_motor():
    run = bddsynth.run(bddsynth.load_model("motor"))
    cheapest, every = run.best("track"), run.implementations
    assert cheapest.scenarios["up"].simulated <= 1.1
    assert safer_choice(cheapest, every) == (
        "For the best guarantee, 6.251, take track, worst, discount 3/4, which costs 1.027."
    )
    assert safer_choice(next(own for own in every if own.discount == 1), every) == ""
    volts = bddsynth.simulate(run.policy("track"), steps=100).inputs[:, 0]
    assert np.abs(np.diff(volts, prepend=4)).max() == 1
    assert faults(run) == []


def test_feed_forward_pays():
    measured = bddsynth.run(case("feed_forward"), discounts=[1])
    blind = case("feed_forward", **{"disturbances.inlet": {"range": [10, 30]}})
    assert measured.best("track").scenarios["swing"].guarantee <= 0.39
    assert bddsynth.run(blind, discounts=[1]).best("track").scenarios["swing"].guarantee > 1.9
    assert faults(measured) == []
    policy = measured.policy("track")
    assert policy({"T": 60, "inlet": 11}) > policy([60, 29])
    for signal in ("20 + t/25", 20 + 0.4 * np.arange(9), lambda t: 20 + t / 25):
        trace = bddsynth.simulate(policy, disturbances={"inlet": signal}, steps=9)
        assert trace.disturbances[:, 0] == pytest.approx(20 + 0.4 * np.arange(9))
        assert trace.situations[:, 1] == pytest.approx(trace.disturbances[:, 0])
    with pytest.raises(bddsynth.ModelError, match=r"moves by 2 after t = 10, .*max_change"):
        bddsynth.simulate(policy, disturbances={"inlet": [20, 20, 22]})


def test_the_ball_keeps_bouncing():
    controller, random = bddsynth.synthesize(case("ball")), np.random.default_rng(0)
    assert 280_000 < controller.winning_states <= 289_012  # Sampled boxes keep that many.
    shield, v, p = controller.shield(), 0.0, 9.0
    for _ in range(1500):
        if shield([v, p], [0])[0] and p >= 4:
            v = min(v, -4) if v < 0 else -random.choice([0.9, 1]) * v - 4
        fall = (v + np.sqrt(v * v + 2 * 9.81 * p)) / 9.81
        time = 0.1 - fall if fall <= 0.1 else 0.1
        if fall <= 0.1:
            v, p = random.choice([0.85, 0.97]) * (9.81 * fall - v), 0
        v, p = v - 9.81 * time, p + v * time - 9.81 * time**2 / 2
        assert p > 0.01 or abs(v) > 1


def test_the_commands(tmp_path):
    out = tmp_path / "run"
    call("run", "motor", "--discount", 1, "--out", out)
    call("simulate", out, "--cost", "track", "--start", "wanted=60", "--steps", 50)
    lines = (out / "trace.csv").read_text().splitlines()
    assert lines[0] == "time,speed,wanted,volts,load,cost" and lines[1].startswith("0.0,40.0,60.0")
    found = document("stress", out, "--cost", "track")
    assert 1 < found["attained"] <= found["guarantee"]
    call("report", out)
    assert "volts acts 0.02 time units after it is chosen" in (out / "report.html").read_text()
    assert document("info", "motor")["states"] == 221 * 7


def test_suggest_leaves_exact_axes_alone():
    changes = "--set", "states.speed.step=100", "--seconds", 30
    assert [own.split("=")[0] for own in document("suggest", "motor", *changes)["set"]] == [
        "states.speed.step"
    ]
