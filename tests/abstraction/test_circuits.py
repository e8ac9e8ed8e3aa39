"""Conditions on joint grids that are too large to list, against flags and brute force."""

import math
import pickle

import numpy as np
import pytest

import bddsynth
from bddsynth.abstraction import circuits
from bddsynth.abstraction.between_samples import safe_predicates
from bddsynth.abstraction.cellwise import cell_predicates
from bddsynth.abstraction.predicates import Circuit, Flags, index_from
from bddsynth.loading.schema import model_from_document
from bddsynth.model import grid
from bddsynth.runtime import memory
from bddsynth.symbolic.diagram import to_points
from bddsynth.symbolic.encoding import Encoding
from bddsynth.symbolic.packages import new_manager
from bddsynth.symbolic.sets import set_of
from bddsynth.synthesis.regions import count_cells


@pytest.fixture
def forced(monkeypatch):
    """Calls a function of a fresh copy of a model, with circuits wherever there can be any."""

    def call(function, model):
        with monkeypatch.context() as patch:
            patch.setattr(circuits, "FEW_POINTS", 0)
            patch.setattr(circuits, "_LEAF_POINTS", 0)
            return function(model_from_document(model.document))

    return call


def everywhere(model, predicates):
    axes = range(len(model.axes))
    index = index_from(model, axes, np.arange(model.cell_count * model.input_count))
    return np.all([own.at(model, index) for own in predicates], axis=0)


def in_bdd(model, predicate, random):
    groups = [[int(axis)] for axis in random.permutation(len(model.axes))]
    encoding = Encoding.of(grid.shape(model.axes), groups)
    manager = new_manager(encoding.names)
    diagram = manager.store(set_of(manager, encoding, predicate), encoding.names)
    return sorted(to_points(encoding, diagram))


def rooms(count, cells=10, values=(0, 1), **safe):
    return bddsynth.build_model(
        time="discrete",
        states={f"T{k}": {"range": [19, 21], "cells": cells} for k in range(count)},
        inputs={f"u{k}": {"values": values} for k in range(count)},
        dynamics={f"T{k}": f"19.9 + 0.1*(T{k} - 20) + 0.2*u{k}" for k in range(count)},
        safe=safe,
    )


def random_condition(random, depth=2):
    def term(depth):
        if not depth:
            return (
                random.choice(["T0", "T1", "T2"]) + " - 20"
                if random.random() < 0.6
                else f"u{random.integers(3)}"
            )
        forms = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/(0.3 + {})", "max({}, {})"]
        forms += ["sqrt(0.7 + {}) - ({})", "if(T1 < 20.1, {}, {})", "sin({}) + ({})^2"]
        return random.choice(forms).format(term(depth - 1), term(random.integers(depth)))

    if not depth:
        return f"{term(2)} <= {random.uniform(-0.5, 1):.3f}"
    form = random.choice(["({}) and ({})", "({}) or ({})", "not ({}) or ({})"])
    return form.format(random_condition(random, depth - 1), random_condition(random, 0))


@pytest.mark.parametrize("seed", range(30))
def test_a_circuit_and_its_bdd_agree_with_the_flags(seed, forced):
    random = np.random.default_rng(seed)
    model = rooms(3, 5, (0, 0.3, 0.6), constraints=[random_condition(random)])
    (flags,), (circuit,) = cell_predicates(model).values(), forced(cell_predicates, model).values()
    assert isinstance(flags, Flags)
    assert isinstance(circuit, Circuit)
    holds = everywhere(model, [flags])
    assert (everywhere(model, [pickle.loads(pickle.dumps(circuit))]) == holds).all()
    assert in_bdd(model, circuit, random) == np.flatnonzero(holds).tolist()


def test_a_cell_on_the_seam_is_judged_on_both_sides(forced):
    model = bddsynth.build_model(
        time="discrete",
        states={
            "a": {"range": [0, 6], "step": 1, "periodic": True},
            "x": {"range": [0, 4], "cells": 4},
        },
        dynamics={"a": "a", "x": "x"},
        safe={"constraints": ["a <= 3.7 or x <= 1.2"]},
    )
    holds = everywhere(model, forced(cell_predicates, model).values())
    assert (holds == everywhere(model, cell_predicates(model).values())).all()
    assert holds.reshape(4, 6)[2].tolist() == [False, True, True, True, False, False]


