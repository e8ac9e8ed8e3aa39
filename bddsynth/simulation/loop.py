"""The closed loop, compiled: measure, look up the input, pay, integrate."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..language.parser import previous
from ..numerics.native import call, compiled
from ..numerics.plant import Plant, Workspace, advance, sense
from ..policies.rule import Rule
from ..runtime.kernels import kernel, leaf_kernel
from ..synthesis.controller import Controller


class Device(NamedTuple):
    """A `Rule`, with the grid that it is read on and the cost that it is judged by."""

    axes: Array  # (states, 5): step, first, size, low end, and period or 0
    row_of_cell: Array
    input_values: Array
    cost: int  # Compiled, over the state, the input and the previous input.
    inputs: Array
    earnings: Array
    most_credit: float

    @staticmethod
    def of(controller: Controller, cost: Expr, rule: Rule) -> "Device":
        model = controller.model
        axes = [[a.step, a.first, a.size, a.low, a.period * a.periodic] for a in model.states]
        names = (*(a.name for a in model.axes), *(previous(a.name) for a in model.inputs))
        grid = np.array(axes, dtype=float), controller.row_of_cell, model.input_values
        return Device(*grid, compiled((cost,), names), *rule)


class Record(NamedTuple):
    """One row for each sampling instant. `states` and `inputs` have one more."""

    states: Array  # The caller sets the first.
    inputs: Array  # Input numbers. The caller sets the first, which is the previous input.
    rows: Array
    costs: Array
    scratch: Array


@kernel
def new_record(device: Device, steps: int) -> Record:
    n, m = len(device.axes), device.input_values.shape[1]
    numbers, rows = np.zeros(steps + 1, np.int64), np.zeros(steps, np.int64)
    return Record(np.zeros((steps + 1, n)), numbers, rows, np.zeros(steps), np.zeros(n + 2 * m))


@leaf_kernel
def run_loop(
    plant: Plant, work: Workspace, device: Device, held: Array, noise: Array, first_input: int,
    record: Record,
) -> int:  # fmt: skip
    """Fill in the record, and return how many steps stayed in the winning set.

    `held` has each step's disturbances; if the plant has signals, it receives them instead. `noise`
    is added to the state when it is measured. A `first_input` other than -1 overrides the rule.
    """
    n, m, credit = len(device.axes), device.input_values.shape[1], 0.0
    for step in range(len(record.costs)):
        x, last = record.states[step], record.inputs[step]
        row = record.rows[step] = _measure(device, x, noise[step])
        if row < 0 or work.stray[0]:
            return step
        layer, mode = last if device.inputs.shape[1] > 1 else 0, int(credit < 0)
        chosen = first_input if step == 0 <= first_input else device.inputs[mode, layer, row]
        if len(device.earnings):
            credit = min(credit + device.earnings[mode, layer, row], device.most_credit)
        record.inputs[step + 1] = chosen

        for k in range(n):
            record.scratch[k] = record.states[step + 1, k] = x[k]
        for k in range(m):
            record.scratch[n + k] = device.input_values[chosen, k]
            record.scratch[n + m + k] = device.input_values[last, k]
        call(device.cost, record.scratch, record.costs[step:])
        time = step * plant.period
        advance(plant, work, record.states[step + 1], device.input_values[chosen], held[step], time)
        if plant.signals:
            sense(plant, work, time, held[step])
    return len(record.costs)


@leaf_kernel
def _measure(device: Device, x: Array, noise: Array) -> int:
    """Bring periodic states into their range, and return the row of the measured cell, or -1."""
    cell = 0
    for k in range(len(x) - 1, -1, -1):
        size, low, period = device.axes[k, 2], device.axes[k, 3], device.axes[k, 4]
        if period and not low <= x[k] < low + period:
            x[k] = low + (x[k] - low) % period
        index = np.floor((x[k] + noise[k]) / device.axes[k, 0] + 0.5) - device.axes[k, 1]
        if period:
            index %= size
        if not 0 <= index < size:
            return -1
        cell = cell * int(size) + int(index)
    return int(device.row_of_cell[cell])
