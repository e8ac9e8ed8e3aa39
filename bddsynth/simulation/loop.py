"""The closed loop, compiled: measure, look up the input, pay, integrate."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..arrays import Array
from ..language.expression import Expr
from ..language.parser import previous
from ..numerics.locating import (
    EXIT_HIGH,
    EXIT_LOW,
    HAS_LEFT,
    LOW,
    NEAR,
    NO_CELL,
    PERIOD,
    SIZE,
    VALUES,
    along,
)
from ..numerics.native import call, compiled
from ..numerics.plant import Plant, Workspace, advance
from ..policies.cost_games import CostGames
from ..policies.rule import IS_THERE, MEMORY, ROUNDS, Rule, decide
from ..runtime.kernels import inlined, leaf_kernel
from ..synthesis.controller import Controller


class Device(NamedTuple):
    """A `Rule`, with the grid that it is read on and the cost that it is judged by."""

    axes: Array  # The states, as a `ruler`.
    row_of_cell: Array
    input_values: Array
    cost: int  # Compiled, over the state, the input and the previous input.
    rule: Rule
    one_round: bool  # Whether the run ends with its total, where the goal goes on.
    progress_axis: int
    progress: Array  # With a formula: its automaton's next state, for each row.

    @staticmethod
    def of(controller: Controller, cost: Expr, rule: Rule, *, one_round: bool = True) -> "Device":
        model = controller.model
        names = (*(a.name for a in model.axes), *(previous(a.name) for a in model.inputs))
        grid = controller.reader.ruler, controller.listing.row_of_cell, model.input_values
        progress = model.progress or 0, CostGames.of(controller).progress
        return Device(
            *grid, compiled((cost,), names), rule, one_round and model.goal.has_totals, *progress
        )


class Record(NamedTuple):
    """One row for each sampling instant. `states` and `inputs` have one more."""

    states: Array  # The caller sets the first.
    inputs: Array  # Input numbers. The caller sets the first, which is the previous input.
    rows: Array
    costs: Array
    memory: Array  # The rule's, when the run ended.
    scratch: Array


@register_jitable
def new_record(device: Device, steps: int) -> Record:
    n, m = len(device.axes), device.input_values.shape[1]
    numbers, rows = np.zeros(steps + 1, np.int64), np.zeros(steps, np.int64)
    return Record(
        np.zeros((steps + 1, n)),
        numbers,
        rows,
        np.zeros(steps),
        np.zeros(MEMORY),
        np.zeros(n + 2 * m),
    )


@leaf_kernel
def run_loop(
    plant: Plant, work: Workspace, device: Device, held: Array, noise: Array, first_input: int,
    record: Record,
) -> int:  # fmt: skip
    """Fill in the record, and return the steps taken before it arrived or left the winning set.

    `held` has each step's disturbances, or what the plant's signals take for them. `noise` is added
    to the state when it is measured. A `first_input` other than -1 overrides the rule.
    """
    record.memory[:] = 0
    for step in range(len(record.costs)):
        chosen = choose(device, record, step, noise[step])
        if chosen < 0 or work.stray[0]:
            return step
        pay(device, record, step, first_input if step == 0 <= first_input else chosen)
        u = device.input_values[record.inputs[step + 1]]
        advance(plant, work, record.states[step + 1], u, held[step], step * plant.period)
    return len(record.costs)


@inlined
def choose(device: Device, record: Record, step: int, noise: Array) -> int:
    """The rule's input for a step, or a negative number if the run ends here."""
    cell = measure(device, record.states[step], noise)
    row = record.rows[step] = device.row_of_cell[cell] if cell >= 0 else -1
    chosen = decide(device.rule, cell, row, record.inputs[step], record.memory)
    if step == 0:
        record.memory[ROUNDS] = 0  # To start in the last region is no round.
    return -1 if device.one_round and (record.memory[ROUNDS] or record.memory[IS_THERE]) else chosen


@inlined
def pay(device: Device, record: Record, step: int, chosen: int) -> None:
    """Note a step's input and cost. The next state starts as a copy of the present one."""
    n, m, last = len(device.axes), device.input_values.shape[1], record.inputs[step]
    record.inputs[step + 1] = chosen
    for k in range(n):
        record.scratch[k] = record.states[step + 1, k] = record.states[step, k]
    if len(device.progress) and record.rows[step] >= 0:
        record.states[step + 1, device.progress_axis] = device.progress[record.rows[step]]
    for k in range(m):
        record.scratch[n + k] = device.input_values[chosen, k]
        record.scratch[n + m + k] = device.input_values[last, k]
    call(device.cost, record.scratch, record.costs[step:])


@inlined
def measure(device: Device, x: Array, noise: Array) -> int:
    """The measured cell, NO_CELL or HAS_LEFT."""
    cell, missing = 0, 0
    for k in range(len(x) - 1, -1, -1):
        index = measure_along(device.axes, k, x, noise[k])
        cell, missing = cell * int(device.axes[k, SIZE]) + index, min(missing, index)
    return missing if missing else cell


@inlined
def measure_along(axes: Array, k: int, x: Array, noise: float) -> int:
    """The same for the index along one state. A periodic one is brought into its range."""
    low, period = axes[k, LOW], axes[k, PERIOD]
    if period and not low <= x[k] < low + period:
        x[k] = low + (x[k] - low) % period
    index = along(axes, k, x[k] + noise)
    if not 0 <= index < axes[k, SIZE]:
        is_exit = not np.isnan(index) and axes[k, EXIT_LOW if index < 0 else EXIT_HIGH] > 0
        return HAS_LEFT if is_exit else NO_CELL
    if axes[k, NEAR]:  # Rounding must not add up in an exact state.
        x[k] = axes[k, VALUES + int(index)]
    return int(index)
