"""The variable order and the order of quantification.

Inputs come first, so that the controller splits by input. For the states there are a few
candidates. The usual one keeps factors together, with the one that blocks most pairs on top; within
a factor, a state comes after those that drive it. States that drive each other are interleaved.

Another candidate is taken if a sample of the relation is clearly smaller in it. Sizes decide, and
not times, so that a model always gets the same BDD.
"""

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.structure import influences
from ..model import grid
from .encoding import Encoding
from .packages import new_manager
from .relation import Layout, Shifts, box_of_cell, widths_of

Groups = tuple[tuple[int, ...], ...]  # The axes of a group are interleaved, high bits first.

_FEWEST_PAIRS, _MOST_SAMPLED = 50_000, 100_000  # Outside of these, measuring does not pay.
_CLEARLY_SMALLER = 0.8


def factor_order(abstraction: Abstraction) -> list[FactorBoxes]:
    """Those that read no input come first, since all inputs share their product."""

    def key(part: FactorBoxes) -> tuple[bool, float]:
        return bool(part.factor.inputs), np.count_nonzero(part.count[0]) / part.count[0].size

    return sorted(abstraction.factors, key=key)


def choose_layout(abstraction: Abstraction) -> Layout:
    model, widths = abstraction.model, widths_of(abstraction)
    periodic = tuple(state.periodic for state in model.states)
    inputs = [[axis] for axis in reversed(range(len(model.states), len(model.axes)))]
    layouts = [
        Layout(Encoding.of(grid.shape(model.axes), [*inputs, *groups]), periodic, widths)
        for groups in candidates(abstraction)
    ]
    middle = model.input_count // 2 - model.input_count // 8  # The very middle is often at rest.
    sample = [
        part.under_one_input(model, int(model.numbers_on(part.factor.reads, inputs=middle)))
        for part in abstraction.factors
    ]
    cheap = sum(part.count.shape[1] for part in sample) <= _MOST_SAMPLED
    if len(layouts) == 1 or not cheap or model.cell_count * model.input_count < _FEWEST_PAIRS:
        return layouts[0]

    def nodes(layout: Layout) -> float:
        manager = new_manager(layout.order())
        shifts = Shifts(manager, layout, model)
        size = sum(manager.size(box_of_cell(manager, layout, part, shifts)) for part in sample)
        return size * (_CLEARLY_SMALLER if layout is layouts[0] else 1)

    return min(layouts, key=nodes)


def candidates(abstraction: Abstraction) -> list[Groups]:
    model, n = abstraction.model, len(abstraction.model.states)
    drivers = [frozenset(axis for axis in influences(model, k) if axis < n) for k in range(n)]
    for _ in range(n):  # In discrete time, influence takes several steps to arrive.
        drivers = [own.union(*(drivers[axis] for axis in own)) for own in drivers]
    mutual = [tuple(k for k in range(n) if drivers[k] == own) for own in drivers]
    factors = [part.factor for part in factor_order(abstraction)]

    def by_depth(sign: int) -> Groups:
        states = (
            k for f in factors for k in sorted(f.states, key=lambda k: sign * len(drivers[k]))
        )
        return tuple(dict.fromkeys(mutual[k] for k in states))

    if len(set(mutual)) == 1:
        return [by_depth(1)]
    driven_first = sorted(
        (f.writes for f in factors), key=lambda own: -max(len(drivers[k]) for k in own)
    )
    by_factor = tuple(
        dict.fromkeys(tuple(sorted({j for k in own for j in mutual[k]})) for own in driven_first)
    )
    found = [by_depth(1), by_depth(-1), by_factor, (tuple(range(n)),)]
    return [groups for groups in dict.fromkeys(found) if sum(map(len, groups)) == n]
