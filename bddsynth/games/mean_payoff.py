"""Mean-payoff games, by policy iteration for several values and many ties.

A move is judged by its *gain*, the long-run average cost, and then by its *bias*, the cost paid
beyond that average. The adversary answers the controller's strategy in full; then the controller
improves. A choice changes only for a strictly better one.

A bias is fixed only up to a constant on each cycle, and a careless constant makes the iteration
go round in circles on ties. Here a cycle keeps the bias that it had before the controller's last
change. Then (gain, bias) falls in every round, and the iteration ends; see docs/games.md.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError
from ..runtime.kernels import leaf_kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable
from .gains import BIAS_ROUNDING, TOLERANCE, Evaluation, certified, evaluate
from .play import UNDISCOUNTED, Answer, Play
from .sweeps import Tolerance

_MAX_ROUNDS = 100_000
_FAR, _RESTARTS = 2.0**20, 3  # Anchors beyond this many costs are dropped, at most so often.
_WARM_UP, _BLOCK = 30, 10  # The most blocks, and the sweeps in each.


@dataclass(frozen=True)
class Certificate:
    """Gain and bias of each move or pair; NaN where no play from the starts comes."""

    gain: Array
    bias: Array

    def __getitem__(self, index: Array) -> "Certificate":
        return Certificate(self.gain[index], self.bias[index])


def solve_mean_payoff(
    graph: Graph, cost: CostTable, progress: Reporter = silent
) -> tuple[Array, Certificate]:
    """An optimal strategy, and the solution of the game's equations for every move."""
    play, unit = Play(graph, cost), cost.unit
    anchor, restarts = _warm_up(play, unit, progress), 0
    tolerance = Tolerance(0.0, BIAS_ROUNDING)
    for rounds in range(_MAX_ROUNDS):
        progress(Progress("mean-payoff game", rounds, None, "policy iteration"))
        found = _answer_everywhere(play, anchor, unit)
        if play.improve_controller(found.onward, UNDISCOUNTED, tolerance, found.shortlist(play)):
            anchor = found.bias
            continue
        # A cycle may have kept the bias of a penalty that the controller now avoids.
        stale = np.abs(anchor) > _FAR * (unit + np.abs(found.gain))
        if stale.any() and restarts < _RESTARTS:
            anchor, restarts = np.where(stale, 0, anchor), restarts + 1
            continue
        last = evaluate(play, anchor, unit)
        strategy = play.final_strategy(last.onward, UNDISCOUNTED, tolerance, last.shortlist(play))
        proof = certified(play, last)
        return strategy, Certificate(proof.gain, proof.bias)
    raise CheckFailedError("the mean-payoff game did not converge")


def guarantee(graph: Graph, cost: CostTable, strategy: Array, starts: Array) -> Certificate:
    """A bound on the long-run average of a strategy, on all moves that can follow `starts`."""
    if strategy.shape != (graph.layers, len(graph.first_layer)):
        raise CheckFailedError("an implementation's table does not fit its cost")
    part = Answer(Play(graph, cost, strategy), _reachable(graph, strategy, starts))
    proof = certified(part, _answer(part, np.zeros(part.moves), cost.unit))
    gain, bias = np.full((2, len(graph.corner)), np.nan)
    gain[part.origins], bias[part.origins] = proof.gain, proof.bias
    return Certificate(gain, bias)


def _answer_everywhere(play: Play, anchor: Array, unit: float) -> Evaluation:
    """The adversary answers on the chosen moves. The others follow from those in one sweep."""
    part = Answer(play, play.chosen_moves())
    chosen, answer = part.origins, _answer(part, anchor[part.origins], unit)
    part.hand_back()
    onward, classes = np.zeros(play.moves), np.zeros(play.moves, dtype=np.int32)
    onward[chosen], classes[chosen] = answer.onward, answer.classes
    play.evaluate_strategy(onward, classes)
    play.improve_adversary_by_class(answer.floors, BIAS_ROUNDING)
    return Evaluation(answer.gains, play.worst_class.copy(), play.worst.copy(), unit)


def _answer(part: Answer, anchor: Array, unit: float) -> Evaluation:
    """The adversary's best replies on a set of moves that plays do not leave (Howard)."""
    for _ in range(_MAX_ROUNDS):
        found = evaluate(part, anchor, unit)
        part.evaluate_strategy(found.onward, found.classes)
        if not part.improve_adversary_by_class(found.floors, BIAS_ROUNDING):
            return found
    raise CheckFailedError("the adversary's mean-payoff game did not converge")


def _warm_up(play: Play, unit: float, progress: Reporter) -> Array:
    """Value iteration gives good first strategies and anchors. The result does not rest on it.

    A half step now and then damps its cycles. It ends when the choices have settled, or when the
    few that still change get no fewer.
    """
    value, tolerance, changes = np.zeros(play.moves), Tolerance(unit, 1.0).times(TOLERANCE), [0]
    for block in range(_WARM_UP):
        progress(Progress("mean-payoff game", block * _BLOCK, None, "value iteration"))
        for _ in range(_BLOCK - 1):
            play.step(value, UNDISCOUNTED)
            value, play.worst = play.worst, value
        changes.append(play.step(value, UNDISCOUNTED, tolerance))
        value = (value + play.worst) / 2
        if changes[-1] <= max(changes) / (25 if changes[-1] > 0.9 * changes[-2] else 1000):
            break
    return value - value.min()


def _reachable(graph: Graph, strategy: Array, starts: Array) -> Array:
    seen, visited = np.zeros(len(graph.corner), np.bool_), np.zeros(strategy.shape, np.bool_)
    _search(graph, strategy, starts, seen, visited, np.empty(len(seen), np.int32))
    return seen


@leaf_kernel
def _search(
    graph: Graph, strategy: Array, starts: Array, seen: Array, visited: Array, queue: Array
) -> None:
    head = tail = 0
    for move in starts:
        if not seen[move]:
            seen[move], queue[tail], tail = True, move, tail + 1
    while head < tail:
        move, head = queue[head], head + 1
        shape, layer = graph.shape[move], graph.layer[move]
        for k in range(graph.shape_offsets[shape], graph.shape_offsets[shape + 1]):
            first = graph.row_at[graph.corner[move] + graph.run_starts[k]]
            for row in range(first, first + graph.run_length[shape]):
                if not visited[layer, row]:
                    visited[layer, row] = True
                    after = graph.move_of[graph.offsets[row] + strategy[layer, row]]
                    if not seen[after]:
                        seen[after], queue[tail], tail = True, after, tail + 1
