"""What a formula's automaton reads of a cell, and the sets of the game that follow from that.

A region holds in a cell that lies wholly in it, and its negation in one that does not touch it.
So a label holds in a cell only if it holds at every true state there. A formula without other
negations that holds on the cells' labels therefore holds on the plant.

The automaton's state is an axis of the grid. It is the state *before* the present cell is read.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..language.expression import apply
from ..logic.automata import FAILS
from ..logic.formulas import Node
from ..model.goal import FORMULA
from ..model.problem import Model
from .cellwise import region_predicates, surely
from .predicates import Circuit, Flags, Gate, Index, Leaf, Predicate, all_of, any_of, side_by_side
from .structure import once_per_model


class Labels:
    def __init__(self, model: Model) -> None:
        formula = model.goal.formula
        assert formula and model.progress is not None
        self.axis, self.automaton = model.progress, formula.automaton
        self._regions: dict[Node, Predicate] = {}
        for part in (part for node in self._nodes for part in node.parts()):
            if part.op == "region":
                key, region = f"regions.{part.name}", formula.regions[part.name]
                if part not in self._regions:
                    self._regions[part] = all_of(region_predicates(model, region, key))
                    self._regions[Node("not", (part,))] = surely(
                        model, apply("le", region, 0.5), key
                    )
        self._labels = [self.of(label) for label in self.automaton.labels]

    def of(self, node: Node) -> Predicate:
        """The cells in which a plain formula holds."""
        if node.op in ("true", "false"):
            return Flags((), np.array([node.op == "true"]))
        if node.op in ("and", "or"):
            return (all_of if node.op == "and" else any_of)([self.of(arg) for arg in node.args])
        return self._regions[node]

    def where(self, steps: Array) -> Predicate:
        """The cells and states at which the automaton takes one of the flagged steps."""
        gates = self._letter
        state = Leaf((self.axis,), np.arange(len(steps), dtype=np.int32))
        last = Gate((len(gates) - 1, len(gates)), steps.T.astype(np.uint8))
        return Circuit((*gates, state, last))

    @cached_property
    def safe(self) -> dict[str, Predicate]:
        """What the formula asks of every sample."""
        found = {
            f"{FORMULA} ({own.text})": self.of(own.args[1]) for own in self.automaton.invariants
        }
        return found | {FORMULA: self.where(self.automaton.priorities != FAILS)}

    @cached_property
    def by_priority(self) -> dict[int, Predicate]:
        own = self.automaton.priorities
        return {k: self.where(own == k) for k in np.unique(own[own != FAILS]).tolist()}

    @cached_property
    def target(self) -> Predicate:
        return self.where(self.automaton.priorities % 2 == 0)

    @cached_property
    def next_bits(self) -> list[Predicate]:
        """Of the automaton's next state, from the lowest up."""
        following = self.automaton.following
        return [
            self.where(following >> k & 1) for k in range(max((len(following) - 1).bit_length(), 1))
        ]

    def following(self, model: Model, index: Index) -> Array:
        """The next state at some cells."""
        letters = sum(
            own.at(model, index).astype(np.int64) << k for k, own in enumerate(self._labels)
        )
        return np.asarray(self.automaton.following[index[self.axis], letters])

    @cached_property
    def axes(self) -> list[int]:
        return sorted({self.axis, *(axis for own in self._labels for axis in own.axes)})

    @property
    def _nodes(self) -> list[Node]:
        return [*self.automaton.labels, *self.automaton.invariants]

    @cached_property
    def _letter(self) -> list[Leaf | Gate]:
        """A circuit whose last class is the letter."""
        gates, lasts = side_by_side(self._labels)
        gates.append(Leaf((), np.zeros(1, dtype=np.int32)))
        for bit, last in enumerate(lasts):
            letters = np.add.outer(np.arange(1 << bit), [0, 1 << bit]).astype(np.int32)
            gates.append(Gate((len(gates) - 1, last), letters))
        return gates


@once_per_model
def labels_of_goal(model: Model) -> Labels | None:
    return Labels(model) if model.goal.formula else None
