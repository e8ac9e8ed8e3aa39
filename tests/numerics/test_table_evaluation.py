"""Tables in all three evaluators, against scipy and against exact fractions."""

import ctypes
import subprocess
import sys
from bisect import bisect_right
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from bddsynth.language.calculus import jacobian
from bddsynth.language.expression import evaluate, look_up, variable
from bddsynth.language.parser import Scope, parse
from bddsynth.language.tables import Kind, table_from
from bddsynth.numerics.native import compiled
from bddsynth.numerics.program import Program

SHAPES = [(2,), (3,), (37,), (2, 2), (3, 8), (13, 6)]
KINDS = [Kind.LINES, Kind.STEPS]


def random_table(shape, kind):
    random = np.random.default_rng(shape)
    points = [np.sort(random.uniform(-1, 1, n)) for n in shape]
    table = table_from(points, kind, random.normal(size=shape))
    return table, look_up(table, *map(variable, "ab"[: len(shape)])), random


def random_arguments(table, random, count):
    """A third of them are on points, and some are beyond the ends."""
    return {
        name: np.where(
            random.random(count) < 0.3, random.choice(own, count), random.uniform(-1.3, 1.3, count)
        )
        for name, own in zip("ab", table.points, strict=False)
    }


def random_boxes(table, random, count):
    ends = [random_arguments(table, random, count) for _ in range(2)]
    reach = random.choice([0, 1e-9, 0.05, 3], count)
    return {
        name: np.sort([own, np.clip(ends[1][name], own - reach, own + reach)], axis=0)
        for name, own in ends[0].items()
    }


def exact(points, values, kind, at):
    if not at:
        return Fraction(float(values))
    own = [Fraction(point) for point in points[0]]
    x = min(max(Fraction(at[0]), own[0]), own[-1])
    k = bisect_right(own, x) - 1
    start = exact(points[1:], values[k], kind, at[1:])
    if kind == Kind.STEPS or x == own[k]:
        return start
    end = exact(points[1:], values[k + 1], kind, at[1:])
    return start + (end - start) * (x - own[k]) / (own[k + 1] - own[k])


def natively(expression, values):
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    function = signature(compiled((expression,), tuple(values)))
    rows = np.column_stack(list(values.values()))
    results = np.zeros((len(rows), 1))
    for row, result in zip(rows, results, strict=True):
        function(row.ctypes.data, result.ctypes.data)
    return results[:, 0]


@pytest.mark.parametrize("shape", SHAPES)
def test_straight_lines_are_scipys(shape):
    table, node, random = random_table(shape, Kind.LINES)
    at = random_arguments(table, random, 300)
    inside = [np.clip(a, p[0], p[-1]) for a, p in zip(at.values(), table.points, strict=True)]
    expected = RegularGridInterpolator(table.points, table.values.copy())(np.transpose(inside))
    np.testing.assert_allclose(evaluate([node], at)[0], expected, atol=1e-13)


@pytest.mark.parametrize(("shape", "kind"), list(product(SHAPES, KINDS)))
def test_machine_code_means_the_same_as_numpy(shape, kind):
    table, node, random = random_table(shape, kind)
    at = random_arguments(table, random, 200)
    at["a"][:3] = np.nan, np.inf, -np.inf
    for own in (node, *jacobian([node], list(at))[0]):
        expected = evaluate([own], at)[0]
        assert np.isnan(expected).nonzero()[0].tolist() == [0]
        np.testing.assert_allclose(natively(own, at), expected, rtol=1e-14)


@pytest.mark.parametrize(("shape", "kind"), list(product(SHAPES, KINDS)))
def test_ranges_hold_the_exact_extremes(shape, kind):
    table, node, random = random_table(shape, kind)
    boxes = random_boxes(table, random, 80)
    (low,), (high,) = Program([node])(boxes)
    for k in range(80):
        sides = [box[:, k] for box in boxes.values()]
        inner = [p[(a < p) & (p <= b)] for p, (a, b) in zip(table.points, sides, strict=True)]
        corners = product(*([*side, *own] for side, own in zip(sides, inner, strict=True)))
        values = [exact(table.points, table.values, kind, corner) for corner in corners]
        assert Fraction(low[k]) <= min(values) and max(values) <= Fraction(high[k])
        if kind == Kind.STEPS:
            assert (low[k], high[k]) == (min(values), max(values))
        elif len(shape) == 1 or max(map(len, inner)) <= 1:
            assert high[k] - low[k] <= max(values) - min(values) + 1e-13


