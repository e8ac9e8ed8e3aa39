"""A game in progress: both players' strategies, and the steps that improve them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import in_chunks
from . import sweeps
from .arena import Graph, nodes_reached, places
from .costs import CostTable
from .sweeps import VALUES_ONLY, Tolerance
from .vectors import loadable

T = TypeVar("T")
StepWeights = tuple[float, float]  # Of a step's cost, and of the value after it.
UNDISCOUNTED = (1.0, 1.0)

_ROW_GRAIN, _LIGHT_GRAIN = 512, 1 << 14


class Adversary(ABC):
    """Its side of a game: a reply in each move, against the values of the nodes."""

    def __init__(self, graph: Graph, rows: int, reply: Array) -> None:
        self.graph, self.reply, self.moves = graph, reply, len(reply)
        self.node_value = loadable((graph.layers, rows))
        self.node_class = loadable((graph.layers, rows), np.int32)  # Ranks a node's gain.
        self.worst = np.zeros(self.moves)  # The largest node value in each move's box.
        self.worst_class = np.zeros(self.moves, dtype=np.int32)
        self.successor, self.paid = np.zeros(self.moves, dtype=np.int32), np.zeros(self.moves)

    @abstractmethod
    def follow(self) -> None:
        """Update `successor` and `paid` from both strategies."""

    @abstractmethod
    def evaluate_strategy(self, value: Array, move_class: Array) -> None:
        """Set the nodes' undiscounted values, and their classes, from the controller's choices."""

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


class Play(Adversary):
    def __init__(self, graph: Graph, cost: CostTable, strategy: Array | None = None) -> None:
        rows = len(graph.first_layer)
        memory.require(game_bytes(graph.layers * rows, len(graph.corner)), "a game on this arena")
        super().__init__(graph, rows, graph.row_at[graph.corner])
        self.cost, self._weighted = cost, dict[float, Array]()
        self.strategy = np.zeros((graph.layers, rows), np.int16) if strategy is None else strategy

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

    def step(self, value: Array, weights: StepWeights, tolerance: Tolerance = VALUES_ONLY) -> int:
        """A step of value iteration from `value` to `worst`. Counts the controller's changes."""
        changes = self.improve_controller(value, weights, tolerance)
        self.improve_adversary(tolerance)
        return changes

    def follow(self) -> None:
        self.follow_nodes(self.graph.layer, self.reply, self.successor, self.paid)

    def follow_nodes(self, layers: Array, rows: Array, successor: Array, paid: Array) -> None:
        given = (self.graph, self.cost, self.strategy, layers, rows)
        in_chunks(sweeps.follow, len(rows), *given, successor, paid, grain=_LIGHT_GRAIN)

    def chosen_moves(self) -> Array:
        """Flags the moves that the controller's strategy hands over. No play leaves them."""
        chosen = np.zeros(self.moves, dtype=np.bool_)
        self._on_rows(sweeps.flag_chosen, self.graph, self.strategy, chosen)
        return chosen

    def evaluate_strategy(
        self, value: Array, move_class: Array, weights: StepWeights = UNDISCOUNTED
    ) -> None:
        given = (self.graph, self.cost, self.strategy, *weights, value, move_class)
        self._on_rows(sweeps.evaluate_strategy, *given, self.node_value, self.node_class)

    def _change_times(self, weight: float) -> Array:
        if weight not in self._weighted:
            change = self.cost.change
            self._weighted[weight] = np.multiply(weight, change, out=loadable(change.shape))
        return self._weighted[weight]

    def _on_rows(self, sweep: Callable[..., T], *arguments: Any) -> list[T]:
        return in_chunks(sweep, len(self.graph.first_layer), *arguments, grain=_ROW_GRAIN)

    def _minimize(
        self, graph: Graph, value: Array, weights: StepWeights, tolerance: Tolerance,
        among: "Shortlist | None", *, keep_ties: bool,
    ) -> int:  # fmt: skip
        cost, wider = self.cost, np.zeros(len(graph.first_layer))
        if among is not None:
            cost, wider = cost.restricted(among.pairs), among.wider
        cost = cost._replace(change=self._change_times(weights[0]))
        given = (graph, cost, *weights, value, tolerance, wider, keep_ties)

        def sweep(start: int, stop: int) -> int:
            base = np.empty(cost.change.shape[1])
            return sweeps.minimize(start, stop, *given, self.node_value, self.strategy, base)

        return sum(self._on_rows(sweep))


class Shortlist(NamedTuple):
    """The pairs from which the controller must choose."""

    pairs: Array  # One flag for each.
    wider: Array  # (rows,): what is added to the tolerance


class Answer(Adversary):
    """The adversary's game against a fixed strategy, on some moves that this does not leave.

    Their boxes reach few nodes of each layer. Here those lie side by side, in one layer, so that
    sweeps stay in the cache. They keep their order, so a run of nodes is still a run.
    """

    def __init__(self, play: Play, flags: Array) -> None:
        whole, self._play = play.graph, play
        self.origins = np.flatnonzero(flags)  # The number of each move in the whole game.
        own = {key: getattr(whole, key)[self.origins] for key in ("layer", "corner", "shape")}
        part, counts = whole._replace(**own), np.diff(whole.shape_offsets)
        nodes, runs = np.flatnonzero(nodes_reached(part)), counts[part.shape]
        memory.require(48 * len(nodes) + 4 * int(runs.sum()), "the adversary's game")

        number = np.empty(play.strategy.shape, np.int32)
        number.ravel()[nodes] = np.arange(len(nodes), dtype=np.int32)
        at, row_at = np.cumsum(runs) - runs, np.empty(runs.sum(), np.int32)
        in_chunks(sweeps.list_runs, len(at), part, number, at, row_at)
        graph = part._replace(
            layers=1, layer=0 * part.layer, corner=at, run_starts=places(counts), row_at=row_at
        )
        super().__init__(graph, len(nodes), number[part.layer, play.reply[self.origins]])

        layers, rows = np.divmod(nodes, len(whole.first_layer))
        self._rows, self._paid = rows.astype(np.int32), np.empty(len(nodes))
        successor = np.empty(len(nodes), np.int32)
        play.follow_nodes(layers.astype(np.int16), self._rows, successor, self._paid)
        renumbered = np.empty(play.moves, np.int32)
        renumbered[self.origins] = np.arange(self.moves)
        self._successor = renumbered.take(successor)

    def follow(self) -> None:
        self.successor, self.paid = self._successor.take(self.reply), self._paid.take(self.reply)

    def evaluate_strategy(self, value: Array, move_class: Array) -> None:
        given = (self._successor, self._paid, value, move_class, self.node_value, self.node_class)
        in_chunks(sweeps.spread, len(self._paid), *given, grain=_LIGHT_GRAIN)

    def hand_back(self) -> None:
        """Make these replies those of the whole game."""
        self._play.reply[self.origins] = self._rows.take(self.reply)


def game_bytes(nodes: int, moves: int) -> int:
    """About what solving one game takes."""
    return 28 * nodes + 100 * moves
