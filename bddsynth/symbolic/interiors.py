"""The boxes inside a set of cells: axis by axis, those that meet no other cell.

Most combinations of a corner and widths are the box of no pair, above all in a worker's slice. Once
the results are large, such boxes are left out of the work, and what is said of them is arbitrary.
"""

from typing import NamedTuple

from ..abstraction.structure import Factor
from ..runtime import interrupts
from .manager import Function, Manager
from .relation import Layout, cells_of_box
from .schedule import intersection

_MOST_PASSES = 8  # Where axes can be joined.
#: Finding the boxes that occur pays once a result has so many nodes, and one for so many pairs.
_MANY_NODES, _PAIRS_PER_NODE = 4000, 32
_MUCH_SMALLER = 4  # Their BDD must be so, or it would add more nodes than it saves.
_CALLS_PER_LOOK = 4  # Counting a result's nodes takes time too.


class _Pass(NamedTuple):
    span: Function  # Relates a box to its cells, along some axes.
    axes: list[int]
    cell_bits: list[str]


class Interiors:
    def __init__(
        self, manager: Manager, layout: Layout, factor: Factor, relation: Function, pairs: int
    ) -> None:
        """`relation` maps the `pairs` of some factor to their boxes. The largest tells the most."""
        self._manager, self._layout, self._passes = manager, layout, _passes(manager, layout)
        self._relation, self._calls = relation, 0
        self._others = layout.present(factor.states + factor.inputs) + layout.boxes(factor.shifted)
        self._large: float | None = max(_MANY_NODES, pairs / _PAIRS_PER_NODE)

    def __call__(self, target: Function) -> Function:
        manager, bad = self._manager, ~target
        manager.tidy()
        for own in self._passes:
            interrupts.check()
            bad = manager.and_exists(own.span, bad, own.cell_bits)
        self._calls += 1
        if self._large and not self._calls % _CALLS_PER_LOOK and manager.size(bad) > self._large:
            occurring = manager.exists(self._relation, self._others)
            self._large = _MUCH_SMALLER * manager.size(occurring)
            if manager.size(bad) > self._large:
                self._narrow(occurring)
        return ~bad

    def _narrow(self, wanted: Function) -> None:
        """From the last pass back, each keeps only what the later ones will read.

        Take a wanted box and a cell in it. The last pass keeps the two. The pass before it sees the
        cell in the box's place along the last pass's axes, and keeps that too; and so on. So each
        cell of the box still counts against it, and no other can, as spans only get smaller.
        """
        passes = list[_Pass]()
        for own in reversed(self._passes):
            passes.insert(0, own._replace(span=own.span & wanted))
            wanted = self._manager.exists(passes[0].span, self._layout.boxes(own.axes))
        self._passes, self._large = passes, None


def _passes(manager: Manager, layout: Layout) -> list[_Pass]:
    """From the bottom up. Each is over a whole BDD, so where there are very many axes, those that
    lie wholly one above the other share one.
    """
    levels, most = layout.encoding.levels, len(layout.states) // _MOST_PASSES
    groups: list[list[int]] = []
    for axis in sorted(layout.states, key=lambda axis: -levels[axis][-1]):
        if groups and len(groups[-1]) < most and levels[axis][-1] < levels[groups[-1][-1]][0]:
            groups[-1].append(axis)
        else:
            groups.append([axis])
    spans = (intersection([cells_of_box(manager, layout, axis) for axis in own]) for own in groups)
    return [_Pass(span, own, layout.present(own)) for span, own in zip(spans, groups, strict=True)]
