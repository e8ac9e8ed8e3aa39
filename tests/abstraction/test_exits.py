"""The whole safe set holds at the sample that is beyond an exit."""

from itertools import product

import numpy as np
import pytest
import random_models
from oracles import pair_set
from samples import cart, case

import bddsynth
from bddsynth.abstraction import exits
from bddsynth.abstraction.between_samples import safe_predicates
from bddsynth.abstraction.cellwise import cell_predicates


def test_the_car_stays_on_the_road_in_its_last_step():
    controller = bddsynth.synthesize(case("road_end"))
    assert controller.winning_states == controller.winning_pairs == 11 * 3
    assert controller.inputs_at([10, 0]).tolist() == [[0]]


def test_verify_finds_an_unsafe_last_step(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(exits, "_duties", lambda _: [])
        run = bddsynth.run(case("road_end"), [])
    faults = {check.name: check.fault for check in bddsynth.verify(run)}
    assert "safe.y beyond an exit may fail" in faults["safe"]


@pytest.mark.parametrize("rate", ["u", "u + 0.01*sin(x)"])
@pytest.mark.parametrize("error", [0, 0.2])
@pytest.mark.parametrize("way", [1, -1])
def test_a_bound_means_the_same_however_it_is_written(way, error, rate):
    def pairs(**safe):
        x = {"range": [-5, 5], "step": 0.5, "exit": "both", "measurement_error": error}
        model = bddsynth.build_model(
            sampling_time=1,
            states={"x": x},
            inputs={"u": {"values": [way * u for u in (1.1, 2.6, 3.3, 6.1)]}},
            dynamics={"x": rate},
            safe=safe,
        )
        return pair_set(bddsynth.synthesize(model))

    ranged = pairs(x=sorted([-way * np.inf, way * 8]))
    assert ranged < pairs()
    assert pairs(avoid=[{"x": sorted([way * 8, way * np.inf])}]) == ranged
    assert pairs(constraints=[f"{way}*x <= 8"]) == ranged


#: Each with a test of the point (s, y) under the input v. No border is near the edge of a cell.
SAFE_SETS = [
    ({"y": [-1.7, 2.7]}, lambda s, y, v: -1.7 <= y <= 2.7),
    ({"constraints": ["s + y <= 7.3"]}, lambda s, y, v: s + y <= 7.3),
    ({"constraints": ["y <= 1.7 and s <= 7.7"]}, lambda s, y, v: y <= 1.7 and s <= 7.7),
    ({"constraints": ["y*v <= 2.3"]}, lambda s, y, v: y * v <= 2.3),
    ({"constraints": ["s + y + v <= 9.2"]}, lambda s, y, v: s + y + v <= 9.2),
    ({"avoid": [{"y": [0.8, 1.2]}]}, lambda s, y, v: not 0.8 <= y <= 1.2),
    (
        {"avoid": [{"s": [5.8, 6.2], "y": [0.8, 1.2]}]},
        lambda s, y, v: not (5.8 <= s <= 6.2 and 0.8 <= y <= 1.2),
    ),
]


@pytest.mark.parametrize("y_axis", [{}, {"exit": "both"}, {"periodic": True}])
@pytest.mark.parametrize(("safe", "holds"), SAFE_SETS)
def test_the_controller_is_that_of_an_explicit_game_on_continued_cells(safe, holds, y_axis):
    inputs, periodic = [-2.25, -0.25, 0.25, 1.25], "periodic" in y_axis
    model = bddsynth.build_model(
        time="discrete",
        states={
            "s": {"range": [0, 5], "step": 1, "exit": "high"},
            "y": {"range": [-4.5, 4.5], "cells": 9} | y_axis,
        },
        inputs={"v": {"values": inputs}},
        dynamics={"s": "s + 1.5", "y": "y + v"},
        safe=safe,
    )

    def is_safe(s, y, v):
        return all(holds(s + a, y + b, v) for a, b in product([-0.5, 0, 0.5], repeat=2))

    def is_fine(s, y, v, winning):
        y = (y + 4) % 9 - 4 if periodic else y
        if abs(y) > 4 and "exit" not in y_axis:
            return False
        return is_safe(s, y, v) if s > 5 or abs(y) > 4 else (s, y) in winning

    pairs = {pair for pair in product(range(6), range(-4, 5), inputs) if is_safe(*pair)}
    if periodic and "avoid" not in safe and "y" not in safe:
        # A widened cell at the seam reaches round it, by the guard against rounding.
        plain = is_safe

        def is_safe(s, y, v):
            seam = abs(y) < 4 or all(holds(s + a, -np.sign(y) * 4.5, v) for a in (-0.5, 0.5))
            return plain(s, y, v) and seam

        pairs = {pair for pair in pairs if is_safe(*pair)}
    while True:
        winning = {(s, y) for s, y, _ in pairs}
        kept = {
            (s, y, v)
            for s, y, v in pairs
            if all(
                is_fine(s + ahead, int(np.floor(y + v)) + aside, v, winning)
                for ahead, aside in product([1, 2], [0, 1])
            )
        }
        if kept == pairs:
            break
        pairs = kept
    expected = {(s + 6 * (y + 4), inputs.index(v)) for s, y, v in pairs}
    assert expected and pair_set(bddsynth.synthesize(model)) == expected


def test_a_condition_that_is_undefined_beyond_the_exit_does_not_hold():
    model = case("growing_gap", safe={"constraints": ["sqrt(12.7 - gap) >= 0"]})
    assert bddsynth.synthesize(model).inputs_at(10).tolist() == [[1]]


def test_the_way_between_samples_includes_the_last_one():
    controller = bddsynth.synthesize(case("road_end", **{"safe.between_samples": True}))
    assert controller.inputs_at([10, 0]).tolist() == [[0]]


def test_true_steps_of_a_coupled_plant_are_safe_beyond_its_exits():
    controller = bddsynth.synthesize(
        cart(
            states={
                "x": {"range": [-2, 2], "step": 0.2, "exit": "both"},
                "v": {"range": [-1.5, 1.5], "step": 0.15},
            },
            safe={"v": [-1.2, 1.2], "constraints": ["x + v <= 3", "u*v <= 0.8"]},
        )
    )
    left, fault = random_models.unsafe_exit(controller.abstraction, 0, 40_000)
    assert left > 500 and fault is None


def test_a_predicate_reads_only_what_moves_its_condition():
    predicates = safe_predicates(case("road_end"))
    assert predicates["safe.y beyond an exit"].axes == (1, 2)


def test_no_box_is_computed_where_no_exit_needs_one(monkeypatch):
    monkeypatch.delattr(exits, "uncut_boxes")
    for model in (cart(), case("growing_gap")):
        assert safe_predicates(model).keys() == cell_predicates(model).keys()
