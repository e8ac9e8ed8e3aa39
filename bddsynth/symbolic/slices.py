"""The relation under some of the inputs, or from some of the cells. A worker holds one slice."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.cellwise import Predicate
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..runtime import memory
from ..runtime.progress import Progress, Reporter, silent
from .diagram import Diagram
from .manager import Function, Manager
from .order import factor_order
from .packages import new_manager, within_budget
from .relation import Layout, Shifts, box_of_cell, cells_of_box, set_of
from .schedule import Layer, Path, Schedule, union

_STRIPE = 4  # cells


@dataclass
class Slice:
    """Some inputs and their boxes, as plain data."""

    model: Model
    layout: Layout
    inputs: Array
    #: For each factor, in the order of quantification: its boxes under each input combination
    #: that the slice needs, and which of these each input uses.
    factors: list[tuple[list[FactorBoxes], Array]]
    conditions: list[Predicate]  # Those parts of the safe set that depend on the input.
    budget: int | None  # Bytes; None on a remote worker, which knows its own.

    @staticmethod
    def of(
        abstraction: Abstraction, layout: Layout, inputs: Array, conditions: list[Predicate],
        budget: int | None,
    ) -> "Slice":  # fmt: skip
        model, factors = abstraction.model, []
        for part in factor_order(abstraction):
            offsets = model.numbers_on(part.factor.reads, inputs=inputs)
            starts, uses = np.unique(offsets, return_inverse=True)
            factors.append(([part.under_one_input(model, start) for start in starts], uses))
        return Slice(model, layout, inputs, factors, conditions, budget)

    def by_cells(self, count: int) -> list["Slice"]:
        """At most `count` slices, each with all inputs but only every so many stripes of cells.

        The other cells are blocked in the first factor. Stripes lie across its highest variables.
        """
        parts, uses = self.factors[0]
        gridded = parts[0].factor.gridded
        across = next((bit.axis for bit in self.layout.encoding.bits if bit.axis in gridded), None)
        if across is None:
            return [self]
        axes = [self.model.states[state] for state in gridded]
        stripe = grid.indices(axes, np.arange(parts[0].count.shape[1]))[gridded.index(across)]
        owner = stripe // _STRIPE % count
        shares = (
            [replace(part, first=part.first * own, count=part.count * own) for part in parts]
            for own in (owner == k for k in np.unique(owner))
        )
        return [replace(self, factors=[(share, uses), *self.factors[1:]]) for share in shares]

    @cached_property
    def on_worker(self) -> "Relation":
        budget = self.budget or max(memory.limit() - memory.in_use(), 1)
        return Relation(self, new_manager(self.layout.order(), budget, large=True))

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # Without the BDDs.


class Relation:
    """A slice as BDDs."""

    def __init__(self, piece: Slice, manager: Manager, progress: Reporter = silent) -> None:
        layout = self._layout = piece.layout
        self.manager, self._progress, shifts = (
            manager,
            progress,
            Shifts(manager, layout, piece.model),
        )
        self._spans = {axis: cells_of_box(manager, layout, axis) for axis in layout.states}
        self._cubes = [self._cube(piece.model, number) for number in piece.inputs]

        self._layers, uses = [], []
        done, total = 0, sum(len(parts) for parts, _ in piece.factors)
        for parts, used in piece.factors:
            self._layers.append(Layer([], layout.boxes(parts[0].factor.writes)))
            uses.append(used.tolist())
            for part in parts:
                progress(Progress("relation", done, total))
                self._layers[-1].parts.append(box_of_cell(manager, layout, part, shifts))
                done += 1
        if piece.conditions:
            allowed = self._allowed(piece.conditions)
            distinct = list({manager.key(cells): cells for cells in allowed}.values())
            self._layers.append(Layer(distinct, []))
            uses.append([distinct.index(cells) for cells in allowed])
        self._paths = list(zip(*uses, strict=True))
        self._schedule = Schedule(manager, self._layers, self._paths)

    def cells(self, target: Function) -> Function:
        """The cells with a safe input whose successors all lie in `target`."""
        self.manager.tidy()
        return self._schedule.apply(self._boxes_inside(target))

    def pairs(self, target: Function) -> Function:
        """The safe pairs of the cells of `target` whose successors all lie in it."""
        found: list[Function] = []
        # By the parts applied so far, which inputs share.
        products: dict[Path, Function] = {(): self._boxes_inside(target)}
        for path, cube in sorted(
            zip(self._paths, self._cubes, strict=True), key=lambda own: own[0]
        ):
            self._progress(Progress("controller", len(found), len(self._cubes)))
            products = {key: cells for key, cells in products.items() if key == path[: len(key)]}
            for depth in range(len(products) - 1, len(path)):
                layer, before = self._layers[depth], products[path[:depth]]
                products[path[: depth + 1]] = self.manager.and_exists(
                    layer.parts[path[depth]], before, layer.bits
                )
            found.append(cube & (products[path] & target))
            self.manager.tidy()
        return union(found)

    def _boxes_inside(self, target: Function) -> Function:
        """One axis at a time, from the bottom up: the boxes that meet no other cell."""
        layout, bad = self._layout, ~target
        for axis in dict.fromkeys(
            bit.axis for bit in reversed(layout.encoding.bits_of(layout.states))
        ):
            bad = self.manager.and_exists(self._spans[axis], bad, layout.present([axis]))
        return ~bad

    def _allowed(self, conditions: list[Predicate]) -> list[Function]:
        """For each input, the cells at which it is safe."""
        manager, allowed = self.manager, self.manager.true
        for condition in conditions:
            allowed &= set_of(manager, self._layout.encoding, condition.axes, condition.holds)
        return [manager.and_exists(allowed, cube, self._layout.input_bits) for cube in self._cubes]

    def _cube(self, model: Model, number: int) -> Function:
        index, n = grid.indices(model.inputs, np.array([number]))[:, 0], len(model.states)
        bits = self._layout.encoding.bits_of(range(n, len(model.axes)))
        return self.manager.cube(
            {bit.name: bool(index[bit.axis - n] >> bit.power & 1) for bit in bits}
        )


def build_on_worker(piece: Slice) -> None:
    with within_budget():
        _ = piece.on_worker


def cells_on_worker(piece: Slice, target: Diagram) -> Diagram:
    with within_budget():
        relation, bits = piece.on_worker, piece.layout.cell_bits
        return relation.manager.store(relation.cells(relation.manager.load(target, bits)), bits)


def pairs_on_worker(piece: Slice, target: Diagram) -> Diagram:
    with within_budget():
        relation, layout = piece.on_worker, piece.layout
        pairs = relation.pairs(relation.manager.load(target, layout.cell_bits))
        return relation.manager.store(pairs, layout.pair_bits)
