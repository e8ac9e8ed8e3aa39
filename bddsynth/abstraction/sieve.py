"""Pairs that no controller can use, and that therefore need no box.

Skipping a pair blocks it, which is always sound. So plain floating point is good enough here.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..numerics.plant import Plant, plant_of, successors
from .cellwise import cell_predicates_within
from .structure import Factor, disturbances_in
from .tile import Tile

_FEWEST_SUBSTEPS, _MOST_SUBSTEPS = 2, 256
_AGREEMENT = 0.05  # Of a cell, or of the distance by which a range is missed.


class Sieve:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._safe = cell_predicates_within(model, factor.reads)
        self._felt = disturbances_in(model, [model.dynamics[state] for state in factor.states])

    def is_safe(self, tile: Tile) -> Array:
        model, factor = self._model, self._factor
        inputs = grid.indices([model.axes[axis] for axis in factor.inputs], tile.inputs)
        index = dict(zip(factor.states + factor.inputs, [*tile.indices, *inputs], strict=True))
        safe = np.ones(len(tile), dtype=np.bool_)
        for predicate in self._safe:
            safe &= predicate.at(model, index)
        return safe

    def may_stay(self, tile: Tile) -> Array:
        """False where the undisturbed solution from the centre ends outside a safe range.

        Runge-Kutta steps are halved until two results agree. Where they never do, the pair stays.
        """
        model, factor = self._model, self._factor
        watched = [k for k in factor.gridded if not model.states[k].periodic]
        low, high = np.array([model.bounds(model.states[k]) for k in watched]).reshape(-1, 2).T
        cells = np.array([model.states[k].step for k in watched])
        starts, columns = tile.centres.T, [factor.states.index(k) for k in watched]
        inputs = grid.points([model.axes[axis] for axis in factor.inputs], tile.inputs).T
        calm = np.tile([d.middle for d in self._felt], (len(tile), 1)).astype(float)

        stays, open_ = np.ones(len(tile), dtype=np.bool_), np.arange(len(tile))
        plant, coarse = self._plant()._replace(substeps=_FEWEST_SUBSTEPS), np.full(1, np.nan)
        while len(open_) and watched and plant.substeps <= _MOST_SUBSTEPS:
            ends = successors(plant, starts[open_], inputs[open_], calm[open_])[:, columns]
            miss = (np.maximum(low - ends, ends - high) / cells).max(axis=1)
            doubt = (np.abs(ends - coarse) / cells).max(axis=1)
            agreed = doubt <= _AGREEMENT * np.maximum(miss, 1)
            stays[open_[agreed]] = ~(miss > 4 * doubt)[agreed]
            undecided = ~(agreed | (miss <= 0))
            open_, coarse = open_[undecided], ends[undecided]
            plant = plant._replace(substeps=2 * plant.substeps)
        return stays

    def _plant(self) -> Plant:
        """The factor's states alone. In continuous time, no other state moves them."""
        model, factor = self._model, self._factor
        part = replace(
            model,
            states=tuple(model.states[state] for state in factor.states),
            inputs=tuple(model.inputs[axis - len(model.states)] for axis in factor.inputs),
            disturbances=tuple(self._felt),
            dynamics=tuple(model.dynamics[state] for state in factor.states),
            updates={},
            handovers={},
        )
        return plant_of(part)
