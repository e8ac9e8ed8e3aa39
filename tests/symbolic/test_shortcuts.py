"""What only large BDDs call for, forced on small ones: following losses, and leaving out boxes."""

import math
from contextlib import ExitStack

import numpy as np
import pytest
from oracles import successor_sets
from samples import case, random_model

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.runtime.progress import silent
from bddsynth.symbolic import descent, interiors
from bddsynth.symbolic.diagram import to_points
from bddsynth.symbolic.predecessor import Predecessor
from bddsynth.symbolic.schedule import Schedule
from bddsynth.symbolic.sets import numbered


def force(monkeypatch):
    """Returns the names of the shortcuts that are then taken."""
    monkeypatch.setattr(descent, "_MUCH_LARGER", 1e-9)
    settings = {"MANY_NODES": 0.5, "PAIRS_PER_NODE": math.inf, "MUCH_SMALLER": 0}
    for name, value in (settings | {"CALLS_PER_LOOK": 1}).items():
        monkeypatch.setattr(interiors, f"_{name}", value)
    taken = set()
    for owner, name in (Schedule, "meeting"), (interiors.Interiors, "_narrow"):

        def noted(*args, name=name, plain=getattr(owner, name)):  # noqa: B008
            taken.add(name)
            return plain(*args)

        monkeypatch.setattr(owner, name, noted)
    return taken


def predecessors(abstraction):
    """Of targets that mostly shrink, but also grow."""
    cells = np.random.default_rng(0).permutation(abstraction.model.cell_count)
    with ExitStack() as stack, bddsynth.resources(jobs=1):
        pre = Predecessor(abstraction, [], stack, silent)
        encoding, states = pre.layout.encoding, pre.layout.states
        for share in (0.01, 0.02, 0.04, 0.06, 0.1, 0.03, 0.05, 0.3):
            target = cells[int(share * len(cells)) :]
            found = pre(numbered(pre.manager, encoding, states, target))
            diagram = pre.manager.store(found, pre.layout.cell_bits)
            yield set(target.tolist()), set(to_points(encoding.of_first(len(states)), diagram))


@pytest.mark.filterwarnings("ignore:states.*nothing uses")
@pytest.mark.parametrize("seed", range(1, 5))
def test_the_predecessor_still_equals_an_explicit_one(monkeypatch, seed, backend):
    abstraction, taken = abstract(random_model(seed)), force(monkeypatch)
    successors = successor_sets(abstraction)
    for target, found in predecessors(abstraction):
        assert found == {cell for (cell, _), own in successors.items() if own <= target}
    assert taken == {"meeting", "_narrow"}


def test_pairs_with_several_boxes(monkeypatch):
    abstraction = abstract(case("ball", **{"states.v.step": 0.5, "states.p.step": 0.5}))
    assert abstraction.factors[0].more
    monkeypatch.setattr(descent, "_MUCH_LARGER", math.inf)
    monkeypatch.setattr(interiors, "_MANY_NODES", math.inf)
    plain = list(predecessors(abstraction))
    taken = force(monkeypatch)
    assert list(predecessors(abstraction)) == plain
    assert taken == {"meeting", "_narrow"}
