"""Checks of a controller on its diagrams. They cover every pair, at any size.

Each is one inclusion between BDDs, so none needs a fixed point. They share the encoding of the
relation with the solver. `listed` and `samples` do without it. Each returns what is wrong, or None.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate, cell_predicates, region_predicates
from ..abstraction.labels import labels_of_goal
from ..arrays import Array
from ..model import goal, grid
from ..runtime import memory
from ..symbolic.diagram import Diagram
from ..symbolic.manager import Function
from ..symbolic.packages import new_manager
from ..symbolic.relation import Layout
from ..symbolic.schedule import union
from ..symbolic.sets import cells_of, pairs_of
from ..symbolic.slices import Slice
from ..symbolic.transitions import Transitions
from ..symbolic.walks import drawn
from ..symbolic.wide_boxes import with_few_widths
from ..synthesis.controller import Controller
from ..text import amount
from .drawn import DrawnPairs
from .listed import returns_of


class Diagrams:
    """A controller, and some boxes to judge it by."""

    def __init__(self, controller: Controller, abstraction: Abstraction) -> None:
        self._model, self._encoding = controller.game, controller.encoding
        self._abstraction = with_few_widths(abstraction)
        self._layout = Layout.of(self._abstraction, controller.encoding)
        budget, names = max(memory.limit() - memory.in_use(), 1), controller.encoding.names
        self._manager = manager = new_manager(self._layout.order(), budget, large=True)
        self._allowed = [manager.load(leg.allowed, names) for leg in controller.legs]
        self._within = []
        self._returns = [returns_of(controller, leg) for leg in range(len(controller.legs))]
        for leg in controller.legs:
            nodes = manager.load_all(leg.winning, names)
            self._within.append([nodes[cells.root] for cells in leg.within])

    def ranks_fall(self, leg: int) -> str | None:
        """Each winning cell has an input, and each input lowers the rank.

        In the target an input stays there, or where the goal goes round, in the winning set.
        Without a goal all that wins is the target, and this is invariance.
        """
        own, allowed, within = self._model.goal, self._allowed[leg], self._within[leg]
        manager, relation = self._manager, self._transitions
        if within[0] == manager.false:
            return "its target is empty" if own.regions else "its winning set is empty"
        playing = within[-1] & ~within[0] if own.ends else within[-1]
        served = manager.exists(allowed, self._layout.input_bits)
        shrinking = (low & ~high for low, high in pairwise(within))
        misfits = union([playing & ~served, served & ~playing, *shrinking])
        if misfits != manager.false:
            return f"the inputs at {self._cell_of(misfits)} do not fit its rank"

        wrong, known, returns = [], manager.false, self._returns[leg]
        for rank, (lower, upper) in enumerate(pairwise([manager.false, *within])):
            left = allowed & (upper & ~lower)
            if rank in returns or not rank:
                after = [*within, manager.false][returns.get(rank, -1)]
                wrong.append(
                    left
                    if left == manager.false
                    else left & ~relation.pairs(relation.boxes_inside(after))
                )
                continue
            boxes = relation.boxes_inside(lower)
            for good in (boxes & ~known, boxes):  # The first is quicker, and usually enough.
                left = left if left == manager.false else left & ~relation.pairs(good)
            wrong.append(left)
            known = boxes
        if (failing := union(wrong)) == manager.false:
            return None
        count = amount(manager.count_exactly(failing, self._encoding.names))
        words = "may not lower the rank" if own.regions else "may leave the winning set"
        return f"{count} pair(s) {words}, such as {self._pair_of(failing).describe(0)}"

    def is_safe(
        self, leg: int, safe: Mapping[str, Predicate], *, in_target: bool = False
    ) -> str | None:
        unsafe = self._allowed[leg] & ~pairs_of(self._manager, self._encoding, safe.values())
        unsafe &= self._within[leg][0] if in_target else self._manager.true
        if unsafe == self._manager.false:
            return None
        return self._pair_of(unsafe).break_of(safe) or "it allows a pair that is off the grid"

    def targets_are_right(self) -> str | None:
        """The cells of rank 0 are safe, lie in their region, and win the leg that follows."""
        model, manager, n = self._model, self._manager, len(self._model.states)
        safe = cells_of(manager, self._encoding, n, cell_predicates(model).values())
        labels = labels_of_goal(model)
        onward = [*(within[-1] for within in self._within), manager.true]
        for leg, (key, region) in enumerate(model.goal.regions.items()):
            predicates = [labels.target] if labels else region_predicates(model, region)
            inside = cells_of(manager, self._encoding, n, predicates)
            for right, fault in (
                (inside, f"is not inside {key}"),
                (safe, "is not safe"),
                (onward[model.goal.table[leg, 1, goal.NEXT]], "does not win the next leg"),
            ):
                if (wrong := self._within[leg][0] & ~right) != manager.false:
                    return f"the target cell at {self._cell_of(wrong)} {fault}"
        return None

    def priorities_are_even(self) -> str | None:
        """Where a rank may return to higher ones, its cells have an even priority, and none up to
        there has a lower one or returns further.
        """
        manager, labels, returns = self._manager, labels_of_goal(self._model), self._returns[0]
        assert labels
        n, within = len(self._model.states), [*self._within[0], manager.false]
        cells = {
            k: cells_of(manager, self._encoding, n, [p]) for k, p in labels.by_priority.items()
        }
        for rank, highest in (
            (rank, highest) for rank, highest in returns.items() if highest >= rank
        ):
            own, span = (within[k] & ~within[rank - 1] for k in (rank, highest))
            least = min((k for k in cells if span & cells[k] != manager.false), default=1)
            if least % 2 or own & ~cells[least] != manager.false:
                return (
                    f"a play can come to {self._cell_of(span)} for ever, and not meet the formula"
                )
            if any(rank < inner <= highest < further for inner, further in returns.items()):
                return f"the ranks that may follow rank {rank} are not nested"
        return None

    def ends_in(self, cells: Diagram) -> str | None:
        """The first leg's target lies in some cells."""
        wrong = self._within[0][0] & ~self._manager.load(cells, self._encoding.names)
        if wrong == self._manager.false:
            return None
        return f"it ends at {self._cell_of(wrong)}, which is not in the winning set"

    @cached_property
    def _transitions(self) -> Transitions:
        return Transitions(Slice.of(self._abstraction, self._layout, []), self._manager)

    def _point_of(self, pairs: Function) -> Array:
        diagram = self._manager.store(pairs, self._encoding.names)
        point = drawn(self._encoding, diagram, 1, np.random.default_rng(0))
        return np.minimum(point, np.array(self._encoding.sizes) - 1)

    def _pair_of(self, pairs: Function) -> DrawnPairs:
        return DrawnPairs(self._abstraction, self._point_of(pairs))

    def _cell_of(self, cells: Function) -> str:
        states = self._model.states
        return grid.describe(
            states, grid.values_at(states, self._point_of(cells)[:, : len(states)])[0]
        )
