"""Which pairs keep the plant in its safe set throughout the period.

The period is cut into slices. The validated integrator gives a box that holds every solution from
the widened cell during each slice, whatever the disturbances. A pair passes when interval
arithmetic proves the condition on all of its boxes. A given growth bound plays no part in this.

Where a condition spans several factors and their joint grid is large, each slice gets a circuit
over the same boxes, and a pair must meet them all.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, apply, fold, variable
from ..model.grid import StateAxis
from ..model.memory import CLOCK
from ..model.problem import Model
from ..model.views import apart, is_rule, move, strict, widened, without_duration
from ..numerics.program import Bounds, Program
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from ..text import counted
from .cellwise import cell_predicates, cell_predicates_within
from .circuits import Ranges, circuit_of, flags_or_circuit, is_small
from .exits import exit_predicates
from .flows import FlowImager
from .holds import HeldImager
from .hybrid import HybridImager, needs_ways
from .labels import labels_of_goal
from .predicates import Flags, Predicate, all_of, any_of, index_from, numbers_from
from .seams import inside_ranges
from .structure import Factor, axes_in, influences, only_shifts, size_of, under_largest
from .tile import Tile

SLICES = 16
_TILE, _LARGEST_TILE = 1 << 12, 1 << 16


def safe_predicates(model: Model, progress: Reporter = silent) -> dict[str, Predicate]:
    """A pair is safe when it meets all of these. They are keyed by where the file states them."""
    model = without_duration(model)
    found = cell_predicates(model) | (labels.safe if (labels := labels_of_goal(model)) else {})
    for number, samples in enumerate(model.durations):
        words = f", in a move of {counted(samples, 'sample')}" if model.hold > 1 else ""
        others = Flags((len(model.axes),), np.arange(len(model.durations)) != number)
        way = strict(widened(move(apart(model), samples)))
        for key, own in _after_the_start(way, progress).items():
            found[key + words] = any_of([others, own]) if len(model.durations) > 1 else own
    return found


def upper_on_the_way(
    model: Model, expression: Expr, pairs: Callable[[Sequence[int]], Array]
) -> Array:
    """Shape (slices, pairs): the most that it can be. `pairs` numbers them on some axes' grid."""
    axes = tuple(sorted(_reads(model, expression)))
    numbers, position = np.unique(pairs(axes), return_inverse=True)
    memory.require(8 * SLICES * (len(numbers) + len(position)), "a cost's bounds on the way")
    tiles = [numbers[at : at + _LARGEST_TILE] for at in range(0, len(numbers), _LARGEST_TILE)]
    bounds = teams.Team().map(_Judge.upper, _Judge(model, axes, expression), tiles)
    return np.hstack([np.zeros((SLICES, 0)), *bounds])[:, position]


def _after_the_start(model: Model, progress: Reporter) -> dict[str, Predicate]:
    if model.between_samples:
        # The way includes its end, under the pair's input. So it covers a sample beyond an exit
        # too. But what is exact or measured changes at that instant.
        conditions = _conditions(model)
        has_exits = model.is_hybrid or model.discrete or model.may_end
    else:
        read = (own for own in model.declared if own.name in model.assumed and not model.discrete)
        conditions, has_exits = _ranges(model, read), True
    keys, reads = list(conditions), [_reads(model, own) for own in conditions.values()]
    on_the_way = exit_predicates(model, progress) if has_exits else {}
    # Conditions share their boxes with one that reads all that they do, unless that is spread out.
    for axes, members in under_largest(reads, partial(_is_listed, model)).items():
        key = f"{' and '.join(keys[k] for k in members)} between samples"
        judge = _Judge(
            model, tuple(sorted(axes)), fold("min", (conditions[keys[k]] for k in members))
        )
        flags, circuit = (
            partial(judge.everywhere, progress),
            partial(judge.slice_by_slice, progress),
        )
        is_listed = _is_listed(model, axes)
        on_the_way[key] = (
            flags() if is_listed else flags_or_circuit(model, key, axes, flags, circuit)
        )
    return on_the_way


