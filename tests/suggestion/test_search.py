from pathlib import Path

import pytest

import bddsynth
from bddsynth.loading.files import read_document
from bddsynth.suggestion.candidates import ranked
from bddsynth.suggestion.search import suggest
from bddsynth.suggestion.settings import Freedom

NAIVE = Path(__file__).parents[1] / "cases/naive"


@pytest.mark.parametrize("name", ["ball_and_beam", "dc_motor"])
def test_a_naive_first_guess_is_rescued(name):
    path = NAIVE / f"{name}.toml"
    with pytest.raises(bddsynth.NoControllerError, match="bddsynth suggest"):
        bddsynth.synthesize(bddsynth.load_model(path))
    best = suggest(read_document(path), 30, []).found[0]
    controller = bddsynth.synthesize(bddsynth.load_model(path, overrides=best.overrides))
    assert controller.winning_states == best.winning_states


def test_an_oscillator_is_first_tried_with_short_steps_and_a_resolved_target():
    freedom = Freedom.of(read_document(NAIVE / "van_der_pol.toml"), [])
    for setting in ranked(freedom)[:5]:
        assert freedom.sampling_time(setting) < 1  # One swing takes over 6.
        assert min(setting.finer) >= 0  # The target is five cells wide as it is written.
