"""The compiled loops against the plain ones of `Manager`, which go through dd."""

import numpy as np
import pytest

import bddsynth
from bddsynth.symbolic import dd_manager
from bddsynth.symbolic.cudd_nodes import CuddNodes
from bddsynth.symbolic.diagram import from_codes
from bddsynth.symbolic.manager import Manager
from bddsynth.symbolic.packages import within_budget

cudd = pytest.importorskip("dd.cudd")
NAMES = [f"x{k}" for k in range(24)]


@pytest.fixture(autouse=True)
def compiled_at_any_size(monkeypatch):
    monkeypatch.setattr(dd_manager, "_FEW_NODES", -1)


def random_diagram(seed, depth, words, leaves=2):
    random = np.random.default_rng(seed)
    codes = np.unique(random.integers(1 << depth, size=words))
    return from_codes(codes, random.integers(1, leaves, len(codes)), depth, leaves)


@pytest.mark.parametrize("words", [0, 1, 40, 3000])
def test_diagrams_go_in_and_out_as_through_dd(words):
    manager, names = dd_manager.DdManager(NAMES), NAMES[1::2]
    assert manager.moves_quickly()
    leaves = [manager.false, manager.true, manager.var("x0"), ~manager.var("x6")]
    plain, wide = random_diagram(0, 12, words), random_diagram(1, 12, words, 4)
    a, b = manager.load(plain, names), manager.load(wide, names, leaves)
    assert (a, b) == (
        Manager.load(manager, plain, names),
        Manager.load(manager, wide, names, leaves),
    )
    for functions, over in ([a], names), ([b, manager.true, ~a, a, b, manager.false], NAMES):
        found = manager.store_all(functions, over)
        for own, twin in zip(found, Manager.store_all(manager, functions, over), strict=True):
            np.testing.assert_equal(vars(own), vars(twin))


def test_a_level_without_a_variable_is_refused_and_the_reverse():
    manager = dd_manager.DdManager(NAMES)
    with pytest.raises(IndexError):
        manager.load(random_diagram(0, 12, 40), NAMES[:11])
    with pytest.raises(KeyError):
        manager.store(manager.var("x0"), NAMES[1:])


def test_no_node_stays_referenced_even_if_the_budget_runs_out():
    manager = dd_manager.DdManager(NAMES)
    before = len(manager.bdd)
    manager.load(random_diagram(0, 24, 100), NAMES)
    manager.bdd.configure(max_memory=1)
    with pytest.raises(bddsynth.MemoryLimitError), within_budget():
        manager.load(random_diagram(0, 24, 50_000), NAMES)
    assert len(manager.bdd) == before


def test_another_library_or_another_object_is_left_to_dd():
    bdd = dd_manager.DdManager(NAMES).bdd
    assert CuddNodes.of(bdd, np._core._multiarray_umath.__file__) is None
    assert CuddNodes.of([], cudd.__file__) is None
