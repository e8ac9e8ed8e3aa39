from itertools import groupby

import numpy as np
import pytest
import tomli_w
from commands import call, document
from loops import drive, quick_cart, quick_controller
from samples import case

import bddsynth

KINDS = [("continuous", 0), ("continuous", 2), ("discrete", 0), ("discrete", 1)]


def faults(run):
    return [check.fault for check in bddsynth.verify(run) if not check.passed]


def test_a_cart_at_one_kilohertz():
    controller = bddsynth.synthesize(case("fast_cart"))
    assert 31_500 <= controller.winning_states <= 32_980  # The true plant can be kept from no more.
    shield = controller.shield()

    def wild(step, x, v):
        return shield([x, v], [2 if step // 2500 % 2 else -2])[0]

    assert 0.9 < np.abs(drive(wild, 7000, 0.001, 0.1)[:, 0]).max() <= 1

    def gentle(step, x, v):
        wanted = 3 * (0.5 - x) - 3.5 * v
        assert shield([x, v], [wanted])[0] == wanted and not shield.intervened
        return wanted

    shield.reset()
    assert drive(gentle, 4000, 0.001, 0.1)[-1, 0] == pytest.approx(0.5, abs=0.03)


def test_the_account_of_an_empty_set_offers_hold():
    with pytest.raises(bddsynth.NoControllerError, match=r"--set hold=\d+") as error:
        bddsynth.synthesize(quick_cart(hold=1))
    hold = int(str(error.value).split("hold=")[1].split(".")[0])
    assert bddsynth.synthesize(quick_cart(hold=hold)).winning_states > 1000


@pytest.mark.parametrize(("time", "late"), KINDS)
def test_a_wild_driver(time, late):
    rules = {"delay": 0.01 * late, "continuous": True}
    controller, random = quick_controller("stay", time, **rules), np.random.default_rng(1)
    shield = controller.shield()

    def wild(step, x, v):
        return shield([x, v], [(-1) ** (step // 300) * random.uniform(0, 3)])[0]

    assert 0.85 < np.abs(drive(wild, 2000, late=late)[:, 0]).max() <= 1
    assert faults(bddsynth.Run(controller, None)) == []


@pytest.mark.parametrize(("goal", "time", "late"), [("reach", *KINDS[0]), ("patrol", *KINDS[3])])
def test_a_route_under_holds(goal, time, late, tmp_path):
    bddsynth.run(quick_cart(goal, time, delay=0.01 * late), ["time"], tune=True, out=tmp_path)
    run = bddsynth.open_run(tmp_path)
    policy, shield = run.policy("time"), run.controller.shield()
    for own, most in ((policy, policy.steps([0, 0])), (shield, 2000)):

        def choose(step, x, v, own=own):
            (force,) = own([x, v], [2]) if own is shield else own([x, v])
            return None if own.arrived else force

        x = drive(choose, most + 1, late=late)[:, 0]
        assert (
            own.arrived and np.abs(x).max() <= 1 and x[: x.argmin()].max() >= 0.3 > -0.3 >= x.min()
        )
    assert policy.guarantee([0, 0]) == policy.steps([0, 0])
    assert faults(run) == []


def test_settle_holds_at_every_sample():
    controller = quick_controller("settle")
    shield, arrived = controller.shield(), []

    def choose(step, x, v):
        (force,) = shield([x, v], [2 * (-1) ** (step // 250)])
        arrived.append(shield.arrived)
        return force

    x, since = drive(choose, 2500)[:, 0], arrived.index(True)
    assert since <= controller.most_steps and all(arrived[since:])
    assert 0.1 <= x[since:].min() < 0.25 and 0.75 < x[since:].max() <= 0.9
    assert faults(bddsynth.Run(controller, None)) == []


@pytest.mark.parametrize(("time", "late"), KINDS[::3])
def test_a_guarantee_is_about_every_sample(time, late):
    model = quick_cart("stay", time, delay=0.01 * late)
    run = bddsynth.run(model, ["effort"], [0.5], ["guarded", "expected"])
    policy = run.policy("effort")
    x, _, force = drive(lambda _, *state: policy(state)[0], 24 * 200, late=late).T
    assert all(len(list(own)) % 24 == 0 for _, own in groupby(force))
    mean = np.mean(x**2 + 0.1 * np.abs(np.diff(force, prepend=0)))
    assert mean <= policy.guarantee([0, 0]) < 0.2
    assert faults(run) == []


def test_the_commands_with_holds(tmp_path):
    (tmp_path / "m.toml").write_text(tomli_w.dumps(quick_cart(continuous=True).document))
    out = tmp_path / "run"
    summary = document(
        "run", tmp_path / "m.toml", "--cost", "effort", "--discount", 1, "--out", out
    )
    assert (summary["inputs"], summary["hold"]) == (5, 24)
    assert document("info", tmp_path / "m.toml")["seconds"]["total"] > 0
    assert "2,000 cells × 5 inputs × 6 durations" in call("info", tmp_path / "m.toml").stdout
    found = document("stress", out, "--cost", "effort")
    assert 0 < found["attained"] <= found["guarantee"]
    call("simulate", out, "--wanted", "force=1.7")
    call("report", out)
    call("export", out, "--format", "csv", "--out", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "#BEGIN 2 2"


def test_a_hold_too_long_for_costs_leaves_the_shield():
    with pytest.warns(UserWarning, match="decide once in 512 samples"):
        run = bddsynth.run(quick_cart(hold=512))
    assert run.controller.winning_states > 1000 and not run.implementations
    with pytest.raises(bddsynth.InputError, match="the rest of a hold"):
        run.controller.filter([0, 0], [0])


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("fast_cart", {"hold": 0.256}, "hold: is a number of samples"),
        ("feed_forward", {"hold": 4}, "hold: cannot go with the measured disturbance inlet"),
        ("flush", {"hold": 4}, r"hold: cannot go with \[updates\]"),
        ("fridge", {"inputs.compressor.continuous": True}, "continuous: needs a range"),
        ("fast_cart", {"inputs.force.dwell": 1}, "dwell: is for an input with distinct values"),
    ],
)
def test_refusals(name, changes, words):
    with pytest.raises(bddsynth.ModelError, match=words):
        case(name, **changes)
