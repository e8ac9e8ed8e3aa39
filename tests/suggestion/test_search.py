from pathlib import Path

import pytest
from loops import quick_cart
from samples import cart, case

import bddsynth
from bddsynth.loading.files import edited, read_document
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


def test_a_hold_wins_the_start_where_the_period_is_kept():
    document = quick_cart("reach", hold=1).document
    findings = suggest(document, 30, ["sampling_time"])
    best = findings.found[0]
    assert best.overrides["hold"] > 1 and "sampling_time" not in best.overrides
    assert bddsynth.synthesize(edited(document, best.overrides)).contains([0, 0])


def test_doublings_are_reported():
    findings = suggest(cart().document, 30, [])
    assert findings.found[0].overrides == {}
    assert findings.doublings[0].overrides == {"states.x.step": 0.1, "states.v.step": 0.075}
    assert findings.doublings[0].share > findings.found[0].share


def test_a_grid_on_which_only_the_target_wins_is_no_suggestion():
    keep = ["sampling_time", "hold", "states"]
    findings = suggest(read_document(NAIVE.parent / "loops/dubins.toml"), 5, keep)
    assert findings.meagre == 1 and not findings.found


def test_an_oscillator_is_first_tried_with_short_steps_and_a_resolved_target():
    freedom = Freedom.of(read_document(NAIVE / "van_der_pol.toml"), [])
    for setting in ranked(freedom)[:5]:
        assert freedom.sampling_time(setting) < 1  # One swing takes over 6.
        assert min(setting.finer) >= 0  # The target is five cells wide as it is written.


@pytest.mark.parametrize("safe", [{"room": [19, 23]}, {"constraints": ["abs(room - 21) <= 2"]}])
def test_a_cold_start_that_recovers_is_not_missed(safe):
    document = case("cold_room").document | {"safe": safe | {"recover": True}}
    best = suggest(document, 10, []).found[0]
    assert (best.overrides, best.missed) == ({}, [])
