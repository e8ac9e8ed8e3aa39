"""The two halves of a step of the game, as compiled sweeps over the arena.

The controller's strategy is an array (layers, rows) of ranks among the row's safe inputs. The
adversary's is the row that it picks in each move. In every sweep an edge is worth
``weight * cost + discount * value``.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import kernel
from .arena import Graph
from .costs import CostTable


class Tolerance(NamedTuple):
    """Two values near v tie when they differ by less than ``floor + share * |v|``."""

    floor: float
    share: float

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(factor * self.floor, factor * self.share)


VALUES_ONLY = Tolerance(np.inf, 0.0)  # A sweep with this leaves the strategies alone.

_at = np.uint64  # An unsigned index spares the check for a negative one.


@kernel
def minimize(
    start: int, stop: int, graph: Graph, cost: CostTable, weight: float, discount: float,
    move_value: Array, tolerance: Tolerance, wider: Array, keep_ties: bool,
    node_value: Array, strategy: Array,
) -> int:  # fmt: skip
    """At each node, pick the lowest input that is within `tolerance` of the best.

    With `keep_ties`, a choice stays unless it is beaten by twice that. Returns how many changed.
    `wider` adds to the tolerance in each row.
    """
    least, room = np.empty(graph.layers), np.empty(graph.layers)
    pick = np.empty(graph.layers, np.int64)
    base, changes = np.empty(cost.change.shape[1]), 0
    change, inputs, offsets = cost.change, graph.inputs, graph.offsets
    for row in range(start, stop):
        layers = range(_at(graph.first_layer[row]), _at(graph.stop_layer[row]))
        offset, options, kind = offsets[row], offsets[row + 1] - offsets[row], cost.kind[row]
        for layer in layers:
            least[layer] = np.inf
        for rank in range(options):
            pair = _at(offset + rank)
            base[rank] = weight * cost.pair[pair] + discount * move_value[_at(graph.move_of[pair])]
        last = options - 1
        for i in range(0, options, 4):  # Four inputs at a time, to go through `least` less often.
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            own = base[i], base[j], base[k], base[m]
            four = inputs[offset + i], inputs[offset + j], inputs[offset + k], inputs[offset + m]
            for layer in layers:
                best = least[layer]
                for n in range(4):
                    value = own[n] + weight * change[kind, _at(four[n]), layer]
                    best = value if value < best else best
                least[layer] = best
        for layer in layers:
            node_value[layer, row] = least[layer]
        if tolerance.floor == np.inf:
            continue
        for layer in layers:
            room[layer] = tolerance.floor + wider[row] + tolerance.share * abs(least[layer])
        for rank in range(options - 1, -1, -1):
            own, chosen = base[rank], inputs[offset + rank]
            for layer in layers:
                ties = own + weight * change[kind, chosen, layer] <= least[layer] + room[layer]
                pick[layer] = rank if ties else pick[layer]
        for layer in layers:
            old = strategy[layer, row]
            if old != pick[layer]:
                kept = base[old] + weight * change[kind, inputs[offset + old], layer]
                if not keep_ties or kept > least[layer] + 2 * room[layer]:
                    strategy[layer, row] = pick[layer]
                    changes += 1
    return changes


@kernel
def maximize(
    start: int, stop: int, graph: Graph, node_value: Array, tolerance: Tolerance,
    move_value: Array, reply: Array,
) -> int:  # fmt: skip
    """In each move, find the worst node. A reply stays unless it is beaten by `tolerance`."""
    row_at, run_starts, changes = graph.row_at, graph.run_starts, 0
    values, rows = node_value.reshape(-1), node_value.shape[1]
    for move in range(start, stop):
        shape, corner, base = graph.shape[move], graph.corner[move], graph.layer[move] * rows
        runs = range(_at(graph.shape_offsets[shape]), _at(graph.shape_offsets[shape + 1]))
        last = graph.run_length[shape] - 1
        a = b = c = -np.inf
        for skip in range(0, last + 1, 3):  # Three cells of each run at a time, without a branch.
            i, j, k = base + skip, base + min(skip + 1, last), base + min(skip + 2, last)
            for run in runs:
                first = row_at[_at(corner + run_starts[run])]
                a = max(a, values[_at(first + i)])
                b = max(b, values[_at(first + j)])
                c = max(c, values[_at(first + k)])
        move_value[move] = worst = max(a, b, c)
        if worst > values[_at(base + reply[move])] + tolerance.floor + tolerance.share * abs(worst):
            changes += 1
            for run in runs:
                first = row_at[_at(corner + run_starts[run])]
                for row in range(first, first + last + 1):
                    if values[_at(base + row)] == worst:
                        reply[move] = row
    return changes


@kernel
def maximize_by_class(
    start: int, stop: int, graph: Graph, node_class: Array, node_value: Array, floors: Array,
    share: float, move_class: Array, move_value: Array, reply: Array,
) -> int:  # fmt: skip
    """`maximize` among the nodes of the highest class in each box. Each class has its floor."""
    row_at, run_starts, changes = graph.row_at, graph.run_starts, 0
    classes, values, rows = node_class.reshape(-1), node_value.reshape(-1), node_value.shape[1]
    for move in range(start, stop):
        shape, corner, base = graph.shape[move], graph.corner[move], graph.layer[move] * rows
        runs = range(_at(graph.shape_offsets[shape]), _at(graph.shape_offsets[shape + 1]))
        old = base + reply[move]
        top, worst, found = classes[_at(old)], values[_at(old)], old
        for run in runs:
            first = base + row_at[_at(corner + run_starts[run])]
            for node in range(first, first + graph.run_length[shape]):
                own, value = classes[_at(node)], values[_at(node)]
                if (own > top) | ((own == top) & (value > worst)):
                    top, worst, found = own, value, node
        move_class[move], move_value[move] = top, worst
        if top > classes[_at(old)] or worst > values[_at(old)] + floors[top] + share * abs(worst):
            reply[move] = found - base
            changes += 1
    return changes


@kernel
def follow(
    start: int, stop: int, graph: Graph, cost: CostTable, strategy: Array,
    reply: Array, successor: Array, paid: Array,
) -> None:  # fmt: skip
    """With both strategies fixed: the move after each move, and the cost in between."""
    for move in range(start, stop):
        layer, row = graph.layer[move], reply[move]
        pair = graph.offsets[row] + strategy[layer, row]
        successor[move] = graph.move_of[pair]
        paid[move] = cost.pair[pair] + cost.change[cost.kind[row], graph.inputs[pair], layer]


@kernel
def fix_strategy(
    start: int, stop: int, graph: Graph, cost: CostTable, strategy: Array, nodes: Array,
    successor: Array, paid: Array,
) -> None:  # fmt: skip
    """The move that the controller hands over at each of `nodes` (flat indices), and its cost."""
    for k in range(start, stop):
        layer, row = divmod(nodes[k], strategy.shape[1])
        pair = graph.offsets[row] + strategy[layer, row]
        successor[k] = graph.move_of[pair]
        paid[k] = cost.pair[pair] + cost.change[cost.kind[row], graph.inputs[pair], layer]


@kernel
def spread(
    start: int, stop: int, nodes: Array, successor: Array, paid: Array, weight: float,
    discount: float, move_value: Array, flat_node_value: Array,
) -> None:  # fmt: skip
    """The values of the nodes of a fixed strategy."""
    for k in range(start, stop):
        flat_node_value[nodes[k]] = weight * paid[k] + discount * move_value[successor[k]]


@kernel
def spread_classes(
    start: int, stop: int, nodes: Array, successor: Array, move_class: Array, flat_node_class: Array
) -> None:
    for k in range(start, stop):
        flat_node_class[nodes[k]] = move_class[successor[k]]


@kernel
def evaluate_strategy(
    start: int, stop: int, graph: Graph, cost: CostTable, strategy: Array, move_value: Array,
    move_class: Array, node_value: Array, node_class: Array,
) -> None:  # fmt: skip
    """Cost plus value, and class, of the strategy's choice at every node that a move may reach."""
    for row in range(start, stop):
        for layer in range(_at(graph.first_layer[row]), _at(graph.stop_layer[row])):
            pair = _at(graph.offsets[row] + strategy[layer, row])
            paid = cost.pair[pair] + cost.change[cost.kind[row], graph.inputs[pair], layer]
            move = _at(graph.move_of[pair])
            node_value[layer, row] = paid + move_value[move]
            node_class[layer, row] = move_class[move]


@kernel
def flag_chosen(start: int, stop: int, graph: Graph, strategy: Array, chosen: Array) -> None:
    for row in range(start, stop):
        for layer in range(_at(graph.first_layer[row]), _at(graph.stop_layer[row])):
            chosen[_at(graph.move_of[_at(graph.offsets[row] + strategy[layer, row])])] = True
