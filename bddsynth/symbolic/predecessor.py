"""The symbolic predecessor, for a slice of the inputs. A worker holds one slice."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.boxes import FactorBoxes
from ..abstraction.cellwise import Predicate
from ..arrays import Array
from ..model import grid
from ..runtime import memory
from .diagram import Diagram
from .manager import Function, Manager, within_budget
from .relation import Layout, box_of_cell, cells_of_box, set_of


@dataclass
class Slice:
    """Some inputs and their boxes. Its BDDs are built on first use, wherever that happens."""

    layout: Layout
    inputs: Array  # In the order in which they are tried.
    #: For each factor, in the order of quantification: its boxes under each input combination
    #: that the slice needs, and which of these each input uses.
    factors: list[tuple[list[FactorBoxes], Array]]
    conditions: list[Predicate]  # Those parts of the safe set that depend on the input.
    budget: int | None  # Bytes; None on a remote worker, which knows its own.

    @cached_property
    def solver(self) -> "_Solver":
        return _Solver(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # Without the BDDs.


def unsupported(piece: Slice, winning: Diagram) -> Diagram:
    """The cells of `winning` that none of the slice's inputs keeps in `winning`."""
    with within_budget():
        return piece.solver.unsupported(winning)


def controller(piece: Slice, winning: Diagram) -> tuple[Diagram, int]:
    """The slice's safe pairs that stay in `winning`, and the nodes of its relation."""
    with within_budget():
        return piece.solver.controller(winning), piece.solver.nodes


class _Solver:
    def __init__(self, piece: Slice) -> None:
        layout = self.layout = piece.layout
        budget = piece.budget or max(memory.limit() - memory.in_use(), 1)
        manager = self.manager = Manager(layout.order(), budget=budget)
        self.cell_bits = layout.present(layout.states)
        self.spans = {axis: cells_of_box(manager, layout, axis) for axis in layout.states}
        self.cubes = [self._cube(int(number)) for number in piece.inputs]

        built = [
            [box_of_cell(manager, layout, part) for part in parts] for parts, _ in piece.factors
        ]
        self.nodes = sum(len(relation) for relations in built for relation in relations)
        self.relations = [
            [relations[uses[k]] for relations, (_, uses) in zip(built, piece.factors, strict=True)]
            for k in range(len(piece.inputs))
        ]
        factors = [parts[0].factor for parts, _ in piece.factors]
        self.box_bits = [layout.boxes(factor.writes) for factor in factors]
        self.lower_bits = layout.present([a for a in layout.states if a not in factors[0].states])

        allowed = manager.true
        for condition in piece.conditions:
            allowed &= set_of(manager, layout.encoding, condition.axes, condition.holds)
        self.allowed = [manager.bdd.let(cube, allowed) for cube in self.cubes]
        #: For each input, a superset of the cells where it is safe. It is refreshed on demand.
        self.hopeful = list(self.allowed)
        self.winning, self.good_boxes = manager.false, manager.false

    def unsupported(self, winning: Diagram) -> Diagram:
        """One safe input per cell is enough, so each is tried only where doubt remains."""
        manager = self.manager
        self._aim_at(winning)
        cells = self.winning
        for k in range(len(self.cubes)):
            where = manager.and_exists(self.hopeful[k], cells, self.lower_bits)
            if where != manager.false:
                kept = self._predecessor(k, where)
                self.hopeful[k] = manager.bdd.ite(where, kept, self.hopeful[k])
                cells &= ~kept
        manager.tidy()
        return manager.store(cells, self.cell_bits)

    def controller(self, winning: Diagram) -> Diagram:
        manager = self.manager
        self._aim_at(winning)
        pairs = manager.false
        for k, cube in enumerate(self.cubes):
            where = manager.and_exists(self.hopeful[k], self.winning, self.lower_bits)
            pairs |= manager.bdd.cube(cube) & self._predecessor(k, where) & self.winning
        return manager.store(pairs, [bit.name for bit in self.layout.encoding.bits])

    def _aim_at(self, winning: Diagram) -> None:
        """Find the boxes that lie inside `winning`, one axis at a time from the bottom up."""
        target = self.manager.load(winning, self.cell_bits)
        if target != self.winning:
            bad = ~target
            bits = reversed(self.layout.encoding.bits_of(self.layout.states))
            for axis in dict.fromkeys(bit.axis for bit in bits):
                bad = self.manager.and_exists(self.spans[axis], bad, self.layout.present([axis]))
            self.winning, self.good_boxes = target, ~bad

    def _predecessor(self, k: int, where: Function) -> Function:
        """The cells within `where` at which input k is allowed and leads to a good box."""
        first, *others = self.relations[k]
        result = self.good_boxes
        for relation, bits in zip([first & where, *others], self.box_bits, strict=True):
            result = self.manager.and_exists(relation, result, bits)
        return result & self.allowed[k]

    def _cube(self, number: int) -> dict[str, bool]:
        encoding, n = self.layout.encoding, len(self.layout.states)
        sizes = encoding.sizes[n:]
        index = number // grid.strides(sizes) % np.array(sizes)
        bits = encoding.bits_of(range(n, n + len(sizes)))
        return {bit.name: bool(index[bit.axis - n] >> bit.power & 1) for bit in bits}
