"""Parts that are alike are solved once, and what is said of a network that needs parts."""

import pickle
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from commands import call, document
from networks import house, ring, ring_tables
from oracles import pair_set

import bddsynth
from bddsynth.abstraction.between_samples import safe_predicates
from bddsynth.abstraction.build import abstract
from bddsynth.model.kinds import kinds_of
from bddsynth.model.parts import parts_of
from bddsynth.runtime.progress import silent
from bddsynth.storage.digests import digest
from bddsynth.synthesis import by_parts
from bddsynth.synthesis.games import solve_goal
from bddsynth.synthesis.proposals import proposed_parts
from bddsynth.verification.boxes import are_equal
from bddsynth.verification.parts import ranges_are_kept

QUADROTOR = Path(__file__).parents[1] / "cases/scale/quadrotor.toml"
ROOM = {"range": [18, 22], "cells": 20}


def faults(controller):
    checks = bddsynth.verify(bddsynth.Run(controller, None))
    return {check.name: check.fault for check in checks if not check.passed}


def test_each_kind_is_solved_once(monkeypatch):
    solved, solve = [], by_parts.solve_goal
    monkeypatch.setattr(by_parts, "solve_goal", lambda *a: solved.append(a[0]) or solve(*a))
    controller = bddsynth.synthesize(ring(70, kinds=7))
    assert sorted(own.model.part for own in solved) == [f"room{k}" for k in range(7)]
    cells = [controller.part(f"room{k}").winning_states for k in range(70)]
    assert controller.winning_states == np.prod(cells, dtype=object)


@pytest.mark.parametrize(
    "changes",
    [
        {"states": {"T2": ROOM | {"cells": 21}}},
        {"states": {"T2": ROOM | {"measurement_error": 1e-9}}},
        {"inputs": {"u2": {"values": [0, 1, 0.5]}}},
        {"inputs": {"u2": {"values": [0, 0.5, 1], "dwell": 2}}},
        {"updates": {"T2": "T2 + 1e-9"}},
        {"safe": {"constraints": ["T2 + u2 <= 22.5"]}},
        {"safe": {"T1": [18.5, 22]}},
        {"safe": {"T2": [17, 23]}},
    ],
)
def test_any_difference_makes_a_kind(changes):
    assert kinds_of(parts_of(ring(8, kinds=1))) == [[*range(8)]]
    assert [2] in kinds_of(parts_of(ring(8, kinds=1, **changes)))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_product_is_the_game_on_all_parts_at_once(time):
    model = house(time)
    controller, boxes = bddsynth.synthesize(model), abstract(model)
    assert are_equal(controller.abstraction, boxes)
    found = solve_goal(boxes, safe_predicates(model), silent)
    at_once = bddsynth.Controller(boxes, found.encoding, tuple(found.legs))
    assert controller.winning_pairs == at_once.winning_pairs > 0
    assert not faults(controller)


def test_a_part_is_the_model_that_one_would_write_by_hand():
    by_hand = bddsynth.build_model(
        time="discrete",
        states={"T": ROOM},
        inputs={"u": {"values": [0, 0.5, 1]}},
        disturbances={"a": {"range": [18, 22]}, "b": {"range": [18, 22]}, "c": {"range": [-2, 2]}},
        dynamics={"T": "T + 0.02*(a - T) + 0.01*(b - T) + 0.012*(c - T) + 0.7*u"},
    )
    part = bddsynth.synthesize(ring(6, time="discrete")).part("room3")
    assert [axis.name for axis in part.model.axes] == ["T3", "u3"]
    assert pair_set(part) == pair_set(bddsynth.synthesize(by_hand))
    assert "counts on every other part" in part.claim


def test_parts_that_are_taken_for_alike_are_caught(monkeypatch):
    model = ring(2, safe={"constraints": ["T1 <= 21"]})
    with monkeypatch.context() as flawed:
        flawed.setattr(by_parts, "kinds_of", lambda parts: [[0, 1]])
        planted = bddsynth.synthesize(model)
    assert {"safe", "parts"} <= faults(planted).keys()


def test_a_part_that_is_not_safe_alone_is_caught():
    controller = bddsynth.synthesize(ring(2, safe={"constraints": ["T1 <= 21"]}))
    planted = replace(controller, of_parts=controller.of_parts[:1] * 2)
    assert list(faults(planted)) == ["parts"]


def test_when_one_part_leaves_the_others_are_safe_under_their_held_inputs():
    model = bddsynth.build_model(
        time="discrete",
        states={
            "x": {"range": [0, 4], "cells": 4, "exit": "high"},
            "n": {"range": [0, 3], "step": 1, "exact": True},
        },
        inputs={"u": {"values": [-1, 0, 1]}},
        dynamics={"x": "x + 1.5", "n": "n + u"},
        safe={"constraints": ["n + u <= 2"]},
        parts={"road": {"states": ["x"]}, "counter": {"states": ["n"], "inputs": ["u"]}},
    )
    with pytest.warns(UserWarning, match="would leave its values"):
        controller = bddsynth.synthesize(model)
    assert controller.inputs_at([3.5, 1]).tolist() == [[-1], [0]]  # After 1, it would be 2 + 1.
    assert "another part leaves" in controller.part("counter").claim
    assert not faults(controller)


