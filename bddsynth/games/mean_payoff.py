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
from ..runtime.kernels import kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable
from .gains import TOLERANCE, Evaluation, evaluate
from .play import Play

_UNDISCOUNTED = (1.0, 1.0)
_MAX_ROUNDS = 100_000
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
    play, scale = Play(graph, cost), cost.scale
    anchor = _warm_up(play, progress)
    for rounds in range(_MAX_ROUNDS):
        progress(Progress("mean-payoff game", rounds, None, "policy iteration"))
        chosen, key = play.chosen_moves(), np.zeros(play.moves)
        answer = _answer(play, chosen, anchor[chosen], scale)
        key[chosen] = answer.key
        play.evaluate_strategy(key)  # The other moves follow from the chosen ones in one sweep.
        play.improve_adversary(answer.tolerance)
        key, bias = answer.unfold(play.worst)
        if not play.improve_controller(key, _UNDISCOUNTED, answer.tolerance, keep_ties=True):
            last = evaluate(play, anchor, scale)
            strategy = play.final_strategy(last.key, _UNDISCOUNTED, last.tolerance)
            return strategy, Certificate(last.levels[last.level], last.bias)
        anchor = bias
    raise CheckFailedError("the mean-payoff game did not converge")


def guarantee(graph: Graph, cost: CostTable, strategy: Array, starts: Array) -> Certificate:
    """The worst long-run average of a fixed strategy, on all moves that can follow `starts`."""
    moves = np.flatnonzero(_reachable(graph, strategy, starts))
    answer = _answer(Play(graph, cost, strategy), moves, np.zeros(len(moves)), cost.scale)
    gain, bias = np.full((2, len(graph.corner)), np.nan)
    gain[moves], bias[moves] = answer.levels[answer.level], answer.bias
    return Certificate(gain, bias)


def _answer(play: Play, moves: Array, anchor: Array, scale: float) -> Evaluation:
    """The adversary's best replies on a set of moves that plays do not leave (Howard)."""
    part = play.restricted(moves)
    set_values = part.fix_strategy()
    for _ in range(_MAX_ROUNDS):
        found = evaluate(part, anchor, scale)
        set_values(found.key, _UNDISCOUNTED)
        if not part.improve_adversary(found.tolerance):
            play.reply[moves] = part.reply
            return found
    raise CheckFailedError("the adversary's mean-payoff game did not converge")


def _warm_up(play: Play, progress: Reporter) -> Array:
    """Value iteration gives good first strategies and anchors. The result does not rest on it.

    A half step now and then damps its cycles. It ends when the choices have settled, or when the
    few that still change get no fewer.
    """
    value, tolerance, changes = np.zeros(play.moves), TOLERANCE * play.cost.scale, [0]
    for block in range(_WARM_UP):
        progress(Progress("mean-payoff game", block * _BLOCK, None, "value iteration"))
        for _ in range(_BLOCK - 1):
            play.step(value, _UNDISCOUNTED)
            value, play.worst = play.worst, value
        changes.append(play.step(value, _UNDISCOUNTED, tolerance))
        value = (value + play.worst) / 2
        if changes[-1] <= max(changes) / (25 if changes[-1] > 0.9 * changes[-2] else 1000):
            break
    return value - value.min()


@kernel
def _reachable(graph: Graph, strategy: Array, starts: Array) -> Array:
    seen, visited = np.zeros(len(graph.corner), np.bool_), np.zeros(strategy.shape, np.bool_)
    queue, head, tail = np.empty(len(seen), np.int32), 0, 0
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
    return seen
