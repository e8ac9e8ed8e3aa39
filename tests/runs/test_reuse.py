"""An edited model gets from a folder exactly what a fresh run would give it."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import pair_set
from samples import CART, cart, cart_with_goal

import bddsynth
from bddsynth.loading.files import edited
from bddsynth.optimization import sweep

BOTH = ["abstraction", "safety"]
ASKED = (["DR", "CC", "IS"], [0.5], ["worst", "guarded"])


def timeless(run):
    return {(i.cost, i.discount, i.objective): replace(i, seconds=0) for i in run.implementations}


@pytest.fixture
def solved(monkeypatch):
    """The criteria of the games that are solved."""
    seen, real = [], sweep.solve
    monkeypatch.setattr(
        sweep, "solve", lambda games, own, progress: seen.append(own) or real(games, own, progress)
    )
    return seen


@pytest.mark.parametrize(
    ("edits", "again"),
    [
        ({"description": "Another text", "states.x.unit": "m", "name": "other"}, set()),
        ({"costs.IS": "abs(u - prev(u))"}, {"IS worst", "IS guarded"}),
        ({"costs.DR.target.x": 0.5}, {"DR worst", "DR guarded", "CC worst", "CC guarded"}),
        ({"scenarios.wave.disturbances.d": 0.05}, set()),
        ({"scenarios.wave.start.x": -0.5}, {"DR guarded", "CC guarded", "IS guarded"}),
    ],
)
def test_an_edit_solves_only_what_it_changes(tmp_path, solved, edits, again):
    bddsynth.run(cart(), *ASKED, out=tmp_path)
    model = edited(cart().document, edits)
    solved.clear()
    run = bddsynth.run(model, *ASKED, out=tmp_path)
    found = {f"{criterion.cost} {criterion.objective}" for criterion in solved}
    assert run.reused == BOTH
    assert found == again
    reopened = bddsynth.open_run(tmp_path)
    assert timeless(reopened) == timeless(bddsynth.run(model, *ASKED))
    assert reopened.controller.model.document == model.document
    assert all(check.passed for check in bddsynth.verify(reopened))


def test_a_changed_cost_is_never_served_under_its_new_definition(run_folder):
    before = bddsynth.open_run(run_folder)
    run = bddsynth.open_run(run_folder, overrides={"costs.DR.target.x": 1})
    assert {i.cost for i in before.implementations} >= {"CC"}
    assert not {i.cost for i in run.implementations} & {"DR", "CC"}
    start, fresh = [0, 0], bddsynth.synthesize(run.controller.model)
    assert run.policy("DR", 0.25).value(start, [0]) == pytest.approx(
        bddsynth.optimize(fresh, "DR", 0.25).value(start, [0])
    )


@pytest.mark.parametrize(
    ("edits", "named"),
    [
        ({"sampling_time": 0.6}, "sampling_time"),
        ({"dynamics.v": "u + d"}, "dynamics.v"),
        ({"states.x.step": 0.05}, "states.x.step"),
        ({"safe.v": [-0.8, 0.8]}, "safe.v"),
        ({"goal": {"settle": "abs(x) < 1"}}, "goal"),
    ],
)
def test_a_change_to_the_proof_is_named(run_folder, edits, named):
    with pytest.raises(bddsynth.InputError, match=f"differs in {named}.*--force"):
        bddsynth.run(edited(CART, edits), [], out=run_folder)
    with pytest.raises(bddsynth.InputError, match=f"this changes {named}"):
        bddsynth.open_run(run_folder, overrides=edits)


def test_a_new_goal_reuses_the_boxes_and_force_alone_reuses_nothing(tmp_path):
    reach, settle = cart_with_goal("reach"), cart_with_goal("settle")
    assert bddsynth.run(reach, [], out=tmp_path).reused == []
    run = bddsynth.run(settle, [], out=tmp_path, force=True)
    assert run.reused == ["abstraction"]
    fresh = bddsynth.synthesize(settle)
    assert pair_set(run.controller) == pair_set(fresh)
    assert np.array_equal(run.controller.listing.legs[0].ranks, fresh.listing.legs[0].ranks)
    assert bddsynth.run(settle, [], out=tmp_path, force=True).reused == []


def test_boxes_that_skipped_unsafe_cells_are_not_reused_for_a_larger_safe_set(tmp_path):
    bddsynth.run(edited(CART, {"safe.x": [-1, 1]}), [], out=tmp_path)
    run = bddsynth.run(cart(), [], out=tmp_path, force=True)
    assert run.reused == []
    assert pair_set(run.controller) == pair_set(bddsynth.synthesize(cart()))
