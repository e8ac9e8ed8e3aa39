"""The variable order and the order of quantification.

For the states there are a few candidates. The usual one keeps factors together, with the one that
blocks most pairs on top; within a factor, a state comes after those that drive it. States that
drive each other are interleaved, unless they are a network of many that each feel only a few.

An input comes right before the states of the factors that read it: once it is fixed, each of
their cells has a single box. In a network, a factor's own input comes right after them instead,
so that it need not be remembered past the neighbours' inputs.

Another candidate is taken if a sample of the relation is clearly smaller in it. Sizes decide, and
not times, so that a model always gets the same BDD.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.limits import too_many_bits
from ..abstraction.structure import Factor, influences
from ..errors import ModelError
from ..model import grid
from ..model.problem import Model
from .encoding import Encoding
from .packages import new_manager
from .relation import Layout, Shifts, box_of_pair

Group = tuple[int, ...]  # Axes that are interleaved, high bits first.
Groups = tuple[Group, ...]

_FEWEST_PAIRS, _MOST_SAMPLED = 50_000, 100_000  # Outside of these, measuring does not pay.
_MOST_UNSAMPLED = 10_000  # Pairs up to which the whole relation is measured.
_MOST_MEASURED, _CLEARLY_SMALLER = 8, 0.8  # States, and a share of the nodes.
_MOST_INTERLEAVED = 5  # States that are not those of one factor.


def factor_order(abstraction: Abstraction) -> list[FactorBoxes]:
    """Those that read no input come first. In a network, neighbours stay together."""

    def key(part: FactorBoxes) -> tuple[bool, float]:
        return bool(part.factor.inputs), np.count_nonzero(part.count[0]) / part.count[0].size

    if _is_network(abstraction):
        place = {state: k for k, state in enumerate(_neighbourly(abstraction))}
        return sorted(abstraction.factors, key=lambda own: place[own.factor.writes[0]])
    return sorted(abstraction.factors, key=key)


def choose_layout(abstraction: Abstraction) -> Layout:
    model = abstraction.model
    encodings = [_with_inputs(abstraction, groups) for groups in candidates(abstraction)]
    usual = Layout.of(abstraction, encodings[0])
    class_bits = {state: len(usual.classes(state)) for state in usual.states}
    for part in abstraction.factors:
        if cause := too_many_bits(model, part.factor, class_bits):
            raise ModelError(cause)
    if len(encodings) == 1 or model.cell_count * model.input_count < _FEWEST_PAIRS:
        return usual
    middle = model.input_count // 2 - model.input_count // 8  # The very middle is often at rest.
    sample = list(abstraction.factors)
    if sum(part.count.shape[1] for part in sample) > _MOST_UNSAMPLED:
        sample = [_under_one_input(model, part, middle) for part in sample]
    if sum(part.count.shape[1] for part in sample) > _MOST_SAMPLED:
        return usual

    def nodes(layout: Layout) -> float:
        manager = new_manager(layout.order())
        shifts = Shifts(manager, layout, model)
        size = sum(manager.size(box_of_pair(manager, layout, part, shifts)) for part in sample)
        return size * (_CLEARLY_SMALLER if layout is usual else 1)

    return min([usual, *(replace(usual, encoding=own) for own in encodings[1:])], key=nodes)


def candidates(abstraction: Abstraction) -> list[Groups]:
    n, drivers = len(abstraction.model.states), _drivers(abstraction.model)
    factors = [part.factor for part in factor_order(abstraction)]
    alike: dict[int, list[int]] = {}
    for state, own in enumerate(drivers):
        alike.setdefault(own, []).append(state)
    most = max(_MOST_INTERLEAVED, *(len(factor.states) for factor in factors))
    groups = {own: tuple(states) for own, states in alike.items() if len(states) <= most}
    mutual = [groups.get(own, (state,)) for state, own in enumerate(drivers)]
    depths = [own.bit_count() for own in drivers]

    def by_depth(sign: int) -> Groups:
        states = (k for f in factors for k in sorted(f.states, key=lambda k: sign * depths[k]))
        return tuple(dict.fromkeys(mutual[k] for k in states))

    if len(alike) == 1 or n > _MOST_MEASURED:
        return [by_depth(1)]
    driven_first = sorted((f.writes for f in factors), key=lambda own: -max(depths[k] for k in own))
    by_factor = tuple(
        dict.fromkeys(tuple(sorted({j for k in own for j in mutual[k]})) for own in driven_first)
    )
    found = [by_depth(1), by_depth(-1), by_factor, *[(tuple(range(n)),)] * (n <= most)]
    return [groups for groups in dict.fromkeys(found) if sum(map(len, groups)) == n]


def _is_network(abstraction: Abstraction) -> bool:
    return len(abstraction.factors) > _MOST_INTERLEAVED


def _drivers(model: Model) -> list[int]:
    """For each state, those that drive it sooner or later, as the bits of a number."""
    n = len(model.states)
    direct = [[axis for axis in influences(model, state) if axis < n] for state in range(n)]
    drivers, before = [1 << state for state in range(n)], None
    while drivers != before:
        before = drivers.copy()
        for state in (*range(n), *reversed(range(n))):
            for other in direct[state]:
                drivers[state] |= drivers[other]
    return drivers


def _neighbourly(abstraction: Abstraction) -> Sequence[int]:
    """The states as the file lists them, or by Cuthill and McKee if that keeps factors tighter.

    States that share a factor or an input are neighbours.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n, factors = len(abstraction.model.states), [part.factor for part in abstraction.factors]
    readers: dict[int, list[int]] = {}
    for factor in factors:
        for axis in factor.inputs:
            readers.setdefault(axis, []).append(factor.writes[0])
    cliques = [list(factor.states) for factor in factors]
    cliques += [own for own in readers.values() if len(own) <= _MOST_INTERLEAVED]
    links = np.array([(a, b) for own in cliques for a in own for b in own], dtype=np.int32).T
    graph = csr_array((np.ones(links.shape[1]), tuple(links)), shape=(n, n))

    def spread(order: Sequence[int]) -> int:
        place = np.argsort(order)
        return sum(int(np.ptp(place[own])) for own in cliques)

    return min(range(n), reverse_cuthill_mckee(graph, symmetric_mode=True).tolist(), key=spread)


def _with_inputs(abstraction: Abstraction, groups: Groups) -> Encoding:
    model = abstraction.model
    place = {state: k for k, group in enumerate(groups) for state in group}
    readers: dict[int, list[Factor]] = {}
    for factor in (part.factor for part in abstraction.factors):
        for axis in factor.inputs:
            readers.setdefault(axis, []).append(factor)
    rows: list[list[Group]] = [[], *([group] for group in groups)]
    for axis in reversed(range(len(model.states), len(model.axes))):
        places = [place[state] for factor in readers.get(axis, []) for state in factor.states]
        is_own = _is_network(abstraction) and len(readers.get(axis, [])) == 1
        rows[max(places) + 1 if is_own else min(places, default=0)].append((axis,))
    return Encoding.of(grid.shape(model.axes), [group for row in rows for group in row])


def _under_one_input(model: Model, part: FactorBoxes, number: int) -> FactorBoxes:
    """As a factor that reads no input."""
    n, factor, index = len(model.states), part.factor, grid.index_of(model.inputs, number)
    alone, start = replace(factor, inputs=()), 0
    for axis in reversed(factor.inputs):
        start = start * model.axes[axis].size + index[axis - n]
    own = slice(start * alone.size(model), (start + 1) * alone.size(model))
    return FactorBoxes(alone, part.first[:, own], part.count[:, own])
