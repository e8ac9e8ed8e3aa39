"""Which state depends on which, read off the expressions."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from ..language.calculus import increment, jacobian
from ..language.expression import ZERO, Expr, apply, dot, number, substitute, variable, walk
from ..model.grid import shape
from ..model.problem import Disturbance, Model
from ..model.views import apart, move, without_duration

T = TypeVar("T")

WORD_BITS = 63  # Tables become BDDs through words of no more than this many bits.
_MOST_JOINED = 1 << 22  # Pairs of a factor that is made so that its states branch together.
_MOST_NAMED = 12  # Axes in one message.


def once_per_model(function: Callable[[Model], T]) -> Callable[[Model], T]:
    """The result is kept as long as the model, so it must not refer to the model."""
    known: WeakKeyDictionary[Model, T] = WeakKeyDictionary()

    @wraps(function)
    def remembered(model: Model) -> T:
        if model not in known:
            known[model] = function(model)
        return known[model]

    return remembered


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

    def input_names(self, model: Model) -> list[str]:
        return [model.axes[axis].name for axis in self.inputs]


def find_factors(model: Model) -> list[Factor]:
    if model.hold > 1:  # Those of the longest move serve for all.
        duration = (len(model.axes) - 1,) if model.origin else ()
        longest = find_factors(move(without_duration(model), model.hold))
        return [replace(own, inputs=own.inputs + duration) for own in longest]
    model, n = apart(model), len(model.states)
    shifting = {state for state in range(n) if only_shifts(model, state)}
    gridded = cache(lambda axes: axes - shifting)
    reads = [gridded(influences(model, state)) for state in range(n)]
    for together in (own for all_ in _with_a_common_choice(model) for own in _by_part(model, all_)):
        joint = frozenset().union(*(reads[state] for state in together))
        if size_of(model, joint) <= _MOST_JOINED:
            for state in together:
                reads[state] = joint
    groups = [
        (axes, [states[k] for k in members])
        for states in _by_part(model, range(n))
        for axes, members in under_largest([reads[state] for state in states]).items()
    ]
    factors = [
        Factor(
            tuple(sorted(writes)),
            tuple(sorted({*writes, *(axis for axis in axes if axis < n)})),
            tuple(sorted(axis for axis in axes if axis >= n)),
            tuple(sorted(shifting.intersection(writes))),
        )
        for axes, writes in groups
    ]
    return sorted(factors, key=lambda factor: factor.writes)


def _by_part(model: Model, states: Iterable[int]) -> Iterable[list[int]]:
    """No factor writes the states of two parts. An axis that they share is on its own."""
    groups: dict[str | int | None, list[int]] = {}
    for state in states:
        part = model.owners.get(model.states[state].name, state) if model.owners else None
        groups.setdefault(part, []).append(state)
    return groups.values()


def _with_a_common_choice(model: Model) -> list[set[int]]:
    """States that branch on the same condition or value. In one factor, they take the same way."""
    valued = {d.name for d in model.disturbances if d.values}
    users: dict[Expr, set[int]] = {}
    for state, axis in enumerate(model.states):
        at_once = model.dynamics[state] if model.discrete else model.updates.get(axis.name, ZERO)
        names = (at_once.variables | model.dynamics[state].variables) & valued
        for choice in (*conditions_in(model, [at_once]), *map(variable, sorted(names))):
            users.setdefault(choice, set()).add(state)
    if model.discrete:
        return [own for own in users.values() if len(own) > 1]
    every = range(len(model.states))
    moved = [k for k in every if model.states[k].name not in model.handovers]
    return [{k for k in moved if own & influences(model, k)} for own in users.values()]


def conditions_in(model: Model, expressions: Sequence[Expr]) -> list[Expr]:
    """Those of the `if`s that can go either way within one pair, the innermost first."""
    if model.growth_bound is not None:
        return []
    wide = _with_width(model)
    conditions = (node.args[0] for node in walk(expressions) if node.op == "if")
    return list(dict.fromkeys(own for own in conditions if not own.variables.isdisjoint(wide)))


@once_per_model
def _with_width(model: Model) -> frozenset[str]:
    gridded = [state.name for state in model.states if not state.is_exact]
    return frozenset([*gridded, *(d.name for d in model.disturbances if not d.values)])


def under_largest(
    sets: Sequence[frozenset[int]], takes_others: Callable[[frozenset[int]], bool] = lambda _: True
) -> dict[frozenset[int], list[int]]:
    """The positions of the sets, each filed under the first of the largest sets that hold it."""
    groups: dict[frozenset[int], list[int]] = {}
    homes: dict[int, list[frozenset[int]]] = {}  # Those with a given member, in order.

    def rarity(member: int) -> int:
        return len(homes.get(member, ()))

    for position in sorted(range(len(sets)), key=lambda position: -len(sets[position])):
        own = sets[position]
        near: Iterable[frozenset[int]] = groups
        if own:
            near = [own] if own in groups else homes.get(min(own, key=rarity), [])
        home = next((other for other in near if own is other or own <= other), own)
        if home not in groups and takes_others(home):
            for member in home:
                homes.setdefault(member, []).append(home)
        groups.setdefault(home, []).append(position)
    return groups


def only_shifts(model: Model, state: int) -> bool:
    """Whether moving the start along this axis moves the whole solution by as much."""
    axis, own = model.states[state], model.dynamics[state]
    if axis.is_exact or axis.name in _in_updates(model):
        return False
    if axis.is_limited or _readers(model)[axis.name] > (axis.name in own.variables):
        return False
    return axis.name not in (increment(own, axis.name) if model.discrete else own).variables


@once_per_model
def _in_updates(model: Model) -> frozenset[str]:
    return frozenset(model.updates).union(*(jump.variables for jump in model.updates.values()))


@once_per_model
def _readers(model: Model) -> Mapping[str, int]:
    """How many states' dynamics read each variable."""
    return Counter(name for rate in model.dynamics for name in rate.variables)


