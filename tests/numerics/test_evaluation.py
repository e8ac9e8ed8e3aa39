"""Intervals against mpmath, and machine code against numpy."""

import ctypes
import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from bddsynth.language.expression import OPERATIONS, apply, evaluate, variable
from bddsynth.numerics import interval
from bddsynth.numerics.native import compiled
from bddsynth.numerics.program import Program

UNARY = {name: getattr(mpmath, name) for name in "sqrt exp log sin cos tan sign floor".split()}  # noqa: SIM905
UNARY |= {
    name: getattr(mpmath, name)
    for name in ("asin", "acos", "atan", "sinh", "cosh", "tanh", "log10")
}
UNARY |= {"neg": lambda a: -a, "abs": abs, "square": lambda a: a * a}
BINARY = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b if b else mpmath.nan,
    "pow": lambda a, b: a**b if a or b >= 0 else mpmath.nan,
    "atan2": mpmath.atan2,
    "min": min,
    "max": max,
    "le": lambda a, b: int(a <= b),
    "lt": lambda a, b: int(a < b),
}
COUNT = 250


def random_intervals(random):
    middle = random.normal(size=COUNT) * 10.0 ** random.integers(-3, 3, COUNT)
    middle[::5] = random.integers(-4, 5, COUNT // 5)
    middle[1::10] = random.integers(-6, 7, COUNT // 10) * np.pi / 2
    radius = random.choice([0, 1e-12, 1e-3, 0.3, 4], COUNT)
    return middle - radius * random.integers(2, size=COUNT), middle + radius


@pytest.mark.parametrize("op", [*UNARY, *BINARY])
def test_intervals_hold_the_exact_result(op):
    random, exact = np.random.default_rng(1), (UNARY | BINARY)[op]
    names = "a" if op in UNARY else "ab"
    boxes = {name: random_intervals(random) for name in names}
    (low,), (high,) = Program([apply(op, *map(variable, names))])(boxes)
    defined = np.flatnonzero(~np.isnan(low + high))
    assert len(defined) > COUNT / 5
    with mpmath.workprec(200):
        for k in defined:
            ends = [(boxes[name][0][k], boxes[name][1][k]) for name in names]
            for _ in range(8):
                point = [
                    random.choice([a, b, random.uniform(a, b), np.clip(0, a, b)]) for a, b in ends
                ]
                result = exact(*(mpmath.mpf(float(x)) for x in point))
                assert mpmath.im(result) == 0, (op, ends)
                assert mpmath.mpf(low[k]) <= mpmath.re(result) <= mpmath.mpf(high[k]), (op, ends)


@pytest.mark.parametrize("op", [*UNARY, *BINARY])
def test_intervals_of_points_are_tight(op):
    names = "a" if op in UNARY else "ab"
    points = {name: np.random.default_rng(k).uniform(0.1, 0.9, 50) for k, name in enumerate(names)}
    low, high = Program([apply(op, *map(variable, names))])({k: (v, v) for k, v in points.items()})
    assert (high - low).max() < 1e-12


@pytest.mark.parametrize("op", OPERATIONS)
def test_machine_code_means_the_same_as_numpy(op):
    names = "abc" if op == "if" else "ab" if op in BINARY else "a"
    expression = apply(op, *map(variable, names))
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    function, result = signature(compiled((expression,), tuple(names))), np.zeros(1)
    for point in np.random.default_rng(2).choice([-2, -0.4, 0, 0.3, 1, np.nan], (60, len(names))):
        function(point.ctypes.data, result.ctypes.data)
        expected = evaluate([expression], dict(zip(names, point, strict=True)))
        np.testing.assert_allclose(result, expected, rtol=1e-14)


@pytest.mark.parametrize("op", ["add", "sub", "mul", "div", "square", "sqrt", "pow", "log10"])
def test_operations_on_numbers_are_exact_where_they_can_be(op):
    names, exact = "a" if op in UNARY else "ab", (UNARY | BINARY)[op]
    numbers = np.random.default_rng(3).choice([0.1, 0.3, 0.25, 1, 2, 3, 4, 7, 1000], (2, 200))
    program = Program([apply(op, *map(variable, names))], points=names)
    (low,), (high,) = program({k: (v, v) for k, v in zip(names, numbers, strict=False)})
    with mpmath.workprec(300):
        for k in np.flatnonzero(~np.isnan(low)):
            result = exact(*map(mpmath.mpf, numbers[: len(names), k]))
            assert mpmath.mpf(low[k]) <= result <= mpmath.mpf(high[k])
            if op != "pow":
                assert (low[k] == high[k]) == (result == float(result))


EXTREMES = [0, 5e-324, 1e-200, 1e-131, 1e-65, 0.3, 7, 1e150, 1e300, np.finfo(float).max]


@pytest.mark.parametrize(("op", "factor"), [("mul", None), ("div", None), ("mul", 3), ("mul", -3)])
def test_shortcuts_near_zero_and_overflow(op, factor):
    """Lanes that take a shortcut lie beside those that cannot."""
    random, values = np.random.default_rng(4), np.r_[EXTREMES, np.negative(EXTREMES)]
    a, b = np.sort(random.choice(values, (2, 2, 1001)), axis=1)
    b = np.full_like(b, factor) if factor else b
    program = Program([apply(op, variable("a"), factor or variable("b"))])
    found = np.array(program({"a": tuple(a), "b": tuple(b)}))[:, 0].T
    with np.errstate(all="ignore"):
        plain = [getattr(interval, op)(x, y) for x, y in zip(a.T, b.T, strict=True)]
    np.testing.assert_array_equal(found, plain)
    for k in np.flatnonzero(~np.isnan(found[:, 0])):
        for ends in itertools.product(a[:, k], b[:, k]):
            assert float(found[k, 0]) <= BINARY[op](*map(Fraction, ends)) <= float(found[k, 1])


def test_a_loop_feeds_all_outputs_back_at_once():
    a, b = map(variable, "ab")
    state = np.tile(np.array([[0.0], [1], [5]]), (2, 1, 300))
    after = Program([b, a + b, a], ["a", "b", "c"]).after(state, {}, 10)
    np.testing.assert_allclose(after, np.tile([[55], [89], [34]], (2, 1, 300)))
