"""What no controller can beat on HVAC's rows: optimal control that knows the scenario's signal.

The plant is two independent pairs of states that share the inputs. Give each pair inputs of its
own, its part of the cost on the states, and let one of the two pay for the inputs. The sum of the
two optima is a lower bound. Each optimum is bounded in turn by dynamic programming on a fine grid,
where the controller may pick any successor cell and pays the least cost in each cell.

A beam search on the true plant gives a cost that such a controller really attains. The optimum lies
between the two. Both keep the states on the model's grid, and are over 1,000 steps. A second search
keeps to the inputs that are proved safe under every signal, as an implementation must.
"""

from typing import NamedTuple

import numpy as np
import typer
from numba import njit, prange
from rich.console import Console
from rich.table import Table
from scipy.integrate import quad_vec
from scipy.linalg import expm

import bddsynth
from bddsynth.arrays import Array
from bddsynth.language.calculus import jacobian
from bddsynth.language.expression import evaluate
from bddsynth.model.problem import TIME

STEPS, CELLS, BEAM = 1000, (500, 300), 4000
PAIRS = [0, 1], [2, 3]  # The first state of each is the one that DR reads.


class Plant(NamedTuple):
    """Step k takes x, under the input number u, to ``flow @ x + pushes[k, u]``."""

    flow: Array
    pushes: Array
    limits: Array  # Each state stays within plus or minus this.


class Cost(NamedTuple):
    state_weight: float
    change: Array  # [previous input, input]


def plant_of(model: bddsynth.Model, scenario: str) -> Plant:
    slopes = jacobian(model.dynamics, model.variables)
    matrix = np.array([evaluate(row, {}) for row in slopes]).reshape(4, -1)
    A, B, E = np.split(matrix, [4, 6], axis=1)
    period, signals = model.sampling_time, model.scenarios[scenario].signals
    times = period * np.arange(STEPS)

    def disturbed(s: float) -> Array:
        return expm(A * (period - s)) @ E @ evaluate(signals, {TIME: times + s})

    driven = quad_vec(lambda s: expm(A * s) @ B @ model.input_values.T, 0, period)[0]
    pushes = quad_vec(disturbed, 0, period)[0].T[:, None] + driven.T
    limits = np.array([model.bounds(state)[1] for state in model.states])
    return Plant(expm(A * period), pushes, limits)


def cost_of(model: bddsynth.Model, name: str) -> Cost:
    """CC's divisors are its parts' maxima over the winning cells."""
    u = model.input_values
    change = ((u[:, None] - u) ** 2).sum(axis=2)
    energy = ((u - u.min(axis=0)) ** 2).sum(axis=1)[:, None]
    return {
        "IS": Cost(0, np.sign(change)),
        "DR": Cost(1, 0 * change),
        "CC": Cost(1 / 21.97 / 3, (energy / energy.max() + change / change.max()) / 3),
    }[name]


def lower_bound(plant: Plant, cost: Cost) -> float:
    def least(pair: list[int], change: Array) -> float:
        if not (cost.state_weight or change.any()):
            return 0.0
        limits = plant.limits[pair]
        widths = 2 * limits / CELLS
        flow = plant.flow[np.ix_(pair, pair)] * widths / widths[:, None]  # In cells.
        pushes = (plant.pushes[..., pair] + limits) / widths - flow @ (limits / widths)
        nearest = np.abs(np.arange(CELLS[0]) + 0.5 - CELLS[0] / 2) - 0.5
        paid = cost.state_weight * (np.maximum(nearest, 0) * widths[0]) ** 2
        value = np.zeros((len(change), *CELLS))
        for push in pushes[::-1]:
            value = _step_back(value, flow, push, paid, change)
        return float(value.min()) / STEPS

    free = 0 * cost.change
    shares = [(cost.change, free), (free, cost.change)][: 1 + bool(cost.change.any())]
    return max(sum(map(least, PAIRS, changes)) for changes in shares)


