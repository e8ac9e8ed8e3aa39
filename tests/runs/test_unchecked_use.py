"""A shield from a run of other proofs rests on a check, like an export."""

import shutil
from pathlib import Path

import pytest

import bddsynth

FLAWED = Path(__file__).parents[1] / "verification/flawed"


def test_a_flawed_run_gives_no_shield(tmp_path):
    run = bddsynth.open_run(shutil.copytree(FLAWED / "mistyped_range", tmp_path / "run"))
    with pytest.raises(bddsynth.CheckFailedError, match="earlier version"):
        run.controller.shield()


def test_a_sound_run_gives_one(tmp_path):
    earlier = shutil.copytree(Path(__file__).parent / "format-2/stale", tmp_path / "run")
    controller = bddsynth.open_run(earlier).controller
    state = controller.nearest_winning_state([0] * len(controller.model.states))
    wanted = controller.inputs_at(state)[0]
    assert controller.shield()(state, wanted).tolist() == wanted.tolist()
