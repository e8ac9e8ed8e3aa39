"""The controller: all inputs that are proved safe and, with a goal, make progress."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import boxes_of_parts
from ..arrays import Array
from ..errors import InputError
from ..model.claims import claim
from ..model.parts import part_number, parts_of
from ..model.points import Point, as_batch
from ..model.problem import Model
from ..model.situations import as_situation, as_situations, fresh_memory
from ..model.views import recovering, without_duration
from ..symbolic.dd_manager import DdManager
from ..symbolic.diagram import Leg, count_points
from ..symbolic.encoding import Encoding
from ..symbolic.products import Solved
from ..text import amount
from .filtering import Filter
from .games import seen_as
from .listing import Listing
from .reader import Reader
from .shield import Shield


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """Every input that is proved safe, for every winning cell. Get one from `synthesize`.

    With a goal, it allows only the inputs that bring the plant nearer. Where the goal has several
    regions, the methods take the number of the present `leg`, and the rest is about the first.
    A `shield` keeps the leg by itself. A state has a value for each of the file's states, and then
    for each disturbance that is measured.

    Attributes
    ----------
    model : Model
    winning_states, winning_pairs : int
        Exact, however large. The first counts fresh starts. The second counts all memory too.
    transitions : int or None
        None only for a network that is too densely coupled to count them.
    target_states, most_steps : int or None
        For `reach` and `settle`: the cells of the last target, and the most steps to get there.
    recovering_states, recovery_steps : int or None
        With `recover`: the cells that lose but have a way back, and the most steps that it takes.
    claim : str
        What is proved, in words.
    bound : str
        "given" or "derived": which kind of bound the proof rests on.
    bdd : dd.cudd.Function
        The safe pairs. Variable ``a3_0`` is the lowest bit of the index along axis 3, counting
        states and then inputs from 0.
    seconds : dict
        The time that each stage took.
    """

    abstraction: Abstraction
    encoding: Encoding
    legs: tuple[Leg, ...]  # One for each state of the goal's automaton.
    seconds: dict[str, float] = field(default_factory=dict)
    imported: bool = False
    #: If it was saved under other proofs: checks it, and gives it with today's boxes.
    renewal: Callable[[], "Controller"] | None = None
    way_back: Leg | None = None  # With `recover`: from other cells to the first leg's winning set.
    of_parts: tuple[Solved, ...] = ()  # One for each part. Its own diagram is their product.

    @property
    def model(self) -> Model:
        return without_duration(self.game)

    @property
    def game(self) -> Model:
        """The model of the diagrams. With holds, the duration is its last input."""
        return self.abstraction.model

    @cached_property
    def recovery(self) -> "Controller | None":
        """The way back, as a controller whose goal is to reach the winning set."""
        if self.way_back is None:
            return None
        boxes = seen_as(self.abstraction, recovering(self.model))
        return Controller(boxes, self.encoding, (self.way_back,))

    @property
    def recovering_states(self) -> int | None:
        return self.recovery.winning_states - self.winning_states if self.recovery else None

    @property
    def recovery_steps(self) -> int | None:
        return self.recovery.most_steps if self.recovery else None

    @property
    def bound(self) -> str:
        return self.abstraction.bound

    @cached_property
    def transitions(self) -> int | None:
        return self.abstraction.transitions()

    @cached_property
    def bdd(self) -> Any:
        return DdManager(self.encoding.names).load(self.legs[0].allowed, self.encoding.names)

    @cached_property
    def winning_pairs(self) -> int:
        return count_points(self.legs[0].allowed, len(self.encoding.bits))

    @cached_property
    def winning_states(self) -> int:
        return self.reader.count_cells(self.legs[0].winning)

    @property
    def has_a_start(self) -> bool:
        """Whether any fresh start wins, or a scenario's."""
        starts = (self.contains(own.state) for own in self.model.scenarios.values())
        return bool(self.winning_states) or any(starts)

    @property
    def target_states(self) -> int | None:
        return self.reader.count_cells(self.legs[-1].target) if self._arrives else None

    @property
    def most_steps(self) -> int | None:
        moves = sum(leg.most_steps for leg in self.legs)
        return moves * self.model.hold if self._arrives else None

    @property
    def claim(self) -> str:
        """A leg of a round may spend one step in its target before it sets out."""
        waiting = len(self.legs) * self.model.goal.recurs
        moves = sum(leg.most_steps for leg in self.legs) + waiting
        return claim(self.model, moves * self.model.hold, self.recovery_steps)

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.game, self.encoding, self.legs)

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.abstraction, self.reader)

    @cached_property
    def nearest(self) -> Filter:
        return Filter(self.listing, self.recovery.reader if self.recovery else None)

    def contains(
        self, states: Point, *, leg: int = 0, previous: Point | None = None, time: float = 0.0
    ) -> Any:
        """Whether a fresh start at a state wins. A 2-D array is a batch, one state a row.

        `previous` and `time` are as for the shield's `reset`.
        """
        batch = as_situations(self.model, states, fresh_memory(self.model, previous, time))
        inside = self.reader.wins(batch.points, leg)
        return bool(inside[0]) if batch.is_single else inside

    def filter(self, state: Point, wanted: Point, *, leg: int = 0) -> Array:
        """The allowed input nearest to the `wanted` one. 2-D arrays are batches.

        Distance is Euclidean, in the inputs' own units. A tie goes to the lowest input number.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at a state. That includes the target of `reach`.
        InputError
            If a wanted input is not a number, or if the model has `hold`, a clock or an input with
            `delay`, `dwell` or `max_change`. Only a `shield` can keep such memory.
        """
        names = [self.model.states[own.axis].name for own in self.model.memory]
        if names := names + ["the rest of a hold"] * (self.model.hold > 1):
            raise InputError(
                f"this controller must remember ({', '.join(names)}), which filter cannot. Take "
                "shield = controller.shield(), and call shield(state, wanted) in every sample."
            )
        states = as_batch(self.model.states, state)
        wishes = as_batch(self.model.inputs, wanted, like=states)
        chosen = self.nearest(states.points, wishes.points, leg).applied
        return chosen[0] if states.is_single else chosen

    def shield(self) -> Shield:
        """A `filter` that keeps all memory by itself. Call it once in every sample."""
        return Shield(checked(self).nearest)

    def part(self, name: str) -> "Controller":
        """The controller of one of the model's `parts`, which reads only that part's states."""
        network, number = checked(self), part_number(self.model, name)
        (boxes,) = boxes_of_parts(network.abstraction, [parts_of(self.model)[number]])
        encoding, leg = network.of_parts[number]
        return Controller(boxes, encoding, (leg,))

    def inputs_at(self, state: Point, *, leg: int = 0) -> Array:
        """The inputs that a fresh start at a state allows, one per row.

        There are none if it neither wins nor recovers. With `hold`, some are safe only if held.
        """
        point, reader = as_situation(self.model, state), self.reader
        if self.recovery and self.nearest.recover(point[None], leg)[0]:
            reader, leg = self.recovery.reader, 0
        inputs = reader.inputs_at(point, leg)[:, : len(self.model.inputs)]
        return inputs if self.game is self.model else np.unique(inputs, axis=0)

    def nearest_winning_state(self, state: Point, *, leg: int = 0) -> Array:
        """The centre of the winning cell nearest to `state`, with distance counted in cells."""
        nearest = self.reader.nearest_state(as_situation(self.model, state), leg)
        return nearest[: len(self.model.observed)]

    @property
    def _arrives(self) -> bool:
        return bool(self.model.goal.regions) and not self.model.goal.recurs

    def __repr__(self) -> str:
        return f"<Controller for {self.model.name!r}: {amount(self.winning_states)} winning cells>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(checked(self)))  # Without what is cached.


def checked(controller: Controller) -> Controller:
    """The controller to build on. Whatever makes something new of one asks for this first."""
    return controller if controller.renewal is None else controller.renewal()
