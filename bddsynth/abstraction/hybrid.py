"""Successors of a factor that has exact states, jumps or branches: a box for each way.

Each way first gives all that happens at once. In discrete time that is the whole step. In
continuous time it is the jump, after which the gridded states flow, and what is handed over.
An exact state must land on one of its values. Otherwise the pair is forbidden.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, variable
from ..model.memory import CLOCK
from ..model.problem import Model
from .after_jumps import FlowAfterJumps
from .spans import misses_a_value
from .structure import Factor, conditions_in, disturbances_in
from .tile import Image, Tile
from .ways import WayImager, empty_hull, ways_of, widen

Branch = tuple[Array, Image]  # Positions in a tile, and where those pairs go by one way.


def needs_ways(model: Model, factor: Factor) -> bool:
    axes = [model.states[k] for k in factor.states]
    steps = [model.dynamics[k] for k in (factor.writes if model.discrete else factor.states)]
    return (
        any(axis.is_exact or axis.stands_for or axis.name in model.updates for axis in axes)
        or any(own.values for own in disturbances_in(model, steps))
        or (model.discrete and bool(conditions_in(model, steps)))
    )


class HybridImager:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        names = {k: model.states[k].name for k in factor.states}
        # What is computed at once: next values, or values after the jump. Exact ones are last, so
        # that their conditions are the first to be split.
        at_once: dict[int, Expr] = {k: model.dynamics[k] for k in factor.writes}
        if not model.discrete:
            at_once = {k: model.updates[own] for k, own in names.items() if own in model.updates}
            at_once |= {k: model.handovers[names[k]] for k in factor.writes if self._is_handed(k)}
        self._rows = sorted(at_once, key=lambda k: model.states[k].is_exact)
        outputs = [at_once[k] for k in self._rows]
        rates = [] if model.discrete else [model.dynamics[k] for k in factor.states]
        valued = [own for own in disturbances_in(model, outputs + rates) if own.values]
        self._ways = [WayImager(model, factor, way) for way in ways_of(model, outputs, valued)]

    def __reduce__(self) -> tuple[Any, ...]:
        return HybridImager, (self._model, self._factor)

    def __call__(self, tile: Tile) -> Image:
        return self.hull(tile, self.branches(tile))

    def branches(self, tile: Tile) -> list[Branch]:
        found = []
        for imager in self._ways:
            pairs, bounds, forbidden = self._at_once(imager, tile)
            if not len(pairs):
                continue
            passage = None
            if not self._model.discrete:
                passage, jumped = (
                    self._standing(tile[pairs], bounds, 1)[0],
                    self._jumped(imager, bounds),
                )
                ends = {k: passage[:, row] for row, k in enumerate(self._factor.states)}
                if self._flows:
                    box, way = self._flow.ends(tile[pairs], jumped, imager.way.values)
                    for row, k in enumerate(self._flow.gridded):
                        ends[k], passage[:, self._factor.states.index(k)] = box[:, row], way[:, row]
                bounds = ends | {k: own for k, own in bounds.items() if self._is_handed(k)}
            low, high = np.stack([bounds[k] for k in self._factor.writes], axis=1)
            low[:, forbidden] = high[:, forbidden] = np.nan
            found.append((pairs, Image(low, high, passage, forbidden=forbidden)))
        return found

    def hull(self, tile: Tile, branches: list[Branch]) -> Image:
        """One box round them all. It is unknown if any of them is, or if there is none."""
        bounds = empty_hull(len(self._factor.writes), len(tile))
        forbidden = np.zeros(len(tile), dtype=np.bool_)
        for pairs, own in branches:
            widen(bounds, pairs, np.array([own.low, own.high]))
            forbidden[pairs] |= False if own.forbidden is None else own.forbidden
        low, high = np.where(np.isfinite(bounds).all(axis=(0, 1)), bounds, np.nan)
        anywhere = np.multiply.outer([-1e100, 1e100], np.ones(tile.centres.shape))
        return Image(low, high, anywhere, forbidden=forbidden)

    def tubes(self, tile: Tile, slices: int) -> Array:
        """As `FlowImager.tubes`, round all ways."""
        hull = np.array([empty_hull(len(self._factor.states), len(tile))] * slices)
        for imager in self._ways:
            pairs, bounds, forbidden = self._at_once(imager, tile)
            own = self._standing(tile[pairs], bounds, slices)
            if self._flows and len(pairs):
                rows = [self._factor.states.index(k) for k in self._flow.gridded]
                given = tile[pairs], self._jumped(imager, bounds), imager.way.values
                own[:, :, rows] = self._flow.tubes(*given, slices)
            own[..., forbidden] = np.nan
            for part, tube in zip(hull, own, strict=True):
                widen(part, pairs, tube)
        return np.where(np.isfinite(hull), hull, np.nan)

    @cached_property
    def _flow(self) -> FlowAfterJumps:
        return FlowAfterJumps(self._model, self._factor)

    @property
    def _flows(self) -> bool:
        states = self._factor.states
        return any(not (self._model.states[k].is_exact or self._is_handed(k)) for k in states)

    def _is_handed(self, state: int) -> bool:
        return self._model.states[state].name in self._model.handovers

    def _at_once(self, imager: WayImager, tile: Tile) -> tuple[Array, dict[int, Array], Array]:
        """The pairs that may take a way, their bounds by state, and which are forbidden."""
        pairs, found = imager(tile)
        bounds = {k: found[:, row] for row, k in enumerate(self._rows)}
        forbidden = np.zeros(len(pairs), dtype=np.bool_)
        for k, axis in ((k, self._model.states[k]) for k in self._rows):
            if axis.is_exact:
                misses = misses_a_value(axis, bounds[k])
                bounds[k] = np.where(misses, np.nan, axis.wrapped(bounds[k]))
                forbidden |= misses
        return pairs, bounds, forbidden

    def _jumped(self, imager: WayImager, bounds: dict[int, Array]) -> dict[int, Array]:
        """Of the states that this way's jump may move."""
        return {
            k: bounds[k]
            for k, output in zip(self._rows, imager.way.outputs, strict=True)
            if not self._is_handed(k) and output is not variable(self._model.states[k].name)
        }

    def _standing(self, tile: Tile, bounds: dict[int, Array], slices: int) -> Array:
        """Tubes for all that does not flow: it stands where the jump has put it, but the clock."""
        model, states = self._model, self._factor.states
        tubes = np.tile(tile.centres, (slices, 2, 1, 1))
        clocks = {own.axis for own in model.memory if own.kind == CLOCK}
        for row, k in enumerate(states):
            if k in clocks:
                edges = np.linspace(0, model.sampling_time * (1 + 2.0**-40), slices + 1)
                tubes[:, :, row] += np.array([edges[:-1] * (1 - 2.0**-30), edges[1:]]).T[..., None]
            elif self._is_handed(k):
                tubes[:, :, row] = np.array(model.states[k].widened)[:, tile.indices[row]]
            elif k in bounds:
                tubes[:, :, row] = bounds[k]
        return tubes
