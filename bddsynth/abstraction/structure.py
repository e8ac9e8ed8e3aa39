"""Which state depends on which, read off the expressions."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..language.calculus import jacobian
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

    @property
    def reads(self) -> tuple[int, ...]:
        return self.states + self.inputs

    def shape(self, model: Model) -> tuple[int, ...]:
        """The sub-grid's size along each axis read. Its pairs are numbered first axis fastest."""
        return shape([model.axes[axis] for axis in self.reads])


def find_factors(model: Model) -> list[Factor]:
    reads = [influences(model, state) for state in range(len(model.states))]
    groups: dict[frozenset[int], list[int]] = {}
    for state in sorted(range(len(reads)), key=lambda state: -len(reads[state])):
        home = next((axes for axes in groups if reads[state] <= axes), reads[state])
        groups.setdefault(home, []).append(state)
    n = len(model.states)
    factors = [
        Factor(
            tuple(sorted(writes)),
            tuple(sorted(axis for axis in axes if axis < n)),
            tuple(sorted(axis for axis in axes if axis >= n)),
        )
        for axes, writes in groups.items()
    ]
    return sorted(factors, key=lambda factor: factor.writes)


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

    @staticmethod
    def of(model: Model, factor: Factor) -> "Subsystem":
        rows = factor.writes if model.discrete else factor.states
        dynamics = [model.dynamics[row] for row in rows]
        names = [model.states[state].name for state in factor.states]
        felt = [d for d in model.disturbances if any(d.name in f.variables for f in dynamics)]
        by_disturbance = jacobian(dynamics, [d.name for d in felt])
        return Subsystem(rows, dynamics, names, felt, jacobian(dynamics, names), by_disturbance)

    @property
    def is_affine(self) -> bool:
        """Whether the dynamics are affine in states and disturbances once the input is fixed."""
        moving = {*self.names, *(disturbance.name for disturbance in self.disturbances)}
        slopes = (slope for row in self.by_state + self.by_disturbance for slope in row)
        return all(slope.variables.isdisjoint(moving) for slope in slopes)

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
