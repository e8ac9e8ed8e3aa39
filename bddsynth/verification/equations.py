"""The two halves of a game's equations, written plainly and apart from the solvers.

Labels are pairs of numbers, compared by the first and then by the second: gain and bias, or zero
and a discounted value. NaN stands for "no claim", and is larger than everything.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.successors import Boxes
from ..arrays import Array
from ..games.costs import CostTable
from ..model import grid
from ..runtime import memory
from ..runtime.kernels import in_chunks, kernel
from ..synthesis.controller import Controller
from ..synthesis.pairs import Pairs

Labels = tuple[Array, Array]


@dataclass(frozen=True)
class BoxedPairs:
    """A controller's pairs, or `others` on the same rows, with their boxes, cell by cell."""

    controller: Controller
    others: Pairs | None = None

    @property
    def pairs(self) -> Pairs:
        return self.controller.listing.pairs if self.others is None else self.others

    @cached_property
    def boxes(self) -> Boxes:
        return self.pairs.boxes(self.controller.abstraction)

    def describe(self, row: int | np.integer[Any], input_number: int | None = None) -> str:
        model = self.controller.game
        centre = grid.points(model.states, self.pairs.cells[[int(row)]])[:, 0]
        if input_number is None:
            return grid.describe(model.states, centre)
        return grid.describe(model.axes, [*centre, *model.input_values[input_number]])

    def describe_pair(self, pair: int | np.integer[Any]) -> str:
        pairs = self.pairs
        return self.describe(pairs.rows[pair], pairs.inputs[pair])

    def worst_successor(self, nodes: Labels, among: Array | None = None) -> Labels:
        """For each pair, the largest label in its boxes. NaN if one is blocked or not winning."""
        pairs = self.pairs
        boxes, sizes = self.boxes, np.array(grid.shape(self.controller.game.states))
        among = np.arange(len(pairs)) if among is None else among
        further = np.flatnonzero(np.isin(boxes.owners, among)) if len(boxes.owners) else among[:0]
        layers = np.r_[pairs.inputs, pairs.inputs[boxes.owners]] % len(nodes[0])
        result, chosen = np.full((2, len(layers)), np.nan), np.r_[among, len(pairs) + further]
        given = (boxes.first, boxes.counts, sizes, self.controller.listing.row_of_cell, layers)
        in_chunks(_worst, len(chosen), chosen, *given, *nodes, result)
        if len(further):  # In this order NaN is last, and the last of a pair's boxes is its worst.
            owners = boxes.pairs[chosen]
            order = np.lexsort((*result[::-1, chosen], owners))
            last = order[np.diff(owners[order], append=-1) != 0]
            result[:, owners[last]] = result[:, chosen[last]]
        return result[0, : len(pairs)], result[1, : len(pairs)]

    def worst_ahead(self, nodes: Array) -> Array:
        """The same for plain numbers that count down to an end: after an exit, they are 0."""
        return np.where(self.boxes.leaves, 0, self.worst_successor((nodes, nodes))[0])

    def best_choice(self, cost: CostTable, weight: float, after: Labels) -> Labels:
        """For each node, the least of (gain, weight * cost - gain + bias) over its pairs."""
        pairs = self.pairs
        memory.require(64 * cost.change.shape[2] * len(pairs.cells), "the checks")
        result = np.full((2, cost.change.shape[2], len(pairs.cells)), np.inf)
        in_chunks(
            _best, len(pairs.cells), pairs.offsets, pairs.inputs, cost, weight, *after, result
        )
        return result[0], result[1]

    def given_choice(self, cost: CostTable, weight: float, after: Labels, chosen: Array) -> Labels:
        """The same for the pairs `chosen`, shaped (layers, rows)."""
        paid = np.stack([cost.at(self.pairs, row, k) for k, row in enumerate(chosen)])
        gain = after[0][chosen]
        return gain, weight * paid - gain + after[1][chosen]


@kernel
def _worst(
    start: int, stop: int, among: Array, first: Array, count: Array, sizes: Array,
    row_of_cell: Array, layers: Array, major: Array, minor: Array, result: Array,
) -> None:  # fmt: skip
    offset = np.zeros(len(sizes), np.int64)
    for pair in among[start:stop]:
        offset[:] = 0
        worst, axis = (-np.inf if count[:, pair].min() > 0 else np.nan, -np.inf), 0
        while axis < len(sizes) and not np.isnan(worst[0]):
            cell = 0
            for k in range(len(sizes) - 1, -1, -1):
                index = first[k, pair] + offset[k]
                cell = cell * sizes[k] + (index if index < sizes[k] else index - sizes[k])
            row, label = row_of_cell[cell], (np.nan, np.nan)
            if row >= 0 and not np.isnan(minor[layers[pair], row]):
                label = (major[layers[pair], row], minor[layers[pair], row])
            if np.isnan(label[0]) or label > worst:
                worst = label
            axis = 0  # Count on, like an odometer.
            while axis < len(sizes) and offset[axis] + 1 == count[axis, pair]:
                offset[axis], axis = 0, axis + 1
            if axis < len(sizes):
                offset[axis] += 1
        result[0, pair], result[1, pair] = worst


@kernel
def _best(
    start: int, stop: int, offsets: Array, inputs: Array, cost: CostTable, weight: float,
    gain: Array, bias: Array, result: Array,
) -> None:  # fmt: skip
    for row in range(start, stop):
        for layer in range(result.shape[1]):
            best = (np.inf, np.inf)
            for pair in range(offsets[row], offsets[row + 1]):
                paid = cost.pair[pair] + cost.change[cost.kind[row], inputs[pair], layer]
                label = (gain[pair], weight * paid - gain[pair] + bias[pair])
                if paid < np.inf and label < best:
                    best = label
            result[0, layer, row], result[1, layer, row] = best
