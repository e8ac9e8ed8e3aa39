"""A game in progress: both players' strategies, and the steps that improve them."""

from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks
from . import sweeps
from .arena import Graph, nodes_reached
from .costs import CostTable

T = TypeVar("T")
StepWeights = tuple[float, float]  # Of a step's cost, and of the value after it.

_ROW_GRAIN, _LIGHT_GRAIN = 512, 1 << 14


class Play:
    def __init__(self, graph: Graph, cost: CostTable, strategy: Array | None = None) -> None:
        rows = len(graph.first_layer)
        memory.require(game_bytes(graph.layers * rows, len(graph.corner)), "a game on this arena")
        self.cost, self.node_value = cost, np.zeros((graph.layers, rows))
        self.strategy = np.zeros((graph.layers, rows), np.int16) if strategy is None else strategy
        self._set_moves(graph, graph.row_at[graph.corner])

    def _set_moves(self, graph: Graph, reply: Array) -> None:
        self.graph, self.reply, self.moves = graph, reply, len(reply)
        self.worst = np.zeros(self.moves)  # The largest node value in each move's box.
        self.successor, self.paid = np.zeros(self.moves, dtype=np.int32), np.zeros(self.moves)

    def restricted(self, moves: Array) -> "Play":
        """The adversary's game on moves that the strategy does not leave, numbered anew."""
        graph, number = self.graph, np.zeros(self.moves, dtype=np.int32)
        number[moves] = np.arange(len(moves))
        kept = {key: getattr(graph, key)[moves] for key in ("layer", "corner", "shape")}
        part = copy(self)
        part._set_moves(graph._replace(move_of=number[graph.move_of], **kept), self.reply[moves])
        return part

    def improve_controller(
        self, value: Array, weights: StepWeights, tolerance: float, *, keep_ties: bool = False
    ) -> int:
        """Best choices against the moves' `value`. Returns how many changed."""
        return self._minimize(self.graph, value, weights, tolerance, keep_ties)

    def final_strategy(self, value: Array, weights: StepWeights, tolerance: float) -> Array:
        """The same for every node, reached or not, with ties going to the lowest input."""
        everywhere = self.graph._replace(
            first_layer=np.zeros_like(self.graph.first_layer),
            stop_layer=np.full_like(self.graph.stop_layer, self.graph.layers),
        )
        self._minimize(everywhere, value, weights, tolerance, False)
        return self.strategy

    def improve_adversary(self, tolerance: float) -> int:
        """Best replies against the node values, which also updates `worst`."""
        given = (self.graph, self.node_value, tolerance)
        return sum(in_chunks(sweeps.maximize, self.moves, *given, self.worst, self.reply))

    def step(self, value: Array, weights: StepWeights, tolerance: float = np.inf) -> int:
        """A step of value iteration from `value` to `worst`. Counts the controller's changes."""
        changes = self.improve_controller(value, weights, tolerance, keep_ties=True)
        self.improve_adversary(tolerance)
        return changes

    def follow(self) -> None:
        """Update `successor` and `paid` from both strategies."""
        given = (self.graph, self.cost, self.strategy, self.reply)
        in_chunks(sweeps.follow, self.moves, *given, self.successor, self.paid, grain=_LIGHT_GRAIN)

    def chosen_moves(self) -> Array:
        """The moves that the controller's strategy hands over. No play leaves them."""
        chosen = np.zeros(self.moves, dtype=np.bool_)
        self._on_rows(sweeps.flag_chosen, self.graph, self.strategy, chosen)
        return np.flatnonzero(chosen)

    def evaluate_strategy(self, value: Array) -> None:
        """Set the nodes' undiscounted values from the controller's choices."""
        self._on_rows(
            sweeps.evaluate_strategy, self.graph, self.cost, self.strategy, value, self.node_value
        )

    def fix_strategy(self) -> Callable[[Array, StepWeights], None]:
        """A quicker `evaluate_strategy`, with any weights, for as long as the strategy stands."""
        nodes = np.flatnonzero(nodes_reached(self.graph))
        choices = nodes, np.empty(len(nodes), dtype=np.int32), np.empty(len(nodes))
        in_chunks(sweeps.fix_strategy, len(nodes), self.graph, self.cost, self.strategy, *choices)

        def set_values(value: Array, weights: StepWeights) -> None:
            given = (*choices, *weights, value, self.node_value.reshape(-1))
            in_chunks(sweeps.spread, len(nodes), *given, grain=_LIGHT_GRAIN)

        return set_values

    def _on_rows(self, sweep: Callable[..., T], *arguments: Any) -> list[T]:
        return in_chunks(sweep, len(self.graph.first_layer), *arguments, grain=_ROW_GRAIN)

    def _minimize(
        self, graph: Graph, value: Array, weights: StepWeights, tolerance: float, keep_ties: bool
    ) -> int:
        given = (graph, self.cost, *weights, value, tolerance, keep_ties)
        return sum(self._on_rows(sweeps.minimize, *given, self.node_value, self.strategy))


def game_bytes(nodes: int, moves: int) -> int:
    """About what solving one game takes."""
    return 24 * nodes + 100 * moves
