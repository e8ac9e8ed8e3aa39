"""Successors under nonlinear dynamics, by validated integration of each cell."""

import math

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, apply, dot, substitute, variable
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from . import taylor_step
from .structure import Factor, Subsystem
from .taylor_step import Reached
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
        inputs = [axis.name for axis in model.inputs]
        self._rates = Program(system.dynamics, points=inputs)
        self._state = Reached.variables(len(system.names))
        self._carried = [entry.name for entry in self._state.flat()]
        step = taylor_step.step(system, self._scales.tolist(), whole_cell=whole_cell)
        self._step = Program(step.flat(), self._carried, points=inputs)
        self.steps = self._pilot()

    def __call__(self, tile: Tile) -> Image:
        box, (way,) = self._enclose(tile, 1)
        return Image(box[0, self._written], box[1, self._written], way)

    def tubes(self, tile: Tile, slices: int) -> Array:
        """A box for each slice of the period. Shape: (slices, 2, states read, pairs)."""
        return self._enclose(tile, slices)[1]

    def _enclose(self, tile: Tile, slices: int) -> tuple[Array, Array]:
        steps = max(self.steps, slices)
        box, ways = self._integrate(tile, steps, slices)
        retry = np.flatnonzero(np.isnan(box).any(axis=(0, 1)))
        retry = retry[self._has_rates(tile[retry])]
        while retry.size and steps < MAX_STEPS:
            steps = min(4 * steps, MAX_STEPS)
            box[..., retry], ways[..., retry] = self._integrate(tile[retry], steps, slices)
            retry = retry[np.isnan(box[..., retry]).any(axis=(0, 1))]
        return box, ways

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

    def _integrate(self, tile: Tile, steps: int, slices: int = 1) -> tuple[Array, Array]:
        """The final box, shaped (2, states read, pairs), and such a hull for each slice's way."""
        h, state = self._model.sampling_time / steps, self._state  # Exact: a power of two.
        values = _fixed(self._model, self._factor, tile) | {taylor_step.STEP: (h, h)}
        values |= dict.fromkeys(self._carried, (0.0, 0.0))
        offsets = taylor_step.named("e", len(self._radii))
        for i, cell in enumerate(_cells(tile, self._radii)):
            values[offsets[i].name] = (-self._radii[i], self._radii[i])
            values[state.centre[i].name] = (tile.centres[i], tile.centres[i])
            values[state.matrix[i][i].name] = (1.0, 1.0)
            values[state.box[i].name] = cell

        def bounds(entries: list[Expr]) -> Array:
            return np.stack([values[entry.name] for entry in entries], axis=1)

        ways = []
        for _ in range(slices):
            values |= {w.name: values[x.name] for w, x in zip(state.way, state.box, strict=True)}
            ends = zip(*self._step(values, steps // slices), strict=True)
            values |= dict(zip(self._carried, ends, strict=True))
            ways.append(bounds(state.way))
        return bounds(state.box), np.stack(ways)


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
                spread = dot(slopes, offsets)
                outputs[i] = apply("meet", outputs[i] + spread + effect, system.dynamics[i])
        self._program = Program(outputs, points=[axis.name for axis in model.inputs])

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
