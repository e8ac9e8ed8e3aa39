"""Where in its box a pair's successor is likely to be. No proof rests on this.

The state is taken as uniform in its cell, and each disturbance as uniform in its range. Along each
axis the successor then has a mean, which is the true successor of the cell's centre, and a spread.
It is modelled as uniform, with that mean and spread, and cut to the box. A cell that only shifts
gets the weights of linear interpolation.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..numerics.plant import Plant, plant_of, refined, successors
from .structure import Factor

_TILE = 1 << 17
_FINENESS = 64  # Ends of an image are rounded to this part of a cell, so that pairs share weights.


class AxisChances(NamedTuple):
    """Along one axis. Pair p ends in cell ``skip + k`` of its box with chance ``chances[k]``.

    Its skip is ``skips[pattern[p]]``, and its chances are ``chances[ends[q] : ends[q + 1]]`` for
    ``q = pattern[p]``.
    """

    pattern: Array
    skips: Array
    ends: Array
    chances: Array


def likely_weights(
    model: Model,
    factor: Factor,
    witnesses: Array,
    firsts: Array,
    counts: Array,
    branches: bool = False,
) -> list[AxisChances]:
    """The weights of some pairs of a factor, for each axis that it writes.

    `witnesses`, shaped (2, pairs), has the cell and the input of each. `firsts` and `counts` are
    their boxes, along all axes.
    """
    writes, size = list(factor.writes), witnesses.shape[1]
    sample = witnesses[:, :: max(size // 500, 1)]
    states, inputs = grid.points(model.states, sample[0]).T, model.input_values[sample[1]]
    plant = refined(plant_of(model), model, states, inputs, tolerance=1 / _FINENESS)
    ends = np.empty((2, len(writes), size), dtype=np.int32)
    for tile in (slice(at, at + _TILE) for at in range(0, size, _TILE)):
        mean, width = _image(model, plant, factor, *witnesses[:, tile])
        for row, axis in enumerate(model.states[state] for state in writes):
            first, count = firsts[writes[row], tile], counts[writes[row], tile]
            middle = (mean[row] - axis.origin) / axis.step - axis.first + 0.5 - first
            if axis.periodic:
                middle %= axis.size
            # The sides of a branch that the centre does not take, or of a meter, are all alike.
            is_alike = axis.is_exact or bool(axis.stands_for)
            middle[is_alike | (branches & ((middle < 0) | (middle > count)))] = np.nan
            top = count.astype(np.int64) * _FINENESS
            low = np.clip(np.rint((middle - width[row] / 2) * _FINENESS), 0, top - 1)
            high = np.clip(np.rint((middle + width[row] / 2) * _FINENESS), low + 1, top)
            ends[:, row, tile] = np.nan_to_num(low), np.where(np.isnan(high), top, high)
    return [_weights(*ends[:, row]) for row in range(len(writes))]


def _image(
    model: Model, plant: Plant, factor: Factor, cells: Array, inputs: Array
) -> tuple[Array, Array]:
    """The mean of the successor, and its width in cells. Shape: (states written, pairs)."""
    writes, n = list(factor.writes), len(model.states)
    steps = np.array([model.states[state].step for state in writes])
    middles = np.tile([d.middle for d in model.disturbances], (len(cells), 1))
    centre = np.hstack([grid.points(model.states, cells).T, middles])

    def image(point: Array) -> Array:
        return successors(plant, point[:, :n], model.input_values[inputs], point[:, n:])[:, writes]

    radii = {
        k: np.hypot(model.states[k].spread, model.states[k].measurement_error)
        for k in factor.states
    }
    radii |= {n + k: disturbance.radius for k, disturbance in enumerate(model.disturbances)}
    mean, square = image(centre), np.zeros((len(cells), len(writes)))
    for column, radius in radii.items():
        nudge = radius * (np.arange(centre.shape[1]) == column)
        square += ((image(centre + nudge) - mean) * 2 / steps) ** 2
    return mean.T, np.sqrt(square).T


def _weights(low: Array, high: Array) -> AxisChances:
    distinct, pattern = np.unique(low.astype(np.int64) << 32 | high, return_inverse=True)
    low, high = np.divmod(distinct, 1 << 32)
    skips = low // _FINENESS
    lengths = (high - 1) // _FINENESS - skips + 1
    ends = np.concatenate([[0], np.cumsum(lengths)])
    owner = np.repeat(np.arange(len(distinct)), lengths)
    edge = (skips[owner] + np.arange(ends[-1]) - ends[owner]) * _FINENESS
    overlap = np.minimum(high[owner], edge + _FINENESS) - np.maximum(low[owner], edge)
    return AxisChances(pattern.astype(np.int32), skips, ends, overlap / (high - low)[owner])
