"""A controller's diagrams, read at states. Nothing here lists cells or combinations of inputs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..abstraction.labels import labels_of_goal
from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.problem import Model
from ..model.situations import fresh_memory, memory_after
from ..model.views import without_duration
from ..numerics.locating import LEFT, ON_GRID, cells_at, ruler
from ..symbolic.diagram import Diagram, Leg, cofactor, count_points
from ..symbolic.encoding import Encoding
from ..symbolic.walks import Walk, descend_all, first_holding
from . import choices
from .choices import Stages
from .nearest import nearest_cell, state_at


class Reader:
    """States are rows of values, with the memory, and cells are rows of indices."""

    def __init__(self, model: Model, encoding: Encoding, legs: Sequence[Leg]) -> None:
        self.model, self.encoding, self.legs = model, encoding, legs
        self.ruler = ruler(model.states)
        self._walks: dict[int, Walk] = {}

    @cached_property
    def stages(self) -> Stages:
        return Stages.of(self.model, self.encoding)

    @cached_property
    def wish_limits(self) -> Array:
        return choices.wish_limits(self.model)

    def leg(self, number: int) -> Leg:
        if not 0 <= number < len(self.legs):
            raise InputError(f"there is no leg {number}; they are numbered from 0")
        return self.legs[number]

    def walk(self, diagram: Diagram) -> Walk:
        """Of one of the legs' diagrams."""
        if (key := id(diagram.level)) not in self._walks:
            self._walks[key] = Walk.of(self.encoding, diagram)
        return self._walks[key]

    def count_cells(self, cells: Diagram) -> int:
        """Those of the observed states that are in the set at a fresh start."""
        depth = sum(map(len, self.encoding.levels[: len(self.model.observed)]))
        return count_points(self.at_a_fresh_start(cells), depth)

    def at_a_fresh_start(self, cells: Diagram) -> Diagram:
        return self._given(cells, fresh_memory(self.model)[0])

    def memory_after(self, states: Array, inputs: Array, recovering: Array) -> Array:
        """A formula's automaton reads the cell, unless the plant is on its way back."""
        model = without_duration(self.model)
        memory = memory_after(model, states, inputs)
        if labels := labels_of_goal(model):
            index = dict(enumerate(cells_at(self.ruler, states)[0].T))
            column = memory[:, labels.axis - len(model.observed)]
            column[~recovering] = labels.following(model, index)[~recovering]
        return memory

    def holds(self, cells: Diagram, states: Array) -> Array:
        index, where = cells_at(self.ruler, states)
        return np.asarray(
            descend_all(self.walk(cells), cells.root * (where == ON_GRID), index) == 1
        )

    def wins(self, states: Array, leg: int = 0) -> Array:
        return self.holds(self.leg(leg).winning, states)

    def ranks(self, cells: Array, leg: int = 0) -> Array:
        """The most steps to the leg's target, or -1 where it is lost."""
        own = self.leg(leg)
        ranks = first_holding(self.walk(own.winning), own.within, cells)
        return np.where(ranks > own.most_steps, -1, ranks)

    def count_inputs(self, cells: Array, leg: int = 0) -> Array:
        allowed = self.leg(leg).allowed
        return choices.count(self.walk(allowed), allowed.root, self.stages, cells)

    def inputs_at(self, state: Array, leg: int = 0) -> Array:
        allowed, (index, where) = self.leg(leg).allowed, cells_at(self.ruler, state[None])
        root = allowed.root if where[0] == ON_GRID else 0
        chosen = choices.every(self.walk(allowed), root, self.stages, index[0])
        return grid.values_at(self.model.inputs, chosen)

    def nearest_inputs(self, cells: Array, wanted: Array, leg: int = 0) -> Array:
        """The values of an input for each cell, or NaN where none is allowed."""
        allowed = self.leg(leg).allowed
        chosen = choices.nearest(self.walk(allowed), allowed.root, self.stages, cells, wanted)
        return np.where(chosen < 0, np.nan, grid.values_at(self.model.inputs, chosen))

    def nearest_state(self, state: Array, leg: int = 0) -> Array:
        """It has the same memory, if any cell wins with that."""
        states, winning = self.model.states, self.leg(leg).winning
        own = self._given(winning, state[len(self.model.observed) :])
        return state_at(
            states, nearest_cell(states, self.encoding, own if own.root else winning, state)
        )

    def winning_cells(self, states: Array, leg: int = 0, subject: str = "the state") -> Array:
        """The cell of each state. One outside the winning set is an error."""
        winning, (index, where) = self.leg(leg).winning, cells_at(self.ruler, states)
        wins = descend_all(self.walk(winning), winning.root * (where == ON_GRID), index)
        if wins.all():
            return index
        row, axes = wins.argmin(), self.model.states
        subject += f" in row {row}" if len(states) > 1 else ""
        if where[row] == LEFT:
            advice = "It has left through an exit, where the claim ends."
        else:
            nearest = grid.describe(axes, self.nearest_state(states[row], leg))
            advice = f"The nearest winning state is {nearest}."
        raise OutsideWinningSetError(
            f"{subject} ({grid.describe(axes, states[row])}) is outside the winning set. {advice}"
        )

    def _given(self, cells: Diagram, memory: Array) -> Diagram:
        """The set where the memory has these values."""
        states, values = self.model.states, zip(self.model.memory, memory, strict=True)
        index = {own.axis: int(states[own.axis].positions(value)) for own, value in values}
        return cofactor(self.encoding, cells, index) if index else cells.alone()
