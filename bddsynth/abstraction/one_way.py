"""States that cannot fall, or cannot rise, during a period.

A box always reaches a little past its cell's edges, as a guard against rounding. So a state at
rest would gain a cell on each side in every step. But the measured index never falls while the
value does not, however it is rounded. Where the sign of the change is proved, and the state is
measured exactly, the box therefore stops at the pair's own cell.
"""

import numpy as np

from ..arrays import Array
from ..language.calculus import increment
from ..model.problem import Model
from ..numerics.program import Program
from .structure import Factor
from .tile import Image, Tile, cell_bounds, cell_radii, fixed_bounds

_ANYWHERE = 1e100


class OneWay:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._changes = {}
        for state in factor.writes:
            axis, change = model.states[state], model.dynamics[state]
            if not (
                axis.measurement_error
                or model.span > 1
                or axis.is_exact
                or axis.stands_for
                or axis.name in model.updates
            ):
                change = increment(change, axis.name) if model.discrete else change
                self._changes[state] = Program([change], points=factor.input_names(model))

    def trim(self, state: int, tile: Tile, image: Image, start: Array, end: Array) -> None:
        """Narrow the indices of a state's first and last successor cell, in place."""
        model, factor = self._model, self._factor
        own = tile.indices[factor.states.index(state)]
        near = np.flatnonzero((start == own - 1) | (end == own + 1))
        if state not in self._changes or not len(near):
            return
        if model.discrete:
            where = cell_bounds(model, factor, tile.centres[:, near], cell_radii(model, factor))
        elif image.passage is not None:
            where = image.passage[..., near]
        else:
            where = np.multiply.outer([-_ANYWHERE, _ANYWHERE], np.ones((len(factor.states), 1)))
        values = fixed_bounds(model, factor, tile.inputs[near])
        values |= {
            model.states[k].name: (where[0, i], where[1, i]) for i, k in enumerate(factor.states)
        }
        (low,), (high,) = self._changes[state](values)
        start[near] = np.where(low >= 0, np.maximum(start[near], own[near]), start[near])
        end[near] = np.where(high <= 0, np.minimum(end[near], own[near]), end[near])
