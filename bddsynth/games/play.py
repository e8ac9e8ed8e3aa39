"""A game in progress: both players' strategies, and the steps that improve them."""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks
from . import sweeps
from .arena import Graph, nodes_reached
from .costs import CostTable
from .sweeps import VALUES_ONLY, Tolerance

T = TypeVar("T")
StepWeights = tuple[float, float]  # Of a step's cost, and of the value after it.

_ROW_GRAIN, _LIGHT_GRAIN = 512, 1 << 14


class Play:
    def __init__(self, graph: Graph, cost: CostTable, strategy: Array | None = None) -> None:
        rows = len(graph.first_layer)
        memory.require(game_bytes(graph.layers * rows, len(graph.corner)), "a game on this arena")
        self.cost, self.node_value = cost, np.zeros((graph.layers, rows))
        self.node_class = np.zeros((graph.layers, rows), np.int32)  # Ranks a node's gain.
        self.strategy = np.zeros((graph.layers, rows), np.int16) if strategy is None else strategy
        self._set_moves(graph, graph.row_at[graph.corner])

    def _set_moves(self, graph: Graph, reply: Array) -> None:
        self.graph, self.reply, self.moves = graph, reply, len(reply)
        self.worst = np.zeros(self.moves)  # The largest node value in each move's box.
        self.worst_class = np.zeros(self.moves, dtype=np.int32)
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
        self, value: Array, weights: StepWeights, tolerance: Tolerance,
        among: "Shortlist | None" = None,
    ) -> int:  # fmt: skip
        """Best choices against the moves' `value`. A tie keeps its choice. Counts the changes."""
        return self._minimize(self.graph, value, weights, tolerance, among, keep_ties=True)

    def final_strategy(
        self, value: Array, weights: StepWeights, tolerance: Tolerance,
        among: "Shortlist | None" = None,
    ) -> Array:  # fmt: skip
        """The same for every node, reached or not, with ties going to the lowest input."""
        everywhere = self.graph._replace(
            first_layer=np.zeros_like(self.graph.first_layer),
            stop_layer=np.full_like(self.graph.stop_layer, self.graph.layers),
        )
        self._minimize(everywhere, value, weights, tolerance, among, keep_ties=False)
        return self.strategy

    def improve_adversary(self, tolerance: Tolerance) -> int:
        """Best replies against the node values, which also updates `worst`."""
        given = (self.graph, self.node_value, tolerance)
        return sum(in_chunks(sweeps.maximize, self.moves, *given, self.worst, self.reply))

    def improve_adversary_by_class(self, floors: Array, share: float) -> int:
        """The same where a higher class beats any value. Also updates `worst_class`."""
        if len(floors) == 1:
            self.worst_class[:] = 0
            return self.improve_adversary(Tolerance(floors[0], share))
        given = (self.graph, self.node_class, self.node_value, floors, share)
        results = (self.worst_class, self.worst, self.reply)
        return sum(in_chunks(sweeps.maximize_by_class, self.moves, *given, *results))

    def step(self, value: Array, weights: StepWeights, tolerance: Tolerance = VALUES_ONLY) -> int:
        """A step of value iteration from `value` to `worst`. Counts the controller's changes."""
        changes = self.improve_controller(value, weights, tolerance)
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

    def evaluate_strategy(self, value: Array, move_class: Array) -> None:
        """Set the nodes' undiscounted values, and their classes, from the controller's choices."""
        given = (self.graph, self.cost, self.strategy, value, move_class)
        self._on_rows(sweeps.evaluate_strategy, *given, self.node_value, self.node_class)

    def _on_rows(self, sweep: Callable[..., T], *arguments: Any) -> list[T]:
        return in_chunks(sweep, len(self.graph.first_layer), *arguments, grain=_ROW_GRAIN)

    def _minimize(
        self, graph: Graph, value: Array, weights: StepWeights, tolerance: Tolerance,
        among: "Shortlist | None", *, keep_ties: bool,
    ) -> int:  # fmt: skip
        cost, wider = self.cost, np.zeros(len(graph.first_layer))
        if among is not None:
            cost, wider = cost.restricted(among.pairs), among.wider
        given = (graph, cost, *weights, value, tolerance, wider, keep_ties)
        return sum(self._on_rows(sweeps.minimize, *given, self.node_value, self.strategy))


class Shortlist(NamedTuple):
    """The pairs from which the controller must choose."""

    pairs: Array  # One flag for each.
    wider: Array  # (rows,): what is added to the tolerance


class FixedStrategy:
    """A quicker `Play.evaluate_strategy`, for as long as the controller's strategy stands."""

    def __init__(self, play: Play) -> None:
        self._play, self._nodes = play, np.flatnonzero(nodes_reached(play.graph))
        count = len(self._nodes)
        self._successor, self._paid = np.empty(count, dtype=np.int32), np.empty(count)
        given = (play.graph, play.cost, play.strategy, self._nodes)
        in_chunks(sweeps.fix_strategy, count, *given, self._successor, self._paid)

    def set_values(self, value: Array, weights: StepWeights) -> None:
        given = (self._nodes, self._successor, self._paid, *weights, value)
        flat = self._play.node_value.reshape(-1)
        in_chunks(sweeps.spread, len(self._nodes), *given, flat, grain=_LIGHT_GRAIN)

    def set_classes(self, move_class: Array) -> None:
        given = (self._nodes, self._successor, move_class, self._play.node_class.reshape(-1))
        in_chunks(sweeps.spread_classes, len(self._nodes), *given, grain=_LIGHT_GRAIN)


def game_bytes(nodes: int, moves: int) -> int:
    """About what solving one game takes."""
    return 28 * nodes + 100 * moves
