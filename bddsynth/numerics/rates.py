"""What the integrators of the true plant share: its compiled dynamics, signals and limits."""

from typing import NamedTuple

from ..arrays import Array
from ..runtime.kernels import inlined
from .native import call


class Plant(NamedTuple):
    dynamics: int  # Compiled, over the model's variables.
    signals: int  # The disturbances, compiled; 0 if the caller holds them for a period.
    limits: Array  # (disturbances, 2)
    stops: Array  # (states, 2): the states' limits
    period: float
    substeps: int  # Of the classical Runge-Kutta method; 0 in discrete time.
    cells: Array  # (states,): their widths
    #: Whether `rosenbrock` takes its place. More substeps refine that too. With None it does not,
    #: and is not even compiled.
    implicit: bool | None = None
    jumps: int = 0  # Compiled: all states after the jump at a sample; 0 if none jumps.
    handovers: int = 0  # Compiled: the next values of the last `handed` states.
    handed: int = 0
    repeats: int = 1  # The periods in one step.


class Workspace(NamedTuple):
    values: Array  # Of the model's variables, the time, and that of the last sample.
    slopes: Array  # (5, states): zeros, then those of the four stages
    stray: Array  # The first signal outside its range: 1 + its number, the time and the value.
    stages: Array  # For `rosenbrock`.
    swaps: Array
    following: Array  # What the handovers give.


@inlined
def stopped(plant: Plant, state: int, value: float) -> float:
    low, high = plant.stops[state, 0], plant.stops[state, 1]
    return low if value < low else high if value > high else value


@inlined
def sense(plant: Plant, work: Workspace, held: Array, time: float) -> None:
    """Set the workspace's disturbances to their signals, which may use its other values."""
    disturbances = work.values[len(work.values) - 2 - len(held) : -2]
    for k in range(len(held)):
        disturbances[k] = held[k]
    work.values[-2] = time
    call(plant.signals, work.values, disturbances)
    for k, value in enumerate(disturbances):
        if not plant.limits[k, 0] <= value <= plant.limits[k, 1] and not work.stray[0]:
            work.stray[0], work.stray[1], work.stray[2] = 1 + k, time, value
