"""An integrator for stiff plants and long periods: the exact flow of a local linearization.

In each step the dynamics are written as x' = A (x - p) + F + w(t), for a point p near the set. A
and F may be any numbers, since w is *defined* as the rest. The linear part is solved by the matrix
exponential, however stiff, and the set is a zonotope (Althoff's conservative linearization).

The rest is bounded on a guessed box G. With that bound, the solutions stay in a box that the linear
flow gives. If this lies in the interior of G, there is no first instant at which one leaves G.
Otherwise the step is tried again, shorter. Each pair has a step of its own.

States are measured in powers of two near their cells, so scaling is exact and units do not matter.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..language.calculus import jacobian
from ..language.expression import ZERO, Expr, apply, dot, fold, total, variable
from ..model.problem import Model
from ..numerics import zonotopes
from ..numerics.linear_flow import GAIN, ROUNDING
from ..numerics.program import Bounds, Program
from ..numerics.zonotopes import Zonotopes
from .structure import Factor, Subsystem
from .tile import Tile, cell_radii, fixed_bounds
from .tubes import Enclosure, Vector, named, of_pairs

_TICKS = 1 << 26  # In a period. Steps are powers of two of these, so that their sum is exact.
_SPARE_TRIES = 400
_GENERATORS = 8  # For each state.
_ROUGHEST = 0.05  # A step's error from the linearization, in cells plus widths of the set.


@dataclass
class _Pairs:
    """Each array has one row for each pair."""

    sets: Zonotopes
    done: Array  # ticks
    step: Array
    velocity: Array  # Of the centre in the last step, for placing p.
    rest: Array  # The size of w in the last attempt, for guessing G.


class Linearized:
    LEVELS = (8, 32, 128, 512)  # The fewest steps.

    def __init__(self, model: Model, factor: Factor, whole_cell: bool) -> None:
        system, n = Subsystem.of(model, factor), len(factor.states)
        self._model, self._factor, self._names = model, factor, system.names
        self._units = np.ldexp(1.0, np.frexp([model.states[k].step for k in factor.states])[1])
        self._radii = cell_radii(model, factor) * whole_cell / self._units
        self._limits = np.array(system.limits).T / self._units
        calm, inputs = system.calm(system.dynamics), factor.input_names(model)
        slopes = [slope for row in jacobian(calm, system.names) for slope in row]
        self._tangent = Program(system.at([*calm, *slopes], named("p", n)), points=inputs)
        curved = _curvature(system)
        effects = system.disturbance_effect if whole_cell else [ZERO] * n
        rests = [bend + effect for bend, effect in zip(curved, effects, strict=True)]
        self._rest = Program([*rests, *curved], points=inputs)

    def __call__(self, tile: Tile, steps: int, slices: int) -> Enclosure:
        count, n = len(tile), len(self._units)
        generators = np.zeros((count, _GENERATORS * n, n))
        generators[:, :n] = np.diag(self._radii)
        sets = Zonotopes(
            np.array(tile.centres.T / self._units, order="C"),
            generators,
            np.tile(self._radii, (count, 1)),
        )
        longest = _TICKS // steps
        pairs = _Pairs(
            sets, np.zeros(count, np.int64), np.full(count, longest), *np.zeros((2, count, n))
        )
        fixed = fixed_bounds(self._model, self._factor, tile.inputs)
        result, active = Enclosure.unknown(slices, n, count), np.arange(count)
        for _ in range(2 * steps + _SPARE_TRIES):
            accepted, way = self._attempt(pairs, active, of_pairs(fixed, active))
            moved, way = active[accepted], way[:, accepted] * self._units
            part = pairs.done[moved] * slices // _TICKS
            result.ways[part, 0, :, moved] = np.fmin(result.ways[part, 0, :, moved], way[0])
            result.ways[part, 1, :, moved] = np.fmax(result.ways[part, 1, :, moved], way[1])
            pairs.done[moved] += pairs.step[moved]
            aligned = moved[pairs.done[moved] % (2 * pairs.step[moved]) == 0]
            pairs.step[aligned] = np.minimum(2 * pairs.step[aligned], longest)
            active = active[(pairs.done[active] < _TICKS) & (pairs.step[active] > 0)]
            if not len(active):
                break
        finished = pairs.done == _TICKS
        box = _bounds(sets.centre, sets.radius) * self._units
        result.box[..., finished] = box[:, finished].transpose(0, 2, 1)
        result.ways[..., ~finished] = np.nan
        return result

    def _attempt(
        self, pairs: _Pairs, active: Array, values: dict[str, Bounds]
    ) -> tuple[Array, Array]:
        """Try one step of the active pairs. Returns which took it, and their ways (2, pairs, n)."""
        units, n, sets = self._units, len(self._units), pairs.sets
        h = pairs.step[active] / _TICKS * self._model.sampling_time
        before = sets.centre[active]
        point = before + pairs.velocity[active] * h[:, None] / 2
        values |= {f"#p{i}": (own, own) for i, own in enumerate((point * units).T)}
        tangent = np.nan_to_num(self._tangent(values)[0], posinf=0, neginf=0)
        values |= {f"#t{i}": (own, own) for i, own in enumerate(tangent)}
        F = np.ascontiguousarray(tangent[:n].T / units)
        A = np.ascontiguousarray(tangent[n:].T.reshape(-1, n, n) * (units / units[:, None]))
        flows, mid, radius = zonotopes.sweep(sets, active, point, A, F, h)

        def moved_by(push: Array) -> Array:
            return np.einsum("kij,kj->ki", flows[:, GAIN, 0], push) * (1 + ROUNDING)

        guess = _bounds(mid, 1.02 * radius + 1.5 * moved_by(pairs.rest[active]) + 2.0**-12)
        guess[0], guess[1] = np.minimum(guess[0], point), np.maximum(guess[1], point)
        values |= {
            x: (guess[0, :, i] * units[i], guess[1, :, i] * units[i])
            for i, x in enumerate(self._names)
        }
        (low, high), bend = np.split(
            np.transpose(self._rest(values), (0, 2, 1)) / np.tile(units, 2), 2, axis=2
        )
        rest = np.maximum(np.abs(low), np.abs(high))
        way = _bounds(mid, radius + moved_by(rest))

        inside = ((guess[0] < way[0]) & (way[1] < guess[1])).all(axis=1)
        clear = ((self._limits[0] < way[0]) & (way[1] < self._limits[1])).all(axis=1)
        fine = (
            moved_by(np.abs(bend).max(axis=0)) <= _ROUGHEST * (1 + 2 * sets.radius[active])
        ).all(axis=1)
        accepted = inside & clear & fine
        rate = np.ascontiguousarray(F + (low + high) / 2)
        push = np.ascontiguousarray((high - low) / 2 + ROUNDING * (rest + np.abs(F)))
        zonotopes.advance(sets, active, accepted, flows, point, rate, push)

        # A guess that was merely too small is made again. Otherwise the step is shortened.
        again = fine & clear & (rest > 1.25 * pairs.rest[active]).any(axis=1)
        pairs.step[active[~accepted & ~again]] //= 4
        pairs.rest[active] = np.where(fine[:, None], np.nan_to_num(rest), 0)
        pairs.velocity[active] = (sets.centre[active] - before) / h[:, None]
        return accepted, way


def _bounds(mid: Array, radius: Array) -> Array:
    reach = radius + 2.0**-50 * (np.abs(mid) + radius)
    return np.array([mid - reach, mid + reach])


def _curvature(system: Subsystem) -> Vector:
    """f0(x) - F - A (x - p) on a box that holds p: the best of Taylor's forms of order 0 to 2."""
    n, calm = len(system.names), system.calm(system.dynamics)
    point, tangent = named("p", n), named("t", n + n * n)
    offset = [variable(name) - p for name, p in zip(system.names, point, strict=True)]
    result = []
    for i, (rate, slopes) in enumerate(zip(calm, jacobian(calm, system.names), strict=True)):
        F, A = tangent[i], tangent[n + i * n : n + (i + 1) * n]
        base, *there = system.at([rate, *slopes], point)
        hessian = jacobian(slopes, system.names)
        squares = (0.5 * hessian[j][j] * offset[j] ** 2 for j in range(n))
        mixed = (hessian[j][k] * (offset[j] * offset[k]) for j in range(n) for k in range(j))
        forms = [
            rate - F - dot(A, offset),
            base - F + dot(_less(slopes, A), offset),
            base - F + dot(_less(there, A), offset) + total([*squares, *mixed]),
        ]
        result.append(fold("meet", forms))
    return result


def _less(a: Vector, b: Vector) -> list[Expr]:
    return [apply("sub", x, y) for x, y in zip(a, b, strict=True)]
