import csv
import os
import subprocess
import sys

import pytest
import tomli_w
from commands import call, document
from samples import CART

import bddsynth


@pytest.fixture
def model(tmp_path):
    (tmp_path / "cart.toml").write_text(tomli_w.dumps(CART))
    return tmp_path / "cart.toml"


def test_the_json_of_run():
    found = document("run", "hvac", "--cost", "DR", "--discount", "1/4")
    sizes = [
        found[key] for key in ("states", "inputs", "transitions", "winning_states", "winning_pairs")
    ]
    assert (found["model"], found["bound"], sizes) == (
        "hvac",
        "given",
        [63525, 12, 32961211, 47817, 249209],
    )
    assert set(found["seconds"]) == {"abstraction", "safety", "arena"}
    (entry,) = found["implementations"]
    assert (entry["cost"], entry["discount"], entry["objective"]) == ("DR", 0.25, "worst")
    expected = {"value": 0.221, "guarantee": 5.41, "simulated": 0.068, "settled": True}
    assert entry["scenarios"]["sine"] == pytest.approx(expected, abs=1e-3)


def test_the_table_marks_the_best(model):
    words = ("run", model, "--cost", "DR", "--discount", 0, "--discount", "3/4")
    cheap = document(*words)["implementations"][1]["scenarios"]["wave"]["simulated"]
    row = next(line for line in call(*words).stdout.splitlines() if "wave" in line).split()
    assert not row[2].endswith("*")
    assert float(row[3].removesuffix("*")) == pytest.approx(cheap, abs=1e-3)
    assert row[3].endswith("*")


def test_from_a_model_to_a_device(model, tmp_path):
    run = tmp_path / "run"
    assert "implementations" not in document("synthesize", model, "--out", run)
    tuned = document("optimize", run, "--cost", "CC", "--objective", "guarded", "--tune")[
        "recommended"
    ]["CC"]
    simulated = document("simulate", run, "--cost", "CC", "--scenario", "push")
    assert simulated["simulated"] == tuned["scenarios"]["push"]["simulated"]
    with (run / "trace.csv").open() as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["time", "x", "v", "u", "d", "cost"]
    assert rows[1][:3] == ["0.0", "1.0", "-0.3"]
    assert (run / "trace.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "bytes"
        in call("export", run, "--format", "c", "--cost", "CC", "--out", tmp_path / "c").stdout
    )
    call("export", run, "--format", "scots-bdd", "--out", tmp_path / "c.scs")
    assert sorted(path.name for path in tmp_path.glob("c.*")) == ["c.bdd", "c.c", "c.h", "c.scs"]
    assert document("import", tmp_path / "c.scs", "--model", model, "--out", tmp_path / "again")[
        "imported"
    ]
    assert document("verify", run)["passed"]
    call("report", run)
    assert "Cost CC" in (run / "report.html").read_text(encoding="utf-8")


def test_the_starter_runs_as_it_is_and_with_its_comments_enabled(tmp_path):
    path = tmp_path / "tank.toml"
    call("new", path)
    plain = document("run", path, "--discount", "1/2")
    text = path.read_text(encoding="utf-8")
    for key in ("constraints", "avoid", "wear"):
        text = text.replace(f"# {key} =", f"{key} =")
    path.write_text(text, encoding="utf-8")
    richer = document("run", path, "--discount", "1/2")
    assert 0 < richer["winning_pairs"] < plain["winning_pairs"]
    assert len(richer["implementations"]) == len(plain["implementations"]) + 1
    assert "exists" in call("new", path, status=2).stderr


def test_models_and_info():
    assert {"hvac", "cartpole", "dcdc", "rover"} < {entry["name"] for entry in document("models")}
    assert "rooftop" in call("models").stdout
    facts = document("info", "cartpole", "--set", "states.spin.step=1/20", "--set", "growth_bound=")
    assert (facts["states"], facts["bound"]) == (63 * 41 * 49 * 29, "derived")
    assert [factor["writes"] for factor in facts["factors"]] == [
        ["angle", "spin"],
        ["position", "speed"],
    ]
    assert "1,879,983 cells" in call("info", "cartpole").stdout


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--set", "states.x.step=0"], 2, "states.x.step: must be positive"),
        (["--set", "nonsense"], 2, "KEY=VALUE"),
        (["--set", "growth_bound.matrix=[[0,0],[0,0]]"], 2, "growth_bound.matrix[0][1]"),
        (["--cost", "dr"], 2, "did you mean 'DR'"),
        (["--objective", "gaurded"], 2, "did you mean 'guarded'"),
        (["--discount", "2"], 2, "between 0 and 1"),
        (["--jobs", "0"], 2, "at least 1"),
        (["--memory-limit", "lots"], 2, "such as 4GB"),
        (["--memory-limit", "1MB"], 2, "the memory limit is 1.0 MB"),
        (["--set", "sampling_time=0.01"], 1, "the winning set is empty"),
    ],
)
def test_one_message_and_the_right_status(model, words, status, message):
    result = call("run", model, *words, status=status)
    assert message in result.stderr
    assert result.stdout == ""
    assert message in document("run", model, *words, status=status)["error"]


def test_a_failed_check_exits_with_1(run_folder, monkeypatch):
    monkeypatch.setattr("bddsynth.verification.symbolic.Diagrams.is_safe", lambda *_: "planted")
    assert "FAILED  controller: safe: planted" in call("verify", run_folder, status=1).stdout


def test_an_export_cannot_overwrite_the_run(run_folder):
    call(
        "export", run_folder, "--format", "npz", "--out", run_folder / "stages/boxes.npz", status=2
    )
    assert len(bddsynth.open_run(run_folder).implementations) == 12


def test_a_models_text_stays_text_in_the_terminal(tmp_path):
    text = "[/bold]:smile:\x1b[2J"
    tables = CART | {
        "name": text,
        "costs": {text: "x^2"},
        "scenarios": {text: CART["scenarios"]["wave"]},
    }
    (tmp_path / "m.toml").write_text(tomli_w.dumps(tables))
    shown = call("run", tmp_path / "m.toml", "--discount", 0).stdout
    assert shown.count("[/bold]:smile:\\x1b[2J") == 5
    assert "\x1b[2J" not in shown


def test_every_public_name_resolves():
    assert all(getattr(bddsynth, name).__doc__ for name in bddsynth.__all__)


@pytest.mark.parametrize("words", [["models"], ["models", "--json"], ["--help"]])
def test_lost_output_is_not_taken_for_a_verdict(words):
    command, (reader, writer) = [sys.executable, "-m", "bddsynth_cli", *words], os.pipe()
    os.close(reader)
    closed = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (141, b"")
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, "No space left" in done.stderr) == (2, True)


def test_a_crash_is_not_taken_for_a_verdict(model, monkeypatch):
    monkeypatch.setattr("bddsynth.runs.pipeline.abstract_by_parts", lambda *_: [][0])
    assert "IndexError" in document("run", model, status=3)["error"]


def test_output_and_report_say_which_claim_holds(model, tmp_path):
    assert "nothing is claimed between" in call("synthesize", model).stdout
    words = ("synthesize", model, "--set", "safe.between_samples=true", "--out", tmp_path / "run")
    assert document(*words)["between_samples"]
    call("report", tmp_path / "run")
    assert "also between samples" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
