"""Formulas as goals, through the whole chain."""

import math
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import call, document
from devices import ARRIVED, OK, Device
from random_formulas import accepted_formula
from tomli_w import dumps

import bddsynth
from bddsynth.logic.automata import FAILS, automaton
from bddsynth.logic.formulas import parse
from bddsynth.logic.meaning import Word, holds

FLOOR = Path(__file__).parents[1] / "cases" / "formulas" / "floor.toml"
CELLS, PUSHES, NOISE = 20, (-2.3, 0, 2.3), 0.15
REGIONS = {"a": (1.5, 6.5), "b": (12.5, 17.5)}

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses", "ignore:goal")


def line(formula, **tables):
    """A point on a line with two regions, and a signal `c` that the environment sets."""
    return bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, CELLS], "cells": CELLS}},
        inputs={"u": {"values": PUSHES}},
        disturbances={
            "d": {"range": [-NOISE, NOISE]},
            "signal": {"values": [0, 1], "measured": True},
        },
        dynamics={"x": "x + u + d"},
        regions={name: {"x": ends} for name, ends in REGIONS.items()} | {"c": "signal == 1"},
        goal={"formula": formula} if isinstance(formula, str) else formula,
        costs={"time": {"kind": "time"}},
        **tables,
    )


@cache
def solved(formula):
    return bddsynth.synthesize(line(formula))


def faults(controller):
    run = SimpleNamespace(controller=controller, folder=None, holdings=list)
    return {check.name: check.fault for check in bddsynth.verify(run) if not check.passed}


def is_true(label, cell, signal):
    if label.op in ("and", "or"):
        return (all if label.op == "and" else any)(is_true(a, cell, signal) for a in label.args)
    name = (label.args[0] if label.op == "not" else label).name
    if name not in REGIONS:
        return label.op == "true" if not name else (signal == 1) == (label.op == "region")
    low, high = REGIONS[name]
    return (cell + 1 < low or cell > high) if label.op == "not" else low < cell < high - 1


def explicit_starts(found):
    """The cells and signals that win, by the nested fixed point of a parity game on sets."""
    nodes, moves = {}, {}
    for cell, signal, state in np.ndindex(CELLS, 2, len(found.following)):
        letter = sum(is_true(own, cell, signal) << k for k, own in enumerate(found.labels))
        is_safe = all(is_true(own.args[1], cell, signal) for own in found.invariants)
        if is_safe and found.priorities[state, letter] != FAILS:
            nodes[cell, signal, state] = found.priorities[state, letter]
            spans = (
                (math.floor(cell + u - NOISE), math.floor(cell + 1 + u + NOISE)) for u in PUSHES
            )
            following = found.following[state, letter]
            moves[cell, signal, state] = [
                {(c, s, following) for c in range(low, high + 1) for s in (0, 1)}
                for low, high in spans
            ]

    def nested(sets):
        if len(sets) > max(nodes.values(), default=0):
            return {
                node
                for node, priority in nodes.items()
                if (found.shape == "reach" and priority == 0)
                or any(own <= sets[priority] for own in moves[node])
            }
        guess = set() if len(sets) % 2 else set(nodes)
        while (better := nested([*sets, guess])) != guess:
            guess = better
        return guess

    return {(cell, signal) for cell, signal, state in nested([]) if state == 0}


@pytest.mark.parametrize("batch", range(3))
def test_random_formulas_agree_with_an_explicit_game(batch):
    shapes = set()
    for text, found in (accepted_formula(seed, 2) for seed in range(25 * batch, 25 * batch + 25)):
        try:
            controller = bddsynth.synthesize(line(text))
        except bddsynth.NoControllerError:
            assert not explicit_starts(found), text
            continue
        won = {(c, s) for c, s in np.ndindex(CELLS, 2) if controller.contains([c + 0.5, s])}
        assert won == explicit_starts(found), text
        if found.shape not in shapes:
            assert not faults(controller), text
        shapes.add(found.shape)
    assert len(shapes) >= 4


@pytest.mark.parametrize(
    ("formula", "cells"),
    [
        ("F[0, 7] shelf", 1226),
        ("F dock and F desk and (not desk U shelf)", 1805),
        ("G F shelf and G F desk and G (shelf -> (not desk U dock))", 1998),
        ("F shelf and F G dock", 1998),
        ("G F dock and G F desk and G (lane -> F[0, 8] not lane)", 1998),
    ],
)
def test_the_reference_counts(formula, cells):
    """They come from Spot's parity automata and an explicit game."""
    model = bddsynth.load_model(FLOOR, overrides={"goal.formula": f"G not wall and {formula}"})
    assert bddsynth.synthesize(model).winning_states == cells


@pytest.mark.parametrize(
    ("formula", "goal"),
    [
        ("F b", {"reach": "b"}),
        ("F (a and F b)", {"reach": ["a", "b"]}),
        ("F G a", {"settle": "a"}),
        ("G F a and G F b", {"patrol": ["a", "b"]}),
    ],
)
def test_a_formula_wins_what_the_plain_goal_wins(formula, goal):
    tables = {"safe": {"constraints": ["x >= 1.5 and (x <= 17.5 or u > 0)"]}}
    ours, plain = (bddsynth.synthesize(line(own, **tables)) for own in (formula, goal))
    for state in ([cell + 0.5, 0] for cell in range(CELLS)):
        assert ours.contains(state) == plain.contains(state)


