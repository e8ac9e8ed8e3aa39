"""The same successors, in boxes of few different widths.

The set of all boxes inside a target holds the target's border once for each combination of widths.
Where those are many, a wide span is covered by two that overlap, one from each end, whose width is
a power of two. The adversary picks between them as between any branches.
"""

import math
from dataclasses import replace

import numpy as np

from ..abstraction.boxes import Abstraction, Branches, FactorBoxes
from ..model.problem import Model

_MOST_COMBINATIONS = 256
_FEW_WIDTHS = 16  # An axis with no more is left as it is.
_NARROW = 4  # And so is a span of no more cells.


def with_few_widths(abstraction: Abstraction) -> Abstraction:
    factors = tuple(_narrowed(abstraction.model, part) for part in abstraction.factors)
    return replace(abstraction, factors=factors)


def _narrowed(model: Model, part: FactorBoxes) -> FactorBoxes:
    counts = [own.count for _, own in part.layers]
    if max(int(own.max(initial=0)) for own in counts) <= _FEW_WIDTHS:
        return part
    widths = [len(np.unique(row)) for row in np.hstack(counts)]
    for row in np.argsort(widths)[::-1]:
        if math.prod(widths) > _MOST_COMBINATIONS and widths[row] > _FEW_WIDTHS:
            part, widths[row] = _covered(model, part, row), _NARROW + widths[row].bit_length()
    return part


def _covered(model: Model, part: FactorBoxes, row: int) -> FactorBoxes:
    axis, layers, added = model.states[part.factor.writes[row]], [], []
    for pairs, own in part.layers:
        pairs = np.arange(own.count.shape[1]) if pairs is None else pairs
        whole, count = own.count[row].astype(np.int64), own.count.copy()
        count[row] = np.where(whole > _NARROW, 2 ** (np.frexp(whole)[1] - 1).clip(0), whole)
        layers.append(Branches(pairs, own.first, count))
        if len(wide := np.flatnonzero(count[row] < whole)):
            first = own.first[:, wide]
            start = first[row] + (whole - count[row])[wide]
            first[row] = start % axis.size if axis.periodic else start
            added.append(Branches(pairs[wide], first, count[:, wide]))
    return FactorBoxes(part.factor, *layers[0][1:], (*layers[1:], *added))
