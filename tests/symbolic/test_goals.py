from itertools import product

import numpy as np
import pytest
from oracles import explicit_fixed_point, explicit_ranks, successor_sets
from samples import cart_with_goal, goal_controller

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.model import grid

REGIONS = [(-5.6, -1.4), (1.4, 5.6)]


def random_walker(seed, goal):
    """In two dimensions, with or without shifts, a seam, an exit and a constraint on the input."""
    random = np.random.default_rng(seed)
    x = {"range": [-8, 8], "step": 1} | ({"exit": "high"} if seed % 4 == 1 else {})
    y = {"range": [0, 6], "step": 1} | ({"periodic": True} if seed % 2 else {"limits": [0, 6]})
    turn = "sin(pi*y/3)" if seed % 3 else "0"
    return bddsynth.build_model(
        time="discrete",
        states={"x": x, "y": y},
        inputs={"u": {"values": [-2.2, 0, 1.6, 3]}, "w": {"values": [-1, 1]}},
        disturbances={"d": {"range": [0, random.uniform(0, 0.3)]}},
        dynamics={
            "x": f"{random.choice([1, 0.8])}*x + u + {random.uniform(0, 1):.2f}*{turn} + d",
            "y": "y + 1.3*w",
        },
        safe={"avoid": [{"x": [-0.2, 0.2], "y": [2.8, 3.2]}], "constraints": ["u*w < 2.5"]},
        goal={goal: {"x": REGIONS[1]} if goal == "settle" else [{"x": r} for r in REGIONS]},
    )


def explicit_legs(model):
    successors = successor_sets(abstract(model))
    x, y = grid.points(model.states, np.arange(model.cell_count))
    cells = set(np.flatnonzero(~((x == 0) & (y == 3))).tolist())
    inputs = [k for k, (u, w) in enumerate(model.input_values) if u * w < 2.5]
    safe = set(product(cells, inputs)) & successors.keys()
    first, second = (
        {c for c in cells if low < x[c] - 0.5 and x[c] + 0.5 < high} for low, high in REGIONS
    )
    if model.goal.kind == "settle":
        core = explicit_fixed_point(successors, {pair for pair in safe if pair[0] in second})
        legs = [explicit_ranks(successors, safe, {cell for cell, _ in core})] if core else [{}]
    elif model.goal.kind == "reach":
        last = explicit_ranks(successors, safe, second)
        legs = [explicit_ranks(successors, safe, first & last.keys()), last]
    else:
        winning, before = cells, None
        while winning != before:
            onward = {cell for cell, u in safe if successors[cell, u] <= winning}
            legs = [explicit_ranks(successors, safe, region & onward) for region in (first, second)]
            winning, before = legs[0].keys() & legs[1].keys(), winning
    return successors, safe, legs


@pytest.mark.filterwarnings("ignore:dd.cudd is missing", "ignore:Only the target")
@pytest.mark.parametrize("goal", ["reach", "settle", "patrol"])
@pytest.mark.parametrize("seed", range(8))
def test_ranks_and_inputs_equal_explicit_fixed_points(seed, goal, backend):
    model = random_walker(seed, goal)
    successors, safe, expected = explicit_legs(model)
    if not all(0 in ranks.values() for ranks in expected):
        with pytest.raises(bddsynth.NoControllerError, match=f"goal.{goal}|safe cells"):
            bddsynth.synthesize(model)
        return
    for leg, ranks in zip(bddsynth.synthesize(model).listing.legs, expected, strict=True):
        assert dict(zip(leg.pairs.cells[leg.wins], leg.ranks[leg.wins], strict=True)) == ranks
        in_target = {"reach": -1, "settle": 1, "patrol": np.inf}[goal]
        allowed = {
            (x, u)
            for x, u in safe
            if x in ranks
            and max((ranks.get(y, np.inf) for y in successors[x, u]), default=0)
            < (ranks[x] or in_target)
        }
        assert set(zip(leg.pairs.cells[leg.pairs.rows], leg.pairs.inputs, strict=True)) == allowed


