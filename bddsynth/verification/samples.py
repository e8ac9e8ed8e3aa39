"""Sampled steps of the true plant, from cell corners under extreme disturbances.

This check trusts neither the boxes nor the interval arithmetic behind them.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from ..language.expression import evaluate
from ..model import grid
from ..model.problem import Model
from .equations import BoxedPairs

SAMPLES = 20_000
_PIECES = 4  # A disturbance may change ends this often in a period.
_ACCURACY = 1e-6  # cells
_MOST_SUBSTEPS = 1024


def steps_stay_inside(boxed: BoxedPairs, seed: int = 0) -> str | None:
    model, pairs = boxed.controller.model, boxed.controller.pairs
    random = np.random.default_rng(seed)
    chosen = random.integers(len(pairs), size=SAMPLES)
    steps = np.array([[axis.step] for axis in model.states])
    errors = np.array([[axis.measurement_error] for axis in model.states])
    start = grid.points(model.states, pairs.cells[pairs.rows[chosen]])
    start += (steps / 2 + errors) * random.choice([-1, 1], start.shape)
    inputs = model.input_values[pairs.inputs[chosen]].T
    ends = random.integers(2, size=(_PIECES, len(model.disturbances), SAMPLES))
    ends[:, :, ::2] = ends[0, :, ::2]  # Half of the samples hold one end throughout.
    limits = np.array([[d.low, d.high] for d in model.disturbances]).reshape(-1, 2, 1)
    disturbances = np.where(ends, limits[:, 1], limits[:, 0])

    seen = [
        axis.low + (x - axis.low) % axis.period if axis.periodic else x
        for axis, x in zip(model.states, start, strict=True)
    ]
    values = dict(zip((axis.name for axis in model.axes), [*seen, *inputs], strict=True))
    for key, condition in model.safe_conditions.items():
        for k in np.flatnonzero(evaluate([condition], values)[0] != 1)[:1]:
            return f"{key} fails at {grid.describe(model.axes, [*start[:, k], *inputs[:, k]])}"

    end, doubt = _settled_step(model, start, inputs, disturbances)
    measured = (end + errors * random.choice([-1, 1], start.shape)) / steps + 0.5
    cell, fine = np.zeros(SAMPLES, dtype=np.int64), np.isfinite(measured).all(axis=0)
    for k, axis in reversed(list(enumerate(model.states))):
        first, count = (part[k, chosen].astype(np.int64) for part in boxed.boxes)
        position = np.nan_to_num(measured[k], posinf=0, neginf=0) - axis.first - first + doubt
        if axis.periodic:
            position %= axis.size
        fine &= (position >= 0) & (position <= count + 2 * doubt)
        index = first + np.clip(position - doubt, 0, np.maximum(count - 1, 0)).astype(np.int64)
        cell = cell * axis.size + index % axis.size
    for k in np.flatnonzero(~fine | (boxed.controller.row_of_cell[cell] < 0))[:1]:
        return (
            f"from {grid.describe(model.axes, [*start[:, k], *inputs[:, k]])} the plant reaches "
            f"{grid.describe(model.states, end[:, k])}, outside "
            + ("the winning set" if fine[k] else "its successor box")
        )
    return None


def _settled_step(
    model: Model, start: Array, inputs: Array, disturbances: Array
) -> tuple[Array, Array]:
    """The next states, and how many cells the integrator may be off for each."""
    steps = np.array([[axis.step] for axis in model.states])
    end, doubt = _step(model, start, inputs, disturbances, 1), np.zeros(start.shape[1])
    unsure, substeps = np.arange(0 if model.discrete else start.shape[1]), 1
    while len(unsure) and substeps < _MOST_SUBSTEPS:
        substeps *= 2
        finer = _step(
            model, start[:, unsure], inputs[:, unsure], disturbances[..., unsure], substeps
        )
        with np.errstate(all="ignore"):
            doubt[unsure] = (np.abs(finer - end[:, unsure]) / steps).max(axis=0)
        end[:, unsure] = finer
        unsure = unsure[~(doubt[unsure] <= _ACCURACY)]
    return end, 10 * np.clip(np.nan_to_num(doubt), _ACCURACY, 0.01)


def _step(model: Model, x: Array, inputs: Array, disturbances: Array, substeps: int) -> Array:
    """By the classical Runge-Kutta method, with `substeps` for each piece of the disturbances."""
    names = model.variables

    def rate(at: Array, piece: Any) -> Array:
        return evaluate(model.dynamics, dict(zip(names, [*at, *inputs, *piece], strict=True)))

    if model.discrete:
        return rate(x, disturbances[0])
    h = model.sampling_time / (_PIECES * substeps)
    with np.errstate(all="ignore"):
        for piece in (piece for piece in disturbances for _ in range(substeps)):
            k1 = rate(x, piece)
            k2 = rate(x + h / 2 * k1, piece)
            k3 = rate(x + h / 2 * k2, piece)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + rate(x + h * k3, piece))
    return x
