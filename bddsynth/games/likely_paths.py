"""The way to a target at the least likely cost, within a proven bound on the steps.

The shortest-path game gives each node such a bound. A node may take any pair after which the bound
is lower, so no play has a cycle. One pass, from the fewest steps up, then gives each node the least
likely total, and the most that its choices can cost.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import in_chunks, kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable
from .expected import Chance, expect
from .shortest import NEVER, Totals, total_after


class Prospects(NamedTuple):
    """Of the total that is still to come, at each node or after each pair."""

    likely: Array
    most: Array


def solve_likely_paths(
    graph: Graph, chance: Chance, central: CostTable, bound: CostTable, after: Totals, steps: Array,
    is_target: Array, beyond: Prospects, progress: Reporter = silent,
) -> tuple[Array, Prospects]:  # fmt: skip
    """Each node's input, or -1, and its prospects. `after` and `steps` are the worst case's."""
    table = np.full(steps.shape, -1, np.int16)
    own = Prospects(np.full(steps.shape, np.inf), np.full(steps.shape, np.inf))
    arriving = Prospects(*(np.where(is_target, part, np.inf) for part in beyond))
    later = Prospects(np.zeros(len(after.steps)), np.zeros(len(after.steps)))
    pairs, nodes = (
        np.argsort(after.steps, kind="stable").astype(np.int32),
        np.argsort(steps, axis=None, kind="stable"),
    )
    levels = np.arange(steps.max(where=steps < NEVER, initial=0) + 2)
    pair_starts, node_starts = (
        np.searchsorted(after.steps[pairs], levels),
        np.searchsorted(steps.ravel()[nodes], levels),
    )
    for level in levels[1:-1]:
        progress(Progress("expected cost", int(level), len(levels) - 2))
        ready = pairs[pair_starts[level - 1] : pair_starts[level]]
        # Nothing is to come after a pair that leaves, or after one that ends the goal.
        ready = ready[:0] if level == 1 else ready
        in_chunks(expect, len(ready), graph, chance, ready, arriving.likely, later.likely)
        in_chunks(_largest, len(ready), graph, ready, arriving.most, later.most)
        due = nodes[node_starts[level] : node_starts[level + 1]]
        in_chunks(
            _choose, len(due), graph, central, bound, due, level, after.steps, later, table, own
        )
        due = due[~is_target[due % len(is_target)]]
        for onward, found in zip(arriving, own, strict=True):
            onward.flat[due] = found.flat[due]
    return table, own


@kernel
def _largest(
    start: int, stop: int, graph: Graph, pairs: Array, node_value: Array, largest: Array
) -> None:
    for pair in pairs[start:stop]:
        move = graph.move_of[pair]
        shape, layer = graph.shape[move], graph.layer[move]
        for k in range(graph.shape_offsets[shape], graph.shape_offsets[shape + 1]):
            first = graph.row_at[graph.corner[move] + graph.run_starts[k]]
            for row in range(first, first + graph.run_length[shape]):
                largest[pair] = max(largest[pair], node_value[layer, row])


@kernel
def _choose(
    start: int, stop: int, graph: Graph, central: CostTable, bound: CostTable, nodes: Array,
    level: int, steps_after: Array, later: Prospects, table: Array, own: Prospects,
) -> None:  # fmt: skip
    for node in nodes[start:stop]:
        layer, row = divmod(node, table.shape[1])
        for pair in range(graph.offsets[row], graph.offsets[row + 1]):
            chosen = graph.inputs[pair]
            likely = total_after(central, row, pair, chosen, layer, later.likely[pair])
            if steps_after[pair] < level and likely < own.likely[layer, row]:
                table[layer, row], own.likely[layer, row] = chosen, likely
                own.most[layer, row] = total_after(
                    bound, row, pair, chosen, layer, later.most[pair]
                )
