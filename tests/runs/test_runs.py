import errno
import json
import os
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from oracles import pair_set
from samples import cart, cart_controller, policy_with_credit

import bddsynth
from bddsynth.policies.policy import rule_of
from bddsynth.runs import pipeline
from bddsynth.storage.arrays import write_arrays
from bddsynth.storage.folder import Folder
from bddsynth.storage.manifest import FORMAT


def forbid(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(name, lambda *_, name=name: pytest.fail(f"{name} ran again"))


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "lock" not in path.name
    }


def test_a_saved_run_opens_without_solving(run_folder, monkeypatch):
    expected = rule_of(policy_with_credit())
    forbid(
        monkeypatch,
        "bddsynth.synthesis.solving.solve_goal",
        "bddsynth.optimization.objectives.solve",
    )
    run = bddsynth.open_run(run_folder)
    assert pair_set(run.controller) == pair_set(cart_controller())
    assert len(run.implementations) == 12
    found = rule_of(run.policy("CC", "1/4", objective="guarded"))
    assert np.array_equal(found.inputs, expected.inputs)
    assert np.array_equal(found.earnings, expected.earnings)


def test_a_run_of_format_1_opens_whole(tmp_path):
    """This folder is never written anew: it stands for the runs that users have."""
    run = bddsynth.open_run(shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "run"))
    assert pair_set(run.controller) == pair_set(cart_controller())
    assert {(i.objective, i.credit) for i in run.implementations} == {
        ("worst", False), ("guarded", True), ("guarded", False), ("expected", False),
    }  # fmt: skip
    assert all(check.passed for check in bddsynth.verify(run))
    assert run.best("CC").held_out is not None
    assert bddsynth.run(cart(), [], out=run.folder).implementations == run.implementations


@pytest.mark.parametrize(
    ("name", "cells", "guarantees"), [("reach", 884, [4.75, 5, 12, 12]), ("settle", 957, [0.0625])]
)
def test_a_run_of_format_2_opens_whole(tmp_path, name, cells, guarantees):
    """Nor are these."""
    saved = Path(__file__).parent / "format-2" / name
    run = bddsynth.open_run(shutil.copytree(saved, tmp_path / "run"))
    assert run.controller.winning_states == cells
    found = sorted(i.scenarios["wave"].guarantee for i in run.implementations)
    assert found == pytest.approx(guarantees)
    assert all(check.passed for check in bddsynth.verify(run))


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("writes", range(1, 13))
def test_a_run_cut_off_at_any_write_carries_on(tmp_path, monkeypatch, writes, failure):
    calls, real = iter(range(1, 100)), os.fsync

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(calls) == writes:
            raise failure
        real(descriptor)

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, bddsynth.InputError)):
        patch.setattr(os, "fsync", fsync)
        bddsynth.run(cart(), "DR", [0.25, 0.5], out=tmp_path)
    if writes > 5:
        forbid(monkeypatch, "bddsynth.runs.pipeline.abstract_by_parts")
    if writes > 7:
        forbid(monkeypatch, "bddsynth.runs.pipeline.controller_for")
        assert len(bddsynth.open_run(tmp_path).implementations) == (writes > 10)
    bddsynth.run(cart(), "DR", [0.25, 0.5], out=tmp_path)
    assert [i.discount for i in bddsynth.open_run(tmp_path).implementations] == [0.25, 0.5]
    assert len(contents(tmp_path)) == 6


def test_a_killed_run_carries_on(tmp_path):
    command = [sys.executable, "-m", "bddsynth_cli", "run", "boiler", "--out", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("stages/implementation-*"))) < 3:
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.01)
        process.kill()
    before = bddsynth.open_run(tmp_path).implementations
    assert 2 <= len(before) < 36
    run = bddsynth.run(bddsynth.load_model("boiler"), "IS", out=tmp_path)
    assert run.implementations[: len(before)] == before
    assert all(check.passed for check in bddsynth.verify(run))


def test_another_models_run_is_replaced_only_by_force(run_folder):
    before, other = contents(run_folder), cart(sampling_time=0.6)
    with pytest.raises(bddsynth.InputError, match="holds another run"):
        bddsynth.run(other, [], out=run_folder)
    assert contents(run_folder) == before
    bddsynth.run(other, [], out=run_folder, force=True)
    assert bddsynth.open_run(run_folder).controller.model.sampling_time == 0.6
    assert len(contents(run_folder)) == 4


