"""A given growth bound must hold wherever the plant goes between two samples.

A pair's *passage* is a box round its centre's way, widened by more than the largest radius that the
bound gives during the period. Let the bound hold on the passage. While a solution from the cell is
in it, the solution is within the radius of the centre's, and so in the passage's interior. Hence
there is no first instant at which it leaves, and the pair's successor box is true.

Every pair that gets a box has this proof, whether its cell is safe or not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.problem import Model
from . import growth_bound, regions
from .growth_bound import Growth
from .structure import Factor, Subsystem
from .tile import Tile

T = TypeVar("T")

_RAISINGS, _BISECTIONS = 3, 10


@dataclass(frozen=True)
class Passages:
    """Hulls of the passages of unblocked pairs, as regions."""

    safe: Array  # Of those whose cell is within the safe ranges.
    others: Array
    safe_pairs: int = 0

    @staticmethod
    def none(model: Model, factor: Factor) -> "Passages":
        return Passages(regions.nowhere(model, factor), regions.nowhere(model, factor))

    @staticmethod
    def of(model: Model, factor: Factor, tile: Tile, passage: Array) -> "Passages":
        """`passage` is shaped (2, states read, the tile's pairs)."""
        empty, safe = Passages.none(model, factor), growth_bound.in_safe_ranges(model, factor, tile)
        for hull, chosen in ((empty.safe, safe), (empty.others, ~safe)):
            for row in range(len(factor.states)):
                np.minimum.at(hull[0, row], tile.inputs[chosen], passage[0, row, chosen])
                np.maximum.at(hull[1, row], tile.inputs[chosen], passage[1, row, chosen])
        return replace(empty, safe_pairs=int(safe.sum()))

    def joined(self, other: "Passages") -> "Passages":
        return Passages(
            regions.hull(self.safe, other.safe),
            regions.hull(self.others, other.others),
            self.safe_pairs + other.safe_pairs,
        )


#: All boxes of a factor under some bound, and their passages.
Compute = Callable[[Growth], tuple[T, Passages]]


def proved_boxes(model: Model, factor: Factor, compute: Compute[T]) -> tuple[T, Growth]:
    """Boxes from the model's bound, and the bound that they rest on in the end.

    Where the bound fails on some passages, it is raised for all pairs. If that cannot be done, or
    costs most of the pairs, the bound stays as it is, and the pairs at fault are blocked.
    """
    stated = growth_bound.checked(model, factor)
    boxes, first = compute(stated)
    if Subsystem.of(model, factor).is_affine:  # Its slopes are the same everywhere.
        return boxes, stated
    if model.discrete:  # The passage is the cell itself, so the safe ones have their proof.
        whole = regions.whole_grid(model, factor)
        return _also_unsafe_cells(model, factor, compute, boxes, stated, whole)

    growth, passages, refusal = stated, first, None
    try:
        boxes, growth, passages = _raised(model, factor, compute, boxes, stated, first)
    except ModelError as error:
        refusal = error
    if refusal or 2 * passages.safe_pairs < first.safe_pairs:
        confined = replace(stated, within=_widest_region(model, factor, stated, first.safe))
        fewer, kept = compute(confined)
        if kept.safe_pairs > (0 if refusal else passages.safe_pairs):
            return fewer, confined
    if refusal:
        raise refusal
    return _also_unsafe_cells(model, factor, compute, boxes, growth, passages.others)


def _raised(
    model: Model, factor: Factor, compute: Compute[T], boxes: T, growth: Growth, passages: Passages
) -> tuple[T, Growth, Passages]:
    """A higher bound makes wider passages, so it is proved with room to spare, and tried again."""
    for raisings in range(_RAISINGS + 1):
        if growth.covers(growth_bound.prove(model, factor, passages.safe)):
            return boxes, growth, passages
        if raisings < _RAISINGS:
            roomy = passages.safe + 0.1 * (passages.safe - passages.safe[::-1])
            growth = growth.joined(growth_bound.prove(model, factor, roomy))
            boxes, passages = compute(growth)
    raise ModelError(
        "growth_bound.matrix: does not hold where the plant goes between two samples. "
        "Raise it, or remove [growth_bound] to have a bound derived."
    )


def _widest_region(model: Model, factor: Factor, stated: Growth, wanted: Array) -> Array:
    """The safe ranges, on which `stated` holds, grown towards `wanted` for as long as it does."""
    proved = regions.safe_ranges(model, factor)
    if regions.is_empty(proved).any():
        return proved
    for_any_input = np.array([wanted[0].min(axis=1), wanted[1].max(axis=1)])[..., None]
    widest = regions.hull(proved, for_any_input)
    for side in np.ndindex(proved.shape[:2]):
        tried, unproved = proved.copy(), widest[side]
        tried[side] = unproved
        for _ in range(_BISECTIONS):
            if _holds_on(model, factor, stated, tried):
                proved[side] = tried[side]
            else:
                unproved = tried[side].copy()
            if np.array_equal(proved[side], unproved):
                break
            tried[side] = proved[side] / 2 + unproved / 2
    return proved


def _also_unsafe_cells(
    model: Model, factor: Factor, compute: Compute[T], boxes: T, growth: Growth, region: Array
) -> tuple[T, Growth]:
    """Cells outside the safe ranges keep their boxes only if the bound holds for them as it is."""
    if _holds_on(model, factor, growth, region):
        return boxes, growth
    growth = replace(growth, safe_cells_only=True)
    return compute(growth)[0], growth


def _holds_on(model: Model, factor: Factor, growth: Growth, region: Array) -> bool:
    try:
        return growth.covers(growth_bound.prove(model, factor, region))
    except ModelError:  # No bound at all can be proved there.
        return False