@pytest.mark.parametrize(("shape", "kind"), list(product(SHAPES, KINDS)))
def test_slopes_hold_every_difference_quotient(shape, kind):
    table, node, random = random_table(shape, kind)
    boxes = random_boxes(table, random, 80)
    low, high = Program(jacobian([node], list(boxes))[0])(boxes)
    assert kind == Kind.STEPS or not np.isnan(low).any()
    for axis, k in zip(*np.nonzero(~np.isnan(low)), strict=True):
        sides = [box[:, k] for box in boxes.values()]
        start = [random.choice([*side, random.uniform(*side)]) for side in sides]
        end = [*start[:axis], random.choice(sides[axis]), *start[axis + 1 :]]
        if run := Fraction(end[axis]) - Fraction(start[axis]):
            before, after = (exact(table.points, table.values, kind, at) for at in (start, end))
            assert Fraction(low[axis, k]) <= (after - before) / run <= Fraction(high[axis, k])


def test_a_kink_has_both_slopes_and_no_second_derivative():
    node = look_up(table_from([[0, 1, 2]], Kind.LINES, [0, 3, 2]), variable("a"))
    (slope,) = jacobian([node], "a")[0]
    boxes = {"a": ([0.2, 1, 0.5, 2, 3], [0.8, 1, 1.5, 3, 4])}
    low, high = Program([slope, *jacobian([slope], "a")[0]])(boxes)
    np.testing.assert_allclose([low[0], high[0]], [[3, -1, -1, -1, 0], [3, 3, 3, 0, 0]])
    np.testing.assert_array_equal(low[1], [0, np.nan, np.nan, np.nan, 0])


def test_the_mixed_derivative_of_a_product():
    x, y = np.array([0, 0.1, 0.7]), np.array([-1, 0.3, 2])
    node = look_up(table_from([x, y], Kind.LINES, np.outer(x, y)), *map(variable, "ab"))
    mixed = jacobian(jacobian([node], "a")[0], "b")[0]
    np.testing.assert_allclose(Program(mixed)({"a": (0.05, 0.6), "b": (0, 1)}), 1)


def test_what_overflows_or_is_undefined_proves_nothing():
    node = look_up(table_from([[0, 1e-300, 1]], Kind.LINES, [0, 1e300, 0]), variable("a"))
    low, _ = Program([node, *jacobian([node], "a")[0]])({"a": ([0, np.nan], [0.5, 1])})
    assert np.isnan(low).tolist() == [[False, True], [True, True]]


@pytest.mark.parametrize("power", [1, 3])
def test_a_hundred_thousand_points(power):
    random, x = np.random.default_rng(0), np.linspace(-1, 1, 100_000) ** power
    y = random.normal(size=len(x))
    node = look_up(table_from([x], Kind.LINES, y), variable("a"))
    ends = np.sort(random.uniform(-1.1, 1.1, (2, 200)), axis=0)
    np.testing.assert_allclose(natively(node, {"a": ends[0]}), np.interp(ends[0], x, y), atol=1e-9)
    values = [np.r_[np.interp([a, b], x, y), y[(a < x) & (x < b)]] for a, b in ends.T]
    expected = [[own.min() for own in values], [own.max() for own in values]]
    np.testing.assert_allclose(np.squeeze(Program([node])({"a": ends})), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "u", "w", "expected"),
    [
        ("f(u)", 0.8, 0, 3),
        ("f(u)", 0, 0, 2),
        ("f(u)", -5, 0, 1),
        ("f(u)", 0.7999999, 0, 2),
        ("f(u + w)", 0.7, 0.1, 3),
        ("f(u - w)", 0.3, 0.1 + 0.2, 2),
        ("f(0.7 + 0.1)", 0, 0, 3),
    ],
)
def test_an_input_on_a_point_takes_exactly_that_step(text, u, w, expected):
    table = table_from([[-1, 0, 0.8]], Kind.STEPS, [1, 2, 3])
    node = parse(text, Scope(variables="uw", inputs="uw", tables={"f": table}))
    low, high = Program([node], points="uw")({"u": (u, u), "w": (w, w)})
    assert low == high == evaluate([node], {"u": u, "w": w}) == expected


def test_a_line_at_an_input_is_compared_to_within_rounding():
    scope = Scope(
        variables="u", inputs="u", tables={"f": table_from([[0.1, 0.7]], Kind.LINES, [-1, 1])}
    )
    values = np.array([0.4, 0.4 + 1e-12])
    low, high = Program([parse("f(u) == 0", scope)], points="u")({"u": (values, values)})
    assert low.tolist() == high.tolist() == [[1, 0]]


def test_a_lookup_is_named_by_its_data_in_every_process():
    def op(points=(0, 1), kind=Kind.LINES, values=(2, 3)):
        return look_up(table_from([points], kind, values), variable("a")).op

    assert len({op(), op(), op((0, 2)), op(kind=Kind.STEPS), op(values=(2, 3 + 1e-15))}) == 4
    code = "from bddsynth.language.tables import *\n"
    code += "print(table_from([[0, 1]], Kind.LINES, [2, 3]).op)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == op()