@pytest.mark.parametrize(("values", "most"), [((0, 1), 3), ((0, 0.1), 0.3)])
def test_a_budget_on_many_inputs(values, most):
    budget = " + ".join(f"u{k}" for k in range(30))
    model = rooms(30, 4, values, constraints=[f"{budget} <= {most}"])
    controller = bddsynth.synthesize(model)
    assert controller.winning_pairs == 4**30 * sum(math.comb(30, k) for k in range(4))


def test_a_sum_and_a_choice_over_twelve_states():
    ways = np.ones(1, dtype=np.int64)
    for _ in range(12):
        ways = np.convolve(ways, np.ones(10, dtype=np.int64))
    model = rooms(12, constraints=[" + ".join(f"T{k}" for k in range(12)) + " <= 245"])
    # The cells' upper ends sum to 230.4 + 0.2 * indices, and a cell on the border is not safe.
    assert count_cells(model, cell_predicates(model).values()) == ways[:73].sum()
    model = rooms(12, constraints=[" or ".join(f"T{k} >= 20.5" for k in range(12))])
    assert count_cells(model, cell_predicates(model).values()) == 10**12 - 8**12


def test_what_is_still_too_large_is_refused_by_its_key(monkeypatch):
    monkeypatch.setattr(circuits, "_MOST_COMBINATIONS", 10_000)
    model = rooms(12, constraints=[" + ".join(f"sin({k + 1}*T{k})" for k in range(12)) + " <= 1"])
    with pytest.raises(bddsynth.ModelError, match=r"safe.constraints\[0\]: is too large.*T0, T1"):
        bddsynth.synthesize(model)


@pytest.mark.parametrize("package", ["cudd", "oxidd"])
def test_a_set_that_outgrows_the_memory_limit_ends_with_a_message(package, monkeypatch):
    pytest.importorskip({"cudd": "dd.cudd", "oxidd": "oxidd"}[package])
    monkeypatch.setenv("BDDSYNTH_BDD", package)
    far_apart = " or ".join(f"(T{k} >= 19.9 and T{k + 40} >= 19.9)" for k in range(40))
    model = rooms(80, 2, constraints=[far_apart])
    predicates = cell_predicates(model).values()
    with bddsynth.resources(memory_limit=memory.in_use() + 20_000_000):
        with pytest.raises(bddsynth.MemoryLimitError, match="BDDs of the safe set"):
            count_cells(model, predicates)
        with pytest.raises(bddsynth.MemoryLimitError, match="BDDs of the safety game"):
            bddsynth.synthesize(model)


def carts(exits, **safe):
    return bddsynth.build_model(
        sampling_time=0.5,
        states={
            "x": {"range": [0, 4], "cells": 8} | ({"exit": exits[0]} if exits[0] else {}),
            "v": {"range": [-1.5, 1.5], "cells": 5},
            "y": {"range": [0, 4], "cells": 7} | ({"exit": exits[1]} if exits[1] else {}),
            "z": {"range": [0, 4], "cells": 5} | ({"exit": exits[2]} if exits[2] else {}),
        },
        inputs={"a": {"values": [-1, 1]}, "b": {"values": [-2, 0, 2]}},
        dynamics={"x": "v", "v": "a", "y": "b - 0.1*y", "z": "0.4*a"},
        safe=safe,
    )


CONDITIONS = [
    {"avoid": [{"x": [2.1, 9], "y": [-3, 1.9]}]},
    {"constraints": ["x + y <= 6.2"]},
    {"constraints": ["sqrt(4.2 - x) + y*b >= -1.1"]},
]


@pytest.mark.parametrize("safe", CONDITIONS)
def test_between_samples_agrees_with_the_flags(safe, forced):
    model = carts([None] * 3, between_samples=True, **safe)
    found = forced(safe_predicates, model)
    assert any(isinstance(own, Circuit) for key, own in found.items() if "between" in key)
    holds = everywhere(model, safe_predicates(model).values())
    assert holds.any()
    assert (everywhere(model, found.values()) == holds).all()


@pytest.mark.parametrize("safe", CONDITIONS)
@pytest.mark.parametrize(
    "exits", [("high", "both", None), (None, None, "both"), ("both", None, "high")]
)
def test_exits_give_the_same_controller_as_the_flags(safe, exits, forced):
    model = carts(exits, **safe)
    found = forced(safe_predicates, model)
    assert any(isinstance(own, Circuit) for key, own in found.items() if "exit" in key)

    def pairs(model):
        try:
            controller = bddsynth.synthesize(model)
        except bddsynth.NoControllerError:
            return []
        return sorted(to_points(controller.encoding, controller.legs[0].allowed))

    assert forced(pairs, model) == pairs(model)
