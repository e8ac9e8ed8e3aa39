"""Successors from the model's own growth bound, which is checked before it is believed."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.expression import ZERO, apply, evaluate
from ..model import grid
from ..model.problem import Model
from ..numerics.matrices import Matrices, flow, round_up
from ..numerics.program import Program
from . import regions
from .structure import Factor, Subsystem, influences_on_radius
from .supremum import supremum
from .tile import Image, Imager, Tile, cell_radii, input_bounds

#: A bound that touches the Jacobian cannot be proved as it stands, so entries are raised by this
#: share of their size first. A bound is false where it is exceeded even then.
_TOLERANCE = 1e-7
_SHORT = 2.0**-6  # A time is short when the matrix times it, in cells, has no more than this norm.


@dataclass(frozen=True)
class Growth:
    """r' = L r + w for each of a factor's input combinations, proved on some region."""

    L: Array  # (combinations, rows, states read)
    w: Array  # (combinations, rows)
    raised: tuple[str, ...] = ()  # Entries that had to be raised beyond the tolerance.
    within: Array | None = None  # A region. A pair whose passage is not inside it is blocked.
    safe_cells_only: bool = False  # Whether cells outside the safe ranges are blocked.

    def covers(self, other: "Growth") -> bool:
        return bool((other.L <= self.L).all() and (other.w <= self.w).all())

    def joined(self, other: "Growth") -> "Growth":
        raised = tuple(dict.fromkeys(self.raised + other.raised))
        return Growth(np.maximum(self.L, other.L), np.maximum(self.w, other.w), raised)


class GrowthImager:
    """The centre's enclosure, widened by the growth bound's radius.

    A pair whose passage is not known gets no bounds, since the growth bound cannot be proved on it.
    """

    def __init__(self, model: Model, factor: Factor, growth: Growth, centre: Imager) -> None:
        self._model, self._factor, self._growth, self._centre = model, factor, growth, centre
        written = [Subsystem.of(model, factor).rows.index(state) for state in factor.writes]
        self._radius = final_radius(model, factor, growth)[:, written].T
        self._widest = None if model.discrete else largest_radius(model, factor, growth).T

    def __call__(self, tile: Tile) -> Image:
        image, within = self._centre(tile), self._growth.within
        known, passage, skipped = np.ones(len(tile), dtype=np.bool_), None, 0
        if self._widest is not None:
            assert image.passage is not None
            outward = np.array([-1, 1])[:, None, None]
            passage = image.passage + outward * self._widest[:, tile.inputs]
            passage = np.nextafter(passage, outward * np.inf)
            known = np.asarray(np.isfinite(passage).all(axis=(0, 1)))
            if within is not None:
                known &= (outward * passage <= outward * within[..., tile.inputs]).all(axis=(0, 1))
        if self._growth.safe_cells_only:
            safe = in_safe_ranges(self._model, self._factor, tile)
            known, skipped = known & safe, int((~safe).sum())
        radius = np.where(known, self._radius[:, tile.inputs], np.nan)
        return Image(image.low - radius, image.high + radius, passage, skipped)


def in_safe_ranges(model: Model, factor: Factor, tile: Tile) -> Array:
    """Flags the pairs whose widened cell is within the safe ranges of the sub-grid's states."""
    inside = np.ones(len(tile), dtype=np.bool_)
    for state in factor.gridded:
        axis = model.states[state]
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        cells = (low <= axis.widened[0]) & (axis.widened[1] <= high)
        inside &= cells[tile.indices[factor.states.index(state)]]
    return inside


def checked(model: Model, factor: Factor) -> Growth:
    """The model's bound, proved on the safe ranges. A bound that is false there is refused."""
    return prove(model, factor, _first_region(model, factor), refuse=True)


def _first_region(model: Model, factor: Factor) -> Array:
    """For affine dynamics, a proof on any region serves for all, unless that region is empty."""
    if Subsystem.of(model, factor).is_affine:
        return regions.whole_grid(model, factor)
    return regions.safe_ranges(model, factor)


def prove(model: Model, factor: Factor, region: Array, *, refuse: bool = False) -> Growth:
    """The model's bound, raised where it cannot be proved on `region`.

    With `refuse`, a point of the region at which the bound is false is an error.
    """
    system = Subsystem.of(model, factor)
    block = _block(model, factor)
    rows = [block.writes.index(row) for row in system.rows]
    L = _given(model, block)[:, rows][..., [block.states.index(k) for k in factor.states]]
    raised = []
    fixed = partial(input_bounds, model, factor)
    for i, row in enumerate(system.rows):
        for j, slope in enumerate(system.calm(system.by_state[i])):
            column = factor.states[j]
            signed = row == column and not model.discrete
            given = L[:, i, j].copy()
            slight = 1e-3 * _unit_slope(model, row, column) if slope is not ZERO else 0
            room = _TOLERANCE * (np.abs(given) + slight)
            bounded = slope if signed else apply("abs", slope)
            found = supremum(bounded, system.names, region, fixed, given + room)
            key = f"growth_bound.matrix[{row}][{column}]"
            if refuse and found.witness:
                case, point, value = found.witness
                where = dict(zip(system.names, point, strict=True))
                where |= {name: ends[0][0] for name, ends in fixed(np.array([case])).items()}
                name = f"∂(dynamics.{model.states[row].name})/∂{model.states[column].name}"
                at = ", ".join(f"{k} = {v:.6g}" for k, v in where.items() if k != "#")
                raise ModelError(
                    f"{key}: is {given[case]:.9g}, but {name if signed else f'|{name}|'} is "
                    f"{value:.9g} at {at}. Correct the entry, "
                    "or remove [growth_bound] to have a bound derived."
                )
            if not (found.upper < np.inf).all():
                raise ModelError(
                    f"{key}: cannot be proved, because dynamics.{model.states[row].name} has a "
                    "step, or an unbounded or undefined slope, where the plant can be. "
                    "Remove [growth_bound] to have a bound derived."
                )
            if (found.upper > given + room).any():
                raised.append(key)
            varies = not slope.variables.isdisjoint(system.names)
            L[:, i, j] = np.maximum(given + room * varies, found.upper)
    return Growth(L, _disturbance_bound(model, factor, system, region), tuple(raised))


