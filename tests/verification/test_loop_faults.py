"""Faults in holds, continuous inputs and the way back. `verify` computes the same faulty boxes."""

from dataclasses import replace

import numpy as np
import pytest
from loops import quick_cart, quick_controller
from samples import case

import bddsynth
from bddsynth.model.views import with_duration


def failed(controller):
    checks = bddsynth.verify(bddsynth.Run(controller, None))
    return {(own.subject, own.name) for own in checks if not own.passed}


def passed_off_as(monkeypatch, controller, model):
    boxes = replace(controller.abstraction, model=with_duration(model))
    monkeypatch.setattr("bddsynth.verification.checks.abstract", lambda *_: boxes)
    return replace(controller, abstraction=boxes)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_boxes_of_a_shorter_hold(monkeypatch, time):
    wrong = passed_off_as(monkeypatch, quick_controller("stay", time), quick_cart("stay", time, 32))
    assert ("controller", "sampled steps") in failed(wrong)


def test_boxes_of_the_values_alone(monkeypatch):
    wrong = passed_off_as(monkeypatch, quick_controller(), quick_cart(continuous=True))
    assert ("controller", "sampled steps") in failed(wrong)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_hold_that_jumps_over_a_wall(monkeypatch, time):
    model = quick_cart("stay", time, safe={"avoid": [{"x": [0.001, 0.039]}]})
    with monkeypatch.context() as careless:
        careless.setattr("bddsynth.abstraction.between_samples._after_the_start", lambda *_: {})
        controller = bddsynth.synthesize(model)
        assert failed(controller) == {("controller", "sampled steps")}
    assert ("controller", "safe") in failed(controller)


def test_a_core_that_is_left_on_the_way(monkeypatch):
    with monkeypatch.context() as careless:
        careless.setattr("bddsynth.synthesis.games.has_core_on_the_way", lambda _: False)
        controller = bddsynth.synthesize(quick_cart("settle", hold=64))
    assert failed(controller) == {("controller", "targets")}


def test_a_way_back_that_is_too_short_or_ends_elsewhere():
    controller = bddsynth.synthesize(case("cold_room"))
    way = controller.way_back
    for within, name in (((way.target, way.winning), "ranks"), (way.within[1:], "targets")):
        assert ("way back", name) in failed(
            replace(controller, way_back=way._replace(within=within))
        )


def test_a_cost_that_is_judged_only_where_a_hold_begins(monkeypatch):
    monkeypatch.setattr("bddsynth.games.costs.upper_on_the_way", lambda *_: np.zeros((16, 1)))
    run = bddsynth.run(quick_cart("settle"), ["effort"], [1])
    assert [own.name for own in bddsynth.verify(run) if not own.passed] == ["guarantee"]
