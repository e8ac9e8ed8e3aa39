"""Sets of cells, or of pairs, as BDDs."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..abstraction.predicates import Flags, Predicate
from ..arrays import Array
from .circuits import CircuitBdds, of_leaf
from .diagram import from_codes
from .encoding import Bit, Encoding, width
from .manager import Function, Manager
from .schedule import intersection


def set_of(manager: Manager, encoding: Encoding, predicate: Predicate) -> Function:
    """The points of the grid at which the predicate holds."""
    if isinstance(predicate, Flags):
        return of_leaf(manager, encoding, predicate.gates[0], [manager.false, manager.true])
    gates = predicate.gates
    holds = CircuitBdds(manager, encoding, gates).among(len(gates) - 1, np.array([False, True]))
    return intersection([holds, *(on_grid(manager, encoding, axis) for axis in predicate.axes)])


def numbered(manager: Manager, encoding: Encoding, axes: Sequence[int], numbers: Array) -> Function:
    """Some distinct points of the grid of `axes`."""
    names, codes = encoding.names_of(axes), encoding.codes(axes, numbers)
    return manager.load(from_codes(codes, np.ones(len(codes), np.int8), len(names)), names)


def pairs_of(manager: Manager, encoding: Encoding, predicates: Iterable[Predicate]) -> Function:
    """The pairs of the grid that meet all the predicates."""
    axes = dict.fromkeys(bit.axis for bit in encoding.bits)
    grid = [on_grid(manager, encoding, axis) for axis in axes]
    return intersection([*grid, *(set_of(manager, encoding, own) for own in predicates)])


def cells_of(
    manager: Manager, encoding: Encoding, states: int, predicates: Iterable[Predicate]
) -> Function:
    """The cells at which some input meets all the predicates."""
    inputs = encoding.names_of(range(states, len(encoding.sizes)))
    return manager.exists(pairs_of(manager, encoding, predicates), inputs)


def on_grid(manager: Manager, encoding: Encoding, axis: int) -> Function:
    """The words of an axis's bits that are one of its indices."""
    last, result = encoding.sizes[axis] - 1, manager.true
    for power in range(width(last + 1)):
        clear = ~manager.var(Bit(axis, power).name)
        result = clear | result if last >> power & 1 else clear & result
    return result
