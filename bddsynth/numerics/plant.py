"""The true plant over one sampling period, compiled. No proof rests on this."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..arrays import Array
from ..errors import ModelError
from ..language.calculus import jacobian
from ..language.expression import Expr, apply, evaluate, total, variable
from ..model import grid
from ..model.problem import SAMPLED, TIME, Model
from ..model.signals import signal_limits
from ..runtime.kernels import in_chunks, inlined, leaf_kernel
from . import rosenbrock
from .native import call, compiled
from .rates import Plant, Workspace, sense, stopped

__all__ = [
    "MAX_SUBSTEPS",
    "Plant",
    "Workspace",
    "advance",
    "is_unstable",
    "plant_of",
    "refined",
    "sense",
    "successors",
    "workspace",
]

MAX_SUBSTEPS = 4096
_FEWEST_IMPLICIT = 16
_MOST_DENSE = 64  # States for which eigenvalues are computed.
_STABLE = 2.5  # The largest step times eigenvalue that the Runge-Kutta method is trusted with.


def plant_of(model: Model, signals: tuple[Expr, ...] = ()) -> Plant:
    names, handovers = tuple(model.variables), tuple(model.handovers.values())
    jumps = tuple(model.updates.get(own.name, variable(own.name)) for own in model.states)
    return Plant(
        compiled(model.dynamics, names),
        compiled(signals, (*names, TIME, SAMPLED)) if signals else 0,
        np.array([signal_limits(d) for d in model.disturbances], dtype=float).reshape(-1, 2),
        np.array([state.limits for state in model.states], dtype=float),
        float(model.sampling_time),
        0 if model.discrete else 1,
        np.array([state.step for state in model.states], dtype=float),
        jumps=compiled(jumps, names) if model.updates else 0,
        handovers=compiled(handovers, names) if handovers else 0,
        handed=len(handovers),
        repeats=model.span,
    )


def refined(plant: Plant, model: Model, states: Array, inputs: Array, tolerance: float) -> Plant:
    """With so many substeps that halving them moves no sample by more than `tolerance` cells.

    Where dynamics or signals have steps, the error falls too slowly for a fine tolerance, so past
    64 substeps a hundredth of a cell will do. A stiff plant gets the implicit method. One that
    neither method can follow is refused.
    """
    if model.discrete:
        return plant
    held = np.tile([d.middle for d in model.disturbances], (len(states), 1)).astype(float)
    plant, converged = _halved(plant, states, inputs, held, tolerance)
    unstable = is_unstable(model, states, inputs, plant.period / plant.substeps)
    if converged and not unstable.any():
        return plant
    implicit = plant._replace(implicit=True, substeps=_FEWEST_IMPLICIT)
    implicit, converged = _halved(implicit, states, inputs, held, tolerance)
    if converged:
        return implicit
    # Signals that are undefined, or too rough to converge, are not the integrators' fault.
    ends = successors(plant._replace(signals=0), states, inputs, held)
    lost = is_unstable(model, states, inputs, plant.period / plant.substeps)
    lost |= ~np.isfinite(ends).all(axis=1)
    if not lost.any():
        return plant
    if _halved(implicit._replace(signals=0, substeps=64), states, inputs, held, tolerance)[1]:
        return implicit
    where = grid.describe(model.axes, [*states[lost.argmax()], *inputs[lost.argmax()]])
    raise ModelError(
        f"dynamics: cannot be simulated from {where}: neither the explicit nor the implicit "
        "integrator converges. Smooth the steps in the fastest terms, or shorten sampling_time."
    )


def _halved(
    plant: Plant, states: Array, inputs: Array, held: Array, tolerance: float
) -> tuple[Plant, bool]:
    """The plant with enough substeps or the most, and whether they are enough."""
    coarse = successors(plant, states, inputs, held)
    while plant.substeps < MAX_SUBSTEPS:
        finer = plant._replace(substeps=2 * plant.substeps)
        fine = successors(finer, states, inputs, held)
        with np.errstate(all="ignore"):
            error = (np.abs(fine - coarse) / plant.cells).max()
        if error <= (tolerance if plant.substeps < 64 else max(tolerance, 1e-2)):
            return plant, True
        plant, coarse = finer, fine
    return plant, False


def is_unstable(model: Model, states: Array, inputs: Array, step: float) -> Array:
    """Flags the samples at which Runge-Kutta steps of this length amplify a fast mode.

    Two such results can agree and both be wrong, as where limits cut them off.
    """
    n, names = len(model.states), [axis.name for axis in model.axes]
    values = dict(zip(names, [*states.T, *inputs.T], strict=True))
    values |= {d.name: d.middle for d in model.disturbances}
    if n > _MOST_DENSE:
        return np.asarray(_largest_row_sum(model, values) * step > _STABLE)
    slopes = evaluate([s for row in jacobian(model.dynamics, names[:n]) for s in row], values)
    matrices = np.nan_to_num(slopes, posinf=0, neginf=0).T.reshape(-1, n, n)
    return np.asarray(np.abs(np.linalg.eigvals(matrices)).max(axis=1) * step > _STABLE)


def _largest_row_sum(model: Model, values: dict[str, Any]) -> Array:
    """Of the Jacobian, in cells. No eigenvalue is larger (Gershgorin), and it needs no matrix."""
    steps, sums = {axis.name: axis.step for axis in model.states}, []
    for axis, rate in zip(model.states, model.dynamics, strict=True):
        read = sorted(rate.variables & steps.keys())
        slopes = zip(read, jacobian([rate], read)[0], strict=True)
        sums.append(total(steps[name] / axis.step * apply("abs", own) for name, own in slopes))
    return np.asarray(np.nan_to_num(evaluate(sums, values), posinf=0).max(axis=0))


def successors(plant: Plant, states: Array, inputs: Array, held: Array) -> Array:
    """One period from each sample. Samples are rows, and sample k starts after k periods."""
    result = np.array(states, dtype=float, order="C")
    inputs, held = np.ascontiguousarray(inputs), np.ascontiguousarray(held)
    in_chunks(_advance_some, len(result), plant, result, inputs, held)
    return result


def _advance_some(start: int, stop: int, plant: Plant, x: Array, u: Array, held: Array) -> None:
    _advance_all(start, stop, plant, workspace(plant, x.shape[1], u.shape[1]), x, u, held)


@leaf_kernel
def _advance_all(
    start: int, stop: int, plant: Plant, work: Workspace, x: Array, u: Array, held: Array
) -> None:
    for k in range(start, stop):
        advance(plant, work, x[k], u[k], held[k], k * plant.period)


@register_jitable
def workspace(plant: Plant, states: int, inputs: int) -> Workspace:
    values = np.zeros(states + inputs + len(plant.limits) + 2)
    stages, swaps = np.zeros((rosenbrock.ROWS + 2 * states, states)), np.zeros(states, np.int64)
    return Workspace(values, np.zeros((5, states)), np.zeros(3), stages, swaps, np.zeros(states))


@inlined
def advance(plant: Plant, work: Workspace, x: Array, u: Array, held: Array, time: float) -> None:
    """Move `x` on by one step."""
    for sample in range(plant.repeats):
        _one_period(plant, work, x, u, held, time + sample * plant.period, plant.implicit)


@inlined
def _one_period(
    plant: Plant, work: Workspace, x: Array, u: Array, held: Array, time: float,
    implicit: bool | None,
) -> None:  # fmt: skip
    n, values = len(x), work.values
    for k in range(len(u)):
        values[n + k] = u[k]
    for k in range(len(held)):
        values[n + len(u) + k] = held[k]
    values[-1] = time
    if plant.jumps or plant.handovers:
        for k in range(n):
            values[k] = x[k]
        if plant.signals:
            sense(plant, work, held, time)
        if plant.handovers:
            call(plant.handovers, values, work.following)
        if plant.jumps:
            call(plant.jumps, values, x)
    if implicit is not None and implicit:  # numba drops the branch where an argument is None.
        rosenbrock.integrate(plant, work, x, held, time)
    else:
        _explicitly(plant, work, x, held, time)
    for k in range(plant.handed):
        x[n - plant.handed + k] = work.following[k]


@inlined
def _explicitly(plant: Plant, work: Workspace, x: Array, held: Array, time: float) -> None:
    n, values, slopes = len(x), work.values, work.slopes
    h = plant.period / max(plant.substeps, 1)
    for substep in range(max(plant.substeps, 1)):
        for stage, ahead in enumerate((0.0, h / 2, h / 2, h)):
            for k in range(n):
                values[k] = stopped(plant, k, x[k] + ahead * slopes[stage, k])
            if plant.signals:
                sense(plant, work, held, time + substep * h + ahead)
            if not plant.substeps:
                call(plant.dynamics, values, x)
                return
            call(plant.dynamics, values, slopes[stage + 1])
        for k in range(n):
            x[k] += h / 6 * (slopes[1, k] + 2 * (slopes[2, k] + slopes[3, k]) + slopes[4, k])
            x[k] = stopped(plant, k, x[k])