@njit(parallel=True)
def _step_back(value: Array, flow: Array, push: Array, paid: Array, change: Array) -> Array:
    """Cell (i, j) is the square from that corner, and `value` is by previous input and cell."""
    inputs, rows, columns = value.shape
    earlier, reach = np.full(value.shape, np.inf), np.abs(flow).sum(axis=1) / 2 + 1e-9
    for i in prange(rows):
        after = np.empty(columns)
        for u in range(inputs):
            after[:] = np.inf
            for j in range(columns):
                x = flow[0, 0] * (i + 0.5) + flow[0, 1] * (j + 0.5) + push[u, 0]
                y = flow[1, 0] * (i + 0.5) + flow[1, 1] * (j + 0.5) + push[u, 1]
                for a in range(max(int(x - reach[0]), 0), min(int(x + reach[0] + 1), rows)):
                    for b in range(max(int(y - reach[1]), 0), min(int(y + reach[1] + 1), columns)):
                        after[j] = min(after[j], value[u, a, b])
            for previous in range(inputs):
                for j in range(columns):
                    total = paid[i] + change[previous, u] + after[j]
                    earlier[previous, i, j] = min(earlier[previous, i, j], total)
    return earlier


def attained(plant: Plant, cost: Cost, within: bddsynth.Controller | None = None) -> float:
    """The average over the second half of the best run found from the origin."""
    inputs = len(cost.change)
    states, previous, totals = np.zeros((1, 4)), np.zeros(1, dtype=int), np.zeros((2, 1))
    flags = None if within is None else allowed_inputs(within)
    for step, push in enumerate(plant.pushes):
        paid = cost.state_weight * (states[:, [0, 2]] ** 2).sum(axis=1)[:, None]
        paid = (paid + cost.change[previous]).ravel()
        totals = np.repeat(totals, inputs, axis=1) + np.outer([1, 2 * step >= STEPS], paid)
        allowed = True if within is None else flags[within.listing.rows_at(states)].ravel()
        states = ((states @ plant.flow.T)[:, None] + push).reshape(-1, 4)
        previous = np.arange(len(states)) % inputs
        safe = np.flatnonzero((np.abs(states) <= plant.limits).all(axis=1) & allowed)
        promise = totals[0] + cost.state_weight * (states[:, [0, 2]] ** 2).sum(axis=1)
        order = safe[np.argsort(promise[safe], kind="stable")]
        # Of runs that are nearly alike, only the cheapest goes on.
        cells = np.rint(states[order] / plant.limits * 40) @ 100.0 ** np.arange(4)
        kept = order[np.sort(np.unique(cells * inputs + previous[order], return_index=True)[1])]
        states, previous, totals = (
            states[kept[:BEAM]],
            previous[kept[:BEAM]],
            totals[:, kept[:BEAM]],
        )
    return float(totals[1, 0]) / (STEPS / 2)


def allowed_inputs(controller: bddsynth.Controller) -> Array:
    """Flags, shaped (rows, inputs)."""
    pairs = controller.listing.pairs
    flags = np.zeros((len(pairs.cells), controller.model.input_count), dtype=np.bool_)
    flags[pairs.rows, pairs.inputs] = True
    return flags


def main() -> None:
    """Print the three figures for the six rows."""
    model = bddsynth.load_model("hvac")
    controller = bddsynth.synthesize(model)
    table = Table("row", "lower bound", "attained", "attained with safe inputs")
    for name in ("IS", "DR", "CC"):
        for scenario in model.scenarios:
            given = plant_of(model, scenario), cost_of(model, name)
            figures = lower_bound(*given), attained(*given), attained(*given, controller)
            table.add_row(f"hvac {name} {scenario}", *(f"{figure:.3g}" for figure in figures))
    Console().print(table)


if __name__ == "__main__":
    typer.run(main)
