"""Successors under nonlinear dynamics, by validated integration of each cell."""

import math

import numpy as np

from ..arrays import Array
from ..language.expression import apply, substitute, total, variable
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from . import taylor_step
from .structure import Factor, Subsystem
from .tile import Image, Tile, cell_radii, input_bounds

MAX_STEPS = 4096
_PILOT_PAIRS = 512
_WORTH_HALVING = 0.015  # cells per axis: the least mean gain in width for which the step is halved
_CENTRE_ERROR = 1e-5  # cells: how well a single trajectory is followed, where that is possible


class FlowImager:
    """Encloses the flow of whole cells or, without `whole_cell`, of their undisturbed centres."""

    def __init__(self, model: Model, factor: Factor, *, whole_cell: bool = True) -> None:
        system = Subsystem.of(model, factor)
        self._model, self._factor, self._whole_cell = model, factor, whole_cell
        self._scales = np.array([model.states[state].step for state in factor.states])
        self._radii = cell_radii(model, factor) * whole_cell
        self._written = [factor.states.index(state) for state in factor.writes]
        self._names = system.names
        self._rates = Program(system.dynamics)
        step = taylor_step.step(system, self._scales.tolist(), whole_cell=whole_cell)
        self._step, self._carried = Program(list(step.values()), list(step)), list(step)
        self.steps = self._pilot()

    def __call__(self, tile: Tile) -> Image:
        box, way = self._integrate(tile, self.steps)
        retry = np.flatnonzero(np.isnan(box).any(axis=(0, 1)))
        retry, steps = retry[self._has_rates(tile[retry])], self.steps
        while retry.size and steps < MAX_STEPS:
            steps = min(4 * steps, MAX_STEPS)
            box[..., retry], way[..., retry] = self._integrate(tile[retry], steps)
            retry = retry[np.isnan(box[..., retry]).any(axis=(0, 1))]
        return Image(box[0, self._written], box[1, self._written], way)

    def _pilot(self) -> int:
        """Halve the step on a fixed sample of pairs until that gains little."""
        pairs = math.prod(self._factor.shape(self._model))
        sample = np.random.default_rng(0).integers(pairs, size=_PILOT_PAIRS)
        tile = Tile.of(self._model, self._factor, sample)
        tile = tile[self._has_rates(tile)]
        steps, coarse = 1, self._widths(tile, 1)
        while steps < MAX_STEPS and tile.inputs.size:
            fine = self._widths(tile, 2 * steps)
            both = np.isfinite(coarse + fine)
            # Most pairs should succeed at the first attempt; the rest are retried one by one.
            if both.any() and both.sum() >= 0.9 * np.isfinite(fine).sum():
                gain = (coarse - fine)[both]
                if self._whole_cell and gain.mean() <= _WORTH_HALVING * len(self._scales):
                    break
                if not self._whole_cell and np.quantile(gain, 0.9) <= _CENTRE_ERROR:
                    break
            steps, coarse = 2 * steps, fine
        return steps

    def _widths(self, tile: Tile, steps: int) -> Array:
        """Summed over the axes, in cells. Past the grid's own size, width makes no difference."""
        (low, high), _ = self._integrate(tile, steps)
        sizes = [[self._model.states[state].size] for state in self._factor.states]
        widths = (high - low) / self._scales[:, None]
        return np.where((widths <= 4 * np.array(sizes)).all(axis=0), widths.sum(axis=0), np.nan)

    def _has_rates(self, tile: Tile) -> Array:
        """Where the dynamics are undefined on the cell itself, no smaller step can help."""
        cells = dict(zip(self._names, _cells(tile, self._radii), strict=True))
        low, _ = self._rates(_fixed(self._model, self._factor, tile) | cells)
        return ~np.isnan(low.max(axis=0))

    def _integrate(self, tile: Tile, steps: int) -> tuple[Array, Array]:
        """The final box and the hull of the way, each shaped (2, states read, pairs)."""
        h = self._model.sampling_time / steps  # Exact: steps is a power of two.
        values = _fixed(self._model, self._factor, tile) | {taylor_step.STEP: (h, h)}
        values |= dict.fromkeys(self._carried, (0.0, 0.0))
        for i, cell in enumerate(_cells(tile, self._radii)):
            values[f"#c{i}"] = (tile.centres[i], tile.centres[i])
            values[f"#e{i}"] = (-self._radii[i], self._radii[i])
            values[f"#x{i}"] = values[f"#w{i}"] = cell
            values[f"#f{i}.{i}"] = (1.0, 1.0)
        low, high = self._step(values, steps)
        box, way = (
            [self._carried.index(f"#{letter}{i}") for i in range(len(self._radii))]
            for letter in "xw"
        )
        return np.stack([low[box], high[box]]), np.stack([low[way], high[way]])


class MapImager:
    """The same for a discrete-time plant: the better of direct and mean-value evaluation."""

    def __init__(self, model: Model, factor: Factor, *, whole_cell: bool = True) -> None:
        system = Subsystem.of(model, factor)
        self._model, self._factor, self._names = model, factor, system.names
        self._radii = cell_radii(model, factor)
        centre = {name: variable(f"#c{i}") for i, name in enumerate(system.names)}
        offsets = [variable(name) - at for name, at in centre.items()]
        outputs = substitute(system.calm(system.dynamics), centre)
        if whole_cell:
            for i, effect in enumerate(system.disturbance_effect):
                slopes = system.calm(system.by_state[i])
                spread = total(a * b for a, b in zip(slopes, offsets, strict=True))
                outputs[i] = apply("meet", outputs[i] + spread + effect, system.dynamics[i])
        self._program = Program(outputs)

    def __call__(self, tile: Tile) -> Image:
        values = _fixed(self._model, self._factor, tile)
        values |= dict(zip(self._names, _cells(tile, self._radii), strict=True))
        values |= {f"#c{i}": (centre, centre) for i, centre in enumerate(tile.centres)}
        return Image(*self._program(values))


def _fixed(model: Model, factor: Factor, tile: Tile) -> dict[str, Bounds]:
    disturbances = {d.name: (d.low, d.high) for d in model.disturbances}
    return input_bounds(model, factor, tile.inputs) | disturbances


def _cells(tile: Tile, radii: Array) -> list[Bounds]:
    reach = radii[:, None] + 2.0**-51 * (np.abs(tile.centres) + radii[:, None])
    return list(zip(tile.centres - reach, tile.centres + reach, strict=True))
