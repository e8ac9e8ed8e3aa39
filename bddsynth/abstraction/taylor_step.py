"""One validated integration step, written as interval expressions.

The reachable set is kept as ``c + Φ e + p``: a point c, an interval matrix Φ that multiplies the
first offset e from the cell's centre, and an interval remainder p. A plain box around the set is
kept as well. docs/soundness.md explains why each line below encloses what it claims to.
"""

import math
from collections.abc import Sequence

from ..language.calculus import derivative
from ..language.expression import ONE, ZERO, Expr, apply, fold, number, substitute, total, variable
from .structure import Subsystem

Vector = list[Expr]
Matrix = list[Vector]

STEP = "#h"
_ORDER = 4  # of the Taylor remainder
_PICARD_ROUNDS = 2


def named(letter: str, size: int) -> Vector:
    """Variables of the step. A model's own names cannot start with '#'."""
    return [variable(f"#{letter}{i}") for i in range(size)]


def step(system: Subsystem, scales: Sequence[float], *, whole_cell: bool) -> dict[str, Expr]:
    """The next value of each carried variable, by name.

    Carried are c, p, the box x, the hull w of the way so far, and with `whole_cell` the rows
    f0, f1, ... of Φ. The offset e, the step, the inputs and the disturbances stay fixed.
    Without `whole_cell` the step follows one undisturbed trajectory. `scales` are the cell sizes.
    """
    n, h = len(scales), variable(STEP)
    c, p, box, way, offset = (named(letter, n) for letter in "cpxwe")
    calm = system.calm(system.dynamics)
    dynamics = system.dynamics if whole_cell else calm

    tube, rates = _tube(system, dynamics, _each("hull", box, c), scales)
    plain = [x + h * rate for x, rate in zip(box, rates, strict=True)]
    centre = _taylor(system, calm, c, rates)
    slopes = [_at(system, system.calm(row), tube) for row in system.by_state]
    transition, push = _transition(system, slopes, scales)

    new_c = [apply("mid", value) for value in centre]
    new_p = [_dot(row, p) + (a - b) for row, a, b in zip(transition, centre, new_c, strict=True)]
    rows: Matrix = [[] for _ in range(n)]
    if whole_cell:
        effect = _at(system, system.disturbance_effect, tube)
        new_p = [value + _dot(row, effect) for value, row in zip(new_p, push, strict=True)]
        rows = _product(transition, [named(f"f{i}.", n) for i in range(n)])

    result = {}
    for i in range(n):
        linear = new_c[i] + (_dot(rows[i], offset) if whole_cell else ZERO) + new_p[i]
        # Across a discontinuity there is no Jacobian: start again from the plain box.
        smooth, restart = apply("defined", linear), apply("mid", plain[i])
        result[c[i].name] = apply("if", smooth, new_c[i], restart)
        result[p[i].name] = apply("if", smooth, new_p[i], plain[i] - restart)
        result[box[i].name] = apply("meet", linear, plain[i]) + _unless_undefined(tube)
        result[way[i].name] = apply("hull", way[i], tube[i])
        for old, new in zip(named(f"f{i}.", len(rows[i])), rows[i], strict=True):
            result[old.name] = apply("if", smooth, new, ZERO)
    return result


def _tube(
    system: Subsystem, dynamics: Vector, box: Vector, scales: Sequence[float]
) -> tuple[Vector, Vector]:
    """A box that holds every solution throughout the step, and the rates on it (Picard)."""
    during = apply("hull", ZERO, variable(STEP))
    guess = box
    for _ in range(_PICARD_ROUNDS):
        moves = [during * rate for rate in _at(system, dynamics, guess)]
        guess = [
            x + (move + apply("spread", move * 0.125) + apply("spread", number(scale / 4096)))
            for x, move, scale in zip(box, moves, scales, strict=True)
        ]
    rates = _at(system, dynamics, guess)
    tube = _each("inside", [x + during * rate for x, rate in zip(box, rates, strict=True)], guess)
    undefined = _unless_undefined(tube)
    return [side + undefined for side in tube], rates


def _taylor(system: Subsystem, calm: Vector, start: Vector, rates: Vector) -> Vector:
    """Where the undisturbed solution from the point `start` is after the step."""
    h = variable(STEP)
    way = [c + apply("hull", ZERO, h) * rate for c, rate in zip(start, rates, strict=True)]
    series, derivatives, enclosures = start, calm, []
    for order in range(1, _ORDER + 1):
        weight = h**order / math.factorial(order)
        if order in (2, _ORDER):  # The low order is for kinks, where the high one is undefined.
            remainder = _at(system, derivatives, way)
            enclosures.append([s + weight * r for s, r in zip(series, remainder, strict=True)])
        terms = _at(system, derivatives, start)
        series = [s + weight * term for s, term in zip(series, terms, strict=True)]
        if order < _ORDER:
            derivatives = derivative(derivatives, dict(zip(system.names, calm, strict=True)))
    return _each("meet", *enclosures)


def _transition(
    system: Subsystem, slopes: Matrix, scales: Sequence[float]
) -> tuple[Matrix, Matrix]:
    """For e' = J(t) e + w(t) with J in `slopes`: M and G such that e(h) is in M e(0) + G w.

    These are the first terms of the Peano-Baker series. The rest is bounded through the norm
    a of h J, measured in cells; the bounds need a < 1.
    """
    n, h = len(scales), variable(STEP)
    scaled = [[h * slope for slope in row] for row in slopes]
    ratio = [[number(scales[i]) / scales[j] for j in range(n)] for i in range(n)]
    sums = (total(apply("abs", scaled[i][j]) * ratio[j][i] for j in range(n)) for i in range(n))
    a = apply("inside", fold("max", sums), apply("spread", ONE))
    tail = apply("spread", a**2 * (1 + 2 * a) / 6)  # 1 + 2a is at least exp(a).
    squared, reaches = _product(scaled, scaled), _reaches(system.by_state)
    transition: Matrix = [[] for _ in range(n)]
    push: Matrix = [[] for _ in range(n)]
    for i in range(n):
        for j in range(n):
            identity = ONE if i == j else ZERO
            rest = tail * ratio[i][j] if reaches[i][j] else ZERO
            transition[i].append(identity + scaled[i][j] + 0.5 * squared[i][j] + a * rest)
            push[i].append(h * (identity + 0.5 * scaled[i][j] + rest))
    return transition, push


def _reaches(slopes: Matrix) -> list[list[bool]]:
    """Whether entry (i, j) of some power of the matrix can be nonzero."""
    reaches = [[slope is not ZERO for slope in row] for row in slopes]
    for k, via in enumerate(reaches):
        for row in reaches:
            if row[k]:
                row[:] = [a or b for a, b in zip(row, via, strict=True)]
    return reaches


def _at(system: Subsystem, expressions: Vector, states: Vector) -> Vector:
    return substitute(expressions, dict(zip(system.names, states, strict=True)))


def _each(op: str, a: Vector, b: Vector) -> Vector:
    return [apply(op, x, y) for x, y in zip(a, b, strict=True)]


def _unless_undefined(values: Vector) -> Expr:
    """Zero, or undefined if any of the values is."""
    return apply("jump", apply("mid", total(values)))


def _dot(a: Vector, b: Vector) -> Expr:
    # Equal intervals may stand for different numbers, so their product must not become a square.
    return total(
        x * (apply("hull", y, y) if x is y and y.op != "number" else y)
        for x, y in zip(a, b, strict=True)
    )


def _product(a: Matrix, b: Matrix) -> Matrix:
    return [[_dot(row, list(column)) for column in zip(*b, strict=True)] for row in a]
