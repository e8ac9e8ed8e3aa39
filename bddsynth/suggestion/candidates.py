"""The settings that are worth a try, cheap and likely ones first.

A grid can work when a step moves each state by more than a cell, and by clearly less than the room
that it has. A few simulated steps tell both for each sampling time.
"""

import math
from itertools import product

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..numerics.plant import plant_of, successors
from .settings import Freedom, Setting

_LONGER, _WIDER, _FINER = range(-8, 11), range(3), range(-3, 13)
_SAMPLES, _FEWEST_CELLS = 400, 5
_LEAST_MOVE, _MOST_MOVE = 2.0, 0.25  # In cells, and as a share of the room.


def ranked(freedom: Freedom) -> list[Setting]:
    model, scores = freedom.model, dict[Setting, float]()
    steps = np.array([axis.step for axis in model.states])
    room = np.array([_room(model, k) for k in range(len(steps))])
    for longer, wider in product(
        _LONGER if freedom.may_retime else [0], _WIDER if any(freedom.may_widen) else [0]
    ):
        base = Setting(longer, wider, (0,) * len(steps))
        moves, own_room = _moves(freedom, base), room * freedom.widening(base)
        for finer in _shapes(freedom, moves / steps):
            setting = base._replace(finer=finer)
            cells = freedom.cells(setting)
            if any(
                count < _FEWEST_CELLS and power < 0
                for count, power in zip(cells, finer, strict=True)
            ):
                continue
            slow = np.log2(_LEAST_MOVE * steps / 2.0 ** np.array(finer) / moves).clip(0, 4)
            fast = np.log2(moves / (_MOST_MOVE * own_room)).clip(0, 8)
            doubt = float(slow.sum() + 1.5 * fast.max())
            scores[setting] = (
                math.log2(math.prod(cells)) + 1.5 * doubt + 0.4 * freedom.change(setting)
            )
    return sorted(scores, key=scores.__getitem__)


def _shapes(freedom: Freedom, moves: Array) -> set[tuple[int, ...]]:
    """The written proportions, those in which all states move alike, and their neighbours."""
    free, n = np.array(freedom.may_refine), len(moves)
    balanced = np.round(np.log2(moves.max() / moves)).clip(0, 6).astype(np.int64)
    nudges = np.vstack([np.zeros(n, np.int64), np.eye(n, dtype=np.int64)])
    return {
        tuple(((shape + level + nudge) * free).tolist())
        for shape, level, nudge in product((0 * balanced, balanced), _FINER, nudges)
    }


def _moves(freedom: Freedom, setting: Setting) -> Array:
    """How far the usual step takes each state, from the middle half of its room."""
    model, random = freedom.model, np.random.default_rng(0)
    low, high = np.array([_extent(model, k) for k in range(len(model.states))]).T
    spread = (high - low) * freedom.widening(setting) / 4
    starts = (low + high) / 2 + spread * random.uniform(-1.5, 1.5, (_SAMPLES, len(low)))
    inputs = model.input_values[random.integers(model.input_count, size=_SAMPLES)]
    calm = np.tile([d.middle for d in model.disturbances], (_SAMPLES, 1)).astype(float)
    plant = plant_of(model)._replace(
        period=freedom.sampling_time(setting), substeps=0 if model.discrete else 64
    )
    with np.errstate(all="ignore"):
        moves = np.fmin(
            np.abs(successors(plant, starts, inputs, calm) - starts), 1e3 * (high - low)
        )
    return np.maximum(np.quantile(moves, 0.7, axis=0), 1e-9 * (high - low))


def _extent(model: Model, state: int) -> tuple[float, float]:
    axis = model.states[state]
    low, high = model.safe_ranges.get(axis.name, axis.edges)
    low, high = max(low, axis.edges[0]), min(high, axis.edges[1])
    return (low, high) if low < high else axis.edges


def _room(model: Model, state: int) -> float:
    low, high = _extent(model, state)
    return high - low
