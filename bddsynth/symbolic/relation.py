"""The transition relation as BDDs, partitioned by factor.

A successor box is named by its first cell and a width class on each axis. So the relation is the
composition of two small ones: each pair maps to exactly one box, and each box spans its cells.
The predecessor first finds all boxes inside the winning set, once for all inputs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes, shifted_spans
from ..abstraction.structure import Factor
from ..arrays import Array
from ..model.problem import Model
from .diagram import from_codes
from .encoding import Bit, Encoding, pack, width
from .manager import Function, Manager
from .schedule import intersection, union
from .sets import on_grid

_TILE_PAIRS = 1 << 21


@dataclass(frozen=True)
class Layout:
    """The variables of the relation: present cells, first cells of boxes, and width classes."""

    encoding: Encoding
    periodic: tuple[bool, ...]  # For each state.
    widths: tuple[tuple[int, ...], ...]  # For each state, the counts that occur, in order.

    @staticmethod
    def of(abstraction: Abstraction, encoding: Encoding) -> "Layout":
        periodic = tuple(state.periodic for state in abstraction.model.states)
        return Layout(encoding, periodic, widths_of(abstraction))

    @property
    def states(self) -> range:
        return range(len(self.periodic))

    @cached_property
    def cell_bits(self) -> list[str]:
        return self.present(self.states)

    @cached_property
    def input_bits(self) -> list[str]:
        return self.present(range(len(self.periodic), len(self.encoding.sizes)))

    def present(self, axes: Iterable[int]) -> list[str]:
        return self.encoding.names_of(axes)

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

    def in_order(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=self._positions.__getitem__)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.order())}


def box_of_pair(
    manager: Manager,
    layout: Layout,
    part: FactorBoxes,
    shifts: "Shifts",
    pairs: Array | None = None,
) -> Function:
    """Relates each pair of a factor to its box. Blocked pairs have none.

    If `part` holds only some of the factor's pairs, `pairs` has their numbers.
    """
    factor, rows = part.factor, range(len(part.factor.writes))
    placed = [state for state in factor.writes if state not in factor.shifted]
    together = len(layout.present(factor.reads) + layout.boxes(placed)) < 64
    groups = [rows] if together else [[row] for row in rows]
    tiles = [manager.false]
    for start in range(0, part.count.shape[1], _TILE_PAIRS):
        at = start + np.flatnonzero(part.count[0, start : start + _TILE_PAIRS])
        tile = FactorBoxes(factor, part.first.take(at, axis=1), part.count.take(at, axis=1))
        numbers = at if pairs is None else pairs[at]
        tiles.append(
            intersection([_graph(manager, layout, tile, g, numbers, shifts) for g in groups])
        )
    return union(tiles)


class Shifts:
    """For the states that only shift: relates each cell to its box, given the offset and count."""

    def __init__(self, manager: Manager, layout: Layout, model: Model) -> None:
        self._manager, self._layout, self._model = manager, layout, model
        self._known: dict[tuple[int, int, int], Function] = {}

    def __call__(self, state: int, offset: int, count: int) -> Function:
        if (key := (state, offset, count)) not in self._known:
            spans = np.array(shifted_spans(self._model, *key), dtype=np.int64)[:, None]
            part = FactorBoxes(Factor((state,), (state,), ()), *spans)
            self._known[key] = box_of_pair(self._manager, self._layout, part, self)
        return self._known[key]


def _graph(
    manager: Manager, layout: Layout, part: FactorBoxes, rows: Sequence[int], pairs: Array,
    shifts: Shifts,
) -> Function:  # fmt: skip
    """Each pair and its box along some axes make one word; the words are merged in bulk.

    What a word says of the states that only shift is the leaf at which it ends.
    """
    encoding, factor = layout.encoding, part.factor
    placed = {row: factor.writes[row] for row in rows if factor.writes[row] not in factor.shifted}
    names = layout.in_order(layout.present(factor.reads) + layout.boxes(list(placed.values())))
    codes = encoding.codes(factor.reads, pairs, names)
    leaf, leaves = np.zeros(len(pairs), dtype=np.int64), [manager.true]
    for row in rows:
        axis, first, count = factor.writes[row], part.first[row], part.count[row]
        if row in placed:
            codes |= _box_codes(layout, axis, first, count, names)
            continue
        kinds, kind = np.unique(first.astype(np.int64) << 32 | count, return_inverse=True)
        both, leaf = np.unique(leaf * len(kinds) + kind, return_inverse=True)
        adders = [shifts(axis, key >> 32, key & 0xFFFFFFFF) for key in kinds.tolist()]
        leaves = [leaves[key // len(kinds)] & adders[key % len(kinds)] for key in both.tolist()]
    shifted = layout.present(factor.writes[row] for row in rows if row not in placed)
    if len(leaves) > 1 and layout.in_order([names[-1], *shifted])[0] != names[-1]:
        return _leaf_by_leaf(manager, names, codes, leaf, leaves)
    diagram = from_codes(codes, leaf + 1, len(names), len(leaves) + 1)
    return manager.load(diagram, names, [manager.false, *leaves])


def _leaf_by_leaf(
    manager: Manager, names: Sequence[str], codes: Array, leaf: Array, leaves: Sequence[Function]
) -> Function:
    """For leaves that are not below the words' variables: `load` would lift them past each node."""
    alike = np.split(codes[np.argsort(leaf)], np.cumsum(np.bincount(leaf))[:-1])
    words = (from_codes(own, np.ones(len(own), np.int8), len(names)) for own in alike)
    return union([manager.load(own, names) & end for own, end in zip(words, leaves, strict=True)])


