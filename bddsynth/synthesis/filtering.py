"""The allowed move that is nearest to a wanted input, for a batch of states and without memory."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.problem import Model
from ..model.views import without_duration
from .listing import Listing
from .reader import Reader


class Moves(NamedTuple):
    """One row for each state."""

    values: Array  # The model's own.
    applied: Array  # The same, but a continuous input is as near to the wish as its interval goes.
    samples: Array  # For which it must be held.
    recovering: Array


class Filter:
    def __init__(self, listing: Listing, way_back: Reader | None) -> None:
        self.reader, self._listing, self._way_back = listing.reader, listing, way_back
        self._model = without_duration(listing.model)

    def __call__(self, states: Array, wishes: Array, leg: int) -> Moves:
        """Of equally near inputs, it takes the one that need be held for the shortest time."""
        reader, model, m = self.reader, self._model, len(self._model.inputs)
        refuse_nonsense(model, wishes)
        wanted = np.zeros((len(states), len(reader.model.inputs)))
        wanted[:, :m] = wishes
        np.clip(wanted, *reader.wish_limits, out=wanted)
        recovering = self.recover(states, leg)
        if recovering.any():
            assert self._way_back is not None
            chosen, cells = np.empty(wanted.shape), self._way_back.winning_cells(states[recovering])
            chosen[recovering] = self._way_back.nearest_inputs(cells, wanted[recovering])
            chosen[~recovering] = self._within(states[~recovering], wanted[~recovering], leg)
        else:
            chosen = self._within(states, wanted, leg)
        if (holes := np.isnan(chosen).any(axis=1)).any():
            where = grid.describe(model.states, states[holes.argmax()])
            raise OutsideWinningSetError(f"the controller has no input at the state ({where})")
        values = applied = chosen[:, :m]
        if any(axis.continuous for axis in model.inputs):
            applied = np.clip(wishes, *self.intervals_of(values))
        samples = chosen[:, m] if chosen.shape[1] > m else np.full(len(chosen), model.hold)
        return Moves(values, applied, samples, recovering)

    def recover(self, states: Array, leg: int) -> Array:
        """Flags the states that lose, but have a way back. It leads to where leg 0 wins."""
        if self._way_back is None or (leg and self._model.goal.ends):
            return np.zeros(len(states), dtype=np.bool_)
        return ~self.reader.wins(states, leg) & self._way_back.wins(states)

    def intervals_of(self, values: Array) -> Array:
        """What some rows of the model's values stand for. Shape: (2, rows, inputs)."""
        ends = np.empty((2, *values.shape))
        for k, axis in enumerate(self._model.inputs):
            ends[..., k] = axis.intervals[:, grid.nearest_places(axis.centres, values[:, k])]
        return ends

    def are_nearest(self, moves: Moves, wishes: Array) -> bool:
        """Whether no value of the model, safe or not, is nearer to a wish."""
        for axis, applied, wish in zip(self._model.inputs, moves.applied.T, wishes.T, strict=True):
            wish = np.clip(wish, axis.intervals.min(), axis.intervals.max())
            nearest = np.clip(wish, *axis.intervals[:, grid.nearest_places(axis.centres, wish)])
            if (np.abs(applied - wish) > np.abs(nearest - wish)).any():
                return False
        return True

    def _within(self, states: Array, wanted: Array, leg: int) -> Array:
        reader, model = self.reader, self._model
        cells = reader.winning_cells(states, leg)
        if model.goal.ends and (over := reader.holds(reader.leg(leg).target, states)).any():
            where = grid.describe(model.states, states[over.argmax()])
            raise OutsideWinningSetError(f"the state ({where}) has arrived, and the leg ends there")
        source = self._listing if self._listing.repays(len(states)) else reader
        return source.nearest_inputs(cells, wanted, leg)


def refuse_nonsense(model: Model, wishes: Array) -> None:
    if np.isnan(wishes).any():
        row = np.isnan(wishes).any(axis=1).argmax()
        where = f" in row {row}" if len(wishes) > 1 else ""
        words = grid.describe(model.inputs, wishes[row])
        raise InputError(f"the wanted input{where} ({words}) is not a number")
