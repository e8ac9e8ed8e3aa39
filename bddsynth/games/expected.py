"""The game against chance: the successor is drawn from its box by given weights.

This is a Markov decision process, solved by value iteration. Its values are estimates of the real
cost. Safety does not rest on them, since only safe inputs are ever chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..abstraction.likely import AxisChances
from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Arena, Graph
from .costs import CostTable
from .play import Play
from .sweeps import VALUES_ONLY, Tolerance

PRECISION = 1e-4  # Of the differences between values, as a share of the cost's unit.
_DAMPING = 0.9  # Without a discount, a periodic process would never settle.
_MAX_SWEEPS = 64  # Looking further ahead costs more than it brings.


class Chance(NamedTuple):
    """The weights of all axes in one table. Patterns are as in `AxisChances`."""

    #: Box p is the first of pair p. Its others begin at ``more[p]``. All are equally likely.
    more: Array
    corner: Array  # (boxes,): the first cell with a weight, as a position in `Graph.row_at`
    pattern: Array  # (boxes, states)
    ends: Array
    chances: Array
    strides: Array
    most_cells: int


class ExpectedSolution(NamedTuple):
    strategy: Array
    value: Array  # (pairs,): after each pair. Without a discount, the long-run average.
    relative: Array  # (pairs,): what pairs are compared by


def step_weights(discount: float) -> tuple[float, float]:
    """Of a step's cost, and of what follows it."""
    return (1 - discount, discount) if discount < 1 else (1.0, 1.0)


def chance_on(arena: Arena, weights: Sequence[AxisChances], owners: Array | None = None) -> Chance:
    graph, pairs, count = arena.memoryless, len(arena.pairs), len(weights[0].pattern)
    memory.require((32 + 4 * len(weights)) * count, "the likely successors")
    corner = graph.corner[graph.move_of] if arena.corners is None else arena.corners.copy()
    pattern = np.empty((count, len(weights)), np.int32)
    more = pairs + np.searchsorted([] if owners is None else owners, np.arange(pairs + 1))
    cells, lengths = np.ones(count, dtype=np.int64), [np.diff(axis.ends) for axis in weights]
    for k, axis in enumerate(weights):
        corner += axis.skips[axis.pattern] * arena.strides[k]
        pattern[:, k] = axis.pattern + sum(map(len, lengths[:k]))
        cells *= lengths[k][axis.pattern]
    ends = np.cumsum(np.concatenate([[0], *lengths]))
    chances = np.concatenate([axis.chances for axis in weights])
    return Chance(more, corner, pattern, ends, chances, arena.strides, int(cells.max()))


def solve_expected(
    graph: Graph, chance: Chance, cost: CostTable, discount: float, progress: Reporter = silent
) -> ExpectedSolution:
    pairs = len(graph.inputs)
    play = Play(graph, cost)
    # No pair shares its move.
    every = np.arange(pairs, dtype=np.int32)
    play.graph = graph._replace(move_of=every)
    weights, unit = step_weights(discount), cost.unit
    value, mean, step = np.zeros((3, pairs))
    for sweep in range(_MAX_SWEEPS):
        play.improve_controller(value, weights, VALUES_ONLY)
        in_chunks(expect, pairs, graph, chance, every, play.node_value, mean)
        np.subtract(mean, value, out=step)
        spread = float(np.ptp(step))
        progress(Progress("expected cost", sweep, None, f"spread {spread:.1e}"))
        value += step if discount < 1 else _DAMPING * step
        if discount * spread <= PRECISION * unit * weights[0]:
            break
    strategy = play.final_strategy(value, weights, Tolerance(unit, 1.0).times(1e-10 * weights[0]))
    # The steps still to come shrink by the discount each time.
    limit = value + discount / (1 - discount) * step if discount < 1 else step
    return ExpectedSolution(strategy, limit, value)


@kernel
def expect(
    start: int, stop: int, graph: Graph, chance: Chance, pairs: Array, node_value: Array,
    mean: Array,
) -> None:  # fmt: skip
    """The weighted mean of the node values after each of the pairs."""
    position, weight = np.empty(chance.most_cells, np.int64), np.empty(chance.most_cells)
    for pair in pairs[start:stop]:
        values, more = node_value[graph.inputs[pair] if graph.layers > 1 else 0], chance.more
        total = _mean_in(graph, chance, pair, values, position, weight)
        for box in range(more[pair], more[pair + 1]):
            total += _mean_in(graph, chance, box, values, position, weight)
        mean[pair] = total / (1 + more[pair + 1] - more[pair])


@leaf_kernel
def _mean_in(
    graph: Graph, chance: Chance, box: int, values: Array, position: Array, weight: Array
) -> float:
    ends, chances, row_at = chance.ends, chance.chances, graph.row_at
    position[0], weight[0], size = chance.corner[box], 1.0, 1
    for axis in range(1, len(chance.strides)):  # Each axis multiplies the runs listed so far.
        first, last = ends[chance.pattern[box, axis]], ends[chance.pattern[box, axis] + 1]
        for k in range(last - first - 1, -1, -1):
            for run in range(size):
                position[k * size + run] = position[run] + k * chance.strides[axis]
                weight[k * size + run] = weight[run] * chances[first + k]
        size *= last - first
    first, last, total = ends[chance.pattern[box, 0]], ends[chance.pattern[box, 0] + 1], 0.0
    for k in range(last - first):
        along = 0.0
        for run in range(size):
            along += weight[run] * values[row_at[position[run] + k]]
        total += chances[first + k] * along
    return total
