import importlib
from itertools import product

import numpy as np
import pytest
from oracles import explicit_fixed_point, pair_set, successor_sets
from samples import (
    bundled_controller,
    cart,
    cart_controller,
    case,
    random_model,
    safe_pairs_of_random_model,
)

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.symbolic import dd_manager, order
from bddsynth.symbolic.diagram import count_points, from_points, to_points
from bddsynth.symbolic.encoding import Encoding


@pytest.mark.filterwarnings("ignore:dd.cudd is missing")
@pytest.mark.parametrize("seed", range(18))
def test_the_fixed_point_equals_an_explicit_one(seed, backend):
    model = random_model(seed)
    expected = explicit_fixed_point(
        successor_sets(abstract(model)), safe_pairs_of_random_model(model)
    )
    if not expected:
        with pytest.raises(bddsynth.NoControllerError):
            bddsynth.synthesize(model)
        return
    controller = bddsynth.synthesize(model)
    assert pair_set(controller) == expected
    assert controller.winning_pairs == len(expected)
    assert controller.winning_states == len({cell for cell, _ in expected})


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("hvac", (63_525, 12, 32_961_211, 47_817, 249_209)),
        ("dcdc", (641_601, 2, 3_799_110, 593_089, 893_803)),
    ],
)
def test_counts_are_those_of_scots(name, counts):
    found = bundled_controller(name)
    sizes = found.model.cell_count, found.model.input_count
    assert (*sizes, found.transitions, found.winning_states, found.winning_pairs) == counts


def test_the_controller_is_a_cudd_bdd():
    assert isinstance(cart_controller().bdd, pytest.importorskip("dd.cudd").Function)


def test_without_cudd_and_oxidd_a_notice_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(dd_manager, "backend", importlib.import_module("dd.autoref"))
    monkeypatch.setattr("bddsynth.symbolic.packages.find_spec", lambda _: None)
    monkeypatch.delenv("BDDSYNTH_BDD", raising=False)
    with pytest.warns(UserWarning, match="DD_CUDD=1") as notices:
        bddsynth.synthesize(cart())
    assert len(notices) == 1


@pytest.mark.parametrize("seed", range(5))
def test_points_survive_a_diagram(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 12, 3).tolist()
    encoding = Encoding.of(sizes, [[2], [0, 1]])
    points = np.flatnonzero(random.random(np.prod(sizes)) < 0.6)
    diagram = from_points(encoding, points)
    assert sorted(to_points(encoding, diagram)) == points.tolist()
    assert count_points(diagram, len(encoding.bits)) == len(points)


def test_inputs_at_and_nearest_winning_state():
    controller = cart_controller()
    assert controller.inputs_at([0, 0]).ravel().tolist() == [-1, -0.5, 0, 0.5, 1]
    assert len(controller.inputs_at({"x": 1.8, "v": 1.5})) == 0
    assert len(controller.inputs_at([np.nan, 0])) == 0
    assert len(controller.inputs_at(controller.nearest_winning_state([9, 9]))) > 0


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"sampling_time": 0.01}, "moves v less than a cell"),
        ({"safe": {"x": [0, 0.1]}}, "No cell lies wholly inside safe.x"),
        ({"disturbances": {"d": {"range": [-2, 2]}}}, r"v: \d+% of pairs leave.* cells wide"),
    ],
)
def test_an_empty_winning_set_is_explained(changes, advice):
    with pytest.raises(bddsynth.NoControllerError, match=advice):
        bddsynth.synthesize(cart(**changes))


def test_without_cudd_oxidd_is_used_and_the_bdd_is_still_of_dd(monkeypatch, recwarn):
    pytest.importorskip("oxidd")
    autoref = importlib.import_module("dd.autoref")
    monkeypatch.setattr(dd_manager, "backend", autoref)
    controller = bddsynth.synthesize(cart())
    assert pair_set(controller) == pair_set(cart_controller())
    assert isinstance(controller.bdd, autoref.Function)
    assert not recwarn.list


@pytest.mark.parametrize("growth", [0, 1e9])
@pytest.mark.parametrize("candidate", range(4))
def test_neither_the_order_nor_the_schedule_changes_the_result(monkeypatch, candidate, growth):
    steps = {"states.x1.step": 50, "states.x2.step": 25, "states.x3.step": 25, "inputs.u.step": 100}
    model = case(
        "three_states",
        **steps,
        **{"dynamics.x1": "0.5*x1 + 0.2*x2 - x3", "dynamics.x2": "0.5*x2 - 0.2*x3"},
    )
    every = set(product(range(model.cell_count), range(model.input_count)))
    expected = explicit_fixed_point(successor_sets(abstract(model)), every)
    groups = [((2,), (1,), (0,)), ((0, 1), (2,)), ((0, 1, 2),), ((1,), (0, 2))][candidate]
    monkeypatch.setattr(order, "candidates", lambda _: [groups])
    monkeypatch.setattr("bddsynth.symbolic.schedule._GROWTH", growth)
    assert pair_set(bddsynth.synthesize(model)) == expected
