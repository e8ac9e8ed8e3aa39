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
from ..runtime.kernels import leaf_kernel
from ..runtime.progress import Progress, Reporter, silent
from .arena import Graph
from .costs import CostTable
from .paths import discounted_values
from .play import Play
from .sweeps import VALUES_ONLY, Tolerance

#: As shares of a value plus the cost's unit: the error aimed at, and the gap of a tie.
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
    play, unit = Play(graph, cost), cost.unit
    weights, whole = (1 - discount, discount), Tolerance(unit, 1.0)
    enough = max(PRECISION * (1 - discount), 16 * _ROUNDING)
    value = np.zeros(play.moves)
    jump_at, gap, lowest = _FIRST_JUMP, _SHORTEST_GAP, np.inf
    for sweep in range(_MAX_ROUNDS):
        play.step(value, weights, whole.times(enough / 8) if sweep == jump_at else VALUES_ONLY)
        residual, relative = _residuals(value, play.worst, unit)
        progress(Progress("discounted game", sweep, None, f"residual {relative:.1e}"))
        if discount * relative <= enough:
            # The step is a contraction, so its result is this close to the fixed point.
            rounding = _ROUNDING * (unit + float(np.abs(play.worst).max()))
            error = (discount * residual + rounding) / (1 - discount)
            if not np.isfinite(error):  # The residuals pass over a NaN, but `rounding` does not.
                raise CheckFailedError(f"the game with discount {discount:g} has no finite value")
            tie = whole.times(max(TIE * (1 - discount), 16 * _ROUNDING))
            strategy = play.final_strategy(play.worst, weights, tie)
            return DiscountedSolution(strategy, play.worst, error)
        if sweep < jump_at:
            value, play.worst = play.worst, value
            continue
        _evaluate(play, discount, value)
        if gap > _LONGEST_GAP:
            play.evaluate_strategy(value, play.worst_class, weights)
            while play.improve_adversary(whole.times(enough / 4)):
                _evaluate(play, discount, value)
                play.evaluate_strategy(value, play.worst_class, weights)
        elif relative > 0.99 * lowest:
            gap *= 2
        lowest = min(lowest, relative)
        jump_at += 1 if gap > _LONGEST_GAP else gap
    raise CheckFailedError(f"the game with discount {discount:g} did not converge")


def _evaluate(play: Play, discount: float, value: Array) -> None:
    play.follow()
    discounted_values(play.successor, play.paid, discount, value)


@leaf_kernel
def _residuals(before: Array, after: Array, unit: float) -> tuple[float, float]:
    """The largest change of a value: as it is, and as a share of that value plus `unit`."""
    absolute = relative = 0.0
    for k in range(len(before)):
        change = abs(after[k] - before[k])
        absolute = max(absolute, change)
        if change > relative * (unit + abs(after[k])):
            relative = change / (unit + abs(after[k]))
    return absolute, relative
