"""What the plant must do besides staying safe, as an automaton.

A state of the automaton is a *leg*: the way to one target. In each sample the present leg reads
whether the plant's cell is in its target, and the table says what follows. Python, numba and C all
follow that one table, and the leg is all that a controller has to remember of its goal.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import Expr, evaluate
from ..logic.automata import MIXED, SETTLES, THEN, Automaton
from ..logic.formulas import Node
from ..logic.meaning import Word

FORMULA = "goal.formula"
NEXT, MARKS = range(2)  # What the table says.
#: The marks: the next leg reads the same cell; a round is over; the plant is where it should be.
AGAIN, ROUND, MET = 1, 2, 4


class Standing(NamedTuple):
    """How far a goal has got. Once nothing more is owed, `leg` is the number of legs."""

    leg: int = 0
    rounds: int = 0
    arrived: bool = False


@dataclass(frozen=True)
class Formula:
    """Its own automaton is an axis of the grid. On that larger grid, the goal has a single leg."""

    tree: Node
    regions: Mapping[str, Expr]  # By name.
    automaton: Automaton = field(compare=False)

    def word(self, names: Sequence[str], states: Array) -> Word:
        """The regions that each row of `states` lies in. `names` begins with its columns'."""
        values = dict(zip(names, states.T, strict=False))
        flags = evaluate(list(self.regions.values()), values) == 1
        return Word(dict(zip(self.regions, flags, strict=True)), len(states))


@dataclass(frozen=True)
class Goal:
    kind: str = "stay"  # Or "reach", "settle", "patrol" or "formula".
    #: Conditions on the states, in order, keyed by where the file states them. The target of a
    #: formula, if it has one, lies in its automaton's steps. Here that is only named.
    regions: Mapping[str, Expr] = field(default_factory=dict)
    formula: Formula | None = None

    @property
    def shape(self) -> str:
        return self.formula.automaton.shape if self.formula else self.kind

    @property
    def places(self) -> Mapping[str, Expr]:
        """All that it says of the states."""
        return self.formula.regions if self.formula else self.regions

    @cached_property
    def table(self) -> Array:
        """Shape (legs, 2, 2): by leg and by whether the cell is in its target, NEXT and MARKS."""
        legs = range(max(len(self.regions), 1))
        in_target = {
            "stay": [(0, 0)],
            SETTLES: [(0, 0)],
            MIXED: [(0, 0)],
            "settle": [(0, MET)],
            THEN: [(0, MET)],
            "reach": [(leg + 1, AGAIN | MET * (leg == legs[-1])) for leg in legs],
            "patrol": [((leg + 1) % len(legs), ROUND * (leg == legs[-1])) for leg in legs],
        }[self.shape]
        return np.array([[(leg, 0), in_target[leg]] for leg in legs], dtype=np.int64)

    @property
    def legs(self) -> int:
        return len(self.table)

    @cached_property
    def ends(self) -> bool:
        """Whether the claim ends on arrival. Then a leg takes no step in its target."""
        return bool((self.table[..., NEXT] == self.legs).any())

    @cached_property
    def recurs(self) -> bool:
        """Whether it goes round. Then any step from a target will do that stays winning."""
        return bool((self.table[..., MARKS] & ROUND).any())

    @property
    def has_totals(self) -> bool:
        """Whether costs are summed up to an arrival, and not averaged for ever."""
        return self.ends or self.recurs or self.shape == THEN

    def after(self, standing: Standing, is_in_target: Callable[[int], bool]) -> Standing:
        """Read one sample's cell. `is_in_target` says whether it is in a leg's target."""
        leg, rounds, marks = standing.leg, standing.rounds, AGAIN
        while marks & AGAIN and leg < self.legs:
            leg, marks = self.table[leg, int(is_in_target(leg))].tolist()
            rounds += bool(marks & ROUND)
        return Standing(leg, rounds, bool(marks & MET or rounds or leg == self.legs))
