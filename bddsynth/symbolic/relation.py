"""The transition relation as BDDs, partitioned by input and by factor.

A successor box is named by its first cell and a width class on each axis. So the relation is the
composition of two small ones: each pair maps to exactly one box, and each box spans its cells.
The predecessor first finds all boxes inside the winning set, once for all inputs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_

import numpy as np

from ..abstraction.boxes import FactorBoxes
from ..arrays import Array
from .diagram import from_codes
from .encoding import Bit, Encoding, pack, width
from .manager import Function, Manager

_TILE_CELLS = 1 << 20


@dataclass(frozen=True)
class Layout:
    """The variables of the relation: present cells, first cells of boxes, and width classes."""

    encoding: Encoding
    periodic: tuple[bool, ...]  # For each state.
    widths: tuple[tuple[int, ...], ...]  # For each state, the counts that occur, in order.

    @property
    def states(self) -> range:
        return range(len(self.periodic))

    def present(self, axes: Sequence[int]) -> list[str]:
        return [bit.name for bit in self.encoding.bits_of(axes)]

    def classes(self, axis: int) -> list[str]:
        """The bits of an axis's width class, lowest first."""
        return [f"w{axis}_{k}" for k in range(max(len(self.widths[axis]) - 1, 0).bit_length())]

    def boxes(self, axes: Sequence[int]) -> list[str]:
        corners = [bit.next_name for bit in self.encoding.bits_of(axes)]
        return corners + [name for axis in axes for name in self.classes(axis)]

    def order(self) -> list[str]:
        """Each bit of a box follows its present bit, and the width class follows the lowest."""
        names = []
        for bit in self.encoding.bits:
            names.append(bit.name)
            if bit.axis in self.states:
                names += [bit.next_name, *(self.classes(bit.axis) if bit.power == 0 else [])]
        return names


def set_of(manager: Manager, encoding: Encoding, axes: Sequence[int], holds: Array) -> Function:
    """The BDD of the flagged points on the grid of `axes`."""
    names = [bit.name for bit in encoding.bits_of(axes)]
    result = manager.false
    for start in range(0, len(holds), _TILE_CELLS):
        numbers = start + np.flatnonzero(holds[start : start + _TILE_CELLS])
        result |= _words(manager, encoding.codes(axes, numbers), names)
    return result


def on_grid(manager: Manager, encoding: Encoding, axis: int) -> Function:
    """The words of an axis's bits that are one of its indices."""
    last, result = encoding.sizes[axis] - 1, manager.true
    for power in range(width(last + 1)):
        clear = ~manager.bdd.var(Bit(axis, power).name)
        result = clear | result if last >> power & 1 else clear & result
    return result


def box_of_cell(manager: Manager, layout: Layout, part: FactorBoxes) -> Function:
    """Relates each cell to its box, for one factor and one input. Blocked cells have none."""
    factor, result = part.factor, manager.false
    rows = range(len(factor.writes))
    together = len(layout.present(factor.states) + layout.boxes(factor.writes)) < 64
    for start in range(0, math.prod(layout.encoding.sizes[a] for a in factor.states), _TILE_CELLS):
        cells = start + np.flatnonzero(part.count[0, start : start + _TILE_CELLS])
        groups = [rows] if together else [[row] for row in rows]
        result |= reduce(and_, (_graph(manager, layout, part, g, cells) for g in groups))
    return result


def _graph(
    manager: Manager, layout: Layout, part: FactorBoxes, rows: Sequence[int], cells: Array
) -> Function:
    """Each cell and its box along some axes make one word; the words are merged in bulk."""
    encoding, reads = layout.encoding, part.factor.states
    axes = [part.factor.writes[row] for row in rows]
    wanted = {*layout.present(reads), *layout.boxes(axes)}
    names = [name for name in layout.order() if name in wanted]
    codes = encoding.codes(reads, cells, names)
    for row, axis in zip(rows, axes, strict=True):
        corner = [Bit(axis, power).next_name for power in range(width(encoding.sizes[axis]))]
        codes |= pack(np.arange(encoding.sizes[axis]), corner, names)[part.first[row, cells]]
        classes = np.searchsorted(layout.widths[axis], part.count[row, cells])
        codes |= pack(np.arange(len(layout.widths[axis])), layout.classes(axis), names)[classes]
    return _words(manager, codes, names)


def cells_of_box(manager: Manager, layout: Layout, axis: int) -> Function:
    """Relates a box to the cells that it spans along one axis."""
    size, spans = layout.encoding.sizes[axis], [manager.false]
    for number, count in enumerate(layout.widths[axis]):
        chosen = {name: bool(number >> k & 1) for k, name in enumerate(layout.classes(axis))}
        for shift in (0, -size) if layout.periodic[axis] else (0,):
            span = _difference_in(manager, axis, width(size), shift, shift + count - 1, {})
            spans.append(manager.bdd.cube(chosen) & span)
    return reduce(or_, spans) & on_grid(manager, layout.encoding, axis)


def _difference_in(
    manager: Manager,
    axis: int,
    bits: int,
    low: int,
    high: int,
    known: dict[tuple[int, int], Function],
) -> Function:
    """low <= cell - corner <= high, for the numbers made of the lowest `bits` bits."""
    most = (1 << bits) - 1
    if low > most or high < -most:
        return manager.false
    if low <= -most and high >= most:
        return manager.true
    if (bits, low) not in known:
        bit, ite = Bit(axis, bits - 1), manager.bdd.ite
        less, same, more = (
            _difference_in(manager, axis, bits - 1, low - step, high - step, known)
            for step in (-(1 << bit.power), 0, 1 << bit.power)
        )
        cell, corner = manager.bdd.var(bit.name), manager.bdd.var(bit.next_name)
        known[bits, low] = ite(cell, ite(corner, same, more), ite(corner, less, same))
    return known[bits, low]


def _words(manager: Manager, codes: Array, names: Sequence[str]) -> Function:
    return manager.load(from_codes(codes, np.ones(len(codes), dtype=np.int8), len(names)), names)