def influences(model: Model, state: int) -> frozenset[int]:
    """The axes on which a state's value at the next sampling instant depends, itself included."""
    found = _by_dynamics(apart(model))[state]
    if model.growth_bound is not None:  # Its radius is the same in every cell, but not input.
        found |= {axis for axis in influences_on_radius(model)[state] if axis >= len(model.states)}
    return found


@once_per_model
def _by_dynamics(model: Model) -> Sequence[frozenset[int]]:
    """A state that is handed over has its new value only at the period's end."""
    names = [state.name for state in model.states]
    on_the_way = model.handovers if model.span > 1 else model.updates
    links = (
        axes_in(model, [rate, on_the_way.get(name, ZERO)])
        for name, rate in zip(names, model.dynamics, strict=True)
    )
    return [
        own.union(axes_in(model, [model.handovers[name]])) if name in model.handovers else own
        for name, own in zip(names, _closures(model, list(links)), strict=True)
    ]


@once_per_model
def influences_on_radius(model: Model) -> Sequence[frozenset[int]]:
    """For each state, the axes that reach it through the dynamics or the given growth bound."""
    assert model.growth_bound is not None
    links = [
        {*axes_in(model, [*row, rate]), *(j for j, entry in enumerate(row) if entry is not ZERO)}
        for row, rate in zip(model.growth_bound, model.dynamics, strict=True)
    ]
    return _closures(model, links)


def _closures(model: Model, links: Sequence[Collection[int]]) -> list[frozenset[int]]:
    """In continuous time, influence passes along the links within one period."""
    if model.discrete and model.span == 1:
        return [frozenset({state, *own}) for state, own in enumerate(links)]
    closures: list[frozenset[int]] = []

    def closure(state: int) -> frozenset[int]:
        found, waiting = {state}, list(links[state])
        while waiting:
            if (axis := waiting.pop()) in found:
                continue
            if axis < state and state in closures[axis]:  # Each reaches the other.
                return closures[axis]
            found.update(closures[axis] if axis < state else [axis])
            waiting += links[axis] if state < axis < len(links) else ()
        return frozenset(found)

    for state in range(len(links)):
        closures.append(closure(state))
    return closures


def axes_in(model: Model, expressions: Sequence[Expr]) -> tuple[int, ...]:
    return tuple(k for k in _variables_in(model, expressions) if k < len(model.axes))


def disturbances_in(model: Model, expressions: Sequence[Expr]) -> list[Disturbance]:
    positions, first = _variables_in(model, expressions), len(model.axes)
    return [model.disturbances[k - first] for k in positions if k >= first]


def _variables_in(model: Model, expressions: Sequence[Expr]) -> list[int]:
    names, positions = set().union(*(own.variables for own in expressions)), _positions(model)
    return sorted(positions[name] for name in names if name in positions)


@once_per_model
def _positions(model: Model) -> Mapping[str, int]:
    return {name: position for position, name in enumerate(model.variables)}


def size_of(model: Model, axes: Iterable[int]) -> int:
    """The points of these axes' joint grid."""
    return math.prod(model.axes[axis].size for axis in axes)


def bits_of(model: Model, axes: Iterable[int]) -> int:
    """The BDD variables that name such a point."""
    return sum(max((model.axes[axis].size - 1).bit_length(), 1) for axis in axes)


def names_of(model: Model, axes: Iterable[int]) -> str:
    """For a message."""
    names = [model.axes[axis].name for axis in sorted(axes)]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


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
        return Subsystem.of_map(model, rows, [model.dynamics[row] for row in rows], factor.states)

    @staticmethod
    def of_map(
        model: Model, rows: tuple[int, ...], dynamics: list[Expr], states: Sequence[int]
    ) -> "Subsystem":
        """Any expressions, as functions of some states."""
        names = [model.states[state].name for state in states]
        felt = disturbances_in(model, dynamics)
        by_disturbance = jacobian(dynamics, [d.name for d in felt])
        by_state = jacobian(dynamics, names)
        limits = [model.states[state].limits for state in states]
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
