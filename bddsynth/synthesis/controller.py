"""The controller: all inputs that are proved safe and, with a goal, make progress."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.claims import claim
from ..model.points import Point, as_batch, as_point
from ..model.problem import Model
from ..runtime import memory
from ..symbolic.dd_manager import DdManager
from ..symbolic.diagram import Diagram, count_points, from_codes, to_points
from ..symbolic.encoding import Encoding
from ..symbolic.packages import new_manager
from .legs import LOST, Leg
from .pairs import Pairs
from .shield import nearest_inputs


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """Every input that is proved safe, for every winning cell. Get one from `synthesize`.

    With a goal, it allows only the inputs that bring the plant nearer. Where the goal has several
    regions, the methods take the number of the present `leg`, and the rest is about the first.

    Attributes
    ----------
    model : Model
    winning_states, winning_pairs, transitions : int
    target_states, most_steps : int or None
        For `reach` and `settle`: the cells of the last target, and the most steps to get there.
    claim : str
        What is proved, in words.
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
    legs: tuple[Leg, ...] = ()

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
        return DdManager(names).load(self.diagram, names)

    @cached_property
    def winning_pairs(self) -> int:
        return count_points(self.diagram, len(self.encoding.bits))

    @cached_property
    def winning_states(self) -> int:
        if self.legs:
            return int(self.legs[0].wins.sum())
        names = [bit.name for bit in self.encoding.bits]
        inputs = [bit.name for bit in self.encoding.bits if bit.axis >= len(self.model.states)]
        manager = new_manager(names)
        cells = manager.and_exists(manager.load(self.diagram, names), manager.true, inputs)
        return manager.count(cells, len(names) - len(inputs))

    @property
    def target_states(self) -> int | None:
        return int((self.legs[-1].ranks == 0).sum()) if self._ends else None

    @property
    def most_steps(self) -> int | None:
        return sum(leg.most_steps for leg in self.legs) if self._ends else None

    @property
    def claim(self) -> str:
        return claim(self.model, self.most_steps)

    @cached_property
    def pairs(self) -> Pairs:
        if self.legs:
            return self.legs[0].pairs
        inputs, cells = np.divmod(to_points(self.encoding, self.diagram), self.model.cell_count)
        return Pairs.of(cells, inputs)

    @cached_property
    def row_of_cell(self) -> Array:
        """For each cell of the grid: its row in `pairs`, or -1."""
        memory.require(4 * self.model.cell_count, "a table of all cells")
        rows = np.full(self.model.cell_count, -1, dtype=np.int32)
        rows[self.pairs.cells] = np.arange(len(self.pairs.cells))
        return rows

    def pairs_of(self, leg: int) -> Pairs:
        if not 0 <= leg < max(len(self.legs), 1):
            raise InputError(f"there is no leg {leg}; they are numbered from 0")
        return self.legs[leg].pairs if self.legs else self.pairs

    def winning_cells(self, leg: int = 0) -> Array:
        cells = self.pairs_of(leg).cells
        return cells[self.legs[leg].wins] if self.legs else cells

    def rows_in_any_leg(self, states: Array) -> Array:
        if len(states) == 1:  # That needs no table of all cells.
            row = self.pairs.row(grid.locate(self.model.states, states[0]))
            return np.array([-1 if row is None else row])
        cells = grid.locate_cells(self.model.states, states)
        return np.where(cells < 0, -1, self.row_of_cell[cells]).astype(np.int64)

    def rows_at(self, states: Array, leg: int = 0) -> Array:
        """The row in `pairs` of each row of `states`, or -1 outside the winning set."""
        self.pairs_of(leg)
        rows = self.rows_in_any_leg(states)
        return np.where(self.legs[leg].ranks[rows] < LOST, rows, -1) if self.legs else rows

    def rows_of(self, states: Array, leg: int = 0, subject: str = "the state") -> Array:
        """The same, but a state outside the winning set is an error."""
        rows, axes = self.rows_at(states, leg), self.model.states
        if (rows < 0).any():
            point = states[rows.argmin()]
            subject += f" in row {rows.argmin()}" if len(rows) > 1 else ""
            nearest = grid.describe(axes, self.nearest_winning_state(point, leg=leg))
            gone = " It has left through an exit, where the claim ends."
            raise OutsideWinningSetError(
                f"{subject} ({grid.describe(axes, point)}) is outside the winning set."
                + (
                    gone
                    if grid.have_left(axes, point[None])[0]
                    else f" The nearest winning state is {nearest}."
                )
            )
        return rows

    def row_of(self, state: Point, subject: str = "the state") -> int:
        return int(self.rows_of(as_point(self.model.states, state)[None], 0, subject)[0])

    def contains(self, states: Point, *, leg: int = 0) -> Any:
        """Whether a state is in the winning set. A 2-D array is a batch, one state a row."""
        batch = as_batch(self.model.states, states)
        inside = self.rows_at(batch.points, leg) >= 0
        return bool(inside[0]) if batch.is_single else inside

    def filter(self, state: Point, wanted: Point, *, leg: int = 0) -> Array:
        """The allowed input nearest to the `wanted` one. 2-D arrays are batches.

        Distance is Euclidean, in the inputs' own units. A tie goes to the lowest input number,
        and so does a wish that is not a number.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at a state. That includes the target of `reach`.
        """
        model, pairs = self.model, self.pairs_of(leg)
        states = as_batch(model.states, state)
        wishes = as_batch(model.inputs, wanted, like=states)
        rows = self.rows_of(states.points, leg)
        if (ended := pairs.offsets[rows] == pairs.offsets[rows + 1]).any():
            where = grid.describe(model.states, states.points[ended.argmax()])
            raise OutsideWinningSetError(f"the state ({where}) has arrived, and the leg ends there")
        chosen = model.input_values[nearest_inputs(pairs, rows, model.input_values, wishes.points)]
        return chosen[0] if states.is_single else chosen

    def inputs_at(self, state: Point, *, leg: int = 0) -> Array:
        """The safe inputs at a state, one per row. There are none outside the winning set."""
        pairs = self.pairs_of(leg)
        row = pairs.row(grid.locate(self.model.states, as_point(self.model.states, state)))
        return self.model.input_values[pairs.inputs[slice(0) if row is None else pairs.span(row)]]

    def nearest_winning_state(self, state: Point, *, leg: int = 0) -> Array:
        """The centre of the winning cell nearest to `state`, with distance counted in cells."""
        point = as_point(self.model.states, state)
        centres = grid.points(self.model.states, self.winning_cells(leg))
        distance = np.zeros(centres.shape[1])
        for axis, along, value in zip(self.model.states, centres, point, strict=True):
            gap = np.abs(along - np.clip(np.nan_to_num(value), -1e100, 1e100))
            if axis.periodic:
                gap = np.minimum(gap % axis.period, -gap % axis.period)
            distance += (gap / axis.step) ** 2
        nearest = zip(self.model.states, centres[:, distance.argmin()], strict=True)
        return grid.tidy(np.array([np.clip(value, *axis.limits) for axis, value in nearest]))

    @property
    def _ends(self) -> bool:
        return self.model.goal.kind in ("reach", "settle")

    def __repr__(self) -> str:
        return f"<Controller for {self.model.name!r}: {self.winning_states:,} winning cells>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # Without what is cached.


def diagram_of(model: Model, encoding: Encoding, pairs: Pairs) -> Diagram:
    memory.require(56 * len(pairs), "the controller's BDD")
    word, n = [bit.name for bit in encoding.bits], len(model.states)
    codes = encoding.codes(range(n), pairs.cells, word)[pairs.rows]
    inputs = np.arange(model.input_count)
    codes |= encoding.codes(range(n, len(model.axes)), inputs, word)[pairs.inputs]
    return from_codes(codes, np.ones(len(codes), dtype=np.int8), len(word))
