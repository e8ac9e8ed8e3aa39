"""Controllers that are far too large to list, through the whole chain."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from commands import call, document
from devices import OK, Device
from samples import bundled_controller, case, true_loop

import bddsynth
from bddsynth.model import grid
from bddsynth.symbolic.walks import drawn


@cache
def large(name):
    return bundled_controller(name) if name == "drone" else bddsynth.synthesize(case(name))


@pytest.fixture(autouse=True)
def no_listing(monkeypatch):
    refusal = property(lambda _: pytest.fail("the controller was listed"))
    monkeypatch.setattr("bddsynth.synthesis.listing.Listing.all_pairs", refusal)


def test_the_counts():
    ring, drone = large("ring"), large("drone")
    assert (ring.model.input_count, ring.winning_states) == (3**12, 10**12)
    assert type(ring.winning_pairs) is int and ring.winning_pairs > 2**53
    assert drone.target_states == 6**3 * 15**3  # The target's borders lie on cell edges.


@pytest.mark.parametrize("name", ["drone", "ring"])
def test_the_shield_keeps_the_claim_and_c_agrees(tmp_path, name):
    controller, random = large(name), np.random.default_rng(0)
    model, shield, device = (
        controller.model,
        controller.shield(),
        Device(controller, tmp_path, "-O0"),
    )

    def apply(state):
        wish = random.normal(0.3, 1, len(model.inputs))
        applied = shield(state, wish)
        if shield.arrived:
            return None
        assert device(state, wish, "filter") == (OK, applied.tolist())
        return applied

    cells = drawn(controller.encoding, controller.legs[0].allowed, 8, random)
    for start in grid.values_at(model.states, cells[:, : len(model.states)]):
        shield.reset(), name == "drone" and device.library.my_ctrl_reset(*device.extra)
        states = true_loop(model, start, apply, 60, random)
        if name == "ring":
            assert states.min() >= 19 and states.max() <= 21
        else:
            x, y, z = states[:, ::2].T
            assert not ((abs(x - 2.5) <= 0.5) & (y <= 3) & (z <= 3.5)).any()
            assert np.abs(states[-1, ::2] - [4.25, 0.75, 0.75]).max() <= 0.5


def test_a_planted_fault_is_found_among_all_pairs():
    controller = large("ring")
    tighter = replace(
        controller.abstraction, model=case("ring", safe={"constraints": "T3 + u7 < 21.5"})
    )
    checks = bddsynth.verify(bddsynth.Run(replace(controller, abstraction=tighter), None))
    assert [check.exhaustive for check in checks if check.name == "safe" and check.fault] == [True]


def test_a_run_with_costs_that_are_out_of_reach(tmp_path):
    folder, cost = tmp_path / "run", ("--set", 'costs.time={kind="time"}')
    facts = document("run", "drone", *cost, "--out", folder, "--memory-limit", "6GB")
    assert facts["implementations"] == [] and "pairs would need" in facts["skipped"]
    assert facts["winning_states"] == large("drone").winning_states
    checks = document("verify", folder)["checks"]
    assert [check["name"] for check in checks if not check["exhaustive"]] == ["sampled steps"]
    assert document("simulate", folder, "--wanted=ax=0", "--wanted=ay=1.5", "--wanted=az=0")[
        "arrived"
    ]
    call("report", folder)
    for format in ("c", "dddmp"):
        call("export", folder, "--format", format, "--out", tmp_path)


def test_what_needs_a_list_says_so_before_the_work(monkeypatch, tmp_path):
    monkeypatch.undo()
    with pytest.raises(bddsynth.MemoryLimitError, match=r"1,000,000,000,000 cells.* c and dddmp"):
        bddsynth.write_export(large("ring"), "csv", tmp_path)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="costs are left out"), pytest.raises(KeyboardInterrupt):
        bddsynth.run(case("ring", costs={"heat": "u0"}), progress=stop)
