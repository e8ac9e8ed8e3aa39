"""Successors after a move of several samples, and the boxes of all durations as one table.

The duration is the game's last input. So a factor's table is that of each duration in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..model.views import move, paced, without_duration
from .boxes import Abstraction, Branches, FactorBoxes
from .branching import joined
from .held_flows import HeldFlow
from .held_maps import HeldMap
from .spans import misses_a_value
from .structure import Factor
from .tile import Image, Tile


class HeldImager:
    """For a model whose step has a `span`. An exact state must end on one value."""

    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._way = (HeldMap if model.discrete else HeldFlow)(model, factor)

    def __reduce__(self) -> tuple[Any, ...]:
        return HeldImager, (self._model, self._factor)

    def __call__(self, tile: Tile) -> Image:
        box, ways = self._way.follow(tile, int(self._model.discrete))
        is_unknown = np.zeros(len(tile), dtype=np.bool_)
        for row, axis in enumerate(self._model.states[k] for k in self._factor.states):
            if axis.is_exact:
                is_unknown |= misses_a_value(axis, box[:, row])
                for low, high in ways[:, :, row]:
                    is_unknown |= ~(
                        (axis.low - axis.guard <= low) & (high <= axis.high + axis.guard)
                    )
        box[..., is_unknown] = np.nan
        return Image(*box[:, [self._factor.states.index(k) for k in self._factor.writes]])

    def tubes(self, tile: Tile, slices: int) -> Array:
        """As `FlowImager.tubes`."""
        return self._way.follow(tile, slices)[1]


def with_durations(factor: Factor, parts: Sequence[FactorBoxes]) -> FactorBoxes:
    """`factor` reads the duration, and `parts` has the boxes of each."""
    if len(parts) == 1:
        return parts[0]
    size = parts[0].count.shape[1]
    more = [
        [own._replace(pairs=own.pairs + k * size) for own in part.more]
        for k, part in enumerate(parts)
    ]
    first, count = np.hstack([p.first for p in parts]), np.hstack([p.count for p in parts])
    return FactorBoxes(factor, first, count, joined(more))


def each_move(abstraction: Abstraction) -> Iterator[Abstraction]:
    """For each duration, its boxes with the model of that move."""
    model = without_duration(abstraction.model)
    for number, samples in enumerate(model.durations):
        yield _of_duration(abstraction, number, move(model, samples))


def of_longest(abstraction: Abstraction) -> Abstraction:
    model = without_duration(abstraction.model)
    return _of_duration(abstraction, len(model.durations) - 1, paced(model))


def _of_duration(abstraction: Abstraction, number: int, model: Model) -> Abstraction:
    if abstraction.model.origin is None:
        return replace(abstraction, model=model)
    parts = []
    for part in abstraction.factors:
        factor = replace(part.factor, inputs=part.factor.inputs[:-1])
        start, stop = (k * factor.size(model) for k in (number, number + 1))
        spans = ((own, slice(*np.searchsorted(own.pairs, [start, stop]))) for own in part.more)
        more = (Branches(b.pairs[at] - start, b.first[:, at], b.counts[:, at]) for b, at in spans)
        boxes = part.first[:, start:stop], part.count[:, start:stop]
        parts.append(FactorBoxes(factor, *boxes, tuple(own for own in more if len(own.pairs))))
    return replace(abstraction, model=model, factors=tuple(parts))
