"""The flow of a period, from wherever a jump has put the plant.

During the period, exact states and the values of disturbances stand still, as inputs do. So the
usual integrators get a model in which they are inputs. The clock runs on: it is its value at the
sample, plus a disturbance from 0 to the period.

The integrators start from boxes of a cell's size, round any centre. What a jump makes of a cell is
covered by such boxes, and the result is the hull of theirs.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..language.expression import substitute, variable
from ..model import grid
from ..model.grid import InputAxis
from ..model.memory import CLOCK
from ..model.problem import Disturbance, Model
from .affine import affine_imager
from .flows import FlowImager
from .structure import Factor, Subsystem, disturbances_in
from .tile import Imager, Tile

_SINCE = "#since"
_MOST_COVERS = 4096  # Cells that a jump may spread one cell over. More leave no box.


class FlowAfterJumps:
    """For a factor's gridded states. Bounds are shaped (2, those states, pairs)."""

    def __init__(self, model: Model, factor: Factor) -> None:
        self.gridded = [k for k in factor.states if not model.states[k].is_exact]
        self._model, self._factor = model, factor
        rates = [model.dynamics[k] for k in self.gridded]
        read, felt = set().union(*(r.variables for r in rates)), disturbances_in(model, rates)
        self._held = [
            k for k in factor.reads if k not in self.gridded and model.axes[k].name in read
        ]
        self._valued = [own for own in felt if own.values]
        clocks = [model.states[own.axis].name for own in model.memory if own.kind == CLOCK]
        inputs = [(model.axes[k].name, model.axes[k].centres.tolist()) for k in self._held]
        inputs += [(own.name, own.values) for own in self._valued]
        self._flow = replace(
            model,
            # A meter's limits bound its values, and stop nothing.
            states=tuple(
                replace(axis, limits=(-np.inf, np.inf), stands_for="") if axis.stands_for else axis
                for axis in (model.states[k] for k in self.gridded)
            ),
            inputs=tuple(InputAxis(name, tuple(values)) for name, values in inputs),
            disturbances=(
                *(own for own in felt if not own.values),
                Disturbance(_SINCE, 0, model.sampling_time),
            ),
            dynamics=tuple(substitute(rates, {t: variable(t) + variable(_SINCE) for t in clocks})),
            memory=(),
            updates={},
            handovers={},
        )
        states = tuple(range(len(self.gridded)))
        shifted = tuple(self.gridded.index(k) for k in factor.shifted)
        self._whole = Factor(
            states, states, tuple(range(len(states), len(self._flow.axes))), shifted
        )

    def ends(
        self, tile: Tile, jumped: Mapping[int, Array], values: Mapping[str, float]
    ) -> tuple[Array, Array]:
        """Bounds at the end of the period, and on the way there.

        `jumped` has the bounds after the jump, shaped (2, pairs), of the states that it may move.
        """

        def flow(starts: Tile) -> Array:
            image = self._imager(starts)
            anywhere = np.multiply.outer([-1e100, 1e100], np.ones(image.low.shape))
            return np.array(
                [[image.low, image.high], anywhere if image.passage is None else image.passage]
            )

        box, passage = self._over_covers(tile, jumped, values, flow)
        return box, passage

    def tubes(
        self, tile: Tile, jumped: Mapping[int, Array], values: Mapping[str, float], slices: int
    ) -> Array:
        return self._over_covers(tile, jumped, values, lambda own: self._flows.tubes(own, slices))

    @cached_property
    def _flows(self) -> FlowImager:
        imager = FlowImager(self._flow, self._whole)
        imager.side = 1  # Blocks are made of the grid's own cells.
        return imager

    @cached_property
    def _imager(self) -> Imager:
        is_affine = Subsystem.of(self._flow, self._whole).is_affine
        return affine_imager(self._flow, self._whole) if is_affine else self._flows

    def _over_covers(
        self, tile: Tile, jumped: Mapping[int, Array], values: Mapping[str, float],
        flow: Callable[[Tile], Array],
    ) -> Array:  # fmt: skip
        """`flow` gives bounds shaped (any, 2, states, starts)."""
        numbers = self._numbers(tile, jumped, values)
        covers = {k: self._cover(k, jumped[k]) for k in self.gridded if k in jumped}
        total = np.prod([np.ones(len(tile)), *(own[2] for own in covers.values())], axis=0)
        is_known = (total <= _MOST_COVERS) & (numbers >= 0)
        total = np.where(is_known, total, 0).astype(np.int64)
        owner, firsts = np.repeat(np.arange(len(tile)), total), np.cumsum(total) - total
        rest = np.arange(len(owner)) - firsts[owner]
        centres = tile.centres[[self._factor.states.index(k) for k in self.gridded]][:, owner]
        for k, (first, gap, count) in covers.items():
            rest, place = np.divmod(rest, count[owner].astype(np.int64))
            centres[self.gridded.index(k)] = first[owner] + place * gap[owner]
        found = flow(
            Tile(np.zeros(centres.shape, np.int64), centres, numbers[owner].astype(np.int64))
        )
        result = np.full((*found.shape[:-1], len(tile)), np.nan)
        for end, hull in enumerate((np.minimum, np.maximum) if len(owner) else ()):
            result[:, end][..., is_known] = hull.reduceat(found[:, end], firsts[is_known], axis=-1)
        return result

    def _numbers(
        self, tile: Tile, jumped: Mapping[int, Array], values: Mapping[str, float]
    ) -> Array:
        """Of all that stands still, as the flow's input. NaN where a state has left its values."""
        model, factor = self._model, self._factor
        inputs = grid.indices([model.axes[k] for k in factor.inputs], tile.inputs)
        index = dict(zip(factor.states + factor.inputs, [*tile.indices, *inputs], strict=True))
        places: list[Array | int] = [
            model.states[k].positions(jumped[k][0]) if k in jumped else index[k] for k in self._held
        ]
        places += [own.values.index(values[own.name]) for own in self._valued]
        strides = grid.strides(grid.shape(self._flow.inputs))
        terms = (place * stride for place, stride in zip(places, strides, strict=True))
        return sum(terms, np.zeros(len(tile)))

    def _cover(self, state: int, bounds: Array) -> tuple[Array, Array, Array]:
        """The first centre, the gap between centres, and their count, which is NaN if unknown.

        Half of a cell's guard is left for the rounding of the centres. That is sized for the grid,
        so a jump to far beyond it has no cover.
        """
        axis, (low, high) = self._model.states[state], bounds
        reach, room = axis.radius - axis.guard / 2, axis.edges[1] - axis.edges[0]
        is_near = (axis.edges[0] - room <= low) & (high <= axis.edges[1] + room)
        if state in self._factor.shifted:  # Its bounds are counted from the pair's own cell.
            is_near = (-room <= low) & (high <= room)
        count = np.where(is_near, np.maximum(np.ceil((high - low) / (2 * reach)), 1), np.nan)
        first = np.where(count > 1, low + reach, low / 2 + high / 2)
        return first, (high - low - 2 * reach) / np.maximum(count - 1, 1), count
