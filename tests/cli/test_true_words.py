"""What is printed about bounds, starts and empty sets is true."""

import re
from pathlib import Path

import numpy as np
import pytest
from commands import call, document
from samples import case

import bddsynth
from bddsynth.optimization.figures import Implementation, Outcome
from bddsynth.optimization.tuning import given_up
from bddsynth.runs.summary import describe_stress
from bddsynth.synthesis.regions import borders_on_edges, safe_regions
from bddsynth.text import figure, lower_figure, upper_figure

CASES = Path(__file__).parents[1] / "cases/claims"


def words(*command):
    return " ".join(call(*command).stdout.split())


def test_bounds_are_rounded_outwards_by_less_than_a_digit():
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-12, 12, 3000)
    for value in [*values, 0.00999, 9.9999, -9.9999, 9999.5, 1e-300, 1e300]:
        low, high = lower_figure(value), upper_figure(value)
        assert float(low) <= value <= float(high)
        assert float(figure(value)) in (float(low), float(high))
        assert float(high) - float(low) <= 0.11 * abs(value)
    exact = [0, 2, 0.1, 0.125, 0.0003, 1500, None, np.inf]
    assert [*map(upper_figure, exact)] == [*map(figure, exact)]


def test_rounded_bound(tmp_path):
    shown = words("run", CASES / "rounded_bound.toml", "--out", tmp_path)
    assert "at most 0.00011," in shown
    assert shown.count("0.00011") == 2
    call("report", tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8").count("0.00011") == 2


def test_stress_and_tuning_round_their_bounds():
    told = describe_stress({"attained": 0.1236, "guarantee": 0.1241, "followed": 1})
    assert re.search(r"between 0\.123,.* guarantee 0\.125\.", told)
    cheap, safe = (
        Implementation("c", 1, "worst", 0, {"s": Outcome(0, most, real, True)}, None, False, real)
        for real, most in ((0.1, 0.5001), (0.2, 0.3001))
    )
    assert "guarantee: 0.301" in given_up(cheap, [cheap, safe])
    assert "guarantee is 0.501" in given_up(safe, [cheap, safe])


def test_lowest_guarantee():
    run = ["run", CASES / "lowest_guarantee.toml", "--discount", 0]
    assert "ν" not in words(*run)
    for more in (["--discount", 1], ["--objective", "guarded"]):
        assert re.search(r"ν: fuel 0\.12[56]\.", words(*run, *more))
    assert "ν" not in words(*run, "--discount", 1, "--objective", "expected")


@pytest.mark.filterwarnings("ignore:the start of scenario")
@pytest.mark.parametrize("command", ["synthesize", "run"])
def test_starts(command):
    given = [command, CASES / "rounded_bound.toml", "--set", "scenarios.far={start={x=50}}"]
    assert document(*given)["starts"] == {"home": True, "far": False}
    assert "'home' wins. The start of scenario 'far' loses: x = 50" in words(*given)
    assert re.search(r"start of (every scenario|scenario 'home') wins", words(*given[:2]))


def test_whole_turn():
    with pytest.raises(bddsynth.NoControllerError, match=r"angle: 0% of pairs leave its 20 safe"):
        bddsynth.synthesize(case("whole_turn"))


def line(axis=(), **tables):
    """Cells with edges at the whole numbers. Every step ends in those from 2 to 4."""
    states = {"x": {"range": [0, 6], "cells": 6, **dict(axis)}, "y": {"range": [0, 3], "cells": 3}}
    return bddsynth.build_model(
        time="discrete",
        states=states,
        disturbances={"d": {"range": [-0.5, 0.5]}},
        dynamics={"x": "3 + d", "y": "1.5 + d/2"},
        **tables,
    )


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (lambda a, b: {"safe": {"x": [a, b]}}, "safe.x"),
        (lambda a, b: {"safe": {"constraints": f"{a} < x < {b} and y < 9"}}, "safe.constraints"),
        (lambda a, b: {"safe": {"avoid": f"(x < {a} or x > {b}) and y < 9"}}, "safe.avoid"),
        (lambda a, b: {"goal": {"settle": {"x": [a, b]}}}, "goal.settle"),
    ],
)
def test_a_border_on_cell_edges_is_named_and_the_remedy_works(tables, key):
    with pytest.raises(bddsynth.BddsynthError) as error:
        bddsynth.synthesize(line(**tables(2, 4)))
    assert f"{key} at x = 2 and 4 lies on cell edges" in str(error.value)
    assert "to 1.999 and 4.001" in str(error.value)
    assert bddsynth.synthesize(line(**tables(1.999, 4.001))).winning_states


@pytest.mark.parametrize(
    "table", [{"safe": {"x": [1, 3.5]}}, {"goal": {"settle": {"x": [1, 3.5]}}}]
)
def test_a_border_is_named_when_the_cells_are_lost_later(table):
    with pytest.raises(bddsynth.NoControllerError, match=r"(?s)were lost.* at x = 1 lies on cell"):
        bddsynth.synthesize(line(**table))


@pytest.mark.parametrize(
    ("axis", "ends", "named"),
    [
        ({}, [1.5, 4.2], None),
        ({"limits": [0, 6]}, [0, 6], None),
        ({"measurement_error": 0.1}, [1, 4], None),
        ({"measurement_error": 0.1}, [0.9, 3.9], "x = 0.9 lies"),
        ({"periodic": True}, [1, 3.5], "x = 1 lies"),
    ],
)
def test_only_borders_that_lose_a_row_are_named(axis, ends, named):
    model = line(axis, safe={"x": ends})
    found = borders_on_edges(model, safe_regions(model))
    assert named in found[0] if named else not found
