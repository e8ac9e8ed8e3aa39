from pathlib import Path

import pytest
import tomli_w
from commands import call, document
from samples import CART, cart_with_goal

CASES = Path(__file__).parents[1] / "cases/language"


def saved(tmp_path, tables):
    (tmp_path / "model.toml").write_text(tomli_w.dumps(tables))
    return tmp_path / "model.toml"


def test_a_tuned_run_ends_with_the_answer_within_80_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = (
        "run",
        saved(tmp_path, CART),
        "--cost",
        "DR",
        "--discount",
        "1/2",
        "--tune",
        "--out",
        "r",
    )
    text = call(*words).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert (
        text.index("guarded-expected")
        < text.index("stays in its safe set")
        < text.index("Recommended: DR")
    )
    assert "It gives up" in text
    for line in text.splitlines()[-2:]:
        call(*line.split()[1:])
    assert "Reused from the folder: the abstraction, the safety game, " in call(*words).stdout


def test_optimize_with_set_then_simulate_and_stress(run_folder):
    words = (run_folder, "--cost", "near", "--discount", 0.5)
    assert document("optimize", *words, "--set", "costs.near=(x - 1)^2")["reused"] == [
        "abstraction",
        "safety",
    ]
    found = document(
        "simulate", *words, "--start", "x=-1,v=0.3", "--disturbance", "d=0.1*cos(t)", "--steps", 5
    )
    assert Path(found["files"][0]).read_text().splitlines()[1].startswith("0.0,-1.0,0.3,")
    found = document("stress", *words)
    assert 0 < found["attained"] <= found["guarantee"] and 0 <= found["followed"] <= 1
    call("report", run_folder)
    page = (run_folder / "report.html").read_text("utf-8")
    assert (
        page.index("v′ = u + d - 0.1*v^3")
        < page.index("d in [-0.1, 0.1]")
        < page.index("The costliest run")
    )
    call("optimize", *words, "--set", "costs.near=x^2")
    call("report", run_folder)
    assert "The costliest run" not in (run_folder / "report.html").read_text("utf-8")


def test_the_json_of_a_goal(tmp_path):
    found = document("run", saved(tmp_path, cart_with_goal("reach").document), "--cost", "time")
    (entry,) = found["implementations"]
    outcome = entry["scenarios"]["wave"]
    assert (found["goal"], entry["discount"], found["reused"]) == ("reach", None, [])
    assert (
        0 < outcome["simulated"] <= outcome["guarantee"] == outcome["steps"] <= found["most_steps"]
    )


@pytest.mark.parametrize("keep", [[], ["--keep", "sampling_time"], ["--keep", "states"]])
def test_a_suggestion_works_and_keeps_what_it_must(keep):
    model = CASES / "maglev.toml"
    found = document("suggest", model, *keep)
    settings = [word for setting in found["set"] for word in ("--set", setting)]
    assert document("synthesize", model, *settings)["winning_states"] == found["winning_states"] > 0
    assert not any(setting.startswith(key) for setting in found["set"] for key in keep[1:])


@pytest.mark.parametrize("goal", [{}, {"reach": {"x": [1, 1.3]}}, {"settle": "abs(x - 1) < 0.3"}])
def test_a_grid_is_found_from_nothing(tmp_path, goal):
    states = {name: {"range": axis["range"]} for name, axis in CART["states"].items()}
    model = saved(tmp_path, CART | {"states": states, "goal": goal})
    settings = [
        word
        for setting in document("suggest", model, "--seconds", 30)["set"]
        for word in ("--set", setting)
    ]
    (entry,) = document(
        "run", model, "--cost", "IS", *settings, *([] if "reach" in goal else ["--discount", 0])
    )["implementations"]
    assert all(own["guarantee"] is not None for own in entry["scenarios"].values())


@pytest.mark.parametrize(
    ("rate", "hopeless"), [("2 + u", True), ("u + 20*d", True), ("u + d", False)]
)
def test_no_finer_grid_is_said_only_of_a_hopeless_plant(tmp_path, rate, hopeless):
    tables = CART | {"sampling_time": 0.01 + hopeless / 2, "dynamics": {"x": "v", "v": rate}}
    words = ("suggest", saved(tmp_path, tables), "--keep", "states", "--keep", "sampling_time")
    message = call(*words, "--keep", "hold", status=1).stderr
    assert "It tried 1 setting" in message
    assert ("no finer grid will help" in message) == hopeless


@pytest.mark.parametrize(
    ("changes", "absent"),
    [
        (
            {
                "time": "discrete",
                "dynamics": {"x": "x + 0.01*v", "v": "3*v + u"},
                "disturbances": {},
                "scenarios": {},
            },
            ["sampling_time", "disturbances"],
        ),
        (
            {"dynamics": {"x": "0.01*v", "v": "9*u + 1"}, "safe": {"v": [-1, 1]}},
            ["lengthen", "shorten"],
        ),
    ],
)
def test_advice_applies_and_agrees_with_itself(tmp_path, changes, absent):
    message = call("synthesize", saved(tmp_path, CART | changes), status=1).stderr
    assert "bddsynth suggest" in message
    assert [word for word in absent if word in message] == []


def test_a_run_that_takes_an_exit_is_not_said_to_keep_a_long_run_bound(tmp_path):
    tables = {
        "time": "discrete",
        "states": {"x": {"range": [0, 10], "step": 1, "exit": "high"}},
        "dynamics": {"x": "x + 2"},
        "costs": {"far": "(x - 12)^2"},
        "scenarios": {"s": {"start": {"x": 0}}},
    }
    text = call("run", saved(tmp_path, tables), "--out", tmp_path / "r").stdout
    assert "never takes an exit" in " ".join(text.split())
    found = document("stress", tmp_path / "r", "--cost", "far")
    assert found["left"] and found["attained"] > found["guarantee"]
    assert "lies between" not in call("stress", tmp_path / "r", "--cost", "far").stdout
