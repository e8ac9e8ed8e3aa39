"""The settings that are worth a try, cheap and likely ones first.

A grid can work when a step moves each state by more than a cell, and by clearly less than the room
that it has. A few simulated steps tell both for each sampling time.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import Array
from ..language.expression import evaluate
from ..model import grid
from ..model.problem import Model
from ..numerics.plant import plant_of, successors
from .settings import Freedom, Setting

_LONGER, _WIDER, _FINER = range(-8, 11), range(3), range(-3, 13)
_SAMPLES, _FEWEST_CELLS = 400, 5
_LEAST_MOVE, _MOST_MOVE = 2.0, 0.25  # In cells, and as a share of the room.
_MOST_NUDGED = 12  # States that are also tried finer by themselves.
_CHEAP = 1500  # Cells. A grid that is smaller still is hardly any faster.
_STILL_GROWING = 1.3  # By this factor, for a step that is twice as long.
_REGION_SAMPLES, _CELLS_ACROSS = 100_000, {"reach": 3, "patrol": 3, "settle": 8, "formula": 3}
_REGION_NUMBERS = 2_000_000  # The most coordinates of all those samples.


def ranked(freedom: Freedom) -> list[Setting]:
    model, scores = freedom.model, dict[Setting, float]()
    if not freedom.places:
        return []
    room = np.array([_room(model, k) for k in freedom.places])
    targets = _narrowest_regions(model)[freedom.places]
    largest_steps = targets / _CELLS_ACROSS.get(model.goal.kind, 1)
    for wider in _WIDER if any(freedom.may_widen) else [0]:
        shorter, excess = np.zeros(len(room)), 0
        for longer in freedom.lengths(_LONGER):
            base = Setting(longer, wider, (0,) * len(room))
            moves, own_room = _moves(freedom, base), room * freedom.widening(base)
            if model.goal.kind == "settle":
                own_room = np.minimum(own_room, 2 * targets)
            # Once the plant swings back or comes to rest within a step, a longer one gains nothing.
            excess += bool(excess or (moves < _STILL_GROWING * shorter).all())
            fast = np.log2(moves / (_MOST_MOVE * own_room)).clip(0, 8).max() + excess
            scores |= dict(_scored(freedom, base, moves, largest_steps, float(fast)))
            shorter = moves
    return sorted(scores, key=scores.__getitem__)


def _scored(
    freedom: Freedom, base: Setting, moves: Array, largest_steps: Array, fast: float
) -> Iterator[tuple[Setting, float]]:
    """The grids for one sampling time. Each term of a score counts doublings; lower is better."""
    written = np.array([axis.step for axis in freedom.states])
    for finer in _shapes(freedom, moves / written):
        setting, steps = base._replace(finer=finer), written / 2.0 ** np.array(finer)
        cells = np.take(freedom.cells(setting), freedom.places)
        if ((cells < _FEWEST_CELLS) & (steps > written)).any():
            continue
        slow = np.log2(_LEAST_MOVE * steps / moves).clip(0, 4).sum()
        coarse = np.log2(np.maximum(steps / largest_steps, 1)).sum()
        doubt, size = (
            float(slow + coarse + 1.5 * fast),
            float(np.logaddexp2(freedom.log_cells(setting), math.log2(_CHEAP))),
        )
        yield setting, size + 1.5 * doubt + 0.4 * freedom.change(setting)


def _shapes(freedom: Freedom, moves: Array) -> set[tuple[int, ...]]:
    """The written proportions, those in which all states move alike, and their neighbours."""
    free, n = np.array(freedom.may_refine), len(moves)
    balanced = np.round(np.log2(moves.max() / moves)).clip(0, 6).astype(np.int64)
    slowest = np.argsort(moves, kind="stable")[:_MOST_NUDGED, None]
    nudges = np.vstack([np.zeros(n, np.int64), np.arange(n) == slowest])
    return {
        tuple(((shape + level + nudge) * free).tolist())
        for shape, level, nudge in product((0 * balanced, balanced), _FINER, nudges)
    }


def _moves(freedom: Freedom, setting: Setting) -> Array:
    """How far the usual step takes each state, from the middle half of its room."""
    model, random = freedom.model, np.random.default_rng(0)
    low, high = np.array([_extent(model, k) for k in range(len(model.states))]).T
    spread = (high - low) / 4
    spread[freedom.places] *= freedom.widening(setting)
    starts = (low + high) / 2 + spread * random.uniform(-1.5, 1.5, (_SAMPLES, len(low)))
    starts = _on_values(model, starts, random)
    index = random.integers(grid.shape(model.inputs) or 1, size=(_SAMPLES, len(model.inputs)))
    inputs = grid.values_at(model.inputs, index)
    calm = np.tile([d.middle for d in model.disturbances], (_SAMPLES, 1)).astype(float)
    hold = freedom.hold(setting)
    substeps = 0 if model.discrete else max(64 // hold, 1)
    plant = plant_of(model)._replace(
        period=freedom.sampling_time(setting), substeps=substeps, repeats=hold
    )
    with np.errstate(all="ignore"):
        moves = np.fmin(
            np.abs(successors(plant, starts, inputs, calm) - starts), 1e3 * (high - low)
        )
    return np.maximum(np.quantile(moves, 0.7, axis=0), 1e-9 * (high - low))[freedom.places]


def _on_values(model: Model, points: Array, random: np.random.Generator) -> Array:
    """With one of its values for each exact state."""
    for k, axis in enumerate(model.states):
        if axis.is_exact:
            points[:, k] = random.choice(axis.centres, len(points))
    return points


def _extent(model: Model, state: int) -> tuple[float, float]:
    axis = model.states[state]
    low, high = model.safe_ranges.get(axis.name, axis.edges)
    low, high = max(low, axis.edges[0]), min(high, axis.edges[1])
    return (low, high) if low < high else axis.edges


def _room(model: Model, state: int) -> float:
    low, high = _extent(model, state)
    return high - low


def _narrowest_regions(model: Model) -> Array:
    """The least extent of the goal's regions along each state, judged from random points."""
    edges, random = np.array([axis.edges for axis in model.states]), np.random.default_rng(0)
    count = min(_REGION_SAMPLES, _REGION_NUMBERS // len(edges))
    points = _on_values(
        model, random.uniform(edges[:, 0], edges[:, 1], (count, len(edges))), random
    )
    values = {axis.name: column for axis, column in zip(model.states, points.T, strict=True)}
    extents = np.full(len(edges), np.inf)
    for region in model.goal.places.values():
        inside = points[evaluate([region], values)[0] == 1]
        if len(inside) >= 10:
            named = [axis.name in region.variables for axis in model.states]
            extents = np.minimum(extents, np.where(named, np.ptp(inside, axis=0), np.inf))
    return extents
