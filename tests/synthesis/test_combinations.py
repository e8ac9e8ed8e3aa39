"""Small plants that combine exact states, branches and memory. The results follow by hand."""

import pytest

import bddsynth


@pytest.mark.parametrize("order", ["xy", "yx"])
@pytest.mark.parametrize("guess", ["u", "if(e == 1, u, 2 - u)"])
def test_no_input_is_chosen_after_another_factor_has_branched(order, guess):
    """x would have to guess y, which is 0 or 2 whatever the inputs are."""
    model = bddsynth.build_model(
        time="discrete",
        states={name: {"values": [0, 1, 2]} for name in order},
        inputs={"u": {"values": [0, 1, 2]}, "w": {"values": [0, 1]}},
        disturbances={"d": {"values": [0, 2]}}
        | ({"e": {"values": [0, 1]}} if "e" in guess else {}),
        dynamics={"x": guess, "y": "if(w == 1, d, 2 - d)"},
        safe={"constraints": ["abs(x - y) <= 1" if "e" in guess else "x == y", "u != 1"]},
    )
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.synthesize(model)
