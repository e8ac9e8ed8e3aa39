"""The true plant over one sampling period, without error bounds. No proof rests on this."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.expression import evaluate
from ..model.problem import Model

MAX_SUBSTEPS = 4096


def advance(
    model: Model,
    axes: Sequence[int],
    moved: Sequence[int],
    values: Mapping[str, Any],
    substeps: int,
) -> Array:
    """The states `moved` after one period, by the classical Runge-Kutta method.

    `values` holds the states `axes`, on which their motion depends, and the inputs and
    disturbances, which stay constant. Shape: (moved, *broadcast values).
    """
    if model.discrete:
        return evaluate([model.dynamics[i] for i in moved], values)
    names = [model.states[i].name for i in axes]
    dynamics = [model.dynamics[i] for i in axes]
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    x = np.array([np.broadcast_to(values[name], shape) for name in names], dtype=float)
    h = model.sampling_time / substeps

    def rate(at: Array) -> Array:
        return evaluate(dynamics, {**values, **dict(zip(names, at, strict=True))})

    with np.errstate(all="ignore"):
        for _ in range(substeps):
            k1 = rate(x)
            k2 = rate(x + h / 2 * k1)
            k3 = rate(x + h / 2 * k2)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + rate(x + h * k3))
    return x[[list(axes).index(i) for i in moved]]


def enough_substeps(model: Model, states: Array, inputs: Array, tolerance: float) -> int:
    """Substeps at which halving moves no sample by more than `tolerance` cells.

    `states` and `inputs` hold one sample per column. Where the dynamics have steps, the error
    falls too slowly for a fine tolerance, so past 64 substeps a thousandth of a cell will do.
    """
    if model.discrete:
        return 1
    values: dict[str, Any] = {
        axis.name: row for axis, row in zip(model.axes, [*states, *inputs], strict=True)
    }
    values |= {disturbance.name: disturbance.middle for disturbance in model.disturbances}
    axes = range(len(model.states))
    steps = np.array([[state.step] for state in model.states])
    substeps, coarse = 1, advance(model, axes, axes, values, 1)
    while substeps < MAX_SUBSTEPS:
        fine = advance(model, axes, axes, values, 2 * substeps)
        with np.errstate(all="ignore"):
            error = (np.abs(fine - coarse) / steps).max()
        if error <= (tolerance if substeps < 64 else max(tolerance, 1e-3)):
            break
        substeps, coarse = 2 * substeps, fine
    return substeps
