"""The true plant over one sampling period, compiled. No proof rests on this."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.consistency import signal_limits
from ..model.expression import Expr, variable
from ..model.problem import TIME, Model
from ..runtime.kernels import in_chunks, kernel
from .scalar import new_registers, run
from .tape import Tape, record

MAX_SUBSTEPS = 4096


class Plant(NamedTuple):
    dynamics: Tape  # Over states, inputs and disturbances.
    signals: Tape  # The disturbances, over time and values that are held for a period.
    limits: Array  # (disturbances, 2)
    period: float
    substeps: int  # Of the classical Runge-Kutta method; 0 in discrete time.


class Workspace(NamedTuple):
    dynamics: Array  # The tapes' registers.
    signals: Array
    stages: Array  # (5, states): zeros, then the four slopes
    stray: Array  # The first signal outside its range: 1 + its number, the time and the value.


def plant_of(model: Model, signals: Sequence[Expr] | None = None) -> Plant:
    """Without `signals`, each disturbance is held at a value that the caller gives."""
    held = [f"held({k})" for k in range(len(model.disturbances))]
    return Plant(
        record(model.dynamics, model.variables),
        record(signals or [variable(name) for name in held], [TIME, *held]),
        np.array([signal_limits(d) for d in model.disturbances], dtype=float).reshape(-1, 2),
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
    work = workspace(plant, u.shape[1])
    for k in range(start, stop):
        advance(plant, work, x[k], u[k], held[k], k * plant.period)


@kernel
def workspace(plant: Plant, inputs: int) -> Workspace:
    states, disturbances = len(plant.dynamics.results), len(plant.limits)
    return Workspace(
        new_registers(plant.dynamics, states + inputs + disturbances),
        new_registers(plant.signals, 1 + disturbances),
        np.zeros((5, states)),
        np.zeros(3),
    )


@kernel
def advance(plant: Plant, work: Workspace, x: Array, u: Array, held: Array, time: float) -> None:
    """Move `x` on by one period."""
    n, registers, slopes, results = len(x), work.dynamics, work.stages, plant.dynamics.results
    for k in range(len(u)):
        registers[n + k] = u[k]
    for k in range(len(held)):
        work.signals[1 + k] = held[k]
    h = plant.period / max(plant.substeps, 1)
    for substep in range(max(plant.substeps, 1)):
        for stage, ahead in enumerate((0.0, h / 2, h / 2, h)):
            if len(held) and stage != 2:
                sense(plant, work, n + len(u), time + substep * h + ahead)
            for k in range(n):
                registers[k] = x[k] + ahead * slopes[stage, k]
            run(plant.dynamics.code, registers)
            if not plant.substeps:
                for k in range(n):
                    x[k] = registers[results[k]]
                return
            for k in range(n):
                slopes[stage + 1, k] = registers[results[k]]
        for k in range(n):
            x[k] += h / 6 * (slopes[1, k] + 2 * (slopes[2, k] + slopes[3, k]) + slopes[4, k])


@kernel
def sense(plant: Plant, work: Workspace, first_register: int, time: float) -> None:
    """Put the disturbances at `time` into the registers of the dynamics."""
    work.signals[0] = time
    run(plant.signals.code, work.signals)
    for k in range(len(plant.limits)):
        value = work.dynamics[first_register + k] = work.signals[plant.signals.results[k]]
        if not plant.limits[k, 0] <= value <= plant.limits[k, 1] and not work.stray[0]:
            work.stray[0], work.stray[1], work.stray[2] = 1 + k, time, value
