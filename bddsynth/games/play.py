"""A game in progress: both players' strategies, and the steps that improve them."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks
from . import sweeps
from .arena import Graph, nodes_reached
from .costs import CostTable

_ROW_GRAIN = 512


class Play:
    def __init__(self, graph: Graph, cost: CostTable, strategy: Array | None = None) -> None:
        rows, moves = len(graph.first_layer), len(graph.corner)
        memory.require(game_bytes(graph.layers * rows, moves), "a game on this arena")
        self.graph, self.cost = graph, cost
        self.moves = np.arange(moves, dtype=np.int32)
        self.strategy = np.zeros((graph.layers, rows), np.int16) if strategy is None else strategy
        self.reply = graph.row_at[graph.corner]
        self.node_value = np.zeros((graph.layers, rows))
        self.worst = np.zeros(moves)  # The largest node value in each move's box.
        self.successor, self.paid = np.zeros(moves, dtype=np.int32), np.zeros(moves)

    def improve_controller(
        self, value: Array, weights: tuple[float, float], tolerance: float, *, loyal: bool = False
    ) -> int:
        """Best choices against the moves' `value`. `weights` are those of cost and value."""
        return self._minimize(self.graph, value, weights, tolerance, loyal)

    def final_strategy(self, value: Array, weights: tuple[float, float], tolerance: float) -> Array:
        """The same for every node, reached or not, with ties going to the lowest input."""
        everywhere = self.graph._replace(
            first_layer=np.zeros_like(self.graph.first_layer),
            stop_layer=np.full_like(self.graph.stop_layer, self.graph.layers),
        )
        self._minimize(everywhere, value, weights, tolerance, False)
        return self.strategy

    def improve_adversary(self, moves: Array, tolerance: float) -> int:
        """Best replies against the node values, which also updates `worst`."""
        arguments = (self.graph, moves, self.node_value, tolerance, self.worst, self.reply)
        return sum(in_chunks(sweeps.maximize, len(moves), *arguments))

    def step(self, value: Array, weights: tuple[float, float], tolerance: float = np.inf) -> int:
        """One step of value iteration from `value` to `worst`. Returns how many choices changed."""
        changes = self.improve_controller(value, weights, tolerance, loyal=True)
        return changes + self.improve_adversary(self.moves, tolerance)

    def follow(self, moves: Array) -> None:
        """Update `successor` and `paid` from both strategies."""
        strategies = (self.strategy, self.reply, self.successor, self.paid)
        in_chunks(
            sweeps.follow, len(moves), self.graph, self.cost, moves, *strategies, grain=1 << 15
        )

    def commit(self, moves: Array) -> tuple[Array, Callable[[Array, tuple[float, float]], None]]:
        """Fix the controller's choices at the nodes of `moves`.

        Returns the moves that those choices lead to, and a function that sets these nodes'
        values from the values of the moves.
        """
        nodes = np.flatnonzero(nodes_reached(self.graph, moves))
        after, paid = np.empty(len(nodes), dtype=np.int32), np.empty(len(nodes))
        in_chunks(
            sweeps.commit, len(nodes), self.graph, self.cost, nodes, self.strategy, after, paid
        )
        used = np.zeros(len(self.moves), dtype=np.bool_)
        used[after] = True

        def set_values(value: Array, weights: tuple[float, float]) -> None:
            flat = self.node_value.reshape(-1)
            in_chunks(
                sweeps.spread, len(nodes), nodes, after, paid, *weights, value, flat, grain=1 << 15
            )

        return self.moves[used], set_values

    def _minimize(
        self,
        graph: Graph,
        value: Array,
        weights: tuple[float, float],
        tolerance: float,
        loyal: bool,
    ) -> int:
        arguments = (
            graph,
            self.cost,
            *weights,
            value,
            tolerance,
            loyal,
            self.node_value,
            self.strategy,
        )
        return sum(in_chunks(sweeps.minimize, len(graph.first_layer), *arguments, grain=_ROW_GRAIN))


def game_bytes(nodes: int, moves: int) -> int:
    """About what solving one game takes."""
    return 24 * nodes + 100 * moves
