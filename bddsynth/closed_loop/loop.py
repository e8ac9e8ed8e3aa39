"""The closed loop, compiled: measure, look up the input, integrate."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.grid import StateAxis
from ..numerics.plant import Plant, advance, sense, workspace
from ..runtime.kernels import kernel


class Device(NamedTuple):
    """A `Rule`, with the grid that it is read on."""

    axes: Array  # (states, 5): step, first, size, low end, and period or 0
    cells: Array
    inputs: Array
    earnings: Array
    most_credit: float
    input_values: Array


class Record(NamedTuple):
    """One row for each sampling instant. The caller sets the first state and all but `inputs`."""

    states: Array
    inputs: Array  # Input numbers; one entry longer, since it starts with the previous input.
    disturbances: Array  # The values to hold, replaced by those at the sampling instants.
    noise: Array  # Added to the state when it is measured.


def axis_row(axis: StateAxis) -> list[float]:
    return [axis.step, axis.first, axis.size, axis.low, axis.period if axis.periodic else 0]


@kernel
def run_loop(plant: Plant, device: Device, record: Record) -> tuple[int, Array]:
    """Fill in the record. Returns how many steps stayed in the winning set, and `stray`."""
    x, credit = record.states[0].copy(), 0.0
    work = workspace(plant, device.input_values.shape[1])
    first_disturbance = len(x) + device.input_values.shape[1]
    for step in range(len(record.states)):
        for k in range(len(x)):
            low, period = device.axes[k, 3], device.axes[k, 4]
            if period and not low <= x[k] < low + period:
                x[k] = low + (x[k] - low) % period
            record.states[step, k] = x[k]
        row = _row(device, x, record.noise[step])
        if row < 0 or work.stray[0]:
            return step, work.stray
        layer, mode = record.inputs[step] % device.inputs.shape[1], int(credit < 0)
        chosen = record.inputs[step + 1] = device.inputs[mode, layer, row]
        if len(device.earnings):
            credit = min(credit + device.earnings[mode, layer, row], device.most_credit)
        held, time = record.disturbances[step], step * plant.period
        advance(plant, work, x, device.input_values[chosen], held, time)
        sense(plant, work, first_disturbance, time)
        for k in range(len(held)):
            held[k] = work.dynamics[first_disturbance + k]
    return len(record.states), work.stray


@kernel
def _row(device: Device, x: Array, noise: Array) -> int:
    cell = 0
    for k in range(len(x) - 1, -1, -1):
        size = device.axes[k, 2]
        index = np.floor((x[k] + noise[k]) / device.axes[k, 0] + 0.5) - device.axes[k, 1]
        if device.axes[k, 4]:
            index %= size
        if not 0 <= index < size:
            return -1
        cell = cell * int(size) + int(index)
    row = int(np.searchsorted(device.cells, cell))
    return row if row < len(device.cells) and device.cells[row] == cell else -1
