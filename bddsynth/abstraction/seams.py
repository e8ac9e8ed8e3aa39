"""Boxes that cross the seam of a periodic state."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..arrays import Array
from ..model.grid import StateAxis
from ..numerics.program import Bounds


def inside_ranges(
    states: Sequence[StateAxis], values: dict[str, Bounds]
) -> Iterator[dict[str, Bounds]]:
    """Conditions see a periodic state inside its range, so a box on the seam is two boxes."""
    periodic = [state for state in states if state.periodic and not state.is_exact]
    for pieces in product(*(_two_pieces(state, *values[state.name]) for state in periodic)):
        yield values | {state.name: piece for state, piece in zip(periodic, pieces, strict=True)}


def _two_pieces(state: StateAxis, low: Array, high: Array) -> tuple[Bounds, Bounds]:
    rounding = 2.0**-48 * (np.abs(low) + np.abs(high) + state.period)
    low, high = low - rounding, high + rounding
    shift = np.floor((low - state.low) / state.period) * state.period
    low, high = low - shift, high - shift
    first, crosses = (low, np.minimum(high, state.high)), high >= state.high
    beyond = np.minimum(high - state.period, state.high)
    return first, (np.where(crosses, state.low, low), np.where(crosses, beyond, first[1]))
