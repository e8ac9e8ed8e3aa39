"""Successors under nonlinear dynamics: which integrator takes which pair, and with what step.

Every integrator's result is an enclosure, and a pair gets the intersection of those that were
tried. So nothing here bears on soundness. A pair's box depends on the model alone, and not on the
other pairs of its tile.

All pairs first get `Taylor`, with the step that suits the usual pair of a fixed sample. A box is
*loose* if it is clearly wider than the linearized flow and the disturbances explain. Loose pairs
go on to finer steps and to the other integrators, for as long as that helps them.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..numerics.program import Program
from .faces import Faces, is_rough
from .linearized import Linearized
from .sieve import Sieve
from .spans import walls
from .structure import Factor, Subsystem
from .taylor import Flow, Taylor
from .tile import Blocks, Image, Tile, cell_bounds, cell_radii, fixed_bounds
from .tubes import Enclosure

Integrator = Callable[[Tile, int, int], Enclosure]

_SAMPLE, _SMALL_SAMPLE = 256, 32
_MOST_STEPS, _MOST_STEPS_FOR_CENTRES = 32, 256
_MANY_PAIRS = 200_000  # From here on, less is spent on each.
#: In cells, for few pairs and for many: the mean gain per axis for which the step is halved, and
#: the excess from which a box is loose.
_WORTH_HALVING, _LOOSE = (0.004, 0.015), (0.2, 1.0)
_CENTRE_ERROR = 1e-5  # cells: how well a single trajectory is followed, where that is possible
_BLOCKS_FROM, _SIDES = 1_000_000, (4, 3, 2)


class FlowImager:
    """Encloses the flow of whole cells or, without `whole_cell`, of their undisturbed centres.

    With a `sieve`, the pairs that it rejects are skipped.
    """

    def __init__(
        self, model: Model, factor: Factor, *, whole_cell: bool = True, sieve: Sieve | None = None
    ) -> None:
        self._model, self._factor, self._whole_cell, self._sieve = model, factor, whole_cell, sieve
        system = Subsystem.of(model, factor)
        self._is_rough, self._names = is_rough(system), system.names
        self._scales = np.array([[model.states[state].step] for state in factor.states])
        self._rates = Program(system.dynamics, points=factor.input_names(model))
        self._taylor = Taylor(model, factor, whole_cell)
        many = factor.size(model) >= _MANY_PAIRS
        self._worth_halving, self._loose = _WORTH_HALVING[many], _LOOSE[many]

        sample = Tile.sample(model, factor, 8 * _SAMPLE)
        sample = sample[self._is_wanted(sample)][: 2 * _SAMPLE]
        staying = np.ones(len(sample), np.bool_) if sieve is None else sieve.may_stay(sample)
        sample = sample[staying][:_SAMPLE]
        self.steps = self._choose_steps(sample)
        self.side = self._choose_side(sample)
        self._sieves_first = self.side == 1 and staying.sum() < 0.9 * len(staying)
        self._sieves_blocks = self.side > 1 and staying.sum() < 0.75 * len(staying)
        self._usual_excess = np.zeros_like(self._scales)
        if system.disturbances and whole_cell and len(sample):
            self._usual_excess = self._disturbances_share(sample[:_SMALL_SAMPLE])

    def __call__(self, tile: Tile) -> Image:
        found, skipped = self._enclose(tile, 1)
        written = [self._factor.states.index(state) for state in self._factor.writes]
        return Image(found.box[0, written], found.box[1, written], found.ways[0], skipped)

    def tubes(self, tile: Tile, slices: int) -> Array:
        """A box for each slice of the period. Shape: (slices, 2, states read, pairs)."""
        return self._enclose(tile, slices)[0].ways

    def useful(self, blocks: Blocks, chosen: Array) -> Array:
        """The `chosen` blocks, less those that a few steps show to end wholly off the grid.

        Whatever box such a block's pairs got would be blocked. The blocks that are followed here
        have twice the side, so each holds some of the others whole.
        """
        if not (self._sieves_blocks and self.steps):
            return chosen
        model, factor = self._model, self._factor
        tile = Tile.of(model, factor, blocks.corners(chosen))
        box = self._taylor.round_blocks(tile, max(self.steps // 2, 1), 2 * self.side)
        low, high = box[:, [factor.states.index(k) for k in factor.gridded]]
        first, last = np.array([walls(model.states[k]) for k in factor.gridded]).T[..., None]
        return chosen[~((high < first) | (low > last)).any(axis=0)]

    def _enclose(self, tile: Tile, slices: int) -> tuple[Enclosure, int]:
        sieve = self._sieve
        pairs = np.arange(len(tile)) if sieve is None else np.flatnonzero(sieve.is_safe(tile))
        if sieve and self._sieves_first:
            pairs = pairs[sieve.may_fit(tile[pairs])]
        skipped = len(tile) - len(pairs)
        first = self._first_try(tile[pairs] if skipped else tile, slices)
        if skipped:
            found = Enclosure.unknown(slices, len(self._scales), len(tile))
            found.narrow(pairs, first.enclosure)
        else:
            found = first.enclosure

        enough = np.zeros(tile.centres.shape)
        enough[:, pairs] = (
            np.nan_to_num(first.linear) + self._usual_excess + self._loose * self._scales
        )
        pairs = pairs[~(first.enclosure.widths <= enough[:, pairs]).all(axis=0)]
        pairs = pairs[self._is_wanted(tile[pairs])]
        if sieve and not self._sieves_first:
            staying = sieve.may_fit(tile[pairs])
            skipped += int(np.isnan(found.box[0, 0, pairs[~staying]]).sum())
            pairs = pairs[staying]
        self._refine(tile, found, pairs, enough)
        return found, skipped

    def _first_try(self, tile: Tile, slices: int) -> Flow:
        if self.steps is None:
            return Flow(
                Enclosure.unknown(slices, *tile.centres.shape), np.zeros(tile.centres.shape)
            )
        if self.side > 1 and slices == 1:
            return self._taylor.of_blocks(tile, 2 * self.steps, self.side)
        return self._taylor.of_cells(tile, max(self.steps, slices), slices)

    def _refine(self, tile: Tile, found: Enclosure, pairs: Array, enough: Array) -> None:
        """Narrow `found` for the loose `pairs`, until their widths are within `enough`."""
        slices = len(found.ways)

        def loose(pairs: Array) -> Array:
            return ~np.asarray((found.widths[:, pairs] <= enough[:, pairs]).all(axis=0))

        def climb(
            integrator: Integrator, levels: Sequence[int], pairs: Array, patient: bool
        ) -> None:
            """Finer steps for as long as they gain. A `patient` climb also outlasts failures."""
            last = np.full((len(self._scales), len(pairs)), np.inf)
            for steps in dict.fromkeys(max(level, slices) for level in levels):
                if not len(pairs):
                    return
                own = integrator(tile[pairs], steps, slices)
                found.narrow(pairs, own)
                gain = np.nan_to_num(last, nan=np.inf) - own.widths
                # Each level brings about a quarter of the last one's gain.
                promising = (gain > 2 * self._loose * self._scales) & (
                    own.widths - gain / 2 < found.widths[:, pairs]
                )
                failed = np.isnan(own.widths).any(axis=0)
                again = loose(pairs) & np.where(
                    failed,
                    patient & ((steps < 256) | np.isnan(found.box[0, 0, pairs])),
                    promising.any(axis=0),
                )
                pairs, last = pairs[again], own.widths[:, again]

        if self.steps is not None and len(pairs):
            finer = self._taylor.of_cells(tile[pairs], max(4 * self.steps, slices), slices)
            found.narrow(pairs, finer.enclosure)
            room = self._usual_excess + self._loose * self._scales
            enough[:, pairs] = np.fmax(enough[:, pairs], finer.linear + room)
            pairs = pairs[loose(pairs)]
        if self._is_rough and len(pairs):
            climb(self._faces, Faces.LEVELS, pairs, patient=True)
            pairs = pairs[loose(pairs)]
        if len(pairs):
            climb(self._linearized, Linearized.LEVELS, pairs, patient=False)

    @cached_property
    def _faces(self) -> Faces:
        return Faces(self._model, self._factor, self._whole_cell)

    @cached_property
    def _linearized(self) -> Linearized:
        return Linearized(self._model, self._factor, self._whole_cell)

    def _is_wanted(self, tile: Tile) -> Array:
        """Safe, and with dynamics that are defined on the cell: otherwise no step can help."""
        model, factor = self._model, self._factor
        cells = cell_bounds(
            model, factor, tile.centres, cell_radii(model, factor) * self._whole_cell
        )
        values = dict(zip(self._names, zip(*cells, strict=True), strict=True))
        low, _ = self._rates(fixed_bounds(model, factor, tile.inputs) | values)
        defined = ~np.isnan(low.max(axis=0))
        return defined if self._sieve is None else defined & self._sieve.is_safe(tile)

    def _choose_steps(self, sample: Tile) -> int | None:
        """Halve the step until the usual pair gains little. None if most pairs fail throughout."""
        most = _MOST_STEPS if self._whole_cell else _MOST_STEPS_FOR_CENTRES
        steps, coarse = 1, self._widths(self._taylor.of_cells(sample, 1))
        while steps < most and len(sample):
            fine = self._widths(self._taylor.of_cells(sample, 2 * steps))
            both = np.isfinite(coarse + fine)
            if both.any() and both.sum() >= 0.9 * np.isfinite(fine).sum():
                gain = (coarse - fine)[both]
                if self._whole_cell and np.minimum(gain, self._loose).mean() <= self._worth_halving:
                    return steps
                if (
                    not self._whole_cell
                    and np.quantile(gain, 0.9) * len(self._scales) <= _CENTRE_ERROR
                ):
                    return steps
            steps, coarse = 2 * steps, fine
        return steps if 2 * np.isfinite(coarse).sum() >= len(sample) else None

    def _choose_side(self, sample: Tile) -> int:
        """The largest blocks that, with half the step, are as tight as single cells."""
        if self.steps and self._whole_cell and self._factor.size(self._model) >= _BLOCKS_FROM:
            single = self._widths(self._taylor.of_cells(sample, self.steps))
            for side in _SIDES if np.isfinite(single).any() else ():
                loss = self._widths(self._taylor.of_blocks(sample, 2 * self.steps, side)) - single
                loss = np.fmin(loss[np.isfinite(single)], self._loose)
                if side ** len(self._factor.gridded) > 2 and loss.mean() <= self._worth_halving / 4:
                    return side
        return 1

    def _disturbances_share(self, sample: Tile) -> Array:
        """How much wider than the linearized flow the usual box is at best, along each axis."""
        found, linear = self._first_try(sample, 1)
        linear = np.nan_to_num(linear)
        enough = linear + self._loose * self._scales
        if not (np.median(found.widths - enough, axis=1) <= 0).all():
            self._refine(sample, found, np.arange(len(sample)), enough)
        excess = (found.widths - linear)[:, ~np.isnan(found.widths).any(axis=0)]
        return (
            np.maximum(np.median(excess, axis=1, keepdims=True), 0)
            if excess.size
            else 0 * self._scales
        )

    def _widths(self, flow: Flow) -> Array:
        """The mean over the axes, in cells. Past the grid's own size, width makes no difference."""
        sizes = np.array([[self._model.states[state].size] for state in self._factor.states])
        widths = flow.enclosure.widths / self._scales
        return np.where((widths <= 4 * sizes).all(axis=0), widths.mean(axis=0), np.nan)