def _unit_slope(model: Model, row: int, column: int) -> float:
    """The entry by which one cell of a state moves another state by one cell in a period."""
    period = 1 if model.discrete else model.sampling_time
    return model.states[row].step / model.states[column].step / period


def final_radius(model: Model, factor: Factor, growth: Growth) -> Array:
    """The radius after one period. Shape: (combinations, rows).

    The matrix may couple states that the dynamics do not. The proof needs the factor's own block
    only, but the method asks for the radius of the whole matrix, so the larger one is taken.
    """
    block = _block(model, factor)
    w = _disturbance_bound(model, block, Subsystem.of(model, block), _first_region(model, block))
    stated = _after_period(model, block, _given(model, block), w)
    rows = [block.writes.index(row) for row in Subsystem.of(model, factor).rows]
    return np.maximum(_after_period(model, factor, growth.L, growth.w), stated[:, rows])


def _block(model: Model, factor: Factor) -> Factor:
    """The part of the whole matrix that bears on a factor's radius.

    Its rows are `writes` and its columns `states`. In these rows all other entries are 0, and by
    `influences` the factor has every input that they read.
    """
    reached = influences_on_radius(model)
    axes = set(factor.states).union(*(reached[state] for state in factor.writes))
    states = tuple(sorted(axis for axis in axes if axis < len(model.states)))
    return Factor(factor.writes if model.discrete else states, states, factor.inputs)


def largest_radius(model: Model, factor: Factor, growth: Growth) -> Array:
    """A bound on the radius at every instant of the period. Shape: (combinations, rows).

    With the negative entries of L left out, the radius is no smaller and only grows, so its last
    value is a bound. For a stiff plant that overflows, and it serves only for a short time h.
    From there the time is doubled. L is not negative off its diagonal, so exp(L h) is nowhere
    negative. If R bounds the radius up to h, then ``exp(L h) R + push(h)`` does from h to 2h.
    """
    start, rising = cell_radii(model, factor), np.maximum(growth.L, 0)
    norm = (np.abs(growth.L) @ start / start).max() * model.sampling_time
    doublings = max(math.frexp(norm / _SHORT)[1], 0)
    h, w = math.ldexp(model.sampling_time, -doublings), Matrices.exact(growth.w[..., None])

    def moved(radius: Array, gain: Matrices, push: Matrices) -> Array:
        return round_up(gain.magnitude @ radius + push.magnitude, len(start))

    largest = moved(start[:, None], *flow(Matrices.exact(rising), w, h, start))
    gain, push = flow(Matrices.exact(growth.L), w, h, start)
    for _ in range(doublings):
        largest = np.maximum(largest, moved(largest, gain, push))
        gain, push = gain @ gain, gain @ push + push
    # Each of the two is a bound, or else NaN.
    return np.fmin(largest[..., 0], _after_period(model, factor, rising, growth.w))


def _after_period(model: Model, factor: Factor, L: Array, w: Array) -> Array:
    start = cell_radii(model, factor)
    gain, push = Matrices.exact(L), Matrices.exact(w[..., None])
    if not model.discrete:
        gain, push = flow(gain, push, model.sampling_time, start)
    return round_up(gain.magnitude @ start + push.magnitude[..., 0], len(start))


def _given(model: Model, block: Factor) -> Array:
    """A block of the matrix as the file states it. Shape: (combinations, rows, columns)."""
    assert model.growth_bound is not None
    inputs = {name: ends[0] for name, ends in input_bounds(model, block).items()}
    entries = [[model.growth_bound[row][k] for k in block.states] for row in block.writes]
    matrix = np.array([evaluate(row, inputs) for row in entries])
    signed = np.equal.outer(block.writes, block.states)[..., None] & (not model.discrete)
    wrong = ~np.isfinite(matrix) | ((matrix < 0) & ~signed)
    if wrong.any():
        i, j, number = np.argwhere(wrong)[0]
        axes = [model.axes[axis] for axis in block.inputs]
        at = grid.describe(axes, [inputs[axis.name][number] for axis in axes]) or "all times"
        raise ModelError(
            f"growth_bound.matrix[{block.writes[i]}][{block.states[j]}]: is "
            f"{matrix[i, j, number]:g} at {at}, "
            "but must be a finite bound on the absolute value of a derivative"
        )
    return np.moveaxis(matrix, 2, 0)


def _disturbance_bound(model: Model, factor: Factor, system: Subsystem, region: Array) -> Array:
    values = input_bounds(model, factor) | {d.name: (d.low, d.high) for d in system.disturbances}
    values |= {name: (region[0, i], region[1, i]) for i, name in enumerate(system.names)}
    w = np.abs(Program(system.disturbance_effect)(values)).max(axis=0).T
    w[regions.is_empty(region)] = 0
    if not np.isfinite(w).all():
        row = np.isfinite(w).all(axis=0).argmin()
        raise ModelError(
            f"dynamics.{model.states[system.rows[row]].name}: the disturbances' effect has no "
            "bound where the plant can be. Remove [growth_bound] to have a local bound derived."
        )
    return w
