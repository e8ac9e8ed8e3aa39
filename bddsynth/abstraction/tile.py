"""A batch of (cell, input) pairs of one factor, and what bounds their successors."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..numerics.program import Bounds
from .structure import Factor


@dataclass(frozen=True)
class Tile:
    centres: Array  # (states read, pairs)
    inputs: Array  # (pairs,): numbered among the combinations of the inputs read

    @staticmethod
    def of(model: Model, factor: Factor, pairs: Array) -> "Tile":
        states = [model.states[state] for state in factor.states]
        inputs, cells = np.divmod(pairs, math.prod(grid.shape(states)))
        return Tile(grid.points(states, cells), inputs)

    def __getitem__(self, chosen: Array) -> "Tile":
        return Tile(self.centres[:, chosen], self.inputs[chosen])


@dataclass(frozen=True)
class Image:
    """Bounds on where a tile's widened cells can be one period later. NaN where none is known."""

    low: Array  # (states written, pairs)
    high: Array
    #: (2, states read, pairs): bounds on the way there, where a growth bound must hold.
    passage: Array | None = None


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
