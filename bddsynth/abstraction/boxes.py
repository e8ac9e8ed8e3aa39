"""The abstraction: a box of successor cells for every pair, stored factor by factor."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from .elimination import Table, sum_of_products
from .spans import on_axis
from .structure import Factor, once_per_model, size_of


class Branches(NamedTuple):
    """One further box for each of some pairs. None is blocked."""

    pairs: Array  # Ascending.
    first: Array
    counts: Array


@dataclass(frozen=True)
class FactorBoxes:
    """Successors along the axes that one factor writes, for each pair of its sub-grid.

    Both arrays are shaped (states written, pairs). Along axis i the successors are the `count`
    cells from `first` on, as `spans.on_axis` gives them. A blocked pair has all counts 0. For a
    state that only shifts, `first` is counted from the pair's own cell, and the axis has no ends.

    A pair that can go several ways has further boxes, and the adversary picks among them all.
    """

    factor: Factor
    first: Array
    count: Array
    more: tuple[Branches, ...] = ()  # The second box of the pairs that have one, the third, ...

    @property
    def layers(self) -> list[tuple[Array | None, "FactorBoxes"]]:
        """The first boxes, the second, and so on. Each has its pairs' numbers, if not all."""
        further = ((own.pairs, FactorBoxes(self.factor, *own[1:])) for own in self.more)
        return [(None, FactorBoxes(self.factor, self.first, self.count)), *further]

    def exact_type(self, model: Model) -> Any:
        """A type that holds the sum of all `volumes`."""
        widest = sum(math.prod(int(row.max()) for row in own.count) for _, own in self.layers)
        pairs = size_of(model, self.factor.states + self.factor.inputs)
        return np.int64 if widest * pairs < 2**63 else object

    def volumes(self, model: Model, pairs: slice, kind: Any) -> Array:
        """How many successors each pair has, summed over the cells that it stands for."""
        volumes = np.ones(1, dtype=kind)
        for row, state in enumerate(self.factor.writes):
            first, count, size = (
                self.first[row, pairs],
                self.count[row, pairs],
                model.states[state].size,
            )
            if state in self.factor.shifted:
                shifts, position = np.unique([first, count], axis=1, return_inverse=True)
                spans = (shifted_spans(model, state, *shift) for shift in shifts.T)
                count = np.array([cells[start < size].sum() for start, cells in spans])[
                    position.ravel()
                ]
            else:
                count = count * (first < size)
            volumes = volumes * count.astype(kind)
        start, stop, _ = pairs.indices(self.count.shape[1])
        for numbers, own in self.layers[1:]:
            assert numbers is not None
            part = slice(*np.searchsorted(numbers, [start, stop]))
            volumes[numbers[part] - start] += own.volumes(model, part, kind)
        return volumes


def shifted_spans(model: Model, state: int, offset: int, count: int) -> tuple[Array, Array]:
    """`first` and `count` from every cell of an axis that only shifts."""
    start = np.arange(model.states[state].size) + offset
    return on_axis(model, state, start, start + count - 1)


@dataclass(frozen=True)
class Abstraction:
    model: Model
    factors: tuple[FactorBoxes, ...]
    bound: str  # "given" or "derived": what the boxes rest on
    unenclosed: int = 0  # Pairs of the factors that are blocked because no enclosure was found.
    raised: tuple[str, ...] = ()  # Entries of a given bound that had to be raised.
    forbidden: int = 0  # Pairs of the factors that would take an exact state off its values.

    def transitions(self) -> int | None:
        """The number of triples (cell, input, successor), summed without listing the pairs.

        None if the factors are coupled too densely for that.
        """
        model, sizes = self.model, grid.shape(self.model.axes)
        read = {axis for part in self.factors for axis in part.factor.states + part.factor.inputs}
        unread = math.prod(size for axis, size in enumerate(sizes) if axis not in read)
        if len(self.factors) == 1:
            (part,), tile = self.factors, 1 << 20
            tiles = (slice(at, at + tile) for at in range(0, part.count.shape[1], tile))
            kind = part.exact_type(model)
            return unread * sum(int(part.volumes(model, own, kind).sum()) for own in tiles)
        tables = []
        for part in self.factors:
            volumes = part.volumes(model, slice(None), part.exact_type(model))
            axes = tuple(axis for axis in part.factor.reads if sizes[axis] > 1)
            tables.append(Table(axes, volumes.reshape([sizes[axis] for axis in axes], order="F")))
        total = sum_of_products(sizes, tables)
        return None if total is None else unread * total


def index_type(model: Model, factor: Factor | None = None) -> type[np.integer[Any]]:
    """The smallest type that holds a cell index and a count on every axis, or a factor's shifts."""
    largest = _longest_axis(model)
    if largest >= 2**16 or (factor and factor.shifted):
        return np.int32
    return np.uint8 if largest < 2**8 else np.uint16


@once_per_model
def _longest_axis(model: Model) -> int:
    return max(grid.shape(model.states))
