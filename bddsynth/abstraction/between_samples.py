"""Which pairs keep the plant in its safe set throughout the period.

The period is cut into slices. The validated integrator gives a box that holds every solution from
the widened cell during each slice, whatever the disturbances. A pair passes when interval
arithmetic proves the condition on all of its boxes. A given growth bound plays no part in this.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, apply, fold, variable
from ..model import grid
from ..model.problem import Model
from ..numerics.program import Bounds, Program
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from .cellwise import Predicate, cell_predicates, inside_ranges, numbers_from
from .exits import exit_predicates
from .flows import FlowImager
from .structure import Factor, axes_in, influences, only_shifts
from .tile import Tile

SLICES = 16
_TILE, _LARGEST_TILE = 1 << 12, 1 << 16


def safe_predicates(model: Model, progress: Reporter = silent) -> dict[str, Predicate]:
    """A pair is safe when it meets all of these. They are keyed by where the file states them."""
    at_samples = cell_predicates(model)
    if not model.between_samples:
        return at_samples | exit_predicates(model, progress)
    # The way includes its end, under the pair's input. So it covers a sample beyond an exit too.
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
        # Each state is followed on the smallest sub-grid that moves it. Along a state that only
        # shifts the solution, one cell serves for all.
        self.imagers: dict[Factor, FlowImager] = {}
        watched = [axis for axis in axes_in(model, [condition]) if axis < n]
        for state in sorted(watched, key=lambda state: -len(influences(model, state))):
            if not any(state in factor.states for factor in self.imagers):
                reads = sorted(influences(model, state))
                states = tuple(axis for axis in reads if axis < n)
                shifted = tuple(own for own in states if only_shifts(model, own))
                factor = Factor(states, states, tuple(reads[len(states) :]), shifted)
                self.imagers[factor] = FlowImager(model, factor)
        self.watched = [model.states[state] for state in watched]

    def everywhere(self, progress: Reporter) -> Predicate:
        count = math.prod(self.model.axes[axis].size for axis in self.axes)
        memory.require(count, "judging the way between samples")
        holds = np.empty(count, dtype=np.bool_)
        progress(Progress("between samples", 0, count))
        shared = count // max(factor.size(self.model) for factor in self.imagers)
        size = min(_TILE * shared, _LARGEST_TILE)
        tiles = [range(at, min(at + size, count)) for at in range(0, count, size)]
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
        ways = {factor: self._way(factor, index) for factor in self.imagers}

        # Far from the border, one box for the whole period will do.
        whole = {factor: way.as_one_slice() for factor, way in ways.items()}
        proved = self._is_proved(whole, index, slice(None))
        near = np.flatnonzero(~proved)
        proved[near] = self._is_proved(ways, index, near)
        holds[holds] = proved
        return holds

    def _way(self, factor: Factor, index: dict[int, Array]) -> "_Way":
        pairs, position = np.unique(
            numbers_from(self.model, factor.reads, index), return_inverse=True
        )
        with np.errstate(all="ignore"):
            tubes = self.imagers[factor].tubes(Tile.of(self.model, factor, pairs), SLICES)
        return _Way(tubes, position)

    def _is_proved(
        self, ways: dict[Factor, "_Way"], index: dict[int, Array], chosen: Array | slice
    ) -> Array:
        """Whether the condition holds on all boxes of each chosen pair."""
        model, values = self.model, dict[str, Bounds]()
        for axis in (axis for axis in self.axes if axis >= len(model.states)):
            values[model.axes[axis].name] = (model.axes[axis].centres[index[axis][chosen]],) * 2
        for factor, way in ways.items():
            for row, state in enumerate(factor.states):
                low, high = (way.tubes[:, end, row][:, way.position[chosen]] for end in (0, 1))
                if state in factor.shifted:
                    centres = model.states[state].centres[index[state][chosen]]
                    low = np.nextafter(low + centres, -np.inf)
                    high = np.nextafter(high + centres, np.inf)
                values[model.states[state].name] = low, high
        proved = [self.program(piece)[0][0] == 1 for piece in inside_ranges(self.watched, values)]
        return np.asarray(np.all(proved, axis=(0, 1)))


class _Way(NamedTuple):
    tubes: Array  # (slices, 2, states, distinct pairs of the factor)
    position: Array  # Of each judged pair, among those.

    def as_one_slice(self) -> "_Way":
        hull = [self.tubes[:, 0].min(axis=0), self.tubes[:, 1].max(axis=0)]
        return _Way(np.array([hull]), self.position)
