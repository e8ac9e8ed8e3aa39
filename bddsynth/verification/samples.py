"""Checks on the true plant, which trust neither the boxes nor the arithmetic behind them."""

import numpy as np

from ..arrays import Array
from ..language.expression import evaluate
from ..model import grid
from ..model.problem import Model
from .equations import BoxedPairs
from .hunting import Hunt, TruePlant, box_targets

EFFORT = 400_000  # steps
_POINTS, _MOST_PAIRS = 50_000, 200_000


def steps_stay_inside(boxed: BoxedPairs, effort: int = EFFORT) -> str | None:
    """The hunt finds no step that leaves its box, and the boxes hold only winning cells."""
    model, pairs = boxed.controller.model, boxed.pairs
    random, (first, count, leaves) = np.random.default_rng(0), boxed.boxes
    if not len(pairs):
        return None
    if fault := _points_are_safe(boxed, random):
        return fault
    alive = random.permutation(np.flatnonzero(count.all(axis=0) & ~leaves))[:_MOST_PAIRS]
    cells, inputs = pairs.cells[pairs.rows[alive]], pairs.inputs[alive]
    targets = box_targets(model, cells, inputs, first[:, alive], count[:, alive])
    if len(alive) and (escape := Hunt(model, targets).escape(effort)):
        start = [*escape.start, *model.input_values[inputs[escape.pair]]]
        return _reaches(model, start, escape.end, "outside its successor box")
    return _paths_are_safe(boxed, random) or _surely_leave(boxed, random)


def _surely_leave(boxed: BoxedPairs, random: np.random.Generator) -> str | None:
    """A pair that is taken to have no successor ends beyond an exit."""
    model, pairs, plant = boxed.controller.model, boxed.pairs, TruePlant(boxed.controller.model)
    if not boxed.boxes.leaves.any():
        return None
    chosen = random.choice(np.flatnonzero(boxed.boxes.leaves), 512)
    starts = plant.starts(pairs.cells[pairs.rows[chosen]], plant.random_places(random, 512))
    path, doubt = plant.exact_path(starts, pairs.inputs[chosen], plant.random_signals(random, 512))
    nudges = (way * doubt[:, None] * plant.cell_sizes for way in (-1, 1))
    stays = ~np.any([grid.have_left(model.states, path[-1] + nudge) for nudge in nudges], axis=0)
    if stays.any():
        start = [*starts[stays.argmax()], *model.input_values[pairs.inputs[chosen[stays.argmax()]]]]
        return _reaches(model, start, path[-1, stays.argmax()], "although it was taken to leave")
    return None


def _points_are_safe(boxed: BoxedPairs, random: np.random.Generator) -> str | None:
    model = boxed.controller.model
    starts, inputs = _sample(boxed, TruePlant(model), random, _POINTS)
    for key, holds in conditions(model, starts, inputs).items():
        if not holds.all():
            at = [*starts[holds.argmin()], *model.input_values[inputs[holds.argmin()]]]
            return f"{key} fails at {grid.describe(model.axes, at)}"
    return None


def _paths_are_safe(boxed: BoxedPairs, random: np.random.Generator) -> str | None:
    """Random steps end in the winning set, and where that is claimed are safe on the way."""
    model = boxed.controller.model
    plant = TruePlant(model)
    starts, inputs = _sample(boxed, plant, random, _POINTS)
    signals = plant.random_signals(random, _POINTS)
    plant.settle(starts[:128], inputs[:128], signals[:128])
    kept = slice(max(_POINTS // max(plant.substeps // 4, 1), 256))
    starts, inputs, signals = starts[kept], inputs[kept], signals[kept]

    faults = _faults(boxed, plant, plant.path(starts, inputs, signals), inputs)
    suspects = np.flatnonzero(np.any(list(faults.values()), axis=(0, 1)))[:64]
    if not len(suspects):
        return None
    starts, inputs = starts[suspects], inputs[suspects]
    path, doubt = plant.exact_path(starts, inputs, signals[suspects])
    # A fault counts if it is there wherever, within the integrator's error, the path really is.
    unit = np.eye(len(model.states)) * plant.cell_sizes
    nudged = [_faults(boxed, plant, path + doubt[:, None] * way, inputs) for way in (*unit, *-unit)]
    for words in faults:
        sure = np.argwhere(np.all([own[words] for own in nudged], axis=0))
        if len(sure):
            piece, k = sure[0]
            start = [*starts[k], *model.input_values[inputs[k]]]
            return _reaches(model, start, path[piece, k], words)
    return None


def _faults(boxed: BoxedPairs, plant: TruePlant, path: Array, inputs: Array) -> dict[str, Array]:
    """Flags shaped (pieces, steps), by what is wrong there."""
    model = boxed.controller.model
    losing = np.zeros(path.shape[:2], dtype=np.bool_)
    cells = grid.locate_cells(model.states, path[-1])
    losing[-1] = (cells < 0) | (boxed.controller.row_of_cell[cells] < 0)
    losing[-1] &= ~grid.have_left(model.states, path[-1])
    faults = {"outside the winning set": losing}
    if model.between_samples:
        for key, holds in conditions(model, plant.wrapped(path), inputs).items():
            faults[f"where {key} fails between two samples"] = ~holds
    return faults


def conditions(model: Model, states: Array, inputs: Array) -> dict[str, Array]:
    """Each part of the safe set in plain floating point. States are along the last axis."""
    columns = [*np.moveaxis(states, -1, 0), *model.input_values[inputs].T]
    values = {axis.name: column for axis, column in zip(model.axes, columns, strict=True)}
    holds = {key: evaluate([c], values)[0] == 1 for key, c in model.safe_conditions.items()}
    for name, (low, high) in model.safe_ranges.items():
        holds[f"safe.{name}"] = (low <= values[name]) & (values[name] <= high)
    return holds


def _sample(
    boxed: BoxedPairs, plant: TruePlant, random: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Starts and input numbers of allowed pairs."""
    pairs = boxed.pairs
    chosen = np.resize(random.permutation(len(pairs)), count)
    places = plant.random_places(random, count)
    return plant.starts(pairs.cells[pairs.rows[chosen]], places), pairs.inputs[chosen]


def _reaches(model: Model, start: list[float], end: Array, words: str) -> str:
    there = grid.describe(model.states, end)
    return f"from {grid.describe(model.axes, start)} the plant reaches {there}, {words}"