@pytest.mark.parametrize(
    ("name", "figures", "steps"),
    [
        ("vehicle", (140, 48_158, 473), 462),
        ("dcdc_settle", (233_682, 962_185, 73), 24),
        ("dcdc_patrol", (None, 37_816, None), None),
    ],
)
def test_the_reference_figures(name, figures, steps):
    found = bddsynth.synthesize(bddsynth.load_model(name))
    assert (found.target_states, found.winning_states, found.most_steps) == figures
    start = found.model.scenario(None).state
    assert steps is None or found.listing.legs[0].ranks[found.listing.row_of(start)] == steps
    if name == "vehicle":
        totals = [
            bddsynth.optimize(found, cost).guarantee(start, [0, 0]) for cost in ("time", "IS", "ID")
        ]
        assert totals == pytest.approx([462, 336, 527.22], abs=1e-6)


@pytest.mark.parametrize("groups", [((0,), (1,)), ((1,), (0,)), ((0, 1),)])
def test_a_state_that_only_shifts_may_stand_anywhere_in_the_order(monkeypatch, groups):
    model = random_walker(2, "reach")
    assert any(part.factor.shifted and part.factor.gridded for part in abstract(model).factors)
    monkeypatch.setattr("bddsynth.symbolic.order.candidates", lambda _: [groups])
    legs = bddsynth.synthesize(model).listing.legs
    for leg, ranks in zip(legs, explicit_legs(model)[-1], strict=True):
        assert dict(zip(leg.pairs.cells[leg.wins], leg.ranks[leg.wins], strict=True)) == ranks


def test_workers_find_the_same_ranks(monkeypatch):
    monkeypatch.setattr("bddsynth.symbolic.predecessor.MANY_PAIRS", 0)
    with bddsynth.resources(jobs=2):
        found = bddsynth.synthesize(cart_with_goal("patrol"))
    for leg, alone in zip(found.listing.legs, goal_controller("patrol").listing.legs, strict=True):
        assert np.array_equal(leg.ranks, alone.ranks)


@pytest.mark.parametrize(
    ("goal", "error", "message"),
    [
        (
            {"reach": {"x": [0.01, 0.08]}},
            bddsynth.ModelError,
            "goal.reach: holds no whole cell.* x are 0.1 wide",
        ),
        (
            {"reach": [{"x": [0, 1]}, {"x": [1.9, 2.1]}]},
            bddsynth.ModelError,
            r"reach\[1\]: none of its cells is safe",
        ),
        ({"reach": "x > 0", "settle": "x > 0"}, bddsynth.ModelError, "give one of them"),
        ({"reach": "u > 0"}, bddsynth.ModelError, "'u' cannot be used here"),
        ({"patrol": []}, bddsynth.ModelError, "the list is empty"),
        ({"settle": "v > 0.5"}, bddsynth.NoControllerError, "cells of goal.settle were lost"),
        (
            {"reach": ["x > 1.6 and v > 1.2", "x < 0"]},
            bddsynth.NoControllerError,
            r"reach\[1\] cannot be reached from any cell of goal.reach\[0\]",
        ),
        (
            {"patrol": ["x > 1.6 and v > 1.2", "x < 0"]},
            bddsynth.NoControllerError,
            r"cannot return to goal.patrol\[0\]",
        ),
    ],
)
def test_a_goal_that_cannot_be_met_is_named(goal, error, message):
    with pytest.raises(error, match=message):
        bddsynth.synthesize(cart_with_goal("reach", goal=goal))


def test_a_note_says_why_only_the_target_wins(tmp_path):
    model = cart_with_goal("reach", sampling_time=0.01)
    with pytest.warns(UserWarning) as notes:
        run = bddsynth.run(model, ["time", "IS"], out=tmp_path)
    assert "Only the target itself wins" in str(notes[0].message)
    assert "less than a cell" in str(notes[0].message)
    assert run.controller.winning_states == run.controller.target_states
    assert all(check.passed for check in bddsynth.verify(bddsynth.open_run(tmp_path)))
