"""The implementation of a network. Each part follows a table of its own."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.parts import Part, part_number
from ..model.points import Point, as_batch
from ..model.problem import Situation
from ..model.situations import Past, as_situation, with_memory
from ..numerics.locating import cells_at
from .cost_games import CostGames
from .network_games import NetworkGames, controllers_of
from .policy import Policy, solution_of
from .solution import Found, Shares


class NetworkPolicy(Policy):
    """Its value, its guarantee and its credit are the sums of the parts'."""

    def __init__(self, games: NetworkGames, shares: Shares) -> None:
        super().__init__(games, shares)
        self.kinds = games.kinds(self.cost, shares.kinds)
        #: For each kind, the policy of its first part.
        self.of_kinds = [
            Policy(kind.games, own) for kind, own in zip(self.kinds, shares.solutions, strict=True)
        ]
        self.credit = 0.0 if any(own.credit is not None for own in self.of_kinds) else None
        self._last_batch = np.zeros((0, 0))  # Its inputs.

    def __call__(self, state: Point, previous_input: Point | None = None) -> Array:
        model = self.controller.model
        states = as_batch(model.observed, state, column=True)
        rows = 0 if states.is_single else slice(None)
        if previous_input is not None:
            previous_input = as_batch(model.inputs, previous_input, like=states).points
        elif model.memory:  # Then it keeps all its inputs, also for the parts that keep none.
            carries_on = not states.is_single and len(self._last_batch) == len(states.points)
            kept = self._past.inputs.repeat(len(states.points), axis=0)
            previous_input = self._last_batch if carries_on else kept
        chosen = np.empty((len(states.points), len(model.inputs)))
        running = list(map(copy, self._running))  # After an error, the memory is as it was.
        for (part, _), own in zip(self.members(), running, strict=True):
            seen, inputs = part.states[: len(part.model.observed)], part.inputs_in(model)
            told = None if previous_input is None else previous_input[rows][..., inputs]
            chosen[:, inputs] = own(states.points[rows][..., seen], told if inputs else None)
        reader = self.controller.reader
        if (is_off := cells_at(reader.ruler[: len(model.observed)], states.points)[1]).any():
            # No part reads that measured disturbance.
            reader.winning_cells(with_memory(model, states, None).points[is_off > 0][:1])
        self._running = running
        if states.is_single:
            self._past = self._past._replace(inputs=chosen.copy())
        else:
            self._last_batch = chosen.copy()
        if self.credit is not None:
            self.credit = math.fsum(own.credit or 0 for own in running)
        return chosen[rows]

    def reset(self, previous: Point | None = None, time: float = 0.0) -> None:
        super().reset(previous, time)
        model, self._last_batch = self.controller.model, np.zeros((0, 0))
        for (part, _), own in zip(self.members(), self._running, strict=True):
            own.reset(self._past.inputs[0, part.inputs_in(model)], time)

    def part(self, name: str) -> Policy:
        number = part_number(self.controller.model, name)
        return self.of_parts([number])[0]

    def value(self, state: Point, previous_input: Point | None = None) -> float:
        return math.fsum(self._each(Policy.value, state, previous_input))

    def guarantee(self, state: Point, previous_input: Point | None = None) -> float:
        return total_bound(list(self._each(Policy.guarantee, state, previous_input)))

    def steps(self, state: Point, previous_input: Point | None = None) -> None:
        return None

    def members(self) -> list[tuple[Part, Policy]]:
        """Each part, with the policy of its kind."""
        return [own for _, own in sorted(self._members.items())]

    def of_parts(self, numbers: list[int]) -> list[Policy]:
        """New policies, which have those parts' own names."""
        controllers = controllers_of(self.controller, {k: self._members[k][0] for k in numbers})
        return [
            Policy(CostGames.of(own), solution_of(self._members[k][1]))
            for k, own in zip(numbers, controllers, strict=True)
        ]

    @cached_property
    def _members(self) -> dict[int, tuple[Part, Policy]]:
        kinds = zip(self.kinds, self.of_kinds, strict=True)
        return {k: (part, own) for kind, own in kinds for k, part in kind.parts.items()}

    @cached_property
    def _running(self) -> list[Policy]:
        return self.of_parts(sorted(self._members))

    def _each(
        self, figure: Callable[..., float], state: Point, previous_input: Point | None
    ) -> Iterator[float]:
        model = self.controller.model
        past = Past.fresh(model, previous_input)
        previous = None if previous_input is None and not model.memory else past.inputs[0]
        point = as_situation(model, state, past.memory)
        self.controller.reader.winning_cells(point[None])
        known: dict[object, float] = {}
        for part, own in self.members():
            start = Situation(point[part.states].tolist())
            told = None if previous is None else tuple(previous[part.inputs_in(model)].tolist())
            if (key := (own, start, told)) not in known:
                known[key] = figure(own, start, told)
            yield known[key]


def policy_for(games: CostGames, solution: Found) -> Policy:
    if isinstance(solution, Shares):
        assert isinstance(games, NetworkGames)
        return NetworkPolicy(games, solution)
    return Policy(games, solution)


def with_tables(policy: Policy) -> list[Policy]:
    """The policy itself, or those of a network's kinds."""
    return policy.of_kinds if isinstance(policy, NetworkPolicy) else [policy]


def total_bound(bounds: list[float]) -> float:
    """Their sum, rounded up."""
    total = math.fsum(bounds)
    is_short = math.isfinite(total) and Fraction(total) < sum(map(Fraction, bounds))
    return math.nextafter(total, math.inf) if is_short else total
