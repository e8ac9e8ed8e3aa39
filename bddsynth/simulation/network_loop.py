"""The closed loop of a network, compiled: each part chooses, and the coupled plant moves."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.parser import previous
from ..model import grid
from ..model.problem import Scenario
from ..numerics.native import call, compiled
from ..numerics.plant import Plant, Workspace, advance
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import games_of, rule_of
from ..policies.rule import MEMORY
from ..runtime.kernels import kernel, leaf_kernel
from .loop import Record, measure_along

#: Of a part: where its axes, its cells' rows and its table begin, and that table's sides.
_AXES, _CELLS, _TABLE, _LAYERS, _ROWS = range(5)


class Network(NamedTuple):
    """The `Rule` of each kind, one after the other in flat arrays."""

    ruler: Array
    sizes: Array  # Of all axes.
    values: Array  # (inputs, the most values of one)
    parts: Array  # (parts + 1, 5). The last row says where the axes end.
    axes: Array
    row_of_cell: Array
    inputs: Array
    earnings: Array  # Zeros where a kind keeps no credit.
    most_credit: Array  # (parts,)
    cost: int  # Compiled, over the state, the input and the previous input.

    @staticmethod
    def of(policy: NetworkPolicy) -> "Network":
        model, members = policy.controller.model, policy.members()
        rules = {own: rule_of(own) for own in policy.of_kinds}
        rows = [own.controller.listing.row_of_cell for own in rules]
        cells = np.cumsum([0, *map(len, rows)])
        tables = np.cumsum([0, *(rule.inputs.size for rule in rules.values())])
        kinds = {
            own: (cells[k], tables[k], *rule.inputs.shape[1:])
            for k, (own, rule) in enumerate(rules.items())
        }
        parts = np.zeros((len(members) + 1, 5), dtype=np.int64)
        parts[1:, _AXES] = np.cumsum([len(part.axes) for part, _ in members])
        parts[:-1, _CELLS:] = [kinds[own] for _, own in members]
        values = np.zeros((len(model.inputs), max(grid.shape(model.inputs), default=0)))
        for row, axis in zip(values, model.inputs, strict=True):
            row[: axis.size] = axis.values
        earnings = (r.earnings if r.has_credit else 0.0 * r.inputs for r in rules.values())
        names = (*(a.name for a in model.axes), *(previous(a.name) for a in model.inputs))
        return Network(
            policy.controller.reader.ruler,
            np.array(grid.shape(model.axes)),
            values,
            parts,
            np.array([axis for part, _ in members for axis in part.axes]),
            np.concatenate(rows),
            np.concatenate([rule.inputs.ravel() for rule in rules.values()]),
            np.concatenate([own.ravel() for own in earnings]),
            np.array([rules[own].most_credit for _, own in members]),
            compiled((games_of(policy).true_cost(policy.cost),), names),
        )


def record_of(policy: NetworkPolicy, scenario: Scenario, steps: int) -> Record:
    """Its inputs are rows of values, since they are too many to number."""
    model = policy.controller.model
    n, m = len(model.states), len(model.inputs)
    states, inputs = np.zeros((steps + 1, n)), np.zeros((steps + 1, m))
    states[0], inputs[0] = scenario.state, model.input_at(scenario.previous_input)
    index = np.array([0] * n + grid.index_of(model.inputs, scenario.previous_input), np.int64)
    return Record(states, inputs, index, np.zeros(steps), np.zeros(MEMORY), np.zeros(n + 2 * m))


@kernel
def run_network(
    plant: Plant, work: Workspace, network: Network, held: Array, noise: Array, record: Record
) -> int:
    """As `run_loop`. The record's `rows` has the index along each axis before the start."""
    index, credits = record.rows.copy(), np.zeros(len(network.most_credit))
    n, m = len(network.ruler), len(network.values)
    for step in range(len(record.costs)):
        for k in range(n):
            index[k] = measure_along(network.ruler, k, record.states[step], noise[step, k])
            record.scratch[k] = record.states[step + 1, k] = record.states[step, k]
        for part in range(len(credits)):
            if work.stray[0] or not _decide(network, part, index, credits):
                return step
        for k in range(m):
            record.scratch[n + k] = record.inputs[step + 1, k] = network.values[k, index[n + k]]
            record.scratch[n + m + k] = record.inputs[step, k]
        call(network.cost, record.scratch, record.costs[step:])
        x, u = record.states[step + 1], record.inputs[step + 1]
        advance(plant, work, x, u, held[step], step * plant.period)
    return len(record.costs)


@leaf_kernel
def _decide(network: Network, part: int, index: Array, credits: Array) -> bool:
    """Put a part's inputs in the place of its previous ones. False if its state does not win."""
    first, stop, cell, layer = network.parts[part, _AXES], network.parts[part + 1, _AXES], 0, 0
    for at in range(stop - 1, first - 1, -1):
        axis = network.axes[at]
        if index[axis] < 0:
            return False
        if axis < len(network.ruler):
            cell = cell * network.sizes[axis] + index[axis]
        else:
            layer = layer * network.sizes[axis] + index[axis]
    row = network.row_of_cell[network.parts[part, _CELLS] + cell]
    if row < 0:
        return False
    layers, mode = network.parts[part, _LAYERS], int(credits[part] < 0)
    entry = (mode * layers + layer % layers) * network.parts[part, _ROWS] + row
    entry += network.parts[part, _TABLE]
    credits[part] = min(credits[part] + network.earnings[entry], network.most_credit[part])
    chosen = int(network.inputs[entry])
    for at in range(first, stop):
        axis = network.axes[at]
        if axis >= len(network.ruler):
            chosen, index[axis] = chosen // network.sizes[axis], chosen % network.sizes[axis]
    return True
