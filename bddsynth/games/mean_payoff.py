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
from .paths import mean_values
from .play import Play

#: As shares of the cost's scale: the grid of the gains, and the least change that counts.
QUANTUM, TOLERANCE = 2.0**-46, 1e-10
_UNDISCOUNTED = (1.0, 1.0)
_MAX_ROUNDS = 100_000
_WARM_UP = 40  # sweeps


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
    play = Play(graph, cost)
    judge = _Judge(play)
    _warm_up(play, judge)
    for rounds in range(_MAX_ROUNDS):
        progress(Progress("mean-payoff game", rounds))
        # Moves that the controller never hands over follow from the others in one sweep.
        used, set_all = play.commit(play.moves)
        _answer(play, judge, used)
        set_all(judge.key, _UNDISCOUNTED)
        play.improve_adversary(play.moves, judge.tolerance)
        judge.evaluate(play.moves)
        if not play.improve_controller(judge.key, _UNDISCOUNTED, judge.tolerance, loyal=True):
            strategy = play.final_strategy(judge.key, _UNDISCOUNTED, judge.tolerance)
            return strategy, judge.certificate(play.moves)
        judge.anchor[:] = judge.bias
    raise CheckFailedError("the mean-payoff game did not converge")


def guarantee(graph: Graph, cost: CostTable, strategy: Array, starts: Array) -> Certificate:
    """The worst long-run average of a fixed strategy, on all moves that can follow `starts`."""
    play = Play(graph, cost, strategy)
    judge = _Judge(play)
    moves = play.moves[_reachable(graph, strategy, starts)]
    _answer(play, judge, moves)
    return judge.certificate(moves)


def _answer(play: Play, judge: "_Judge", moves: Array) -> None:
    """The adversary's best replies on a set of moves that plays do not leave (Howard)."""
    _, set_values = play.commit(moves)
    for _ in range(_MAX_ROUNDS):
        judge.evaluate(moves)
        set_values(judge.key, _UNDISCOUNTED)
        if not play.improve_adversary(moves, judge.tolerance):
            return
    raise CheckFailedError("the adversary's mean-payoff game did not converge")


def _warm_up(play: Play, judge: "_Judge") -> None:
    """Damped value iteration gives good first strategies. The result does not rest on it."""
    value = judge.anchor
    for _ in range(_WARM_UP):
        play.step(value, _UNDISCOUNTED)
        value += 0.8 * (play.worst - value)
    play.step(value, _UNDISCOUNTED, TOLERANCE * judge.scale)
    value -= value.min()


class _Judge:
    """Gain and bias under the present strategies, folded into one number for the sweeps.

    Each gain gets its own stretch of the number line, with gaps wider than any cost. Comparing
    keys then compares gains first and biases second.
    """

    def __init__(self, play: Play) -> None:
        self.play, self.scale = play, play.cost.scale
        self.anchor, self.bias, self.key = np.zeros((3, len(play.moves)))
        self.cycle_of = np.zeros(len(play.moves), dtype=np.int32)
        self.gains, self.tolerance = np.zeros(0), 0.0

    def evaluate(self, moves: Array) -> None:
        play = self.play
        play.follow(moves)
        self.gains = mean_values(
            moves,
            play.successor,
            play.paid,
            QUANTUM * self.scale,
            self.anchor,
            self.cycle_of,
            self.bias,
        )
        levels, level_of = np.unique(self.gains, return_inverse=True)
        extent = _fold(
            moves, self.cycle_of, level_of, len(levels), self.bias, 4 * self.scale, self.key
        )
        self.tolerance = max(TOLERANCE * self.scale, 2.0**-48 * extent)

    def certificate(self, moves: Array) -> Certificate:
        gain, bias = np.full((2, len(self.bias)), np.nan)
        gain[moves], bias[moves] = self.gains[self.cycle_of[moves]], self.bias[moves]
        return Certificate(gain, bias)


@kernel
def _fold(
    moves: Array, cycle_of: Array, level_of: Array, levels: int, bias: Array, gap: float, key: Array
) -> float:
    """Fill in the keys. Returns the size of the largest number involved, which limits precision."""
    low, high = np.full(levels, np.inf), np.full(levels, -np.inf)
    for move in moves:
        level = level_of[cycle_of[move]]
        low[level], high[level] = min(low[level], bias[move]), max(high[level], bias[move])
    start, end, largest = np.empty(levels), 0.0, 0.0
    for level in range(levels):
        start[level] = end
        end += high[level] - low[level] + gap
        largest = max(largest, abs(low[level]), abs(high[level]))
    for move in moves:
        level = level_of[cycle_of[move]]
        key[move] = start[level] + (bias[move] - low[level])
    return max(end, largest)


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