def test_a_part_keeps_the_memory_of_its_own_inputs_alone():
    first, second, *_ = ([a.name for a in part.model.axes] for part in parts_of(house()))
    assert first == ["T0", "wind now", "u0 1 ago", "u0 2 ago", "u0"]
    assert second == ["T1", "wind now", "u1 1 ago", "u1 held for", "u1"]


def test_a_part_travels_without_its_network():
    for part in parts_of(house()):
        assert digest(pickle.loads(pickle.dumps(part.model))) == digest(part.model)


def test_an_empty_part_is_named_with_the_range_that_costs_it_most():
    rate = "0.01*(T1 - T2) + 0.2*(T3 - 20) + 0.01*(out - T2) + 0.7*u2"
    with pytest.raises(bddsynth.NoControllerError) as refusal:
        bddsynth.synthesize(ring(4, dynamics={"T2": rate}))
    head, neighbour, *_ = str(refusal.value).splitlines()
    assert head.endswith("the part 'room2' wins nowhere.")
    assert "that of T3 in the part 'room3' costs it most" in neighbour
    assert "from 18 to 22. With T3 at 20, 20 cells would win. Narrow safe.T3" in neighbour
    bddsynth.synthesize(ring(4, dynamics={"T2": rate}, safe={"T3": [19.5, 20.5]}))


def test_the_safe_range_of_an_exact_neighbour_counts():
    def counter(**safe):
        return bddsynth.build_model(
            sampling_time=1,
            states={"n": {"values": [0, 1, 5]}, "x": {"range": [-2, 2], "cells": 20}},
            inputs={"pick": {"values": [0, 1, 5]}, "u": {"values": [-1, 0.3]}},
            updates={"n": "pick"},
            dynamics={"x": "0.5*n + u"},
            safe=safe,
            parts={
                "a": {"states": ["n"], "inputs": ["pick"]},
                "b": {"states": ["x"], "inputs": ["u"]},
            },
        )

    with pytest.raises(bddsynth.NoControllerError, match=r"Narrow safe\.n"):
        bddsynth.synthesize(counter())
    controller = bddsynth.synthesize(model := counter(n=[0, 2]))
    assert 5 not in controller.inputs_at([0, 0])[:, 0]
    assert not faults(controller)
    assert "count on n" in ranges_are_kept(replace(model, assumed={"n": (0, 0)}))


def test_parts_in_another_order_are_another_model(tmp_path):
    tables = ring_tables(2)
    bddsynth.run(bddsynth.build_model(**tables), [], out=tmp_path)
    tables["parts"] = dict(reversed(tables["parts"].items()))
    with pytest.raises(bddsynth.InputError, match="differs in parts"):
        bddsynth.run(bddsynth.build_model(**tables), [], out=tmp_path)


def test_an_unknown_part():
    with pytest.raises(bddsynth.InputError, match="did you mean 'room1'"):
        bddsynth.synthesize(ring(2)).part("Room1")


def test_the_quadrotor_is_proposed_its_parts():
    written = bddsynth.load_model(QUADROTOR).document["parts"]
    proposed = proposed_parts(bddsynth.load_model(QUADROTOR, overrides={"parts": None}))
    assert list(proposed.values()) == list(written.values())


def test_a_state_stays_with_its_input_though_its_neighbour_is_stronger():
    dynamics = {f"T{k}": f"0.3*(T{(k + 1) % 4} - T{k}) + 0.7*u{k}" for k in range(4)}
    assert (
        len(proposed_parts(ring(4, parts={}, dynamics=dynamics, disturbances={}, scenarios={})))
        == 4
    )


def test_what_is_tied_stays_together():
    ties = {"safe": {"constraints": ["T0 + T1 <= 43"]}, "costs": {"gap": "(T3 - T4)^2"}}
    proposed = proposed_parts(ring(6, parts={}, **ties))
    assert [own["inputs"] for own in proposed.values()] == [
        ["u0", "u1"],
        ["u2"],
        ["u3", "u4"],
        ["u5"],
    ]
    assert proposed_parts(ring(6, parts={}, goal={"reach": {"T0": [19, 21]}})) is None


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_info_proposes_parts_that_can_be_pasted(time, tmp_path):
    """In discrete time, only the costs need them."""
    file, tables = tmp_path / "ring.toml", ring_tables(12, time=time)
    file.write_text(tomli_w.dumps({k: v for k, v in tables.items() if k != "parts"}))
    pasted = "[parts]" + call("info", file).stdout.partition("[parts]")[2]
    assert tomllib.loads(pasted)["parts"] == document("info", file)["proposed_parts"]
    file.write_text(file.read_text() + pasted)
    facts = document("info", file)
    keys = ("parts", "kinds_of_parts", "proposed_parts", "refusal", "too_large_to_list")
    assert [facts[key] for key in keys] == [12, 2, None, None, None]
