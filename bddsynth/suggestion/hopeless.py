"""Whether the plant must leave its safe set even if every successor is the helpful one.

A real trajectory that stays safe passes only through cells that meet the safe set, each in the box
of the one before. If no such sequence of cells goes on for ever, there is no such trajectory, and
no grid can find one. It is enough that this holds for one constant disturbance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ..abstraction import spans
from ..abstraction.build import imager_for
from ..abstraction.cellwise import upper_bounds
from ..abstraction.structure import Factor, axes_in
from ..abstraction.tile import Tile
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..synthesis.ranks import all_below

MOST_PAIRS = 1 << 21
_TILE, _MOST_CORNERS = 1 << 12, 4


def is_hopeless(model: Model, tick: Callable[[], None]) -> bool:
    """False if nothing is known, as on a grid too large to list. `tick` is called now and then."""
    if model.cell_count * model.input_count > MOST_PAIRS:
        return False
    corners = islice(product(*((d.low, d.high) for d in model.disturbances)), _MOST_CORNERS)
    for corner in corners:
        fixed = tuple(
            replace(d, low=value, high=value)
            for d, value in zip(model.disturbances, corner, strict=True)
        )
        if not _survivors(replace(model, disturbances=fixed, growth_bound=None), tick).any():
            return True
    return False


def _survivors(model: Model, tick: Callable[[], None]) -> Array:
    inputs, cells = np.divmod(np.arange(model.cell_count * model.input_count), model.cell_count)
    alive = np.ones(len(cells), dtype=np.bool_)
    for k, axis in enumerate(model.states):
        low, high = model.safe_ranges.get(axis.name, (-math.inf, math.inf))
        alive &= ((axis.widened[1] >= low) & (axis.widened[0] <= high))[
            model.numbers_on([k], cells)
        ]
    for condition in model.safe_conditions.values():
        axes = axes_in(model, [condition])
        false = upper_bounds(condition, [model.axes[axis] for axis in axes]) < 0.5
        alive &= ~false[model.numbers_on(axes, cells, inputs)]
    first, count = _boxes(model, np.flatnonzero(alive), tick)
    cells, sizes = cells[alive], np.array(grid.shape(model.states))
    while True:
        tick()
        in_play = np.zeros(model.cell_count, dtype=np.int32)
        in_play[cells] = 1
        kept = ~all_below(first, count, sizes, in_play, np.ones(len(cells), dtype=np.int64))
        if kept.all():
            return in_play
        cells, first, count = (
            cells[kept],
            first.compress(kept, axis=1),
            count.compress(kept, axis=1),
        )


def _boxes(model: Model, pairs: Array, tick: Callable[[], None]) -> tuple[Array, Array]:
    """Cut to the grid. A count of 0 keeps a pair: its box is unknown, or may take an exit."""
    n = len(model.states)
    factor = Factor(tuple(range(n)), tuple(range(n)), tuple(range(n, len(model.axes))))
    first, count = np.zeros((2, n, len(pairs)), dtype=np.int32)
    with np.errstate(all="ignore"):
        imager = imager_for(model, factor)
        for tile in (slice(at, at + _TILE) for at in range(0, len(pairs), _TILE)):
            tick()
            image = imager(Tile.of(model, factor, pairs[tile]))
            for k, axis in enumerate(model.states):
                start, end = spans.indices_met(axis, image.low[k], image.high[k], shifted=False)
                if axis.periodic:
                    first[k, tile], count[k, tile] = spans.on_axis(model, k, start, end)
                    continue
                unknown = (
                    np.isnan(start + end)
                    | (axis.exits[0] & (start < 0))
                    | (axis.exits[1] & (end >= axis.size))
                )
                start, end = np.maximum(start, 0), np.minimum(end, axis.size - 1)
                first[k, tile] = np.where(unknown | (start > end), axis.size, start)
                count[k, tile] = np.where(unknown, 0, np.maximum(end - start + 1, 1))
    return first, count
