"""Which state depends on which, read off the expressions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..language.calculus import increment, jacobian
from ..language.expression import ZERO, Expr, apply, dot, number, substitute, variable
from ..model.grid import shape
from ..model.problem import Disturbance, Model


@dataclass(frozen=True)
class Factor:
    """States whose motion can be computed on a sub-grid of their own.

    Axes are positions in `Model.axes`, in increasing order. Every state is written by exactly
    one factor, and may be read by several.
    """

    writes: tuple[int, ...]
    states: tuple[int, ...]
    inputs: tuple[int, ...]
    #: Those of the states written on which no rate depends. Such a state only shifts the box, so
    #: one of its cells stands for all, and it is no axis of the sub-grid.
    shifted: tuple[int, ...] = ()

    @property
    def gridded(self) -> tuple[int, ...]:
        return tuple(state for state in self.states if state not in self.shifted)

    @property
    def reads(self) -> tuple[int, ...]:
        """The axes of the sub-grid."""
        return self.gridded + self.inputs

    def shape(self, model: Model) -> tuple[int, ...]:
        """The sub-grid's size along each axis read. Its pairs are numbered first axis fastest."""
        return shape([model.axes[axis] for axis in self.reads])

    def size(self, model: Model) -> int:
        return math.prod(self.shape(model))


def find_factors(model: Model) -> list[Factor]:
    n = len(model.states)
    shifting = {state for state in range(n) if only_shifts(model, state)}
    reads = [influences(model, state) - shifting for state in range(n)]
    groups: dict[frozenset[int], list[int]] = {}
    for state in sorted(range(n), key=lambda state: -len(reads[state])):
        home = next((axes for axes in groups if reads[state] <= axes), reads[state])
        groups.setdefault(home, []).append(state)
    factors = [
        Factor(
            tuple(sorted(writes)),
            tuple(sorted({*writes, *(axis for axis in axes if axis < n)})),
            tuple(sorted(axis for axis in axes if axis >= n)),
            tuple(sorted(shifting.intersection(writes))),
        )
        for axes, writes in groups.items()
    ]
    return sorted(factors, key=lambda factor: factor.writes)


def only_shifts(model: Model, state: int) -> bool:
    """Whether moving the start along this axis moves the whole solution by as much."""
    axis = model.states[state]
    changes = list(model.dynamics)
    if model.discrete:
        changes[state] = increment(changes[state], axis.name)
    return not axis.is_limited and all(axis.name not in change.variables for change in changes)


def influences(model: Model, state: int) -> frozenset[int]:
    """The axes on which a state's value at the next sampling instant depends, itself included."""
    n = len(model.states)
    found = _closure(model, state, [set(axes_in(model, [rate])) for rate in model.dynamics])
    if model.growth_bound is not None:  # Its radius is the same in every cell, but not input.
        links = [
            {*axes_in(model, [*row, rate]), *(j for j in range(n) if row[j] is not ZERO)}
            for row, rate in zip(model.growth_bound, model.dynamics, strict=True)
        ]
        found |= {axis for axis in _closure(model, state, links) if axis >= n}
    return frozenset(found)


def _closure(model: Model, state: int, links: list[set[int]]) -> set[int]:
    """In continuous time, influence passes along the links within one period."""
    found = {state} | links[state]
    for _ in [] if model.discrete else links:
        found = found.union(*(links[axis] for axis in found if axis < len(links)))
    return found


def axes_in(model: Model, expressions: Sequence[Expr]) -> tuple[int, ...]:
    names = set().union(*(expression.variables for expression in expressions))
    return tuple(k for k, axis in enumerate(model.axes) if axis.name in names)


@dataclass(frozen=True)
class Subsystem:
    """The equations behind one factor."""

    #: The states that must be followed: all that are read, or in discrete time those written.
    rows: tuple[int, ...]
    dynamics: list[Expr]  # One for each row.
    names: list[str]  # Of the states read.
    disturbances: list[Disturbance]
    by_state: list[list[Expr]]  # The Jacobians.
    by_disturbance: list[list[Expr]]
    limits: list[tuple[float, float]]  # Of the states read.

    @staticmethod
    def of(model: Model, factor: Factor) -> "Subsystem":
        rows = factor.writes if model.discrete else factor.states
        dynamics = [model.dynamics[row] for row in rows]
        names = [model.states[state].name for state in factor.states]
        felt = [d for d in model.disturbances if any(d.name in f.variables for f in dynamics)]
        by_disturbance = jacobian(dynamics, [d.name for d in felt])
        by_state = jacobian(dynamics, names)
        limits = [model.states[state].limits for state in factor.states]
        return Subsystem(rows, dynamics, names, felt, by_state, by_disturbance, limits)

    @property
    def is_limited(self) -> bool:
        return any(math.isfinite(limit) for pair in self.limits for limit in pair)

    def stopped(self, states: Sequence[Expr]) -> list[Expr]:
        """Values of the states, cut to their limits."""
        result = []
        for value, (low, high) in zip(states, self.limits, strict=True):
            value = apply("max", value, low) if math.isfinite(low) else value
            result.append(apply("min", value, high) if math.isfinite(high) else value)
        return result

    def at(self, expressions: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
        return substitute(expressions, dict(zip(self.names, states, strict=True)))

    @property
    def is_affine(self) -> bool:
        """Whether the dynamics are affine in states and disturbances once the input is fixed."""
        moving = {*self.names, *(disturbance.name for disturbance in self.disturbances)}
        slopes = (slope for row in self.by_state + self.by_disturbance for slope in row)
        return not self.is_limited and all(slope.variables.isdisjoint(moving) for slope in slopes)

    def calm(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The expressions with every disturbance at its middle."""
        return substitute(expressions, {d.name: number(d.middle) for d in self.disturbances})

    @property
    def disturbance_effect(self) -> list[Expr]:
        """f(x, d) - f(x, middle), by the better of the mean value theorem and subtraction."""
        offsets = [variable(d.name) - d.middle for d in self.disturbances]
        effects = []
        for rate, slopes in zip(self.dynamics, self.by_disturbance, strict=True):
            (calm,) = self.calm([rate])
            mean_value = dot(slopes, offsets)
            effects.append(ZERO if rate is calm else apply("meet", mean_value, rate - calm))
        return effects
