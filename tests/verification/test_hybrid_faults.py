"""Faults in jumps, branches and memory. Each is also in the boxes that `verify` computes again."""

from dataclasses import replace

import pytest
from samples import case

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.runtime.progress import silent
from bddsynth.synthesis.solving import controller_for


def failed(controller):
    return {own.name for own in bddsynth.verify(bddsynth.Run(controller, None)) if not own.passed}


def with_boxes(monkeypatch, boxes):
    monkeypatch.setattr("bddsynth.verification.checks.abstract", lambda *_: boxes)
    return controller_for(boxes, 0, silent)


def two_doors(**tables):
    return bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 10], "cells": 50}},
        inputs={"u": {"values": [-0.5, 0, 0.5]}},
        disturbances={"door": {"values": [0, 1]}},
        dynamics={"x": "0.1*x + u + if(door == 1, 7, 2)"},
        safe={"avoid": [{"x": [4, 6]}]},
        **tables,
    )


def test_one_box_round_both_branches_would_lose():
    run = bddsynth.run(two_doors(costs={"c": "x"}), None, [1], ["worst", "expected"])
    assert run.controller.winning_states == 38
    assert all(check.passed for check in bddsynth.verify(run))
    assert run.policy("c", 1).guarantee([2]) == pytest.approx(7.4)


def test_a_branch_that_is_left_out(monkeypatch):
    boxes = abstract(two_doors())
    boxes = replace(boxes, factors=tuple(replace(own, more=()) for own in boxes.factors))
    assert failed(controller_for(boxes, 0, silent)) >= {"saved boxes"}
    assert failed(with_boxes(monkeypatch, boxes)) == {"sampled steps"}


@pytest.mark.parametrize(
    ("name", "key", "true"),
    [
        ("flush", "updates.level", "if(flush == 1, 2, level)"),
        ("flush", "updates.heat", "if(pump == on, heat, max(heat - 1, 0))"),
        ("feed_forward", "disturbances.inlet.max_change", 3),
    ],
)
def test_a_wrong_jump(monkeypatch, name, key, true):
    boxes = replace(abstract(case(name)), model=case(name, **{key: true}))
    assert "sampled steps" in failed(with_boxes(monkeypatch, boxes))


def test_a_rule_that_is_broken():
    model = case("slow_valve")
    hasty = bddsynth.synthesize(case("slow_valve", **{"inputs.valve.max_change": 0.25}))
    assert "safe" in failed(replace(hasty, abstraction=replace(hasty.abstraction, model=model)))


@pytest.mark.parametrize("kind", ["copy", "dwell", "clock"])
def test_memory_that_is_kept_otherwise_than_it_was_proved(kind):
    controller = bddsynth.synthesize(case("fridge", clock={"period": 180}))
    model = controller.model
    memory = tuple(
        replace(own, table=own.table[::-1], size=2) if own.kind == kind else own
        for own in model.memory
    )
    boxes = replace(controller.abstraction, model=replace(model, memory=memory))
    assert failed(replace(controller, abstraction=boxes)) == {"memory"}
