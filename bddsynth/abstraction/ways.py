"""The ways that a step can go from one cell, and what each makes of the cell.

A *way* fixes a value for each disturbance that has values, and a truth for each `if` that can go
either way within a cell. Every true step takes one of them. Under a way no such `if` remains, so
its expressions are as smooth as the plant's pieces, and its box is small.

A way counts for a pair unless intervals prove one of its conditions false. Where they prove neither
that nor the opposite, the cell is cut into pieces, and the way is followed only from those on which
it is not ruled out. A condition that is undefined rules out nothing. It leaves no box, unless the
step as it is written is defined there, and so does not come to that `if`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.expression import ONE, ZERO, Expr, apply, number, rewrite, substitute
from ..model.problem import Disturbance, Model
from ..numerics.program import Bounds, Program
from .maps import enclosures
from .structure import Factor, Subsystem, axes_in, conditions_in, disturbances_in
from .tile import Tile, cell_bounds, cell_radii, input_bounds
from .tubes import of_pairs

_MOST_BY_CONDITIONS, _MOST_BY_VALUES = 32, 1024  # Ways. Further `if`s are left to the intervals.
_PIECES = {1: 8, 2: 4, 3: 3, 4: 2, 5: 2}  # Along each axis, by how many the conditions read.


class Way(NamedTuple):
    values: Mapping[str, float]  # Of the disturbances that have values.
    condition: Expr
    outputs: list[Expr]
    written: list[Expr]  # The outputs with all their `if`s.


def ways_of(model: Model, outputs: list[Expr], valued: Sequence[Disturbance]) -> Iterator[Way]:
    if (count := math.prod(len(own.values) for own in valued)) > _MOST_BY_VALUES:
        raise ModelError(
            f"disturbances: the values of {', '.join(own.name for own in valued)} give {count:,} "
            f"branches together; the limit is {_MOST_BY_VALUES:,}. Give some of them a range."
        )
    cases = _cases(model, outputs)
    for chosen in product(*(own.values for own in valued)):
        values = {own.name: value for own, value in zip(valued, chosen, strict=True)}
        for conditions, own in cases:
            numbers = {name: number(value) for name, value in values.items()}
            condition = ONE
            for outer in reversed(conditions):  # An inner one may be undefined where this fails.
                condition = apply("if", outer, condition, ZERO)
            condition, *fixed = substitute([condition, *own], numbers)
            yield Way(values, condition, fixed, substitute(outputs, numbers))


def _cases(model: Model, outputs: list[Expr]) -> list[tuple[list[Expr], list[Expr]]]:
    """The conditions of each, and the outputs under them. Outer `if`s are split first."""
    done: list[tuple[list[Expr], list[Expr]]] = []
    waiting = [(list[Expr](), outputs)]
    while waiting:
        conditions, own = waiting.pop(0)
        open_ = conditions_in(model, own)
        if not open_ or len(done) + len(waiting) + 2 > _MOST_BY_CONDITIONS:
            done.append((conditions, own))
            continue
        split = open_[-1]
        while inner := conditions_in(model, [split]):
            split = inner[-1]
        for truth, holds in ((ONE, split), (ZERO, apply("le", split, 0.5))):
            waiting.append(([*conditions, holds], rewrite(own, {split: truth})))
    return done


class WayImager:
    """Bounds on one way's outputs, for the pairs of a factor."""

    def __init__(self, model: Model, factor: Factor, way: Way) -> None:
        self._model, self._factor, self.way = model, factor, way
        self._felt = disturbances_in(model, [way.condition, *way.written])
        self._gridded = [k for k in factor.states if not model.states[k].is_exact]
        points = [model.axes[k].name for k in factor.reads if k not in self._gridded]
        system = Subsystem.of_map(model, (), way.outputs, self._gridded)
        wide = {*system.names, *(own.name for own in system.disturbances)}
        outputs = (
            direct if direct.variables.isdisjoint(wide) else better
            for direct, better in zip(way.outputs, enclosures(system), strict=True)
        )
        self._outputs = Program(list(outputs), points=points)
        self._condition = Program([way.condition], points=points)
        self._written = Program(way.written, points=points)
        # Along a state that only shifts, the one cell that stands for all is never cut.
        read = set(axes_in(model, [way.condition])).difference(factor.shifted)
        self._cut = [model.states[k].name for k in self._gridded if k in read]

    def __call__(self, tile: Tile) -> tuple[Array, Array]:
        """The pairs that may take it, and for those the bounds, shaped (2, outputs, pairs)."""
        values = self._cells(tile)
        (surely,), (maybe,) = self._condition(values)
        pairs = np.flatnonzero(maybe != 0)
        values, is_open = of_pairs(values, pairs), surely[pairs] != 1
        bounds = np.empty((2, len(self.way.outputs), len(pairs)))
        bounds[..., ~is_open] = self._on(of_pairs(values, ~is_open))
        if is_open.any():
            bounds[..., is_open] = self._by_pieces(of_pairs(values, is_open), int(is_open.sum()))
        is_taken = ~(bounds[0] > bounds[1]).all(axis=0) if len(bounds[0]) else pairs >= 0
        return pairs[is_taken], bounds[..., is_taken]

    def _cells(self, tile: Tile) -> dict[str, Bounds]:
        model, factor = self._model, self._factor
        values = input_bounds(model, factor, tile.inputs)
        values |= {own.name: (own.low, own.high) for own in self._felt}
        low, high = cell_bounds(model, factor, tile.centres, cell_radii(model, factor))
        for row, axis in enumerate(model.states[k] for k in factor.states):
            values[axis.name] = (tile.centres[row],) * 2 if axis.is_exact else (low[row], high[row])
        return values

    def _on(self, values: dict[str, Bounds]) -> Array:
        sides = (values[self._model.states[k].name] for k in self._gridded)
        middles = (np.clip(low / 2 + high / 2, low, high) for low, high in sides)
        return np.array(self._outputs(values | {f"#c{i}": (c, c) for i, c in enumerate(middles)}))

    def _by_pieces(self, values: dict[str, Bounds], pairs: int) -> Array:
        """The hull over the pieces that may take the way. It is empty if there are none."""
        hull = empty_hull(len(self.way.outputs), pairs)
        count = _PIECES.get(len(self._cut), 1)
        # Neighbouring pieces share an edge, and the outer edges are the cell's own.
        edges = {name: np.linspace(*values[name], count + 1) for name in self._cut}
        for piece in product(range(count), repeat=len(self._cut)):
            sides = zip(edges.items(), piece, strict=True)
            own = values | {name: (at[k], at[k + 1]) for (name, at), k in sides}
            (maybe,) = self._condition(own)[1]
            taking = np.flatnonzero(maybe != 0)
            if (is_undefined := np.isnan(maybe)).any():
                maybe[is_undefined] = self._written(of_pairs(own, is_undefined))[1].sum(axis=0)
            widen(hull, taking, self._on(of_pairs(own, taking)) + 0 * maybe[taking])
        return hull


def empty_hull(states: int, pairs: int) -> Array:
    return np.asarray(np.multiply.outer([np.inf, -np.inf], np.ones((states, pairs))))


def widen(hull: Array, pairs: Array, bounds: Array) -> None:
    hull[0][:, pairs] = np.minimum(hull[0][:, pairs], bounds[0])
    hull[1][:, pairs] = np.maximum(hull[1][:, pairs], bounds[1])
