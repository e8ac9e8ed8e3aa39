import pytest
from samples import cart, case

import bddsynth
from bddsynth.language.expression import evaluate
from bddsynth.language.parser import ExpressionError, Scope, parse

SCOPE = Scope({"n": 2, "k": 3, "x": 5, "T": 4, "xn": 100, "β": 2})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("2⁻ⁿ", 0.25), ("2ⁿ", 4), ("2⁺ⁿ", 4), ("xⁿ", 25), ("xⁿ⁺¹", 125), ("x²⁻ⁿ", 1)],
        *[("2⁻ᵏ", 0.125), ("2⁻⁽ⁿ⁺¹⁾", 0.125), ("2ˣ - 1", 31), ("(x - 3)⁻ᵀ", 1 / 16)],
        *[("xᵝ", 25), ("x⁻¹", 0.2), ("x²·n", 50), ("xn²", 1e4), ("2⁻\u200bⁿ", 0.25)],
    ],
)
def test_superscripts_are_exponents(text, value):
    assert parse(text, SCOPE).value == pytest.approx(value)


@pytest.mark.parametrize("text", ["2⁻n", "x⁺ - 1", "2⁻ ⁿ", "xᵐ", "x₋₁", "x₊ n"])
def test_what_is_no_power_is_refused(text):
    with pytest.raises(ExpressionError):
        parse(text, SCOPE)


def test_raised_minus():
    assert bddsynth.synthesize(case("raised_minus", **{"dynamics.x": "2"})).winning_states == 37
    (condition,) = case("raised_minus").safe_conditions.values()
    assert [evaluate([condition], {"x": x})[0] for x in (0.24, 0.26)] == [0, 1]


def test_declared_names_keep_their_raised_letters_in_any_order():
    parameters = {"p": "qⁿ + Tᵃ²", "T": "Tᵃ + 1", "a": 7, "Tᵃ": 3, "q": 2, "n": 4, "ᵂg": 1}
    model = cart(parameters=parameters, sampling_time="p + T + ᵂg")
    assert model.sampling_time == 16 + 9 + 4 + 1
