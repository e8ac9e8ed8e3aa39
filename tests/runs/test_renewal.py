"""Nothing is built on a stage of another model, or of other proofs, before it has been checked."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import call
from oracles import pair_set
from samples import cart, case

import bddsynth
from bddsynth.storage import digests
from bddsynth.storage.folder import Folder

TESTS = Path(__file__).parents[1]


@pytest.fixture
def released(tmp_path):
    """Runs as the releases wrote them. They are never written anew."""
    return lambda name: shutil.copytree(TESTS / name, tmp_path / "run")


def failed(folder):
    return {check.name for check in bddsynth.verify(bddsynth.open_run(folder)) if not check.passed}


def test_boxes_of_a_mistyped_range_are_not_reused(tmp_path):
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.run(case("mistyped_range", **{"safe.T": [66, 73]}), out=tmp_path)
    run = bddsynth.run(case("mistyped_range"), out=tmp_path)
    assert (run.reused, run.controller.winning_pairs) == ([], 87)


def test_nor_are_those_that_a_release_left(released):
    run = bddsynth.run(case("mistyped_range"), out=released("verification/flawed/mistyped_boxes"))
    assert (run.reused, run.controller.winning_pairs) == ([], 87)


def test_old_boxes_are_not_stamped_as_new(released):
    folder = released("verification/flawed/old_boxes")
    assert failed(folder) == {"saved boxes"}
    assert bddsynth.run(case("old_boxes"), [], out=folder).reused == ["abstraction", "safety"]
    assert failed(folder) == set()
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.run(case("old_boxes", **{"safe.x": [-1.2, 1.2]}), [], out=folder, force=True)


@pytest.mark.parametrize(("name", "check"), [("mistyped_range", "boxes"), ("road_end", "safe")])
def test_a_flawed_run_opens_but_yields_nothing(released, tmp_path, name, check):
    folder = released(f"verification/flawed/{name}")
    assert check in failed(folder)
    run = bddsynth.open_run(folder)
    for build in (
        lambda: bddsynth.write_export(run.controller, "c", tmp_path / "a.c"),
        lambda: bddsynth.write_report(run, tmp_path / "a.html"),
        lambda: bddsynth.open_run(folder, overrides={"costs.one": "1"}),
        lambda: bddsynth.run(case(name), out=folder),
        run.optimize,
    ):
        with pytest.raises(bddsynth.CheckFailedError, match="earlier version"):
            build()
    call("export", folder, "--format", "c", "--out", tmp_path / "a.c", status=1)
    fresh = bddsynth.run(case(name), out=folder, force=True)
    assert pair_set(fresh.controller) == pair_set(bddsynth.synthesize(case(name)))


@pytest.mark.parametrize("name", ["format-1", "format-2/reach", "format-2/settle", "format-3"])
def test_a_sound_run_is_checked_once_and_stays_whole(released, monkeypatch, name):
    folder = released(f"runs/{name}")
    before = bddsynth.open_run(folder)
    model, files = before.controller.model, Folder.open(folder).stages.keys()
    bddsynth.write_export(before.controller, "c", folder / "a.c")
    assert failed(folder) == set() and Folder.open(folder).stages.keys() >= files
    monkeypatch.setattr("bddsynth.runs.renewal.verified", None)
    after = bddsynth.open_run(folder, overrides={"costs.one": "1"})
    assert after.implementations == before.implementations
    assert after.optimize("one", None if model.goal.has_totals else 0)
    assert failed(folder) == set()


def test_a_release_s_stale_implementation_is_checked_and_judged_again(released):
    run = bddsynth.open_run(released("runs/format-2/stale"))
    assert run.implementations == []
    assert "time, worst" in {check.subject for check in bddsynth.verify(run)}
    fresh = bddsynth.run(case("long_round", **{"scenarios.home.start.x": 10}))
    assert run.best("time").scenarios == fresh.best("time").scenarios


def test_later_proofs_check_this_version_s_runs(run_folder, monkeypatch):
    assert bddsynth.open_run(run_folder).controller.renewal is None
    monkeypatch.setattr(digests, "PROOFS", digests.PROOFS + 1)
    assert bddsynth.open_run(run_folder).controller.renewal is not None
    assert len(bddsynth.run(cart(), [], out=run_folder).implementations) == 12
    assert bddsynth.open_run(run_folder).controller.renewal is None


def test_a_digest_does_not_depend_on_what_the_process_has_seen():
    program = (
        "import bddsynth; from bddsynth.storage.digests import of_controller;"
        "other = bddsynth.build_model(time='discrete', dynamics={'x': 'x*angle*0.1*9.81',"
        "'angle': 'x'}, states=dict.fromkeys(['x', 'angle'], {'range': [0, 1], 'step': 1}));"
        "print(of_controller(bddsynth.load_model('pendulum')))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.strip() == digests.of_controller(bddsynth.load_model("pendulum"))
