"""The safety controller."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.grid import Axis
from ..model.problem import Model
from ..runtime import memory
from ..symbolic.diagram import Diagram, count_points, to_points
from ..symbolic.encoding import Encoding
from ..symbolic.manager import Manager
from .pairs import Pairs

Point = float | Sequence[float] | dict[str, float] | Array


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """Every input that is proved safe, for every winning cell. Get one from `synthesize`.

    Attributes
    ----------
    model : Model
    winning_states, winning_pairs, transitions : int
    bound : str
        "given" or "derived": which kind of bound the proof rests on.
    bdd : dd.cudd.Function
        The safe pairs. Variable ``a3_0`` is the lowest bit of the index along axis 3, counting
        states and then inputs from 0.
    seconds : dict
        The time that each stage took.
    """

    abstraction: Abstraction
    encoding: Encoding
    diagram: Diagram
    seconds: dict[str, float] = field(default_factory=dict)
    imported: bool = False

    @property
    def model(self) -> Model:
        return self.abstraction.model

    @property
    def bound(self) -> str:
        return self.abstraction.bound

    @cached_property
    def transitions(self) -> int:
        return self.abstraction.transitions()

    @cached_property
    def bdd(self) -> Any:
        names = [bit.name for bit in self.encoding.bits]
        return Manager(names).load(self.diagram, names)

    @cached_property
    def winning_pairs(self) -> int:
        return count_points(self.diagram, len(self.encoding.bits))

    @cached_property
    def winning_states(self) -> int:
        manager = self.bdd.bdd
        inputs = range(len(self.model.states), len(self.model.axes))
        names = [bit.name for bit in self.encoding.bits_of(inputs)]
        cells = manager.exist(names, self.bdd)
        return int(manager.count(cells, len(self.encoding.bits) - len(names)))

    @cached_property
    def pairs(self) -> Pairs:
        inputs, cells = np.divmod(to_points(self.encoding, self.diagram), self.model.cell_count)
        return Pairs.of(cells, inputs)

    @cached_property
    def row_of_cell(self) -> Array:
        """For each cell of the grid: its row in `pairs`, or -1."""
        memory.require(4 * self.model.cell_count, "a table of all cells")
        rows = np.full(self.model.cell_count, -1, dtype=np.int32)
        rows[self.pairs.cells] = np.arange(len(self.pairs.cells))
        return rows

    def rows_at(self, states: Array) -> Array:
        """The row in `pairs` of each row of `states`, or -1 outside the winning set."""
        cells = grid.locate_cells(self.model.states, states)
        return np.where(cells < 0, -1, self.row_of_cell[cells])

    def inputs_at(self, state: Point) -> Array:
        """The safe inputs at a state, one per row. There are none outside the winning set."""
        row = self.pairs.row(grid.locate(self.model.states, as_point(self.model.states, state)))
        numbers = self.pairs.inputs[slice(0) if row is None else self.pairs.span(row)]
        return self.model.input_values[numbers]

    def nearest_winning_state(self, state: Point) -> Array:
        """The centre of the winning cell nearest to `state`, with distance counted in cells."""
        point = as_point(self.model.states, state)
        centres = grid.points(self.model.states, self.pairs.cells)
        distance = np.zeros(centres.shape[1])
        for axis, along, value in zip(self.model.states, centres, point, strict=True):
            gap = np.abs(along - np.clip(np.nan_to_num(value), -1e100, 1e100))
            if axis.periodic:
                gap = np.minimum(gap % axis.period, -gap % axis.period)
            distance += (gap / axis.step) ** 2
        return grid.tidy(centres[:, distance.argmin()])

    def row_of(self, state: Point, subject: str = "the state") -> int:
        """The row of the state's cell in `pairs`. Raises outside the winning set."""
        axes = self.model.states
        point = as_point(axes, state)
        row = self.pairs.row(grid.locate(axes, point))
        if row is None:
            raise OutsideWinningSetError(
                f"{subject} ({grid.describe(axes, point)}) is outside the winning set. The nearest "
                f"winning state is {grid.describe(axes, self.nearest_winning_state(point))}."
            )
        return row

    def __repr__(self) -> str:
        return f"<Controller for {self.model.name!r}: {self.winning_states:,} winning cells>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # Without what is cached.


def as_point(axes: Sequence[Axis], point: Point) -> Array:
    """One number for each axis, from a sequence or from a mapping by name."""
    names = [axis.name for axis in axes]
    if isinstance(point, dict) and sorted(point) == sorted(names):
        point = [point[name] for name in names]
    try:
        values = np.ravel(np.array(point, dtype=float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if len(values) != len(names):
        raise InputError(f"expected one number for each of {', '.join(names)}, but got {point!r}")
    return values
