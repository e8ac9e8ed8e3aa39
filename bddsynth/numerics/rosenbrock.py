"""An implicit integrator for the true steps of stiff plants. No proof rests on this.

It is the Rosenbrock method RODAS3: of order 3, stable for any step, and with
an estimate of its own error, by which it chooses the steps. The Jacobian is taken by differences.
"""

import math

from ..arrays import Array
from ..runtime.kernels import leaf_kernel
from .native import call
from .rates import Plant, Workspace, sense, stopped

#: The rows of a workspace's `stages`. The Jacobian follows, and then the step's own matrix.
_K1, _K2, _K3, _K4, _AT_START, _BY_TIME, _POINT, _RATE, ROWS = range(9)
_NUDGE = 2.0**-26
_ROUNDING = 2.0**-44  # No step is asked to be better than this share of a value.
_FREE_TRIES = 32  # For each substep.


@leaf_kernel
def integrate(plant: Plant, work: Workspace, x: Array, held: Array, time: float) -> None:
    """Move `x` on by one period, under the inputs in the workspace. NaN if that fails.

    A step may be off by ``substeps ** -3`` cells. Along a step in the dynamics no length achieves
    that, so after many tries the steps are taken as they come, `substeps` to a period. One
    that moves a whole cell, or may be off by one, then fails: the solution may be blowing up.
    """
    n, stages, done, h = len(x), work.stages, 0.0, plant.period
    tolerance, tries, moved = float(plant.substeps) ** -3, 0, True
    while done < plant.period:
        if moved and not _linearize(plant, work, x, held, time + done):
            break
        if not tries:  # A long step would damp a fast mode unnoticed, even one that grows.
            h = min(h, 1 / _fastest(plant, stages))
        tries += 1
        forced = tries > _FREE_TRIES * plant.substeps
        h = plant.period / plant.substeps if forced else h
        last = h >= plant.period - done
        h = plant.period - done if last else h
        _stages(plant, work, x, held, time + done, h)
        error = move = 0.0
        for k in range(n):
            share = abs(stages[_K4, k]) / (tolerance * plant.cells[k] + _ROUNDING * abs(x[k]))
            error = max(error, share) if share < math.inf else math.inf
            move = max(move, abs(stages[_POINT, k] - x[k]) / plant.cells[k])
        if forced and max(move, error * tolerance) > 1:
            break
        moved = forced or error <= 1
        if moved:
            for k in range(n):
                x[k] = stopped(plant, k, stages[_POINT, k] + stages[_K4, k])
            done = plant.period if last else done + h
        h *= min(max(0.9 * error ** (-1 / 3), 0.1), 6.0)
    if done < plant.period:
        x[:] = math.nan


@leaf_kernel
def _fastest(plant: Plant, stages: Array) -> float:
    """A bound on the Jacobian's eigenvalues: its norm, measured in cells."""
    norm, cells = 0.0, plant.cells
    for i in range(len(cells)):
        total = 0.0
        for j in range(len(cells)):
            total += abs(stages[ROWS + i, j]) * cells[j] / cells[i]
        norm = max(norm, total)
    return norm


@leaf_kernel
def _rate(plant: Plant, work: Workspace, x: Array, held: Array, time: float, rate: Array) -> None:
    """A state that presses against a limit has the rate 0."""
    for k in range(len(x)):
        work.values[k] = stopped(plant, k, x[k])
    if plant.signals:
        sense(plant, work, held, time)
    call(plant.dynamics, work.values, rate)
    for k in range(len(x)):
        if (rate[k] < 0 and x[k] <= plant.stops[k, 0]) or (
            rate[k] > 0 and x[k] >= plant.stops[k, 1]
        ):
            rate[k] = 0.0


@leaf_kernel
def _linearize(plant: Plant, work: Workspace, x: Array, held: Array, time: float) -> bool:
    """The rate at `x`, and its slopes by the states and the time. False if it is undefined."""
    n, stages = len(x), work.stages
    start, point, rate = stages[_AT_START], stages[_POINT], stages[_RATE]
    _rate(plant, work, x, held, time, start)
    for k in range(n):
        if not math.isfinite(start[k] + x[k]):
            return False
        point[k] = x[k]
    for j in range(n):
        nudge = _NUDGE * (abs(x[j]) + plant.cells[j])
        # At a limit the rate has a step, which must not be taken for a slope.
        downward = x[j] <= plant.stops[j, 0] or x[j] < plant.stops[j, 1] <= x[j] + nudge
        point[j] = x[j] - nudge if downward else x[j] + nudge
        _rate(plant, work, point, held, time, rate)
        for i in range(n):
            slope = (rate[i] - start[i]) / (point[j] - x[j])
            stages[ROWS + i, j] = slope if math.isfinite(slope) else 0.0
        point[j] = x[j]
    later = time + _NUDGE * plant.period + _ROUNDING * abs(time)
    _rate(plant, work, x, held, later, rate)
    for k in range(n):
        stages[_BY_TIME, k] = (rate[k] - start[k]) / (later - time)
    return True


@leaf_kernel
def _stages(plant: Plant, work: Workspace, x: Array, held: Array, time: float, h: float) -> None:
    """The step ends at the last point plus the last stage, which is also its error."""
    n, stages = len(x), work.stages
    k1, k2, k3, k4 = stages[_K1], stages[_K2], stages[_K3], stages[_K4]
    point, matrix = stages[_POINT], stages[ROWS + n :]
    for i in range(n):
        for j in range(n):
            matrix[i, j] = (2 / h if i == j else 0.0) - stages[ROWS + i, j]
    _factor(matrix, work.swaps)

    for k in range(n):
        k1[k] = stages[_AT_START, k] + 0.5 * h * stages[_BY_TIME, k]
    _solve(matrix, work.swaps, k1)
    for k in range(n):
        k2[k] = stages[_AT_START, k] + 1.5 * h * stages[_BY_TIME, k] + 4 * k1[k] / h
        point[k] = x[k] + 2 * k1[k]
    _solve(matrix, work.swaps, k2)
    _rate(plant, work, point, held, time + h, k3)
    for k in range(n):
        k3[k] += (k1[k] - k2[k]) / h
    _solve(matrix, work.swaps, k3)
    for k in range(n):
        point[k] += k3[k]
    _rate(plant, work, point, held, time + h, k4)
    for k in range(n):
        k4[k] += (k1[k] - k2[k] - 8 / 3 * k3[k]) / h
    _solve(matrix, work.swaps, k4)


@leaf_kernel
def _factor(matrix: Array, swaps: Array) -> None:
    """Gauss's elimination in place. Row k was swapped with row ``swaps[k]``."""
    n = len(matrix)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        swaps[k] = pivot
        for j in range(k, n):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, n):
            matrix[i, k] /= matrix[k, k]
            for j in range(k + 1, n):
                matrix[i, j] -= matrix[i, k] * matrix[k, j]


@leaf_kernel
def _solve(matrix: Array, swaps: Array, b: Array) -> None:
    """In place, with what `_factor` has left."""
    n = len(b)
    for k in range(n):
        b[k], b[swaps[k]] = b[swaps[k]], b[k]
        for i in range(k + 1, n):
            b[i] -= matrix[i, k] * b[k]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            b[k] -= matrix[k, j] * b[j]
        b[k] /= matrix[k, k]
