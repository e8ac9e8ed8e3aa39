"""The shortest-path game: the least total cost that can be guaranteed up to a target.

Nodes are settled in order of their total, and then of their steps: Dijkstra's method, as Knuth
generalized it. A move is finished when the last node of its box is settled. A node may choose only
among finished moves, so its steps exceed those of all its successors. The strategy therefore
arrives, even where steps cost nothing.

No edge is listed. Each move watches one unsettled node of its box, and looks for the next one when
that is settled.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable

NEVER = np.iinfo(np.int32).max  # The steps from a node that does not arrive.
_UNSEEN, _SETTLED = -1, -2
_BETWEEN_REPORTS = 1 << 16  # nodes


class Totals(NamedTuple):
    """Bounds on what is still to come, at each node or after each pair."""

    cost: Array
    steps: Array


class _Search(NamedTuple):
    """Nodes are numbered ``row * layers + layer`` here."""

    node: Totals
    move: Totals  # The largest among the nodes passed so far.
    is_target: Array  # (rows,)
    heap: Array
    place: Array  # Of each node in the heap, or _UNSEEN or _SETTLED.
    size: Array  # (1,): of the heap
    first_watcher: Array  # (nodes,): a move, or -1
    next_watcher: Array  # (moves,)
    passed: Array  # (moves,): how many nodes of its box are known to be settled
    users: Array  # The pairs, sorted by move.
    user_offsets: Array
    row_of_pair: Array


def solve_shortest(
    graph: Graph, cost: CostTable, is_target: Array, beyond: Totals, leaves: Array,
    progress: Reporter = silent,
) -> Totals:  # fmt: skip
    """The totals after each pair. Costs are not negative.

    A target's nodes are worth `beyond`, shaped (layers, rows). After a pair that `leaves`, nothing
    is to come.
    """
    rows, moves = len(is_target), len(graph.corner)
    nodes = graph.layers * rows
    memory.require(48 * nodes + 32 * moves + 36 * len(graph.inputs), "a game on this arena")
    search = _Search(
        Totals(
            np.where(is_target, beyond.cost, np.inf).T.ravel(),
            np.where(is_target, beyond.steps, NEVER).T.ravel().astype(np.int32),
        ),
        Totals(np.zeros(moves), np.zeros(moves, np.int32)),
        is_target,
        np.empty(nodes, np.int64),
        np.full(nodes, _UNSEEN, np.int64),
        np.zeros(1, np.int64),
        np.full(nodes, -1, np.int32),
        np.zeros(moves, np.int32),
        np.zeros(moves, np.int32),
        np.argsort(graph.move_of, kind="stable"),
        np.concatenate([[0], np.cumsum(np.bincount(graph.move_of, minlength=moves))]),
        np.repeat(np.arange(rows, dtype=np.int32), np.diff(graph.offsets)),
    )
    _begin(graph, cost, search, leaves)
    settled = 0
    while search.size[0]:
        progress(Progress("shortest paths", settled, nodes))
        settled += _settle(graph, cost, search, _BETWEEN_REPORTS)
    unfinished = (
        search.passed < graph.run_length[graph.shape] * np.diff(graph.shape_offsets)[graph.shape]
    )
    search.move.cost[unfinished], search.move.steps[unfinished] = np.inf, NEVER
    return Totals(*(np.where(leaves, 0, own[graph.move_of]) for own in search.move))


def best_choices(graph: Graph, cost: CostTable, after: Totals) -> tuple[Array, Totals]:
    """Each node's input, or -1, and its totals. Ties go to fewer steps, then to the lower input."""
    shape = (graph.layers, len(graph.first_layer))
    table, totals = (
        np.full(shape, -1, np.int16),
        Totals(np.full(shape, np.inf), np.full(shape, NEVER, np.int32)),
    )
    in_chunks(_choose, shape[1], graph, cost, after, table, totals)
    return table, totals


@leaf_kernel
def total_after(
    cost: CostTable, row: int, pair: int, chosen: int, layer: int, later: float
) -> float:
    """The cost of a step plus what follows it, rounded up. A negative cost is only rounding."""
    return _sum_up(
        max(_sum_up(cost.pair[pair], cost.change[cost.kind[row], chosen, layer]), 0.0), later
    )


@leaf_kernel
def _sum_up(a: float, b: float) -> float:
    total = a + b
    part = total - a
    return np.nextafter(total, np.inf) if (a - (total - part)) + (b - part) > 0 else total


