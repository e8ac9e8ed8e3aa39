"""The two halves of a step of the game, as compiled sweeps over the arena.

The controller's strategy is an array (layers, rows) of ranks among the row's safe inputs. The
adversary's is the row that it picks in each move. In every sweep an edge is worth
``weight * cost + discount * value``. The nodes' arrays must be `loadable`.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import leaf_kernel
from .arena import Graph
from .costs import CostTable
from .vectors import WIDEST, add, entry, filled, if_less, load, multiply


class Tolerance(NamedTuple):
    """Two values near v tie when they differ by less than ``floor + share * |v|``."""

    floor: float
    share: float

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(factor * self.floor, factor * self.share)


VALUES_ONLY = Tolerance(np.inf, 0.0)  # A sweep with this leaves the strategies alone.

_at = np.uint64  # An unsigned index spares the check for a negative one.
_CELLS = 4  # Of each run, in one vector.
_ROWS = 256  # Taken through one layer after the other, so that memory is met in order.


@leaf_kernel
def minimize(
    start: int, stop: int, graph: Graph, cost: CostTable, weight: float, discount: float,
    move_value: Array, tolerance: Tolerance, wider: Array, keep_ties: bool,
    node_value: Array, strategy: Array, base: Array,
) -> int:  # fmt: skip
    """At each node, pick the lowest input that is within `tolerance` of the best.

    With `keep_ties`, a choice stays unless it is beaten by twice that. Returns how many changed.
    `wider` adds to the tolerance in each row. `base` is room for a number for each input.
    The cost's `change` is `loadable`, and already multiplied by `weight`.
    """
    change, inputs, changes = cost.change, graph.inputs, 0
    for row in range(_at(start), _at(stop)):
        offset, options = _at(graph.offsets[row]), graph.offsets[row + _at(1)] - graph.offsets[row]
        kind, stop_layer = cost.kind[row], np.int64(graph.stop_layer[row])
        table, layers = kind * change.shape[1], change.shape[2]
        for rank in range(_at(options)):
            pair = offset + rank
            base[rank] = weight * cost.pair[pair] + discount * move_value[_at(graph.move_of[pair])]
        for first in range(np.int64(graph.first_layer[row]), stop_layer, WIDEST):
            least = filled(np.inf, WIDEST)
            for rank in range(_at(options)):
                more = load(change, (table + inputs[offset + rank]) * layers + first, WIDEST)
                value = add(filled(base[rank], WIDEST), more)
                least = if_less(value, least, value, least)
            for k in range(WIDEST):  # A fixed count is unrolled.
                if first + k < stop_layer:
                    node_value[_at(first + k), row] = entry(least, k)
            if tolerance.floor == np.inf:
                continue
            zero, floor = filled(0, WIDEST), filled(tolerance.floor + wider[row], WIDEST)
            share = if_less(
                least, zero, filled(-tolerance.share, WIDEST), filled(tolerance.share, WIDEST)
            )
            room = add(floor, multiply(share, least))
            bound, pick = add(least, room), zero
            for back in range(options):
                own = _at(options - 1 - back)
                more = load(change, (table + inputs[offset + own]) * layers + first, WIDEST)
                value = add(filled(base[own], WIDEST), more)
                pick = if_less(bound, value, pick, filled(own, WIDEST))
            for k in range(WIDEST):
                layer, new = _at(first + k), np.int64(entry(pick, k))
                if first + k < stop_layer and strategy[layer, row] != new:
                    old = _at(strategy[layer, row])
                    kept = base[old] + change[kind, inputs[offset + old], layer]
                    if not keep_ties or kept > entry(least, k) + 2 * entry(room, k):
                        strategy[layer, row] = new
                        changes += 1
    return changes


@leaf_kernel
def maximize(
    start: int, stop: int, graph: Graph, node_value: Array, tolerance: Tolerance,
    move_value: Array, reply: Array,
) -> int:  # fmt: skip
    """In each move, find the worst node. A reply stays unless it is beaten by `tolerance`."""
    row_at, run_starts, rows, changes = graph.row_at, graph.run_starts, node_value.shape[1], 0
    for move in range(_at(start), _at(stop)):
        shape, corner, layer = _at(graph.shape[move]), graph.corner[move], _at(graph.layer[move])
        runs = range(_at(graph.shape_offsets[shape]), _at(graph.shape_offsets[shape + _at(1)]))
        length, worst = graph.run_length[shape], -np.inf
        for skip in range(0, length, _CELLS):
            most, base = filled(-np.inf, _CELLS), graph.layer[move] * rows + skip
            for run in runs:
                values = load(node_value, base + row_at[_at(corner + run_starts[run])], _CELLS)
                most = if_less(most, values, values, most)
            for k in range(_CELLS):  # What lies past the end of the runs does not count.
                value = entry(most, k) if skip + k < length else -np.inf
                worst = value if value > worst else worst
        move_value[move] = worst
        if tolerance.floor == np.inf:
            continue
        if worst > node_value[layer, reply[move]] + tolerance.floor + tolerance.share * abs(worst):
            changes += 1
            for run in runs:
                first = row_at[_at(corner + run_starts[run])]
                for row in range(_at(first), _at(first + length)):
                    if node_value[layer, row] == worst:
                        reply[move] = row
    return changes


@leaf_kernel
def maximize_by_class(
    start: int, stop: int, graph: Graph, node_class: Array, node_value: Array, floors: Array,
    share: float, move_class: Array, move_value: Array, reply: Array,
) -> int:  # fmt: skip
    """`maximize` among the nodes of the highest class in each box. Each class has its floor."""
    row_at, run_starts, rows, changes = graph.row_at, graph.run_starts, node_value.shape[1], 0
    for move in range(_at(start), _at(stop)):
        shape, corner, layer = _at(graph.shape[move]), graph.corner[move], _at(graph.layer[move])
        runs = range(_at(graph.shape_offsets[shape]), _at(graph.shape_offsets[shape + _at(1)]))
        length, old = graph.run_length[shape], _at(reply[move])
        top, worst = float(node_class[layer, old]), node_value[layer, old]
        for skip in range(0, length, _CELLS):
            tops, most = filled(top, _CELLS), filled(worst, _CELLS)
            base = graph.layer[move] * rows + skip
            for run in runs:
                node = base + row_at[_at(corner + run_starts[run])]
                classes, values = load(node_class, node, _CELLS), load(node_value, node, _CELLS)
                among_equals = if_less(most, values, values, most)
                most = if_less(tops, classes, values, if_less(classes, tops, most, among_equals))
                tops = if_less(tops, classes, classes, tops)
            for k in range(_CELLS):
                own, value = entry(tops, k), entry(most, k)
                is_worse = (skip + k < length) & ((own > top) | ((own == top) & (value > worst)))
                top, worst = (own, value) if is_worse else (top, worst)
        move_class[move], move_value[move] = top, worst
        room = floors[int(top)] + share * abs(worst)
        if top > node_class[layer, old] or worst > node_value[layer, old] + room:
            changes, is_found = changes + 1, False
            for run in runs:
                first = row_at[_at(corner + run_starts[run])]
                for row in range(_at(first), _at(first + length)):
                    if not is_found and node_value[layer, row] == worst:
                        is_found, reply[move] = node_class[layer, row] == top, row
    return changes


@leaf_kernel
def follow(
    start: int, stop: int, graph: Graph, cost: CostTable, strategy: Array, layers: Array,
    rows: Array, successor: Array, paid: Array,
) -> None:  # fmt: skip
    """The move that the controller hands over at each of some nodes, and its cost."""
    for k in range(_at(start), _at(stop)):
        layer, row = _at(layers[k]), _at(rows[k])
        pair = _at(graph.offsets[row] + strategy[layer, row])
        successor[k] = graph.move_of[pair]
        paid[k] = cost.pair[pair] + cost.change[cost.kind[row], graph.inputs[pair], layer]


@leaf_kernel
def spread(
    start: int, stop: int, successor: Array, paid: Array, move_value: Array, move_class: Array,
    node_value: Array, node_class: Array,
) -> None:  # fmt: skip
    """`evaluate_strategy`, for nodes that `follow` has been through."""
    for k in range(_at(start), _at(stop)):
        move = _at(successor[k])
        node_value[0, k], node_class[0, k] = paid[k] + move_value[move], move_class[move]


@leaf_kernel
def list_runs(start: int, stop: int, graph: Graph, number: Array, at: Array, runs: Array) -> None:
    """From `at` of each move on, the `number` of the first node in each run of its box."""
    for move in range(start, stop):
        shape, corner, layer = graph.shape[move], graph.corner[move], _at(graph.layer[move])
        first = graph.shape_offsets[shape]
        for k in range(graph.shape_offsets[shape + 1] - first):
            row = graph.row_at[_at(corner + graph.run_starts[_at(first + k)])]
            runs[_at(at[move] + k)] = number[layer, _at(row)]


@leaf_kernel
def evaluate_strategy(
    start: int, stop: int, graph: Graph, cost: CostTable, strategy: Array, weight: float,
    discount: float, move_value: Array, move_class: Array, node_value: Array, node_class: Array,
) -> None:  # fmt: skip
    """Value and class of the strategy's choice at every node that a move may reach."""
    for block in range(start, stop, _ROWS):
        for layer in range(_at(graph.layers)):
            for row in range(_at(block), _at(min(block + _ROWS, stop))):
                if graph.first_layer[row] <= np.int64(layer) < graph.stop_layer[row]:
                    pair = _at(graph.offsets[row] + strategy[layer, row])
                    change = cost.change[_at(cost.kind[row]), _at(graph.inputs[pair]), layer]
                    paid, move = cost.pair[pair] + change, _at(graph.move_of[pair])
                    node_value[layer, row] = weight * paid + discount * move_value[move]
                    node_class[layer, row] = move_class[move]


@leaf_kernel
def flag_chosen(start: int, stop: int, graph: Graph, strategy: Array, chosen: Array) -> None:
    for row in range(start, stop):
        for layer in range(_at(graph.first_layer[row]), _at(graph.stop_layer[row])):
            chosen[_at(graph.move_of[_at(graph.offsets[row] + strategy[layer, row])])] = True
