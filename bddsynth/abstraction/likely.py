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
from .boxes import FactorBoxes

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
    model: Model, part: FactorBoxes, numbers: Array, witnesses: Array
) -> list[AxisChances]:
    """The weights of some pairs of a factor, for each axis that it writes.

    `numbers` are the pairs' numbers on the factor's sub-grid. `witnesses`, shaped (2, pairs), has a
    cell and an input of the whole grid for each.
    """
    writes = list(part.factor.writes)
    sample = witnesses[:, :: max(len(numbers) // 500, 1)]
    states, inputs = grid.points(model.states, sample[0]).T, model.input_values[sample[1]]
    plant = refined(plant_of(model), model, states, inputs, tolerance=1 / _FINENESS)
    ends = np.empty((2, len(writes), len(numbers)), dtype=np.int32)
    for tile in (slice(at, at + _TILE) for at in range(0, len(numbers), _TILE)):
        mean, width = _image(model, plant, part, *witnesses[:, tile])
        for row, axis in enumerate(model.states[state] for state in writes):
            first, count = part.first[row, numbers[tile]], part.count[row, numbers[tile]]
            middle = mean[row] / axis.step - axis.first + 0.5 - first
            if axis.periodic:
                middle %= axis.size
            top = count.astype(np.int64) * _FINENESS
            low = np.clip(np.rint((middle - width[row] / 2) * _FINENESS), 0, top - 1)
            high = np.clip(np.rint((middle + width[row] / 2) * _FINENESS), low + 1, top)
            ends[:, row, tile] = np.nan_to_num(low), np.where(np.isnan(high), top, high)
    return [_weights(*ends[:, row]) for row in range(len(writes))]


def _image(
    model: Model, plant: Plant, part: FactorBoxes, cells: Array, inputs: Array
) -> tuple[Array, Array]:
    """The mean of the successor, and its width in cells. Shape: (states written, pairs)."""
    writes, n = list(part.factor.writes), len(model.states)
    steps = np.array([model.states[state].step for state in writes])
    middles = np.tile([d.middle for d in model.disturbances], (len(cells), 1))
    centre = np.hstack([grid.points(model.states, cells).T, middles])

    def image(point: Array) -> Array:
        return successors(plant, point[:, :n], model.input_values[inputs], point[:, n:])[:, writes]

    radii = {
        k: np.hypot(model.states[k].step / 2, model.states[k].measurement_error)
        for k in part.factor.states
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