@kernel
def _choose(
    start: int,
    stop: int,
    graph: Graph,
    cost: CostTable,
    after: Totals,
    table: Array,
    totals: Totals,
) -> None:
    for row in range(start, stop):
        for layer in range(graph.layers):
            best = (np.inf, 0)
            for pair in range(graph.offsets[row], graph.offsets[row + 1]):
                chosen = graph.inputs[pair]
                own = (
                    total_after(cost, row, pair, chosen, layer, after.cost[pair]),
                    after.steps[pair] + 1,
                )
                if own < best:
                    best, table[layer, row] = own, chosen
                    totals.cost[layer, row], totals.steps[layer, row] = own


@kernel
def _begin(graph: Graph, cost: CostTable, search: _Search, leaves: Array) -> None:
    for node in range(len(search.place)):
        if search.node.cost[node] < np.inf:
            _rise(search, node)
    for move in range(len(graph.corner)):
        _watch(graph, search, move)
    for pair in range(len(leaves)):
        if leaves[pair]:
            _offer(graph, cost, search, pair, 0.0, 0)


@leaf_kernel
def _settle(graph: Graph, cost: CostTable, search: _Search, most: int) -> int:
    for settled in range(most):
        if not search.size[0]:
            return settled
        move = search.first_watcher[_pop(search)]
        while move >= 0:
            following = search.next_watcher[move]
            if not _watch(graph, search, move):
                for k in range(search.user_offsets[move], search.user_offsets[move + 1]):
                    _offer(
                        graph,
                        cost,
                        search,
                        search.users[k],
                        search.move.cost[move],
                        search.move.steps[move],
                    )
            move = following
    return most


@leaf_kernel
def _watch(graph: Graph, search: _Search, move: int) -> bool:
    """Pass the settled nodes of a move's box, and wait on the next one. False if there is none."""
    shape = graph.shape[move]
    length, runs = graph.run_length[shape], graph.shape_offsets[shape]
    while search.passed[move] < length * (graph.shape_offsets[shape + 1] - runs):
        run, along = divmod(search.passed[move], length)
        row = graph.row_at[graph.corner[move] + graph.run_starts[runs + run]] + along
        node = row * graph.layers + graph.layer[move]
        if search.place[node] != _SETTLED:
            search.next_watcher[move], search.first_watcher[node] = search.first_watcher[node], move
            return True
        search.move.cost[move] = max(search.move.cost[move], search.node.cost[node])
        search.move.steps[move] = max(search.move.steps[move], search.node.steps[node])
        search.passed[move] += 1
    return False


@leaf_kernel
def _offer(
    graph: Graph, cost: CostTable, search: _Search, pair: int, later: float, steps: int
) -> None:
    """A pair has become available to the nodes of its row."""
    row = search.row_of_pair[pair]
    for layer in range(0 if search.is_target[row] else graph.layers):
        node = row * graph.layers + layer
        if later <= search.node.cost[node] and search.place[node] != _SETTLED:
            total = total_after(cost, row, pair, graph.inputs[pair], layer, later)
            if (total, steps + 1) < (search.node.cost[node], search.node.steps[node] + 0):
                search.node.cost[node], search.node.steps[node] = total, steps + 1
                _rise(search, node)


@leaf_kernel
def _before(search: _Search, a: int, b: int) -> bool:
    cost, steps = search.node
    return bool(cost[a] < cost[b] or (cost[a] == cost[b] and steps[a] < steps[b]))


@leaf_kernel
def _rise(search: _Search, node: int) -> None:
    """Put a node into the binary heap, or move it up."""
    heap, at = search.heap, search.place[node]
    if at == _UNSEEN:
        at = search.size[0]
        search.size[0] += 1
    while at and _before(search, node, heap[(at - 1) // 2]):
        heap[at] = heap[(at - 1) // 2]
        search.place[heap[at]], at = at, (at - 1) // 2
    heap[at], search.place[node] = node, at


@leaf_kernel
def _pop(search: _Search) -> int:
    search.size[0] -= 1
    heap, size, at = search.heap, search.size[0], 0
    least, last = heap[0], heap[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _before(search, heap[child + 1], heap[child]):
            child += 1
        if not _before(search, heap[child], last):
            break
        heap[at] = heap[child]
        search.place[heap[at]], at = at, child
    heap[at], search.place[last] = last, at
    search.place[least] = _SETTLED
    return int(least)
