"""A controller's winning set as arrays. The costs' games and the table formats ask for this."""

from functools import cached_property

import numpy as np

from ..abstraction.boxes import Abstraction
from ..arrays import Array
from ..errors import MemoryLimitError
from ..model import grid
from ..model.parts import parts_of
from ..model.points import Point
from ..model.problem import Model
from ..model.situations import as_situation
from ..numerics.locating import ON_GRID, cells_at
from ..runtime import memory
from ..runtime.kernels import in_chunks, kernel
from ..symbolic.diagram import Leg, count_points, on_first_axes, to_points
from ..text import amount
from .pairs import Pairs
from .ranks import LOST, ListedLeg
from .reader import Reader

MOST_CELLS, MOST_INPUTS = 2**31 - 1, 2**15 - 1  # What the arrays can number.
BYTES_PER_PAIR = 48
_SMALLEST_BATCH = 50_000  # states


def too_large_to_list(model: Model) -> str | None:
    """Why no winning set on this grid can be listed, if so."""
    for count, most, noun in (
        (model.cell_count, MOST_CELLS, "cells"),
        (model.input_count, MOST_INPUTS, "combinations of inputs"),
    ):
        if count > most:
            return f"the grid has {amount(count)} {noun}, and a listing can number {most:,}"
    return None


def too_large_for_costs(model: Model) -> str | None:
    """The costs' games list the grid of each part, where there are parts."""
    if not model.parts:
        return too_large_to_list(model)
    causes = ((part.name, too_large_to_list(part.model)) for part in parts_of(model))
    return next((f"in the part {name!r}, {cause}" for name, cause in causes if cause), None)


class Listing:
    """A *row* is a cell that wins some leg. Each array is made when it is first asked for."""

    def __init__(self, abstraction: Abstraction, reader: Reader) -> None:
        self.abstraction, self.reader, self.model = abstraction, reader, reader.model

    @cached_property
    def pair_count(self) -> int:
        """Of all legs."""
        depth = len(self.reader.encoding.bits)
        return sum(count_points(leg.allowed, depth) for leg in self.reader.legs)

    def obstacle(self, bytes_per_pair: int = BYTES_PER_PAIR) -> str | None:
        """Why the arrays are out of reach, if they are. Finding that out lists nothing."""
        if cause := too_large_to_list(self.model):
            return cause
        needed = bytes_per_pair * self.pair_count + 4 * self.model.cell_count
        if memory.in_use() + needed > memory.limit():
            return (
                f"the controller's {self.pair_count:,} pairs would need about "
                f"{memory.readable(needed)}, and the memory limit is "
                f"{memory.readable(memory.limit())}"
            )
        return None

    def repays(self, states: int) -> bool:
        """Whether filtering so many states is quicker in the arrays than in the diagram."""
        is_plain = not any(axis.continuous for axis in self.model.inputs) and self.model.hold == 1
        if states < _SMALLEST_BATCH or not is_plain or too_large_to_list(self.model):
            return False
        is_small = self.pair_count + self.model.cell_count <= 8 * states
        return "all_pairs" in vars(self) or (is_small and not self.obstacle())

    @cached_property
    def all_pairs(self) -> tuple[Pairs, ...]:
        """For each leg, its allowed pairs."""
        if cause := self.obstacle():
            raise MemoryLimitError(
                f"this needs the winning set as a list, but {cause}. The controller itself, its "
                "shield and the formats c and dddmp need no list."
            )
        reader, found = self.reader, []
        for leg in reader.legs:
            inputs, cells = np.divmod(
                to_points(reader.encoding, leg.allowed), self.model.cell_count
            )
            found.append(Pairs.of(cells, inputs))
        if not self.model.goal.regions:
            return tuple(found)
        cells = np.unique(np.concatenate([self._winning(leg) for leg in reader.legs]))
        return tuple(pairs.on_rows(cells) for pairs in found)

    @property
    def pairs(self) -> Pairs:
        return self.all_pairs[0]

    @cached_property
    def legs(self) -> tuple[ListedLeg, ...]:
        """There are none without a goal."""
        if not self.model.goal.regions:
            return ()
        cells = np.ascontiguousarray(grid.indices(self.model.states, self.pairs.cells).T, np.int32)
        ranks = (self.reader.ranks(cells, leg) for leg in range(len(self.all_pairs)))
        return tuple(
            ListedLeg(pairs, np.where(own < 0, LOST, own))
            for pairs, own in zip(self.all_pairs, ranks, strict=True)
        )

    @cached_property
    def row_of_cell(self) -> Array:
        """For each cell of the grid: its row, or -1."""
        cells = self.pairs.cells
        rows = np.full(self.model.cell_count, -1, dtype=np.int32)
        rows[cells] = np.arange(len(cells))
        return rows

    def winning_cells(self, leg: int = 0) -> Array:
        return self.pairs.cells[self.legs[leg].wins] if self.legs else self.pairs.cells

    def located(self, states: Array) -> tuple[Array, Array]:
        """The number of each state's cell, NO_CELL or HAS_LEFT; and its row, or -1."""
        index, where = cells_at(self.reader.ruler, states)
        cells = index @ grid.strides(grid.shape(self.model.states))
        rows, is_off = self.row_of_cell[cells].astype(np.int64), where != ON_GRID
        cells[is_off], rows[is_off] = -where[is_off], -1
        return cells, rows

    def rows_at(self, states: Array) -> Array:
        return self.located(states)[1]

    def row_of(self, state: Point, subject: str = "the state") -> int:
        """A state from which a fresh start loses is an error."""
        point = as_situation(self.model, state)[None]
        return int(self._rows(self.reader.winning_cells(point, 0, subject))[0])

    def nearest_inputs(self, cells: Array, wanted: Array, leg: int = 0) -> Array:
        """As the reader's, whose sums it takes in the same order."""
        pairs, values = self.all_pairs[leg], self.model.input_values
        order = self.reader.stages.axis[::-1] - cells.shape[1]
        chosen = np.empty(len(cells), dtype=np.int64)
        given = (pairs.offsets, pairs.inputs, self._rows(cells), values, wanted, order)
        in_chunks(_nearest, len(cells), *given, chosen)
        return np.vstack([values, np.full(len(order), np.nan)]).take(chosen, axis=0)

    def _rows(self, index: Array) -> Array:
        rows = self.row_of_cell
        return np.asarray(rows[index @ grid.strides(grid.shape(self.model.states))])

    def _winning(self, leg: Leg) -> Array:
        return to_points(*on_first_axes(self.reader.encoding, leg.winning, len(self.model.states)))


@kernel
def _nearest(
    start: int, stop: int, offsets: Array, inputs: Array, rows: Array, values: Array,
    wanted: Array, order: Array, chosen: Array,
) -> None:  # fmt: skip
    for k in range(start, stop):
        least, chosen[k] = np.inf, -1
        for pair in range(offsets[rows[k]], offsets[rows[k] + 1]):
            distance = 0.0
            for axis in order:
                distance += (values[inputs[pair], axis] - wanted[k, axis]) ** 2
            if distance < least or chosen[k] < 0:
                least, chosen[k] = distance, inputs[pair]
