"""A batch of (cell, input) pairs of one factor, and what bounds their successors."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..numerics.program import Bounds
from .structure import Factor, disturbances_in


@dataclass(frozen=True)
class Tile:
    indices: Array  # (states read, pairs). A state that only shifts has index 0 and centre 0.
    centres: Array
    inputs: Array  # (pairs,): numbered among the combinations of the inputs read

    @staticmethod
    def of(model: Model, factor: Factor, pairs: Array) -> "Tile":
        indices = np.zeros((len(factor.states), len(pairs)), dtype=np.int64)
        centres = np.zeros(indices.shape)
        for state in factor.gridded:
            row, axis = factor.states.index(state), model.states[state]
            pairs, indices[row] = np.divmod(pairs, axis.size)
            centres[row] = axis.centres[indices[row]]
        return Tile(indices, centres, pairs)

    @staticmethod
    def sample(model: Model, factor: Factor, count: int) -> "Tile":
        """The same pairs every time."""
        return Tile.of(
            model, factor, np.random.default_rng(0).integers(factor.size(model), size=count)
        )

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, chosen: Array | slice) -> "Tile":
        at = np.arange(len(self))[chosen]  # `take` is much quicker than an index on the last axis.
        return Tile(self.indices.take(at, 1), self.centres.take(at, 1), self.inputs[at])


@dataclass(frozen=True)
class Blocks:
    """A sub-grid cut into cubes of `side` cells along its first `states` axes."""

    shape: tuple[int, ...]
    states: int
    side: int

    @property
    def volume(self) -> int:
        return int(self.side**self.states)

    @property
    def _sides(self) -> list[int]:
        return [self.side if k < self.states else 1 for k in range(len(self.shape))]

    @property
    def count(self) -> int:
        return math.prod(
            -(-size // side) for size, side in zip(self.shape, self._sides, strict=True)
        )

    def corners(self, blocks: Array) -> Array:
        """The number of each block's first pair."""
        counts = [-(-size // side) for size, side in zip(self.shape, self._sides, strict=True)]
        indices = np.unravel_index(blocks, counts, order="F")
        return np.asarray((grid.strides(self.shape) * self._sides) @ np.array(indices))

    def pairs(self, block: Array) -> Array:
        """The numbers of the pairs in some blocks."""
        if self.side == 1:
            return block
        block, place = block[:, None], np.arange(self.volume)
        numbers, inside = np.zeros((len(block), 1), dtype=np.int64), np.ones(1, dtype=np.bool_)
        for size, side, stride in zip(
            self.shape, self._sides, grid.strides(self.shape), strict=True
        ):
            (block, outer), (place, inner) = (
                np.divmod(block, -(-size // side)),
                np.divmod(place, side),
            )
            index = outer * side + inner
            numbers, inside = numbers + index * stride, inside & (index < size)
        return numbers[inside]


@dataclass(frozen=True)
class Image:
    """Bounds on where a tile's widened cells can be one period later. NaN where none is known."""

    low: Array  # (states written, pairs)
    high: Array
    #: (2, states read, pairs): bounds on the way there, where a growth bound must hold.
    passage: Array | None = None
    skipped: int = 0  # Pairs without bounds because they are of no use.
    forbidden: Array | None = None  # Flags those that would take an exact state off its values.


class Imager(Protocol):
    def __call__(self, tile: Tile) -> Image: ...


def input_bounds(model: Model, factor: Factor, numbers: Array | None = None) -> dict[str, Bounds]:
    """The values of the factor's numbered input combinations (by default all), by name."""
    axes = [model.axes[axis] for axis in factor.inputs]
    if numbers is None:
        numbers = np.arange(math.prod(grid.shape(axes)))
    values = grid.points(axes, numbers)
    # The extra entry fixes the length of results also where no input is read.
    return {"#": (numbers, numbers)} | {a.name: (v, v) for a, v in zip(axes, values, strict=True)}


def cell_radii(model: Model, factor: Factor) -> Array:
    return np.array([model.states[state].radius for state in factor.states])


def cell_bounds(model: Model, factor: Factor, centres: Array, radii: Array) -> Array:
    """Boxes round `centres`, rounded outward and cut to the limits. Shape: (2, states, pairs)."""
    reach = radii[:, None] + 2.0**-51 * (np.abs(centres) + radii[:, None])
    limits = np.array([model.states[state].limits for state in factor.states]).T[..., None]
    return np.clip([centres - reach, centres + reach], *limits)


def fixed_bounds(model: Model, factor: Factor, inputs: Array) -> dict[str, Bounds]:
    """What does not change in a period: the inputs' values and the disturbances' ranges."""
    felt = disturbances_in(model, [model.dynamics[state] for state in factor.states])
    disturbances = {d.name: (d.low, d.high) for d in felt}
    return input_bounds(model, factor, inputs) | disturbances
