"""The abstraction: a box of successor cells for every pair, stored factor by factor."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from .structure import Factor


@dataclass(frozen=True)
class FactorBoxes:
    """Successors along the axes that one factor writes, for each pair of its sub-grid.

    Both arrays are shaped (states written, pairs). Along axis i the successors are the `count`
    cells from `first` on, wrapping round a periodic axis. A blocked pair has all counts 0.
    """

    factor: Factor
    first: Array
    count: Array


@dataclass(frozen=True)
class Abstraction:
    model: Model
    factors: tuple[FactorBoxes, ...]
    bound: str  # "given" or "derived": what the boxes rest on
    unenclosed: int = 0  # Pairs of the factors that are blocked because no enclosure was found.
    raised: tuple[str, ...] = ()  # Entries of a given bound that had to be raised.

    def transitions(self) -> int:
        """The number of triples (cell, input, successor), summed without listing the pairs."""
        sizes = grid.shape(self.model.axes)
        read = {axis for part in self.factors for axis in part.factor.reads}
        unread = math.prod(size for axis, size in enumerate(sizes) if axis not in read)
        if len(self.factors) == 1:
            count, tile = self.factors[0].count, 1 << 20
            tiles = (count[:, at : at + tile] for at in range(0, count.shape[1], tile))
            return unread * sum(int(part.prod(axis=0, dtype=np.int64).sum()) for part in tiles)
        widest = math.prod(int(row.max()) for part in self.factors for row in part.count)
        exact = np.int64 if widest * math.prod(sizes) < 2**63 else object
        operands: list[Any] = []
        for part in self.factors:
            volumes = part.count.prod(axis=0, dtype=exact)
            operands += [
                volumes.reshape(part.factor.shape(self.model), order="F"),
                part.factor.reads,
            ]
        return unread * int(np.einsum(*operands, [], optimize="greedy"))


def index_type(model: Model) -> type[np.integer[Any]]:
    """The smallest type that holds a cell index and a count on every axis."""
    largest = max(grid.shape(model.states))
    return np.uint8 if largest < 2**8 else np.uint16 if largest < 2**16 else np.int32