def test_other_files_are_never_lost(tmp_path):
    (tmp_path / "model.toml").write_text("mine")
    with pytest.raises(bddsynth.InputError, match=r"other files such as model\.toml"):
        bddsynth.run(cart(), [], out=tmp_path)
    bddsynth.run(cart(), [], out=tmp_path, force=True)
    assert (tmp_path / "model.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "pattern", ["run.json", "*/model.toml", "*/boxes.npz", "*/controller.npz", "*/impl*"]
)
@pytest.mark.parametrize("damage", ["flip", "cut", "remove"])
def test_damage_is_refused(run_folder, pattern, damage):
    path = min(run_folder.glob(pattern))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data if damage == "flip" else data[:40])
    if damage == "remove":
        path.unlink()
    with pytest.raises(bddsynth.InputError, match=path.name):
        bddsynth.open_run(run_folder)


@pytest.mark.parametrize(
    "low", [np.array([7], np.int32), np.array([None]), np.zeros((1, 1), np.int32)]
)
def test_a_malformed_diagram_is_refused_despite_its_checksum(run_folder, low):
    folder, one = Folder.open(run_folder), np.ones(1, np.int32)
    ranks = {f"ranks_{name}": one[:0] for name in ("level", "low", "high")}
    facts = {key: v for key, v in folder.stages["controller.npz"].items() if key != "sha256"}
    folder.save(
        "controller.npz",
        lambda file: np.savez(file, level=one, low=low, high=one, **ranks),
        facts | {"legs": [{"root": 2, "ranks": [1]}]},
    )
    with pytest.raises(bddsynth.InputError, match=r"controller\.npz is damaged"):
        bddsynth.open_run(run_folder)


def test_a_later_format_is_refused(run_folder):
    manifest = json.loads((run_folder / "run.json").read_text())
    (run_folder / "run.json").write_text(json.dumps(manifest | {"format": FORMAT + 1}))
    with pytest.raises(bddsynth.InputError, match="later version"):
        bddsynth.open_run(run_folder)


def test_pickles_are_never_written(tmp_path):
    with (tmp_path / "a.npz").open("wb") as file, pytest.raises(ValueError, match="pickle"):
        write_arrays(file, {"a": np.array([None])})


@pytest.mark.parametrize("given", [True, False])
def test_the_memory_limit_leaves_the_finished_stages(tmp_path, monkeypatch, given):
    monkeypatch.setattr(pipeline.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("bddsynth.games.play.game_bytes", lambda *_: 10**15)
    with pytest.raises(bddsynth.MemoryLimitError, match="a game on this arena would need") as error:
        bddsynth.run(cart(), "DR", out=tmp_path if given else None)
    folder = str(error.value).split("--out ")[1]
    assert pair_set(bddsynth.open_run(folder).controller) == pair_set(cart_controller())


def test_force_keeps_the_old_run_until_the_new_controller_exists(run_folder):
    bddsynth.write_report(bddsynth.open_run(run_folder), run_folder / "report.html")
    before = contents(run_folder)
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.run(cart(sampling_time=0.01), out=run_folder, force=True)
    assert contents(run_folder) == before
    bddsynth.run(cart(sampling_time=0.6), [], out=run_folder, force=True)
    assert not (run_folder / "report.html").exists()


@pytest.mark.parametrize("renames", range(1, 14))
def test_a_replacement_cut_off_at_any_rename_leaves_a_whole_run(run_folder, monkeypatch, renames):
    calls, real = iter(range(1, 100)), os.replace

    def rename(*paths):
        if next(calls) == renames:
            raise KeyboardInterrupt
        real(*paths)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", rename)
        bddsynth.run(cart(sampling_time=0.6), "DR", 0.5, out=run_folder, force=True)
    run = bddsynth.open_run(run_folder)
    assert (run.controller.model.sampling_time, len(run.implementations)) in ((0.5, 12), (0.6, 0))


def test_a_failed_attempt_needs_no_force(tmp_path):
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.run(cart(sampling_time=0.01), out=tmp_path)
    assert pair_set(bddsynth.run(cart(), [], out=tmp_path).controller) == pair_set(
        cart_controller()
    )


def test_two_writers_lose_no_entries(run_folder):
    def add(writer):
        folder = Folder.open(run_folder)
        for k in range(40):
            with folder.amending() as manifest:
                manifest["recommended"][f"{writer}{k}"] = ""

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(add, "ab"))
    assert len(Folder.open(run_folder).manifest["recommended"]) == 80


def test_partial_files_do_not_outlive_a_resumed_run(run_folder):
    before = contents(run_folder)
    for name in (".1a2b.bddsynth-partial", "stages/.999999999-1a2b.bddsynth-partial"):
        (run_folder / name).write_text("cut off")
    bddsynth.run(cart(), [], out=run_folder)
    assert contents(run_folder) == before


def test_the_folder_is_synced_after_a_rename(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    (path,) = bddsynth.write_export(cart_controller(), "csv", tmp_path / "a.csv").files
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]
