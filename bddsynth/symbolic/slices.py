"""The relation from some of the pairs. A worker holds one slice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..abstraction.boxes import Abstraction, Branches, FactorBoxes
from ..abstraction.cellwise import Predicate
from ..abstraction.labels import labels_of_goal
from ..abstraction.structure import Factor
from ..arrays import Array
from ..model.problem import Model
from .order import factor_order
from .relation import Layout

#: Many stripes share the work evenly, but the boxes of wide ones meet fewer cells in all.
_STRIPES_EACH, _NARROWEST = 4, 4


class Share(NamedTuple):
    """Some of the indices along one axis."""

    axis: int
    owned: Array  # A flag for each.

    def pairs(self, model: Model, factor: Factor) -> Array | None:
        """The numbers of a factor's pairs that lie in it. None if that is all of them."""
        if self.axis not in factor.reads:
            return None
        along = self.owned.reshape([-1 if axis == self.axis else 1 for axis in factor.reads[::-1]])
        return np.flatnonzero(np.broadcast_to(along, factor.shape(model)[::-1]))


@dataclass(frozen=True)
class Slice:
    """Boxes as plain data."""

    model: Model
    layout: Layout
    factors: list[FactorBoxes]  # In the order of quantification.
    conditions: list[Predicate]  # Those parts of the safe set that depend on the input.
    progress: list[Predicate]  # With a formula: the bits of its automaton's next state.
    share: Share | None = None  # The factors hold only its pairs.

    @staticmethod
    def of(abstraction: Abstraction, layout: Layout, safe: Sequence[Predicate]) -> "Slice":
        states = len(layout.states)
        conditions = [own for own in safe if any(axis >= states for axis in own.axes)]
        progress = labels.next_bits if (labels := labels_of_goal(abstraction.model)) else []
        return Slice(abstraction.model, layout, factor_order(abstraction), conditions, progress)

    def divided(self, count: int) -> list["Slice"]:
        """At most `count` slices, in stripes across the highest state of the largest factor."""
        of_plant = (own for own in self.factors if own.factor.writes != (self.model.progress,))
        factor = max(of_plant, key=lambda part: part.count.shape[1]).factor
        across = self.layout.encoding.bits_of(factor.gridded or factor.inputs)[:1]
        if not across:
            return [self]
        size = self.layout.encoding.sizes[across[0].axis]
        stripe = max(2 ** round(math.log2(size / (_STRIPES_EACH * count))), _NARROWEST)
        owner = np.arange(size) // (stripe if size >= 2 * stripe * count else 1) % count
        shares = (Share(across[0].axis, owner == k) for k in np.unique(owner))
        return [
            replace(self, factors=[self._cut(part, share) for part in self.factors], share=share)
            for share in shares
        ]

    def _cut(self, part: FactorBoxes, share: Share) -> FactorBoxes:
        if (pairs := share.pairs(self.model, part.factor)) is None:
            return part
        owned = ((own, np.isin(own.pairs, pairs)) for own in part.more)
        more = (Branches(*(column[..., kept] for column in own)) for own, kept in owned)
        return FactorBoxes(part.factor, part.first[:, pairs], part.count[:, pairs], tuple(more))
