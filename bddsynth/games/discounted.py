"""Discounted games, solved to a proven error bound.

Value iteration is interrupted now and then to evaluate the present pair of strategies exactly.
Once they are nearly right, that jumps to the solution. A jump can also overshoot, so jumps become
rarer when they do not help. If that fails too, the adversary answers in full before the controller
moves again (Hoffman and Karp), which always converges. The error bound rests on none of this: it
comes from the last residual.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable
from .paths import discounted_values
from .play import Play

#: As shares of the cost's scale: the error aimed at, and the gap within which inputs tie.
PRECISION, TIE = 1e-11, 1e-10
_ROUNDING = 2.0**-50
_FIRST_JUMP, _SHORTEST_GAP, _LONGEST_GAP = 16, 4, 64  # in sweeps
_MAX_ROUNDS = 100_000


@dataclass(frozen=True)
class DiscountedSolution:
    strategy: Array  # (layers, rows)
    value: Array  # (moves,): the value of the worst node in each box
    error: float  # No value is further than this from the game's.


def solve_discounted(
    graph: Graph, cost: CostTable, discount: float, progress: Reporter = silent
) -> DiscountedSolution:
    play, scale = Play(graph, cost), cost.scale
    weights = (1 - discount, discount)
    enough = scale * max(PRECISION * (1 - discount), 16 * _ROUNDING)
    value, scratch = np.zeros((2, play.moves))
    jump_at, gap, lowest = _FIRST_JUMP, _SHORTEST_GAP, np.inf
    for sweep in range(_MAX_ROUNDS):
        play.step(value, weights, enough / 8 if sweep == jump_at else np.inf)
        residual = float(np.abs(np.subtract(play.worst, value, out=scratch), out=scratch).max())
        progress(Progress("discounted game", sweep, None, f"residual {residual:.1e}"))
        if discount * residual <= enough:
            # The step is a contraction, so its result is this close to the fixed point.
            error = (discount * residual + _ROUNDING * scale) / (1 - discount)
            tie = scale * max(TIE * (1 - discount), 16 * _ROUNDING)
            return DiscountedSolution(
                play.final_strategy(play.worst, weights, tie), play.worst, error
            )
        if sweep < jump_at:
            value, play.worst = play.worst, value
            continue
        _evaluate(play, discount, value)
        if gap > _LONGEST_GAP:
            set_values = play.fix_strategy()
            set_values(value, weights)
            while play.improve_adversary(enough / 4):
                _evaluate(play, discount, value)
                set_values(value, weights)
        elif residual > 0.99 * lowest:
            gap *= 2
        lowest = min(lowest, residual)
        jump_at += 1 if gap > _LONGEST_GAP else gap
    raise CheckFailedError(f"the game with discount {discount:g} did not converge")


def _evaluate(play: Play, discount: float, value: Array) -> None:
    play.follow()
    discounted_values(play.successor, play.paid, discount, value)
