"""Sets of pairs that depend on some axes only: a flag for each point, or a circuit of tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model

Index = Mapping[int, Array]  # Of some points, along each axis.


@dataclass(frozen=True)
class Flags:
    axes: tuple[int, ...]
    holds: Array  # One flag for each point of those axes' grid, first axis fastest.

    @property
    def gates(self) -> tuple["Leaf"]:
        return (Leaf(self.axes, self.holds.view(np.uint8)),)

    def at(self, model: Model, index: Index) -> Array:
        """The flags of some points."""
        return self.holds[numbers_from(model, self.axes, index)]


class Leaf(NamedTuple):
    """Sorts the points of a small sub-grid into numbered classes."""

    axes: tuple[int, ...]
    table: Array  # The class of each point, first axis fastest.


class Gate(NamedTuple):
    """Gives a point its class from those that earlier gates give it."""

    arguments: tuple[int, ...]  # Positions in the circuit.
    table: Array  # It has one dimension for each.


@dataclass(frozen=True)
class Circuit:
    """The points to which the last gate gives the class 1. It gives all others the class 0."""

    gates: tuple[Leaf | Gate, ...]

    @cached_property
    def axes(self) -> tuple[int, ...]:
        return tuple(sorted({axis for leaf in leaves(self) for axis in leaf.axes}))

    def at(self, model: Model, index: Index) -> Array:
        """The flags of some points."""
        classes: list[Array] = []
        for gate in self.gates:
            if isinstance(gate, Leaf):
                classes.append(gate.table[numbers_from(model, gate.axes, index)])
            else:
                classes.append(gate.table[tuple(classes[k] for k in gate.arguments)])
        return np.asarray(classes[-1] == 1)


Predicate = Flags | Circuit


def leaves(predicate: Predicate) -> list[Leaf]:
    return [gate for gate in predicate.gates if isinstance(gate, Leaf)]


def all_of(predicates: Sequence[Predicate]) -> Circuit:
    """There must be at least one."""
    return _joined(predicates, np.array([[0, 0], [0, 1]], dtype=np.uint8))


def any_of(predicates: Sequence[Predicate]) -> Circuit:
    return _joined(predicates, np.array([[0, 1], [1, 1]], dtype=np.uint8))


def side_by_side(predicates: Sequence[Predicate]) -> tuple[list[Leaf | Gate], list[int]]:
    """Their gates in one list, and where the last of each is."""
    gates: list[Leaf | Gate] = []
    lasts = []
    for predicate in predicates:
        before = len(gates)
        for gate in predicate.gates:
            if isinstance(gate, Gate):
                gates.append(Gate(tuple(before + k for k in gate.arguments), gate.table))
            else:
                gates.append(gate)
        lasts.append(len(gates) - 1)
    return gates, lasts


def _joined(predicates: Sequence[Predicate], table: Array) -> Circuit:
    gates, (result, *others) = side_by_side(predicates)
    for other in others:
        gates.append(Gate((result, other), table))
        result = len(gates) - 1
    return Circuit(tuple(gates))


def numbers_from(model: Model, axes: Sequence[int], index: Index) -> Array:
    """Numbers on the sub-grid of `axes`, from the index along each axis."""
    strides = grid.strides([model.axes[axis].size for axis in axes])
    terms = (index[axis] * stride for axis, stride in zip(axes, strides, strict=True))
    return sum(terms, np.zeros(np.shape(next(iter(index.values()), 0)), dtype=np.int64))


def index_from(model: Model, axes: Sequence[int], numbers: Array) -> dict[int, Array]:
    """The inverse of `numbers_from`."""
    return dict(zip(axes, grid.indices([model.axes[axis] for axis in axes], numbers), strict=True))
