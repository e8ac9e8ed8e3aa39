import math

import pytest

from bddsynth.language.calculus import jacobian
from bddsynth.language.expression import evaluate
from bddsynth.language.parser import ExpressionError, Scope, parse

SCOPE = Scope({"lambda": 2.0, "E": 3.0, "I": 5.0, "S": 7.0, "beta": 0.5}, ["x", "θ"])


def value(text, x=0.7, angle=-1.3):
    return evaluate([parse(text, SCOPE)], {"x": x, "θ": angle})[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2**2", -4),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("lambda*E + I - S*beta", 7.5),
        ("−π·x²", -math.pi * 0.49),
        ("sat(θ) + sat(x, 0.5) + clip(θ, -0.2, 3)", -0.7),
        ("if(0 < x <= 1 and not θ > 0, 4, 5)", 4),
        ("min(x, θ, 0) + max(x, θ) + abs(θ)", 0.7),
        ("atan2(θ, x) + hypot(3, 4) + ceil(x) + log10(100)", math.atan2(-1.3, 0.7) + 8),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bata*x", "did you mean 'beta'"),
        ("sine(x)", "did you mean 'sin'"),
        ("__import__('os').system('true')", "has no meaning"),
        ("x.real", "has no meaning"),
        ("9^9^9^9", "beyond 1.8e308"),
        ("sqrt(-1)", "undefined"),
        ("x/0", "division by zero"),
        ("2 x", "an operator"),
        ("(x", "expected '\\)'"),
        ("(" * 51 + "x" + ")" * 51, "nested more than 50"),
        pytest.param("x+" * 100_000 + "x", "200,001 characters", id="long"),
        ("if(x, 1, 2)", "expected a comparison"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ExpressionError, match=cause):
        parse(text, SCOPE)


@pytest.mark.parametrize(
    "text",
    [
        "sin(x*θ)/(2 + cos(x))",
        "x^θ + sqrt(x) + exp(θ)*log(x)",
        "tan(x) + asin(x) + acos(x/2) + atan(θ) + atan2(x, θ)",
        "sinh(x)*cosh(θ) + tanh(x)",
        "abs(θ)*max(x, θ) + sat(x)^3",
    ],
)
def test_derivatives_match_differences(text):
    slopes = evaluate(jacobian([parse(text, SCOPE)], ["x", "θ"])[0], {"x": 0.7, "θ": -1.3})
    h = 1e-6
    by_x = (value(text, x=0.7 + h) - value(text, x=0.7 - h)) / (2 * h)
    by_angle = (value(text, angle=-1.3 + h) - value(text, angle=-1.3 - h)) / (2 * h)
    assert slopes == pytest.approx([by_x, by_angle], rel=1e-6)