def _box_codes(layout: Layout, axis: int, first: Array, count: Array, word: Sequence[str]) -> Array:
    """A box that has left through an exit spans no cell: its width is 0."""
    size, widths = layout.encoding.sizes[axis], layout.widths[axis]
    corner = [Bit(axis, power).next_name for power in range(width(size))]
    classes = np.searchsorted(widths, np.arange(max(widths, default=0) + 1))
    codes = pack(np.arange(size + 1) % size, corner, word).take(first)
    codes |= pack(classes, layout.classes(axis), word).take(count * (first < size))
    return codes


def widths_of(abstraction: Abstraction) -> tuple[tuple[int, ...], ...]:
    model, widths = abstraction.model, {}
    for part in abstraction.factors:
        every = (
            np.hstack([part.count, *(own.counts for own in part.more)]) if part.more else part.count
        )
        for axis, counts in zip(part.factor.writes, every, strict=True):
            state = model.states[axis]
            occur = np.zeros(state.size + 1, dtype=np.bool_)
            for at in range(0, len(counts), _TILE_PAIRS):
                occur[np.minimum(counts[at : at + _TILE_PAIRS], state.size)] = True
            if any(state.exits) and axis in part.factor.shifted:
                occur[: np.flatnonzero(occur)[-1]] = True  # An exit cuts a box to any width.
            occur[0] = any(state.exits)
            widths[axis] = tuple(np.flatnonzero(occur).tolist())
    return tuple(widths[axis] for axis in range(len(model.states)))


def cells_of_box(manager: Manager, layout: Layout, axis: int) -> Function:
    """Relates a box to the cells that it spans along one axis."""
    size, spans = layout.encoding.sizes[axis], [manager.false]
    for number, count in enumerate(layout.widths[axis]):
        chosen = {name: bool(number >> k & 1) for k, name in enumerate(layout.classes(axis))}
        for shift in () if count == 0 else (0, -size) if layout.periodic[axis] else (0,):
            span = _difference_in(manager, axis, width(size), shift, shift + count - 1, {})
            spans.append(manager.cube(chosen) & span)
    return union(spans) & on_grid(manager, layout.encoding, axis)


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
        bit, ite = Bit(axis, bits - 1), manager.ite
        less, same, more = (
            _difference_in(manager, axis, bits - 1, low - step, high - step, known)
            for step in (-(1 << bit.power), 0, 1 << bit.power)
        )
        cell, corner = manager.var(bit.name), manager.var(bit.next_name)
        known[bits, low] = ite(cell, ite(corner, same, more), ite(corner, less, same))
    return known[bits, low]
