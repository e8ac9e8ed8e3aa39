"""The true plant over one sampling period, compiled. No proof rests on this."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..model.problem import TIME, Model
from ..model.signals import signal_limits
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from .native import call, compiled

MAX_SUBSTEPS = 4096


class Plant(NamedTuple):
    dynamics: int  # Compiled, over the model's variables.
    signals: int  # The disturbances, compiled; 0 if the caller holds them for a period.
    limits: Array  # (disturbances, 2)
    stops: Array  # (states, 2): the states' limits
    period: float
    substeps: int  # Of the classical Runge-Kutta method; 0 in discrete time.


class Workspace(NamedTuple):
    values: Array  # Of the model's variables, and then the time.
    slopes: Array  # (5, states): zeros, then those of the four stages
    stray: Array  # The first signal outside its range: 1 + its number, the time and the value.


def plant_of(model: Model, signals: tuple[Expr, ...] = ()) -> Plant:
    return Plant(
        compiled(model.dynamics, tuple(model.variables)),
        compiled(signals, (*model.variables, TIME)) if signals else 0,
        np.array([signal_limits(d) for d in model.disturbances], dtype=float).reshape(-1, 2),
        np.array([state.limits for state in model.states], dtype=float),
        float(model.sampling_time),
        0 if model.discrete else 1,
    )


def refined(plant: Plant, model: Model, states: Array, inputs: Array, tolerance: float) -> Plant:
    """With so many substeps that halving them moves no sample by more than `tolerance` cells.

    Where dynamics or signals have steps, the error falls too slowly for a fine tolerance, so past
    64 substeps a hundredth of a cell will do.
    """
    held = np.tile([d.middle for d in model.disturbances], (len(states), 1)).astype(float)
    steps = np.array([state.step for state in model.states])
    coarse = successors(plant, states, inputs, held)
    while 0 < plant.substeps < MAX_SUBSTEPS:
        finer = plant._replace(substeps=2 * plant.substeps)
        fine = successors(finer, states, inputs, held)
        with np.errstate(all="ignore"):
            error = (np.abs(fine - coarse) / steps).max()
        if error <= (tolerance if plant.substeps < 64 else max(tolerance, 1e-2)):
            break
        plant, coarse = finer, fine
    return plant


def successors(plant: Plant, states: Array, inputs: Array, held: Array) -> Array:
    """One period from each sample. Samples are rows, and sample k starts after k periods."""
    result = np.array(states, dtype=float, order="C")
    inputs, held = np.ascontiguousarray(inputs), np.ascontiguousarray(held)
    in_chunks(_advance_all, len(result), plant, result, inputs, held)
    return result


@kernel
def _advance_all(start: int, stop: int, plant: Plant, x: Array, u: Array, held: Array) -> None:
    work = workspace(plant, x.shape[1], u.shape[1])
    for k in range(start, stop):
        advance(plant, work, x[k], u[k], held[k], k * plant.period)


@kernel
def workspace(plant: Plant, states: int, inputs: int) -> Workspace:
    values = np.zeros(states + inputs + len(plant.limits) + 1)
    return Workspace(values, np.zeros((5, states)), np.zeros(3))


@leaf_kernel
def advance(plant: Plant, work: Workspace, x: Array, u: Array, held: Array, time: float) -> None:
    """Move `x` on by one period."""
    n, values, slopes = len(x), work.values, work.slopes
    for k in range(len(u)):
        values[n + k] = u[k]
    for k in range(len(held)):
        values[n + len(u) + k] = held[k]
    h = plant.period / max(plant.substeps, 1)
    for substep in range(max(plant.substeps, 1)):
        for stage, ahead in enumerate((0.0, h / 2, h / 2, h)):
            for k in range(n):
                values[k] = _stopped(plant, k, x[k] + ahead * slopes[stage, k])
            if plant.signals:
                sense(plant, work, held, time + substep * h + ahead)
            if not plant.substeps:
                call(plant.dynamics, values, x)
                return
            call(plant.dynamics, values, slopes[stage + 1])
        for k in range(n):
            x[k] += h / 6 * (slopes[1, k] + 2 * (slopes[2, k] + slopes[3, k]) + slopes[4, k])
            x[k] = _stopped(plant, k, x[k])


@leaf_kernel
def _stopped(plant: Plant, state: int, value: float) -> float:
    low, high = plant.stops[state, 0], plant.stops[state, 1]
    return low if value < low else high if value > high else value


@leaf_kernel
def sense(plant: Plant, work: Workspace, held: Array, time: float) -> None:
    """Set the workspace's disturbances to their signals, which may use its other values."""
    disturbances = work.values[len(work.values) - 1 - len(held) : -1]
    for k in range(len(held)):
        disturbances[k] = held[k]
    work.values[-1] = time
    call(plant.signals, work.values, disturbances)
    for k, value in enumerate(disturbances):
        if not plant.limits[k, 0] <= value <= plant.limits[k, 1] and not work.stray[0]:
            work.stray[0], work.stray[1], work.stray[2] = 1 + k, time, value
