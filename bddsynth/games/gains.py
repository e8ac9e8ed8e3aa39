"""Gain and bias under fixed strategies, folded into one number for the sweeps.

Each gain gets its own stretch of the number line, with gaps far wider than any cost. Comparing
these *keys* then compares gains first and biases second.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..runtime.kernels import in_chunks, kernel
from .paths import mean_values
from .play import Play

#: As shares of the cost's scale: the grid of the gains, and the least change that counts.
QUANTUM, TOLERANCE = 2.0**-46, 1e-10
_GAP = 8  # Between stretches. A key strays by cost minus gain, and a choice adds a cost again.


@dataclass(frozen=True)
class Evaluation:
    levels: Array  # The distinct gains, ascending.
    level: Array  # (moves,): a position in `levels`
    bias: Array  # (moves,)
    key: Array  # (moves,)
    stretches: Array  # (2, levels): the first key of each, and the bias that it stands for
    gap: float
    tolerance: float

    def unfold(self, worst: Array) -> tuple[Array, Array]:
        """Key and bias of any moves, from the worst node in their boxes."""
        key, bias = np.empty((2, len(worst)))
        layout = (self.levels, self.stretches, self.gap)
        in_chunks(_unfold, len(worst), worst, *layout, key, bias, grain=1 << 15)
        return key, bias


def evaluate(play: Play, anchor: Array, scale: float) -> Evaluation:
    """Each cycle takes its bias from `anchor`."""
    play.follow()
    level, (bias, key) = np.empty(play.moves, dtype=np.int32), np.empty((2, play.moves))
    gains = mean_values(play.successor, play.paid, QUANTUM * scale, anchor, level, bias)
    levels, level_of_cycle = np.unique(gains, return_inverse=True)
    stretches = np.empty((2, len(levels)))
    extent = _fold(level, level_of_cycle, bias, _GAP * scale, stretches, key)
    tolerance = max(TOLERANCE * scale, 2.0**-48 * extent)
    return Evaluation(levels, level, bias, key, stretches, _GAP * scale, tolerance)


@kernel
def _fold(
    label: Array, level_of_cycle: Array, bias: Array, gap: float, stretches: Array, key: Array
) -> float:
    """Turn each `label` from a cycle into a level, and fill in the stretches and the keys.

    Returns the size of the largest number involved, which limits precision.
    """
    start, low, high = stretches[0], stretches[1], np.full(stretches.shape[1], -np.inf)
    low[:] = np.inf
    for move in range(len(label)):
        level = label[move] = level_of_cycle[label[move]]
        low[level], high[level] = min(low[level], bias[move]), max(high[level], bias[move])
    end, largest = 0.0, 0.0
    for level in range(len(start)):
        start[level] = end
        end += high[level] - low[level] + gap
        largest = max(largest, abs(low[level]), abs(high[level]))
    for move in range(len(label)):
        key[move] = start[label[move]] + (bias[move] - low[label[move]])
    return max(end, largest)


@kernel
def _unfold(
    first: int, stop: int, worst: Array, gains: Array, stretches: Array, gap: float, key: Array,
    bias: Array,
) -> None:  # fmt: skip
    start, low, level = stretches[0], stretches[1], 0
    for move in range(first, stop):
        inside = worst[move] + gap / 2
        if inside < start[level] or (level + 1 < len(start) and inside >= start[level + 1]):
            level = int(np.searchsorted(start, inside, side="right")) - 1
        key[move] = worst[move] - gains[level]
        bias[move] = low[level] + (key[move] - start[level])
