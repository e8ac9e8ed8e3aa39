"""A controller enumerated into arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.successors import Boxes, boxes_of, with_progress
from ..arrays import Array
from ..errors import CheckFailedError
from ..model import grid
from ..model.problem import Model


@dataclass(frozen=True)
class Pairs:
    """The safe (cell, input) pairs, sorted by cell and then by input.

    A winning cell's position in `cells` is its row. Its inputs are
    ``inputs[offsets[row] : offsets[row + 1]]``. Only a goal's pairs may have a row without any.
    """

    cells: Array  # (winning cells,): their numbers on the grid, ascending
    offsets: Array  # (winning cells + 1,)
    inputs: Array  # (pairs,)

    @staticmethod
    def of(cells: Array, inputs: Array) -> "Pairs":
        """From distinct pairs in any order."""
        cells, inputs = np.divmod(np.sort(cells.astype(np.int64) << 16 | inputs), 1 << 16)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        return Pairs(cells[starts], np.append(starts, len(cells)), inputs.astype(np.int16))

    def __len__(self) -> int:
        return len(self.inputs)

    @cached_property
    def rows(self) -> Array:
        """The row of each pair."""
        return np.repeat(np.arange(len(self.cells), dtype=np.int32), np.diff(self.offsets))

    def on_rows(self, cells: Array) -> "Pairs":
        """The pairs of some ascending cells, with a row for each."""
        known, counts = np.isin(self.cells, cells), np.zeros(len(cells) + 1, dtype=np.int64)
        counts[1 + np.searchsorted(cells, self.cells[known])] = np.diff(self.offsets)[known]
        inputs = self.inputs if known.all() else self.inputs[known[self.rows]]
        return Pairs(cells, np.cumsum(counts), inputs)

    def span(self, row: int) -> slice:
        return slice(int(self.offsets[row]), int(self.offsets[row + 1]))

    def find(self, rows: Array, inputs: Array) -> Array:
        """The position of each (row, input) among the pairs, or -1 where it is not safe."""
        keys = np.asarray(rows, dtype=np.int64) << 16 | inputs
        if not len(self):
            return np.full(keys.shape, -1)
        found = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return np.where(self._keys[found] == keys, found, -1)

    @cached_property
    def _keys(self) -> Array:
        return self.rows.astype(np.int64) << 16 | self.inputs

    def numbers_on(self, model: Model, axes: Sequence[int]) -> Array:
        """Each pair's number on the sub-grid of `axes`."""
        by_input = model.numbers_on(axes, inputs=np.arange(model.input_count))
        return model.numbers_on(axes, cells=self.cells)[self.rows] + by_input[self.inputs]

    def boxes(self, abstraction: Abstraction) -> Boxes:
        """A pair that surely leaves gets its own cell: in the games that go on for ever, to leave
        is to stay and pay the same again.
        """
        model = abstraction.model
        numbers_on = partial(self.numbers_on, model)
        boxes = with_progress(model, boxes_of(abstraction, len(self), numbers_on), numbers_on)
        gone = np.flatnonzero(boxes.leaves)
        boxes.first[:, gone] = grid.indices(model.states, self.cells[self.rows[gone]])
        boxes.counts[:, gone] = 1
        return boxes

    def chosen(self, ranks: Array) -> Array:
        """The inputs that a strategy picks. It gives each one's rank among the row's inputs."""
        return np.stack([self.inputs[self.offsets[:-1] + layer] for layer in ranks])

    def ranks(self, table: Array) -> Array:
        """The inverse of `chosen`. Kernels trust ranks, and a saved table may be damaged."""
        positions = self.positions(table)
        if (positions < 0).any():
            raise CheckFailedError("an implementation picks an input that is not safe")
        return (positions - self.offsets[:-1]).astype(np.int16)

    def positions(self, table: Array) -> Array:
        """The pair behind each input of a table (layers, rows), or -1 where it is not safe."""
        rows = np.arange(len(self.cells))
        return np.stack([self.find(rows, layer).astype(np.int32) for layer in table])