@pytest.mark.parametrize(
    "formula",
    [
        "F a and F b",
        "G not (a and c) and F b",
        "G F a and G (c -> F[0, 14] b)",
        "G (c -> F[0, 9] b)",
        "G F c -> (G F a and G F b)",
    ],
)
def test_python_and_c_agree_and_meet_the_formula(formula, tmp_path):
    controller, random = solved(formula), np.random.default_rng(0)
    subjects = [(controller, controller.shield(), "filter")]
    if controller.model.goal.shape != "mixed":
        policy = bddsynth.optimize(controller, "time")
        subjects.append((policy, policy, "control"))
    for subject, ours, function in subjects:
        (folder := tmp_path / function).mkdir()
        device, x, u, seen = Device(subject, folder), 9.5, [0.0], []
        for _ in range(120):
            seen.append(state := [x, float(random.random() < 0.2)])
            given = [random.choice(PUSHES)] if function == "filter" else u
            status, u = device(state, given, function)
            if status == ARRIVED:
                break
            assert (status, u) == (OK, list(ours(state, given)))
            x += u[0] + random.choice([-NOISE, NOISE])
        places, signals = np.array(seen).T
        flags = {name: (low <= places) & (places <= high) for name, (low, high) in REGIONS.items()}
        word = Word(flags | {"c": signals == 1}, len(seen))
        assert holds(parse(formula, [*REGIONS, "c"], float), word, hopeful=status != ARRIVED)[0]
        assert flags["b"].any() and (status == ARRIVED) == (formula == "F a and F b")


def test_a_wrong_translation_is_caught(monkeypatch):
    def without_the_order(_):
        return automaton(parse("F a and F b", REGIONS, float))

    monkeypatch.setattr("bddsynth.loading.schema_goal.automaton", without_the_order)
    assert "automaton accepts" in faults(bddsynth.synthesize(line("F (b and F a)")))["formula"]


def test_wrong_labels_are_caught(monkeypatch):
    controller = bddsynth.synthesize(line("F G a"))
    regions = controller.model.goal.formula.regions
    monkeypatch.setitem(regions, "a", line("F b").goal.formula.regions["b"])
    assert "it is false on a play" in faults(controller)["formula"]


def test_a_return_at_an_odd_priority_is_caught():
    controller = solved("G F c -> (G F a and G F b)")
    leg = controller.legs[0]
    returns = dict.fromkeys(range(leg.most_steps + 1), leg.most_steps)
    planted = replace(controller, legs=(leg._replace(returns=returns),))
    assert not faults(controller)
    assert "not meet the formula" in faults(planted)["priorities"]


def test_a_return_that_is_not_listed_is_caught():
    controller = solved("G F c -> (G F a and G F b)")
    planted = replace(controller, legs=(controller.legs[0]._replace(returns={0: -1}),))
    assert "invariant" in faults(planted)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("G F a and G F b and F G not a", "'G F a' and 'F G not a' cannot be met together"),
        ("F a and G F c", "'G F c' cannot be met\\."),
        ("G F a and G (a -> F[0, 2] b)", "With 'F\\[0, \\d+\\] b', the formula can be met"),
    ],
)
def test_why_nothing_wins(formula, words):
    with pytest.raises(bddsynth.NoControllerError, match=words):
        solved(formula)


def test_the_deadline_that_is_offered_is_the_shortest():
    with pytest.raises(bddsynth.NoControllerError) as error:
        solved("G F a and G (a -> F[0, 2] b)")
    time = int(str(error.value).split("With 'F[0, ")[1].split("]")[0])
    assert solved(f"G F a and G (a -> F[0, {time}] b)").winning_states
    assert not explicit_starts(
        automaton(parse(f"G F a and G (a -> F[0, {time - 1}] b)", REGIONS, float))
    )


def test_winning_by_breaking_an_assumption_is_said():
    with pytest.warns(UserWarning, match="can itself break the assumption 'G F a'"):
        bddsynth.synthesize(line("G F a -> G F c"))
    with warnings.catch_warnings(action="error"):
        bddsynth.synthesize(line("G F c -> G F a"))


def test_a_region_without_a_cell_is_said():
    tables = line("F a or F b").document | {"regions": {"a": {"x": [3.2, 3.9]}, "b": "x >= 9"}}
    with pytest.warns(UserWarning, match=r"regions\.a: holds no whole cell"):
        bddsynth.synthesize(bddsynth.build_model(**tables))


@pytest.mark.parametrize(
    ("formula", "has_costs"),
    [("G F a and G (c -> F b)", True), ("F b and F G a", True), ("G F c -> G F b", False)],
)
def test_the_commands(formula, has_costs, tmp_path):
    scenarios = {"s": {"start": {"x": 9.5}, "disturbances": {"signal": "sin(t/3) > 0.9", "d": 0}}}
    (path := tmp_path / "m.toml").write_text(dumps(line(formula, scenarios=scenarios).document))
    found = document("run", path, "--out", run := tmp_path / "run")
    assert found["goal"] == "formula" and bool(found["implementations"]) == has_costs
    assert ("ends, recurs or settles" in (found["skipped"] or "")) != has_costs
    for command in ("verify", "simulate", "report"):
        call(command, run)
    if has_costs:
        call("stress", run, "--cost", "time")
    page = (run / "report.html").read_text()
    assert "obligation" in page and formula.replace(">", "&gt;") in page
    call("export", run, "--format", "npz", "--out", tmp_path / "a.npz")
    assert np.load(tmp_path / "a.npz")["progress"].max() < 4
    if has_costs:  # The other's automaton has one state.
        refusal = call("export", run, "--format", "csv", "--out", tmp_path / "a.csv", status=2)
        assert "automaton" in refusal.stderr