def _conditions(model: Model) -> dict[str, Expr]:
    """All that must hold of the states. Like the safe ranges, the grid bounds them."""
    clocks = [model.states[own.axis] for own in model.memory if own.kind == CLOCK]
    moving = {state.name for state in (*model.declared, *clocks)}
    moving |= {state.name for state in model.states if model.span > 1}
    conditions = {
        key: own
        for key, own in model.safe_conditions.items()
        if own.variables & moving and not is_rule(key)
    }
    return conditions | _ranges(model, model.declared)


def _ranges(model: Model, states: Iterable[StateAxis]) -> dict[str, Expr]:
    conditions = {}
    for state in (state for state in states if not (state.periodic or state.is_exact)):
        low, high = model.bounds(state)
        x, named = variable(state.name), state.name in model.safe_ranges
        key = f"safe.{state.name}" if named else f"states.{state.name}.range"
        low, high = max(low, -1e300), min(high, 1e300)
        if (low, high) != (-1e300, 1e300):
            conditions[key] = apply("min", apply("le", low, x), apply("le", x, high))
    return conditions


def _is_listed(model: Model, axes: frozenset[int]) -> bool:
    """Whether each pair gets a flag: they are few, or one state depends on all these axes."""
    states = (axis for axis in axes if axis < len(model.states))
    return is_small(model, axes) or any(influences(model, state) == axes for state in states)


def _reads(model: Model, condition: Expr) -> frozenset[int]:
    """The axes on which the condition depends at some time in the period."""
    axes = axes_in(model, [condition])
    states = (axis for axis in axes if axis < len(model.states))
    return frozenset(axes).union(*(influences(model, state) for state in states))


