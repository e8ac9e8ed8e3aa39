"""A move of several samples in continuous time, for a controller with memory.

Under a delay, the first samples of a move still feel earlier inputs. Each of them is a *phase* of
its own, and one long phase follows under the input that is held. A phase starts from the box at
which the last one ended, as after a jump.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..language.expression import apply, substitute, variable
from ..model import grid
from ..model.memory import CLOCK, COPY, remembered
from ..model.problem import Model
from .after_jumps import FlowAfterJumps
from .structure import Factor
from .tile import Tile


class HeldFlow:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._gridded = [k for k in factor.states if not model.states[k].is_exact]
        self._phases = list(self._all_phases()) if self._gridded else []

    def follow(self, tile: Tile, slices: int) -> tuple[Array, Array]:
        """The box at the end, and one for each slice of the time."""
        model, states = self._model, self._factor.states
        box, ways = np.array([tile.centres] * 2), np.tile(tile.centres, (slices, 2, 1, 1))
        rows, jumped = [states.index(k) for k in self._gridded], dict[int, Array]()
        pieces: list[tuple[float, float, Array]] = []
        for start, samples, flow in self._phases:
            if slices:
                tubes = flow.tubes(tile, jumped, {}, slices if samples > 1 else 1)
                edges = start + np.linspace(0, samples, len(tubes) + 1)
                pieces += zip(edges[:-1], edges[1:], tubes, strict=True)
            box[:, rows] = ends = flow.ends(tile, jumped, {})[0]
            jumped = {k: ends[:, row] for row, k in enumerate(self._gridded)}
        if pieces:
            ways[:, :, rows] = _resliced(pieces, model.span, slices)
        self._add_memory(tile, box, ways)
        return box, ways

    def _all_phases(self) -> Iterator[tuple[int, int, FlowAfterJumps]]:
        """The first sample of each, the number of its samples, and its flow."""
        model, dynamics = self._model, list(self._model.dynamics)
        names = {own.kind: list[str]() for own in model.memory}
        for own in model.memory:
            names[own.kind].append(model.states[own.axis].name)
        earlier = {name: model.handovers[name] for name in names.get(COPY, [])}
        for start in range(model.span):
            following = substitute(dynamics, earlier)
            is_last = all(following[k] is dynamics[k] for k in self._gridded)
            samples = model.span - start if is_last else 1
            later, cycle = start * model.sampling_time, model.states[-1].period
            times = {name: variable(name) + later for name in names.get(CLOCK, [])}
            wrapped = {name: t - cycle * apply("floor", t / cycle) for name, t in times.items()}
            phase = replace(
                model,
                span=1,
                sampling_time=samples * model.sampling_time,
                dynamics=tuple(substitute(dynamics, wrapped)),
            )
            yield start, samples, FlowAfterJumps(phase, self._factor)
            if is_last:
                return
            dynamics = following

    def _add_memory(self, tile: Tile, box: Array, ways: Array) -> None:
        """Each combination of memory and input is followed once, sample by sample."""
        model, factor, slices = self._model, self._factor, len(ways)
        kept = [own for own in model.memory if own.axis in factor.states]
        if not kept:
            return
        axes = [own.axis for own in kept]
        rows = [factor.states.index(k) for k in axes]
        read = [model.axes[k] for k in (*axes, *factor.inputs)]
        numbers = grid.strides(grid.shape(read))[: len(axes)] @ tile.indices[rows]
        numbers += tile.inputs * np.prod(grid.shape(read[: len(axes)]))
        distinct, position = np.unique(numbers, return_inverse=True)
        pairs = np.zeros((len(distinct), len(model.axes)), dtype=np.int64)
        pairs[:, [*axes, *factor.inputs]] = grid.indices(read, distinct).T
        lasts = [model.sampling_time * (1 + 2.0**-30) * (own.kind == CLOCK) for own in kept]
        pieces = []
        for sample in range(model.span):
            values = grid.values_at(read[: len(axes)], pairs[:, axes]).T
            pieces.append((sample, sample + 1, np.array([values, values + np.c_[lasts]])))
            pairs[:, axes] = remembered(kept, pairs)
        box[:, rows] = grid.values_at(read[: len(axes)], pairs[:, axes]).T[:, position]
        if slices:
            ways[:, :, rows] = _resliced(pieces, model.span, slices)[..., position]


def _resliced(pieces: Sequence[tuple[float, float, Array]], span: int, slices: int) -> Array:
    """For equal slices of the time, the hull of the pieces that overlap each."""
    ways = []
    for part in range(slices):
        start, end = part * span / slices, (part + 1) * span / slices
        own = np.array([bounds for low, high, bounds in pieces if low < end and high > start])
        ways.append([own[:, 0].min(axis=0), own[:, 1].max(axis=0)])
    return np.array(ways)
