"""Which pairs keep the plant in its safe set throughout the period.

The period is cut into slices. The validated integrator gives a box that holds every solution from
the widened cell during each slice, whatever the disturbances. A pair passes when interval
arithmetic proves the condition on all of its boxes. A given growth bound plays no part in this.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, apply, fold, variable
from ..model import grid
from ..model.grid import StateAxis
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from .cellwise import Predicate, cell_predicates, numbers_from
from .flows import FlowImager
from .structure import Factor, axes_in, influences
from .tile import Tile

SLICES = 16
_TILE = 1 << 12


def safe_predicates(model: Model, progress: Reporter = silent) -> dict[str, Predicate]:
    """A pair is safe when it meets all of these. They are keyed by where the file states them."""
    at_samples = cell_predicates(model)
    if not model.between_samples:
        return at_samples
    groups: dict[tuple[int, ...], dict[str, Expr]] = {}
    conditions = _conditions(model)
    for key, condition in sorted(conditions.items(), key=lambda c: -len(_reads(model, c[1]))):
        reads = _reads(model, condition)
        home = next((axes for axes in groups if set(reads) <= set(axes)), reads)
        groups.setdefault(home, {})[key] = condition
    on_the_way = {}
    for axes, own in groups.items():
        judge = _Judge(model, axes, fold("min", own.values()), list(at_samples.values()))
        on_the_way[f"{' and '.join(own)} between samples"] = judge.everywhere(progress)
    return at_samples | on_the_way


def _conditions(model: Model) -> dict[str, Expr]:
    """All that must hold of the states. Like the safe ranges, the grid bounds them."""
    moving = {state.name for state in model.states}
    conditions = {key: c for key, c in model.safe_conditions.items() if c.variables & moving}
    for state in (state for state in model.states if not state.periodic):
        low, high = model.bounds(state)
        x, named = variable(state.name), state.name in model.safe_ranges
        key = f"safe.{state.name}" if named else f"states.{state.name}.range"
        low, high = max(low, -1e300), min(high, 1e300)
        if (low, high) != (-1e300, 1e300):
            conditions[key] = apply("min", apply("le", low, x), apply("le", x, high))
    return conditions


def _reads(model: Model, condition: Expr) -> tuple[int, ...]:
    """The axes on which the condition depends at some time in the period."""
    axes = axes_in(model, [condition])
    states = (axis for axis in axes if axis < len(model.states))
    return tuple(sorted(set(axes).union(*(influences(model, state) for state in states))))


class _Judge:
    """Judges one condition on the sub-grid of `axes`."""

    def __init__(
        self, model: Model, axes: tuple[int, ...], condition: Expr, at_samples: list[Predicate]
    ) -> None:
        self.model, self.axes, n = model, axes, len(model.states)
        self.program = Program([condition], points=[axis.name for axis in model.inputs])
        self.at_samples = [p for p in at_samples if set(p.axes) <= set(axes)]
        # Each state is followed on the smallest sub-grid that moves it.
        self.imagers: dict[Factor, FlowImager] = {}
        watched = [axis for axis in axes_in(model, [condition]) if axis < n]
        for state in sorted(watched, key=lambda state: -len(influences(model, state))):
            if not any(state in factor.states for factor in self.imagers):
                reads = sorted(influences(model, state))
                states = tuple(axis for axis in reads if axis < n)
                factor = Factor(states, states, tuple(reads[len(states) :]))
                self.imagers[factor] = FlowImager(model, factor)
        self.watched = [model.states[state] for state in watched]

    def everywhere(self, progress: Reporter) -> Predicate:
        count = math.prod(self.model.axes[axis].size for axis in self.axes)
        memory.require(count, "judging the way between samples")
        holds = np.empty(count, dtype=np.bool_)
        progress(Progress("between samples", 0, count))
        tiles = [range(at, min(at + _TILE, count)) for at in range(0, count, _TILE)]
        for tile, flags in zip(tiles, teams.Team().map(_Judge.on, self, tiles), strict=True):
            holds[tile.start : tile.stop] = flags
            progress(Progress("between samples", tile.stop, count))
        return Predicate(self.axes, holds)

    def on(self, tile: range) -> Array:
        model = self.model
        own = grid.indices([model.axes[axis] for axis in self.axes], np.array(tile))
        index = dict(zip(self.axes, own, strict=True))
        holds = np.ones(len(tile), dtype=np.bool_)
        for predicate in self.at_samples:
            holds &= predicate.at(model, index)
        index = {axis: values[holds] for axis, values in index.items()}

        values: dict[str, Bounds] = {}
        for axis in (axis for axis in self.axes if axis >= len(model.states)):
            values[model.axes[axis].name] = (model.axes[axis].centres[index[axis]],) * 2
        for factor, imager in self.imagers.items():
            pairs, position = np.unique(
                numbers_from(model, factor.reads, index), return_inverse=True
            )
            with np.errstate(all="ignore"):
                tubes = imager.tubes(Tile.of(model, factor, pairs), SLICES)
            for row, state in enumerate(factor.states):
                low, high = tubes[:, 0, row], tubes[:, 1, row]
                values[model.states[state].name] = low[:, position], high[:, position]
        proved = [self.program(piece)[0][0] == 1 for piece in _inside_ranges(self.watched, values)]
        holds[holds] = np.all(proved, axis=(0, 1))
        return holds


def _inside_ranges(
    states: Sequence[StateAxis], values: dict[str, Bounds]
) -> Iterator[dict[str, Bounds]]:
    """Conditions see a periodic state inside its range, so a box on the seam is two boxes."""
    periodic = [state for state in states if state.periodic]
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
