"""Sets of cells, or of pairs, as BDDs."""

from collections.abc import Iterable

import numpy as np

from ..abstraction.cellwise import Predicate
from .diagram import from_codes
from .encoding import Bit, Encoding, width
from .manager import Function, Manager
from .schedule import intersection

_TILE_CELLS = 1 << 20


def set_of(manager: Manager, encoding: Encoding, predicate: Predicate) -> Function:
    """The points at which the predicate holds."""
    names, holds, result = encoding.names_of(predicate.axes), predicate.holds, manager.false
    for start in range(0, len(holds), _TILE_CELLS):
        numbers = start + np.flatnonzero(holds[start : start + _TILE_CELLS])
        codes = encoding.codes(predicate.axes, numbers)
        result |= manager.load(from_codes(codes, np.ones(len(codes), np.int8), len(names)), names)
    return result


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
