"""Pairs that no controller can use, and that therefore need no box.

Skipping a pair blocks it, which is always sound. So plain floating point is good enough here.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..numerics.plant import Plant, plant_of, successors
from .cellwise import cell_predicates_within
from .spans import walls
from .structure import Factor, disturbances_in
from .tile import Tile, cell_radii

_FEWEST_SUBSTEPS, _MOST_SUBSTEPS, _MOST_FOR_CORNERS = 2, 256, 8
_AGREEMENT = 0.05  # Of a cell, or of the distance by which a range is missed.
_NEARLY = 0.99  # A corner is taken this far out, so that rounding cannot move it off the grid.
_SAMPLE, _PROBING_SUBSTEPS = 64, 16


class Sieve:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._safe = cell_predicates_within(model, factor.reads)
        self._felt = disturbances_in(model, [model.dynamics[state] for state in factor.states])
        self._watched = [k for k in factor.gridded if not model.states[k].periodic]
        self._rows = [factor.states.index(k) for k in self._watched]
        self._cells = np.array([model.states[k].step for k in self._watched])

    def is_safe(self, tile: Tile) -> Array:
        model, factor = self._model, self._factor
        inputs = grid.indices([model.axes[axis] for axis in factor.inputs], tile.inputs)
        index = dict(zip(factor.states + factor.inputs, [*tile.indices, *inputs], strict=True))
        safe = np.ones(len(tile), dtype=np.bool_)
        for predicate in self._safe:
            safe &= predicate.at(model, index)
        return safe

    def may_stay(self, tile: Tile) -> Array:
        """False where the undisturbed solution from the centre ends outside a safe range."""
        return self._from_centres(tile)[0]

    def may_fit(self, tile: Tile) -> Array:
        """`may_stay`, and False too where the solution from a corner ends off the grid.

        Every box of such a pair would be blocked. Corners are tried only near a wall.
        """
        axes = [self._model.states[k] for k in self._factor.states]
        lowest, highest = np.array([axis.limits for axis in axes]).T
        walled = [walls(axes[row]) for row in self._rows]
        fits, ends = self._from_centres(tile)
        for end, (low, high), (corner, reach) in zip(ends.T, walled, self._corners, strict=True):
            for side, room in (-1, end - low), (1, high - end):
                near = np.flatnonzero(fits & (room >= 0) & (room < 1.25 * reach))
                starts = np.clip(tile.centres.T[near] + side * corner, lowest, highest)
                fits[near] = self._end_within(starts, tile.inputs[near], walled, _MOST_FOR_CORNERS)[
                    0
                ]
        return fits

    @cached_property
    def _corners(self) -> list[tuple[Array, float]]:
        """For each watched state, the offset in a cell that usually raises it most, and how far."""
        tile = Tile.sample(self._model, self._factor, _SAMPLE)
        radii = _NEARLY * cell_radii(self._model, self._factor)
        centre, *moved = (
            self._ends(tile.centres.T + offset, tile.inputs, _PROBING_SUBSTEPS)
            for offset in (0 * radii, *np.diag(radii))
        )
        effects = np.median(np.nan_to_num(moved - centre), axis=1).T
        return [(np.sign(own) * radii, float(np.abs(own).sum())) for own in effects]

    def _from_centres(self, tile: Tile) -> tuple[Array, Array]:
        bounds = [self._model.bounds(self._model.states[k]) for k in self._watched]
        return self._end_within(tile.centres.T, tile.inputs, bounds, _MOST_SUBSTEPS)

    def _end_within(
        self, starts: Array, inputs: Array, bounds: list[tuple[float, float]], most: int
    ) -> tuple[Array, Array]:
        """Which solutions may end within `bounds`, and roughly where each ends.

        Runge-Kutta steps are halved until two results agree. Where they never do, it may.
        """
        low, high = np.reshape(bounds, (-1, 2)).T
        stays, open_ = np.ones(len(starts), dtype=np.bool_), np.arange(len(starts))
        found, substeps = np.full((len(starts), len(low)), np.nan), _FEWEST_SUBSTEPS
        while len(open_) and len(low) and substeps <= most:
            ends = self._ends(starts[open_], inputs[open_], substeps)
            miss = (np.maximum(low - ends, ends - high) / self._cells).max(axis=1)
            doubt = (np.abs(ends - found[open_]) / self._cells).max(axis=1)
            agreed = doubt <= _AGREEMENT * np.maximum(miss, 1)
            stays[open_[agreed]], found[open_] = ~(miss > 4 * doubt)[agreed], ends
            open_, substeps = open_[~(agreed | (miss <= 0))], 2 * substeps
        return stays, found

    def _ends(self, starts: Array, inputs: Array, substeps: int) -> Array:
        """Of the watched states, without disturbances. Each start is a row."""
        values = grid.points([self._model.axes[axis] for axis in self._factor.inputs], inputs).T
        calm = np.tile([d.middle for d in self._felt], (len(starts), 1)).astype(float)
        plant = self._plant()._replace(substeps=substeps)
        return successors(plant, starts, values, calm)[:, self._rows]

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
