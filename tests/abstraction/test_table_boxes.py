"""Boxes and proofs of plants with tables."""

import numpy as np
import pytest
import random_models
from commands import call

import bddsynth
from bddsynth.abstraction.build import Job
from bddsynth.abstraction.structure import find_factors
from bddsynth.abstraction.tile import Tile
from bddsynth.language.tables import table_from
from bddsynth.numerics.table_ranges import searchable


def failed(run):
    return {check.name for check in bddsynth.verify(run) if not check.passed}


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_sampled_curve_is_as_tight_as_its_formula(time):
    def widths(function, **tables):
        model = bddsynth.build_model(
            time=time,
            sampling_time=0.3,
            tables=tables,
            states={name: {"range": [-2, 2], "step": 0.2} for name in "ab"},
            disturbances={"d": {"range": [-0.05, 0.05]}},
            dynamics={"a": f"0.5*b + {function}(a) - a", "b": f"d - {function}(a) - 0.3*b"},
        )
        (factor,) = find_factors(model)
        image = Job.derived(model, factor).imager(Tile.of(model, factor, np.arange(21 * 21)))
        return (image.high - image.low) / 0.2

    x = np.linspace(-4, 4, 100_000)
    smooth, sampled = widths("sin"), widths("f", f={"x": x, "y": np.sin(x)})
    assert np.isfinite(smooth).mean() > 0.5
    assert (sampled <= smooth + 0.01)[np.isfinite(smooth)].all()


@pytest.mark.parametrize(
    ("seed", "features"), [(2, []), (3, []), (9, []), (10, []), (11, []), (11, ["given bound"])]
)
def test_random_models(seed, features):
    taken, fault = random_models.check(seed, 4000, ["lookups", *features])
    assert fault is None
    assert taken > 0


def peaked(**changes):
    """The peak lies within the cell at 0.3, and misses both its edges and its centre."""
    return bddsynth.build_model(
        time="discrete",
        tables={"f": {"x": [-1, 0.31, 0.32, 0.33, 1], "y": [0, 0, 3, 0, 0]}},
        states={"a": {"range": [-1, 1], "step": 0.1}},
        **changes,
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"dynamics": {"a": "a/4 + f(a)"}},
        {"dynamics": {"a": "a/4"}, "safe": {"constraints": ["f(a) <= 1"]}},
    ],
)
def test_verify_catches_a_range_that_misses_a_peak(changes, monkeypatch):
    sound = bddsynth.synthesize(peaked(**changes))
    assert sound.winning_states == 19  # The cell at 1 leads to that one.
    assert failed(bddsynth.Run(sound, None)) == set()

    def without_peak(table):
        return searchable(table_from(table.points, table.kinds[0], 0 * table.values))

    monkeypatch.setattr("bddsynth.numerics.tape.searchable", without_peak)
    flawed = bddsynth.synthesize(peaked(**changes))
    assert flawed.winning_states == 21
    # The fault is still there for `verify`, so only true steps can show it.
    assert failed(bddsynth.Run(flawed, None)) == {"sampled steps"}


def test_the_battery_arrives(tmp_path):
    call("new", tmp_path / "mine.toml", "--from", "battery")
    run = bddsynth.run(bddsynth.load_model(tmp_path / "mine.toml"))
    (fast,) = run.implementations
    assert fast.scenarios["warm"].guarantee <= 46
    assert failed(run) == set()
