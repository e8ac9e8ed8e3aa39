"""Gain and bias under fixed strategies, and the step from them to a proven bound."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError
from .paths import mean_values
from .play import Adversary, Play, Shortlist

#: A choice changes for a gain of this share of the cost's unit and the gain, plus one of the bias.
TOLERANCE, BIAS_ROUNDING = 1e-10, 2.0**-48
_ROUNDING = 2.0**-51
_REPAIRS = 200  # sweeps


@dataclass(frozen=True)
class Evaluation:
    gains: Array  # The distinct ones, ascending. A position here is a *class*.
    classes: Array  # (moves,)
    bias: Array  # (moves,)
    unit: float

    @property
    def gain(self) -> Array:
        return self.gains.take(self.classes)

    @property
    def onward(self) -> Array:
        """A node's bias is its cost plus this, of the move that it hands over."""
        return self.bias - self.gain

    @property
    def floors(self) -> Array:
        """The tolerance in each class."""
        return TOLERANCE * (self.unit + np.abs(self.gains))

    def shortlist(self, play: Play) -> Shortlist:
        """The pairs of each row that have its lowest gain."""
        offsets, own = play.graph.offsets, self.classes.take(play.graph.move_of)
        lowest = np.minimum.reduceat(own, offsets[:-1])
        return Shortlist(own == np.repeat(lowest, np.diff(offsets)), self.floors[lowest])


def evaluate(play: Adversary, anchor: Array, unit: float) -> Evaluation:
    """Each cycle takes its bias from `anchor`."""
    play.follow()
    cycle, bias = np.empty(play.moves, dtype=np.int32), np.empty(play.moves)
    gains = mean_values(play.successor, play.paid, unit, anchor, cycle, bias)
    distinct, class_of_cycle = np.unique(gains, return_inverse=True)
    return Evaluation(distinct, class_of_cycle.astype(np.int32).take(cycle), bias, unit)


def certified(play: Adversary, found: Evaluation) -> Evaluation:
    """Gains and biases that bound the controller's strategy with no tolerance left over.

    The claim is that in every box each node has a lower gain than the move, or else the same gain
    and ``cost - gain + next bias <= bias``. Summing that along a play bounds its average cost.

    The solver meets it to within its tolerance and rounding. So the excess is measured, rounded
    up, and added to the gain of the whole class. Behind a huge penalty, rounding alone is large.
    Such moves are rarely on a cycle, so their biases are raised first, which costs nothing.
    """
    for repairs in range(_REPAIRS + 1):
        rounding = _ROUNDING * (np.abs(found.bias) + np.abs(found.gain) + found.unit)
        play.evaluate_strategy(found.onward + 2 * rounding, found.classes)
        play.improve_adversary_by_class(found.floors, BIAS_ROUNDING)
        if (play.worst_class > found.classes).any():
            raise CheckFailedError("a strategy's gain rises along a play")
        needed = play.worst + 2 * _ROUNDING * np.abs(play.worst)
        excess = np.where(play.worst_class == found.classes, needed - found.bias, 0)
        large = excess > 4 * found.floors[found.classes]
        if repairs == _REPAIRS or not large.any():
            break
        found = replace(found, bias=np.where(large, needed, found.bias))

    gains = np.zeros(len(found.gains))
    np.maximum.at(gains, found.classes, excess)
    gains = np.nextafter(found.gains + gains * (1 + _ROUNDING), np.inf)
    for k in range(1, len(gains)):  # The classes keep their order.
        gains[k] = max(gains[k], np.nextafter(gains[k - 1], np.inf))
    if not (np.isfinite(gains).all() and np.isfinite(found.bias).all()):
        raise CheckFailedError("a strategy's gain or bias is not finite, so it bounds nothing")
    return replace(found, gains=gains)
