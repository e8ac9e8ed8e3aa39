"""One validated integration step, written as interval expressions.

Write f(x, d) for the dynamics under a fixed input, and f0(x) for them with every disturbance at
its middle. A solution is x(t) with x'(t) in f(x(t), [d]) at almost every t; on a discontinuity,
x' may lie anywhere between the values on either side. Each function below says what it encloses
and why.

Two slips are easy to make here. An interval stands for a quantity that may take another value at
every instant, so it can be pulled out of an integral only past a weight that keeps its sign. And
two equal intervals may stand for different numbers, which is why products go through `dot`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..language.calculus import derivative
from ..language.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    dot,
    fold,
    number,
    total,
    variable,
)
from .structure import Subsystem
from .tubes import STEP, Vector, each, named, picard, unless_undefined

Matrix = list[Vector]

_ORDER = 4  # of the Taylor remainder


class Reached(NamedTuple):
    """Where the solution is that began at the offset e from its cell's centre.

    It lies in ``centre + matrix @ e + remainder``, and also in `box`. Each row is an enclosure on
    its own. All that it has passed through lies in `way`.
    """

    centre: Vector  # Single numbers.
    matrix: Matrix
    remainder: Vector
    box: Vector
    way: Vector

    @staticmethod
    def variables(size: int) -> "Reached":
        rows = [named(f"f{i}.", size) for i in range(size)]
        return Reached(named("c", size), rows, *(named(letter, size) for letter in "pxw"))

    def flat(self) -> Vector:
        entries = (entry for row in self.matrix for entry in row)
        return [*self.centre, *entries, *self.remainder, *self.box, *self.way]


def step(system: Subsystem, scales: Sequence[float], *, whole_cell: bool) -> Reached:
    """What is reached one step after `Reached.variables`. `scales` are the cell sizes.

    Without `whole_cell` the step follows one undisturbed solution.

    Let y(t) be the undisturbed solution from the centre, and δ = x - y. Both stay in the tube,
    which is convex, so by the mean value theorem δ' = J(t) δ + w(t). Each row of J(t) lies in the
    Jacobian of f0 on the tube, and w(t) = f(x, d) - f0(x) in the disturbances' effect there. Hence
    x(h) = y(h) + δ(h) lies in ``y(h) + M (matrix @ e + remainder) + push``.
    """
    n, h = len(scales), variable(STEP)
    old, offset = Reached.variables(n), named("e", n)
    calm = system.calm(system.dynamics)
    dynamics = system.dynamics if whole_cell else calm

    free, rates = picard(system, dynamics, each("hull", old.box, old.centre), scales)
    tube = system.stopped(free)
    # The integral of the rate, whose weight is 1.
    plain = system.stopped([x + h * rate for x, rate in zip(old.box, rates, strict=True)])
    followed = _taylor(system, calm, old.centre, rates)
    slopes = [system.at(system.calm(row), tube) for row in system.by_state]
    effect = system.at(system.disturbance_effect, tube) if whole_cell else [ZERO] * n
    transition, push = _variation(system, slopes, effect, scales)
    matrix = _product(transition, old.matrix) if whole_cell else [[ZERO] * n] * n

    new = Reached([], [], [], [], each("hull", old.way, tube))
    for i in range(n):
        centre = apply("mid", followed[i])
        remainder = dot(transition[i], old.remainder) + (followed[i] - centre) + push[i]
        linear = centre + dot(matrix[i], offset) + remainder + _unless_stopped(system, free)
        # Across a discontinuity, or at a limit, there is no Jacobian: start from the plain box.
        smooth, restart = apply("defined", linear), apply("mid", plain[i])
        new.centre.append(apply("if", smooth, centre, restart))
        new.matrix.append([apply("if", smooth, entry, ZERO) for entry in matrix[i]])
        new.remainder.append(apply("if", smooth, remainder, plain[i] - restart))
        new.box.append(apply("meet", linear, plain[i]) + unless_undefined(tube))
    return new


def _unless_stopped(system: Subsystem, tube: Vector) -> Expr:
    """Zero, or undefined if the tube meets a limit."""
    clear = [
        apply("inside", side, apply("hull", max(low, -1e300), min(high, 1e300)))
        for side, (low, high) in zip(tube, system.limits, strict=True)
        if math.isfinite(low) or math.isfinite(high)
    ]
    return unless_undefined(clear) if clear else ZERO


def _taylor(system: Subsystem, calm: Vector, start: Vector, rates: Vector) -> Vector:
    """Where the undisturbed solution from the point `start` is after the step.

    The remainder of order k is the integral of the k-th derivative against (h - t)^(k-1)/(k-1)!.
    That weight is not negative, so the derivative's interval on the way may be pulled out. The
    formula needs derivative k - 1 to have no step, and where it has one, derivative k is undefined.
    """
    h = variable(STEP)
    way = [c + apply("hull", ZERO, h) * rate for c, rate in zip(start, rates, strict=True)]
    series, derivatives, enclosures = start, calm, []
    for order in range(1, _ORDER + 1):
        weight = h**order / math.factorial(order)
        if order in (2, _ORDER):  # The low order is for kinks, where the high one is undefined.
            remainder = system.at(derivatives, way)
            enclosures.append([s + weight * r for s, r in zip(series, remainder, strict=True)])
        terms = system.at(derivatives, start)
        series = [s + weight * term for s, term in zip(series, terms, strict=True)]
        if order < _ORDER:
            derivatives = derivative(derivatives, dict(zip(system.names, calm, strict=True)))
    return each("meet", *enclosures)


def _variation(
    system: Subsystem, slopes: Matrix, effect: Vector, scales: Sequence[float]
) -> tuple[Matrix, Vector]:
    """For δ' = J(t) δ + w(t): M and the push such that δ(h) is in M δ(0) + push.

    J(t) is in `slopes`, and w(t) in `effect`. Let a < 1 bound the norm of h J, measured in cells.
    Over a time τ the transition matrix is the Peano-Baker series I + ∫J + ∫∫JJ + ..., whose k-th
    term is at most (a τ/h)^k / k! in norm. Its integrals have the weight 1, so M is
    I + hJ + (hJ)(hJ)/2, with a rest of at most a³ exp(a) / 6.

    The push is the integral of Φ(τ) w over τ in [0, h], where Φ(τ) is in I + τJ + R(τ). As an
    entry of Φ may change its sign, (∫Φ) w would not enclose that. Take the parts one by one:

    - On the diagonal 1 + τJ is positive, because a < 1. So w can be pulled out, leaving h + h²J/2.
    - Off it, the product Jw is pulled out past the weight τ, leaving h²/2.
    - |R(τ)| integrates to at most h a² exp(a) / 6, and is multiplied by |w| on its own.
    """
    n, h = len(scales), variable(STEP)
    scaled = [[h * slope for slope in row] for row in slopes]
    ratio = [[number(scales[i]) / scales[j] for j in range(n)] for i in range(n)]
    sums = (total(apply("abs", scaled[i][j]) * ratio[j][i] for j in range(n)) for i in range(n))
    a = apply("inside", fold("max", sums), apply("spread", ONE))
    tail = apply("spread", a**2 * (1 + 2 * a) / 6)  # 1 + 2a is at least exp(a).
    squared, reaches = _product(scaled, scaled), _reaches(system.by_state)
    transition, push = [], []
    for i in range(n):
        unit = [ONE if i == j else ZERO for j in range(n)]
        rest = [tail * ratio[i][j] if reaches[i][j] else ZERO for j in range(n)]
        transition.append(
            [unit[j] + scaled[i][j] + 0.5 * squared[i][j] + a * rest[j] for j in range(n)]
        )
        leading = [unit[j] + 0.5 * scaled[i][j] for j in range(n)]
        push.append(h * (dot(leading, effect) + dot(rest, effect)))
    return transition, push


def _reaches(slopes: Matrix) -> list[list[bool]]:
    """Whether entry (i, j) of some power of the matrix can be nonzero."""
    reaches = [[slope is not ZERO for slope in row] for row in slopes]
    for k, via in enumerate(reaches):
        for row in reaches:
            if row[k]:
                row[:] = [a or b for a, b in zip(row, via, strict=True)]
    return reaches


def _product(a: Matrix, b: Matrix) -> Matrix:
    return [[dot(row, column) for column in zip(*b, strict=True)] for row in a]
