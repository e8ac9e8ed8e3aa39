"""Checks on the true plant, which trust neither the boxes nor the arithmetic behind them."""

from collections.abc import Callable

import numpy as np

from ..abstraction.labels import labels_of_goal
from ..arrays import Array
from ..language.expression import evaluate, substitute
from ..language.rounding import without_slack
from ..model import grid
from ..model.memory import remembered
from ..model.problem import Model
from ..model.views import intervals_of, is_rule
from ..numerics.locating import LEFT, ON_GRID, cells_at, have_left, ruler
from ..numerics.program import Program
from ..symbolic.walks import drawn
from ..synthesis.controller import Controller
from .drawn import DrawnPairs, sample_size
from .hunting import Hunt, TruePlant, box_targets
from .listed import rank_bounds

EFFORT = 400_000  # steps
_LEAVERS, _SUSPECTS = 512, 64
_INPUT_ROUNDING = 1e-12

#: What is wrong along some paths (pieces, steps, states) of some pairs, as flags (pieces, steps).
_Faults = Callable[[DrawnPairs, Array], dict[str, Array]]


def steps_stay_inside(
    controller: Controller, leg: int, pairs: DrawnPairs, *, falling: bool, effort: int = EFFORT
) -> str | None:
    """True steps stay in their boxes and end in the winning set; if `falling`, at a lower rank."""
    share = len(pairs.model.durations)
    faults = (
        _steps_of_move(controller, leg, own, falling, effort // share, share)
        for own in pairs.by_move()
    )
    return next(filter(None, faults), None)


def _steps_of_move(
    controller: Controller, leg: int, pairs: DrawnPairs, falling: bool, effort: int, share: int
) -> str | None:
    model, reader, random = pairs.model, controller.reader, np.random.default_rng(0)
    plant = TruePlant(model)

    def faults(own: DrawnPairs, path: Array) -> dict[str, Array]:
        cells, where = cells_at(reader.ruler, path[-1])
        if labels := labels_of_goal(controller.model):
            cells[:, labels.axis] = labels.following(model, dict(enumerate(own.cells.T)))
        is_last = np.arange(len(path))[:, None] == len(path) - 1
        ranks = np.where(where == ON_GRID, reader.ranks(cells, leg), -1)
        found = {"outside the winning set": is_last & (ranks < 0) & (where != LEFT)}
        if falling:
            bounds = rank_bounds(
                controller, leg, reader.ranks(np.ascontiguousarray(own.cells, np.int32), leg)
            )
            found["which is no nearer to the target"] = is_last & (ranks >= bounds)
        for key, holds in conditions(model, plant.wrapped(path), own.inputs).items():
            found[f"where {key} fails beyond the exit"] = is_last & (where == LEFT) & ~holds
            if model.between_samples:
                # At the next sample, what is exact or measured has its new value.
                is_between = ~(is_last & (model.is_hybrid or model.discrete))
                found[f"where {key} fails between two samples"] = is_between & ~holds
        return found

    some = pairs[np.resize(random.permutation(len(pairs)), sample_size(model) // 4 // share)]
    return (
        _points_are_safe(some, plant, random)
        or boxes_hold(pairs, effort)
        or _paths_are_safe(some, plant, random, faults)
    )


def boxes_hold(pairs: DrawnPairs, effort: int = EFFORT) -> str | None:
    """The hunt finds no step that leaves its box, and pairs that are taken to leave do so."""
    model, random = pairs.model, np.random.default_rng(0)
    pairs = pairs[random.permutation(len(pairs))[: sample_size(model)]]
    first, count, leaves, _, branches = pairs.boxes
    is_open = count[:, : len(pairs)].all(axis=0) & ~leaves
    if (is_open & branches).any() and (fault := _in_some_box(pairs[is_open & branches], random)):
        return fault
    alive = np.flatnonzero(is_open & ~branches)
    inputs = pairs.inputs[alive]
    targets = box_targets(model, pairs.cells[alive], inputs, first[:, alive], count[:, alive])
    if len(alive) and (escape := Hunt(model, targets).escape(effort)):
        start = [*escape.start, *inputs[escape.pair]]
        return _reaches(model, start, escape.end, "outside its successor box")
    if not leaves.any():
        return None
    plant, own = TruePlant(model), pairs[random.choice(np.flatnonzero(leaves), _LEAVERS)]
    starts = plant.starts(own.cells, plant.random_places(random, _LEAVERS))
    path, doubt = plant.exact_path(starts, own.inputs, plant.random_signals(random, _LEAVERS))
    sizes = plant.cell_sizes * [not axis.is_exact for axis in model.states]
    nudges = (way * doubt[:, None] * sizes for way in (-1, 1))
    stays = ~np.any([have_left(model.states, path[-1] + nudge) for nudge in nudges], axis=0)
    if stays.any():
        start = [*starts[stays.argmax()], *own.inputs[stays.argmax()]]
        return _reaches(model, start, path[-1, stays.argmax()], "although it was taken to leave")
    return None


def _in_some_box(pairs: DrawnPairs, random: np.random.Generator) -> str | None:
    """A pair that branches has no one edge to climb to, so its steps are random."""
    axes, plant = ruler(pairs.model.states), TruePlant(pairs.model)

    def faults(own: DrawnPairs, path: Array) -> dict[str, Array]:
        cells, where = cells_at(axes, path[-1])
        is_out = (where != LEFT) & ~((where == ON_GRID) & own.holds(cells))
        return {
            "outside its successor boxes": (np.arange(len(path))[:, None] == len(path) - 1) & is_out
        }

    some = pairs[np.resize(np.arange(len(pairs)), sample_size(pairs.model) // 2)]
    return _paths_are_safe(some, plant, random, faults)


def memory_follows(pairs: DrawnPairs) -> str | None:
    """The steps by which Python and C move the memory on are those that the proof has."""
    return next(filter(None, map(_memory_after_move, pairs.by_move())), None)


def _memory_after_move(pairs: DrawnPairs) -> str | None:
    model, boxes, points = pairs.model, pairs.boxes, pairs.points.copy()
    seen, is_open = len(model.observed), boxes.counts.all(axis=0)
    for _ in range(model.span):
        points[:, seen : len(model.states)] = remembered(model.memory, points)
    kept = points[boxes.pairs, seen : len(model.states)].T
    wrong = is_open & ((boxes.first[seen:] != kept) | (boxes.counts[seen:] != 1)).any(axis=0)
    return (
        f"it is kept wrongly after {pairs.describe(boxes.pairs[wrong][0])}" if wrong.any() else None
    )


def hold_without_slack(pairs: DrawnPairs) -> str | None:
    """With exact comparisons, a condition must hold for some input within rounding of the pair's.

    Otherwise the slack of the comparisons has let through more than rounding.
    """
    model = pairs.model
    centres = grid.values_at(model.states, pairs.cells).T
    values = {a.name: (a.wrapped(x),) * 2 for a, x in zip(model.states, centres, strict=True)}
    exact = {a.name: x for a, x in zip(model.states, centres, strict=True) if a.is_exact}
    exact |= {a.name: u for a, u in zip(model.inputs, pairs.inputs.T, strict=True)}
    for name, u in exact.items():
        values[name] = (u - _INPUT_ROUNDING * np.abs(u), u + _INPUT_ROUNDING * np.abs(u))
    for key, condition in model.safe_conditions.items() if len(pairs) else ():
        if (strict := without_slack(condition)) is not condition:
            holds = Program([strict])(values)[1][0] == 1
            if not holds.all():
                return f"{key} fails at {pairs.describe(int(holds.argmin()))}"
    return None


def targets_are_inside(controller: Controller) -> str | None:
    """In plain floating point, at points of the targets' cells."""
    model, plant, random = controller.model, TruePlant(controller.model), np.random.default_rng(0)
    for leg, (key, region) in zip(controller.legs, model.goal.regions.items(), strict=True):
        cells = drawn(controller.encoding, leg.target, sample_size(model) // 4, random)
        points = plant.starts(
            cells[:, : len(model.states)], plant.random_places(random, len(cells))
        )
        values = {axis.name: column for axis, column in zip(model.states, points.T, strict=True)}
        if not (inside := evaluate([region], values)[0] == 1).all():
            where = grid.describe(model.states, points[inside.argmin()])
            return f"the target cell at {where} is not inside {key}"
    return None


def conditions(model: Model, states: Array, inputs: Array) -> dict[str, Array]:
    """Each part of the safe set in plain floating point. States are along the last axis."""
    columns = [*np.moveaxis(states, -1, 0), *inputs.T]
    values = {axis.name: column for axis, column in zip(model.axes, columns, strict=True)}
    results = evaluate(list(model.safe_conditions.values()), values) == 1
    holds = dict(zip(model.safe_conditions, results, strict=True))
    for side in (0, 1) if (intervals := intervals_of(model)) else ():
        ends = {name: own[side] for name, own in intervals.items()}
        for key in (key for key in model.safe_conditions if not is_rule(key)):
            holds[key] &= evaluate(substitute([model.safe_conditions[key]], ends), values)[0] == 1
    for name, (low, high) in model.safe_ranges.items():
        holds[f"safe.{name}"] = (low <= values[name]) & (values[name] <= high)
    return holds


def _points_are_safe(
    pairs: DrawnPairs, plant: TruePlant, random: np.random.Generator
) -> str | None:
    starts = plant.starts(pairs.cells, plant.random_places(random, len(pairs)))
    for key, holds in conditions(pairs.model, starts, pairs.inputs).items():
        if not holds.all():
            at = [*starts[holds.argmin()], *pairs.inputs[holds.argmin()]]
            return f"{key} fails at {grid.describe(pairs.model.axes, at)}"
    return None


def _paths_are_safe(
    pairs: DrawnPairs, plant: TruePlant, random: np.random.Generator, faults_of: _Faults
) -> str | None:
    starts = plant.starts(pairs.cells, plant.random_places(random, len(pairs)))
    signals = plant.random_signals(random, len(pairs))
    plant.settle(starts[:128], pairs.inputs[:128], signals[:128])
    kept = slice(max(len(pairs) // plant.slowness, 256))
    pairs, starts, signals = pairs[kept], starts[kept], signals[kept]

    faults = faults_of(pairs, plant.path(starts, pairs.inputs, signals))
    suspects = np.flatnonzero(np.any(list(faults.values()), axis=(0, 1)))[:_SUSPECTS]
    if not len(suspects):
        return None
    pairs, starts = pairs[suspects], starts[suspects]
    path, doubt = plant.exact_path(starts, pairs.inputs, signals[suspects])
    # A fault counts if it is there wherever, within the integrator's error, the path really is.
    unit = np.diag(plant.cell_sizes * [not axis.is_exact for axis in pairs.model.states])
    nudged = [faults_of(pairs, path + doubt[:, None] * way) for way in (*unit, *-unit)]
    for words in faults:
        sure = np.argwhere(np.all([own[words] for own in nudged], axis=0))
        if len(sure):
            piece, k = sure[0]
            return _reaches(pairs.model, [*starts[k], *pairs.inputs[k]], path[piece, k], words)
    return None


def _reaches(model: Model, start: list[float], end: Array, words: str) -> str:
    there = grid.describe(model.states, end)
    return f"from {grid.describe(model.axes, start)} the plant reaches {there}, {words}"