class _Judge:
    """Judges one condition on the sub-grid of `axes`."""

    def __init__(self, model: Model, axes: tuple[int, ...], condition: Expr) -> None:
        self.model, self.axes, self.condition, n = model, axes, condition, len(model.states)
        self.program = Program([condition], points=[model.axes[k].name for k in axes if k >= n])
        self.at_samples = cell_predicates_within(model, axes)
        # Each state is followed on the smallest sub-grid that moves it. Along a state that only
        # shifts the solution, one cell serves for all.
        self.imagers: dict[Factor, FlowImager | HybridImager | HeldImager] = {}
        watched = [axis for axis in axes_in(model, [condition]) if axis < n]
        self.followed_in: dict[int, Factor] = {}
        for state in sorted(watched, key=lambda state: -len(influences(model, state))):
            if state not in self.followed_in:
                reads = sorted(influences(model, state))
                states = tuple(axis for axis in reads if axis < n)
                shifted = tuple(own for own in states if only_shifts(model, own))
                # What is handed over at the period's end plays no part on the way there.
                moved = tuple(k for k in states if model.states[k].name not in model.handovers)
                factor = Factor(moved, states, tuple(reads[len(states) :]), shifted)
                self.imagers[factor] = _imager(model, factor)
                self.followed_in |= dict.fromkeys(states, factor)
        self.watched = [model.states[state] for state in watched]

    def everywhere(self, progress: Reporter) -> Predicate:
        count = size_of(self.model, self.axes)
        memory.require(count, "judging the way between samples")
        holds = np.empty(count, dtype=np.bool_)
        progress(Progress("between samples", 0, count))
        shared = count // max(factor.size(self.model) for factor in self.imagers)
        size = min(_TILE * shared, _LARGEST_TILE)
        tiles = [range(at, min(at + size, count)) for at in range(0, count, size)]
        for tile, flags in zip(tiles, teams.Team().map(_Judge.on, self, tiles), strict=True):
            holds[tile.start : tile.stop] = flags
            progress(Progress("between samples", tile.stop, count))
        return Flags(self.axes, holds)

    def slice_by_slice(self, progress: Reporter) -> Predicate:
        model = self.model
        tubes = {factor: self._all_tubes(factor, progress) for factor in self.imagers}

        def during(part: int, state: int) -> Ranges:
            factor = self.followed_in[state]
            axes = tuple(sorted({state, *factor.reads}))
            memory.require(8 * (len(axes) + 4) * size_of(model, axes), "the way between samples")
            index = index_from(model, axes, np.arange(size_of(model, axes)))
            own = tubes[factor][part, :, factor.states.index(state)]
            low, high = own[:, numbers_from(model, factor.reads, index)]
            if state in factor.shifted:
                low, high = _shifted(low, high, model.states[state].centres[index[state]])
            return Ranges(axes, low, high)

        states = [axis for axis in axes_in(model, [self.condition]) if axis < len(model.states)]
        slices = ({state: during(part, state) for state in states} for part in range(SLICES))
        return all_of([circuit_of(model, self.condition, ranges) for ranges in slices])

    def _all_tubes(self, factor: Factor, progress: Reporter) -> Array:
        """As `_Way.tubes`, for all pairs. They are unknown for one that is unsafe at its start."""
        model, count = self.model, factor.size(self.model)
        memory.require(16 * SLICES * len(factor.states) * count, "the way between samples")
        tubes = np.full((SLICES, 2, len(factor.states), count), np.nan)
        for at in range(0, count, _TILE):
            progress(Progress("between samples", at, count))
            pairs = np.arange(at, min(at + _TILE, count))
            for predicate in cell_predicates_within(model, factor.reads):
                index = index_from(model, factor.reads, pairs)
                pairs = pairs[np.broadcast_to(predicate.at(model, index), pairs.shape)]
            with np.errstate(all="ignore"):
                tubes[..., pairs] = self.imagers[factor].tubes(
                    Tile.of(model, factor, pairs), SLICES
                )
        return tubes

    def on(self, tile: range) -> Array:
        model = self.model
        index = index_from(model, self.axes, np.array(tile))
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

    def upper(self, numbers: Array) -> Array:
        """The most that the expression can be in each slice."""
        index = index_from(self.model, self.axes, numbers)
        ways = {factor: self._way(factor, index) for factor in self.imagers}
        highs = [high for _, high in self._bounds(ways, index, slice(None))]
        return np.broadcast_to(np.max(highs, axis=0), (SLICES, len(numbers)))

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
        proved = [low == 1 for low, _ in self._bounds(ways, index, chosen)]
        return np.asarray(np.all(proved, axis=(0, 1)))

    def _bounds(
        self, ways: dict[Factor, "_Way"], index: dict[int, Array], chosen: Array | slice
    ) -> Iterator[Bounds]:
        """Of the condition, shaped (slices, pairs), on each side of the periodic seams."""
        model, values = self.model, dict[str, Bounds]()
        for axis in (axis for axis in self.axes if axis >= len(model.states)):
            values[model.axes[axis].name] = (model.axes[axis].centres[index[axis][chosen]],) * 2
        for factor, way in ways.items():
            for row, state in enumerate(factor.states):
                low, high = (way.tubes[:, end, row][:, way.position[chosen]] for end in (0, 1))
                if state in factor.shifted:
                    centres = model.states[state].centres[index[state][chosen]]
                    low, high = _shifted(low, high, centres)
                values[model.states[state].name] = low, high
        for piece in inside_ranges(self.watched, values):
            (low,), (high,) = self.program(piece)
            yield low, high


def _imager(model: Model, factor: Factor) -> FlowImager | HybridImager | HeldImager:
    if model.span > 1:
        return HeldImager(model, factor)
    return HybridImager(model, factor) if needs_ways(model, factor) else FlowImager(model, factor)


def _shifted(low: Array, high: Array, centres: Array) -> Bounds:
    return np.nextafter(low + centres, -np.inf), np.nextafter(high + centres, np.inf)


class _Way(NamedTuple):
    tubes: Array  # (slices, 2, states, distinct pairs of the factor)
    position: Array  # Of each judged pair, among those.

    def as_one_slice(self) -> "_Way":
        hull = [self.tubes[:, 0].min(axis=0), self.tubes[:, 1].max(axis=0)]
        return _Way(np.array([hull]), self.position)
