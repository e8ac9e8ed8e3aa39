"""A run whose saved boxes are too tight, although its controller holds with the right ones."""

from dataclasses import replace

import pytest

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.storage import digests


def two_wells(push):
    """The scenario is in the lower well. The disturbance acts only in the upper one."""
    return bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 10], "step": 1}},
        inputs={"u": {"values": [0, 0.1]}},
        disturbances={"d": {"range": [-push, push]}},
        dynamics={"x": "if(x > 5, 8 + d, 2) + u"},
        costs={"c": "x"},
        scenarios={"low": {"start": {"x": 2, "u": 0}, "disturbances": {"d": 0}}},
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    model = two_wells(1)
    tight = replace(abstract(two_wells(0.1)), model=model)
    with monkeypatch.context() as earlier:
        earlier.setattr(digests, "PROOFS", digests.PROOFS - 1)
        earlier.setattr("bddsynth.runs.pipeline.abstract_by_parts", lambda *_: tight)
        run = bddsynth.run(model, ["c"], [1], out=tmp_path / "run")
        assert run.policy("c", 1).guarantee([8]) == pytest.approx(8.5)
        bddsynth.write_report(run, tmp_path / "run" / "report.html")
    return tmp_path / "run"


def test_guarantees_hold_from_every_state_once_it_is_checked(folder, tmp_path):
    bddsynth.write_export(bddsynth.open_run(folder).controller, "c", tmp_path / "a.c")
    run = bddsynth.open_run(folder)
    assert all(check.passed for check in bddsynth.verify(run))
    policy = run.policy("c", 1)
    assert policy.guarantee([2]) == pytest.approx(2.5)
    assert policy.guarantee([8]) == pytest.approx(9.5)  # With d = 1, it stays at 9.


def test_the_check_leaves_the_report(folder, tmp_path):
    report = (folder / "report.html").read_bytes()
    bddsynth.write_export(bddsynth.open_run(folder).controller, "c", tmp_path / "a.c")
    assert (folder / "report.html").read_bytes() == report
    bddsynth.run(two_wells(1), [], out=folder, force=True)
    assert not (folder / "report.html").exists()
