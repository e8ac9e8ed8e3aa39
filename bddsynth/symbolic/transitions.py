"""The relation as BDDs, and all that the games ask of it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

from ..abstraction.boxes import FactorBoxes
from ..abstraction.predicates import Predicate
from ..arrays import Array
from ..runtime import interrupts
from ..runtime.progress import Progress, Reporter, silent
from .descent import Descent
from .encoding import Bit
from .interiors import Interiors
from .manager import Function, Manager
from .relation import Layout, Shifts, box_of_pair
from .schedule import Part, Schedule, union
from .sets import numbered, on_grid, set_of
from .slices import Slice


class Step(NamedTuple):
    """Names a step of a least fixed point."""

    ascent: int  # Which fixed point.
    rank: int  # That of the target's last cells.
    keeps_pairs: bool  # Whether `allowed` will be asked for.


class Transitions:
    """It remembers the steps of the latest fixed point, but only to save work."""

    def __init__(self, piece: Slice, manager: Manager, progress: Reporter = silent) -> None:
        model, layout, encoding = piece.model, piece.layout, piece.layout.encoding
        self.manager, built = manager, []
        self._parts, shifts, states = [], Shifts(manager, layout, model), len(model.states)
        self._input_bits = layout.input_bits
        self._last: tuple[Step | None, Function] = (None, manager.false)  # And its boxes.
        self._found: dict[Step, Function] = {}
        for done, part in enumerate(piece.factors):
            interrupts.check()
            progress(Progress("relation", done, len(piece.factors)))
            if piece.progress and part.factor.writes == (model.progress,):
                continue
            pairs = piece.share.pairs(model, part.factor) if piece.share else None
            self._parts.append(_part(manager, layout, part, shifts, pairs))
            built.append((part.factor, self._parts[-1].relation, part.count.shape[1]))
        self._interiors = Interiors(manager, layout, *max(built, key=lambda own: own[-1]))
        self._branches = any(part.more for part in piece.factors)
        for condition in piece.conditions:
            inputs = layout.present(axis for axis in condition.axes if axis >= states)
            self._parts.append(Part(set_of(manager, encoding, condition), [], inputs))
        read = {name for part in self._parts for name in part.inputs}
        for axis in range(states, len(model.axes)):
            if (bits := layout.present([axis]))[0] not in read:
                self._parts.append(Part(on_grid(manager, encoding, axis), [], bits))
        if piece.progress and model.progress is not None:
            # Last, so that the plant is followed back once for each of its states.
            self._parts.append(_automaton(manager, layout, model.progress, piece.progress))

    def cells(self, target: Function) -> Function:
        """The cells with a safe input whose successors all lie in `target`."""
        boxes = self.boxes_inside(target)
        if (pairs := self._descent.pairs(boxes)) is None:
            return self._to_cells.apply(boxes)
        return self.manager.exists(pairs, self._input_bits)

    def pairs(self, boxes: Function) -> Function:
        """The pairs with a safe input that lead to one of the boxes."""
        return self._to_pairs.apply(boxes)

    def boxes_inside(self, target: Function) -> Function:
        """Of a box that no pair has, this may say anything."""
        return self._interiors(target)

    def entering(self, target: Function, step: Step) -> Function:
        """The cells outside `target` that `cells` gives, but perhaps not those of earlier steps.

        Where no pair branches, a pair has one box. If that was inside the last step's target, the
        last step has found the pair's cell. So only the new boxes need to be followed back.
        """
        (last, known), boxes = self._last, self.boxes_inside(target)
        self._last = step, boxes
        if last == step._replace(rank=step.rank - 1) and not self._branches:
            boxes &= ~known
        if not step.keeps_pairs:
            return self._to_cells.apply(boxes) & ~target
        self._found[step] = self.pairs(boxes) & ~target
        return self.manager.exists(self._found[step], self._input_bits)

    def allowed(
        self, ascent: int, ranks: int, within: Callable[[int], Function], returns: Mapping[int, int]
    ) -> Function:
        """The pairs that lower the rank, and those that keep to the `returns` of a `Leg`.

        ``within(k)`` has the cells of rank k or less.
        """
        found, none = [self.manager.false], self.manager.false
        for rank, highest in returns.items():
            own = within(rank) & ~(within(rank - 1) if rank else none)
            found.append(
                self.pairs(self.boxes_inside(within(highest) if highest >= 0 else none)) & own
            )
        for step in (Step(ascent, rank, True) for rank in range(ranks - 1)):
            if step not in self._found:
                self.entering(within(step.rank), step)
            found.append(self._found[step])
        self._found.clear()
        return union(found) & within(ranks - 1)

    @cached_property
    def _descent(self) -> Descent:
        return Descent(self.manager, self._to_pairs)

    @cached_property
    def _to_cells(self) -> Schedule:
        return Schedule(self.manager, self._parts, keep_inputs=False)

    @cached_property
    def _to_pairs(self) -> Schedule:
        return Schedule(self.manager, self._parts, keep_inputs=True)


def _part(
    manager: Manager, layout: Layout, part: FactorBoxes, shifts: Shifts, pairs: Array | None
) -> Part:
    """A pair is blocked if any of its boxes is, as one that shifts may be at the grid's end."""
    factor, bits = part.factor, layout.boxes(part.factor.writes)
    relation = box_of_pair(manager, layout, part, shifts, pairs)
    if not part.more:
        return Part(relation, bits, layout.present(factor.inputs))
    unblocked = manager.exists(relation, bits)
    for numbers, own in part.layers[1:]:
        assert numbers is not None
        relation |= (further := box_of_pair(manager, layout, own, shifts, numbers))
        if factor.shifted:
            having = numbered(manager, layout.encoding, factor.reads, numbers)
            unblocked &= ~having | manager.exists(further, bits)
    return Part(relation, bits, layout.present(factor.inputs), unblocked)


def _automaton(manager: Manager, layout: Layout, axis: int, bits: list[Predicate]) -> Part:
    """A formula's automaton moves by the present cell, and not by that axis's own boxes."""
    relation = manager.true
    for power, bit in enumerate(bits):
        variable = manager.var(Bit(axis, power).next_name)
        relation &= manager.ite(set_of(manager, layout.encoding, bit), variable, ~variable)
    return Part(relation, layout.boxes([axis]), [])
