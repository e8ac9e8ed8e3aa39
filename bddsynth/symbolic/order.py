"""The variable order and the order of quantification, from the model's structure.

- Inputs come first, so that the controller splits by input.
- Factors stay together. The one that blocks most pairs is on top and is quantified first: each of
  its live pairs costs one pass over the factors below.
- Within a factor a state comes after those that drive it (speed before position). States that
  drive each other are interleaved, high bits first.
"""

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.structure import influences
from ..model import grid
from .encoding import Encoding


def factor_order(abstraction: Abstraction) -> list[FactorBoxes]:
    return sorted(
        abstraction.factors, key=lambda part: np.count_nonzero(part.count[0]) / part.count[0].size
    )


def choose_encoding(abstraction: Abstraction) -> Encoding:
    model = abstraction.model
    n = len(model.states)
    drivers = [frozenset(axis for axis in influences(model, k) if axis < n) for k in range(n)]
    for _ in range(n):  # In discrete time, influence takes several steps to arrive.
        drivers = [own.union(*(drivers[axis] for axis in own)) for own in drivers]
    groups: dict[frozenset[int], list[int]] = {}
    for part in factor_order(abstraction):
        for state in sorted(part.factor.states, key=lambda state: len(drivers[state])):
            groups.setdefault(drivers[state], [k for k in range(n) if drivers[k] == drivers[state]])
    inputs = [[axis] for axis in reversed(range(n, len(model.axes)))]
    return Encoding.of(grid.shape(model.axes), [*inputs, *groups.values()])
