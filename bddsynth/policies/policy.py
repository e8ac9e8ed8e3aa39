"""An implementation: one safe input for each winning cell and previous input."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.claims import claim
from ..model.goal import Standing
from ..model.points import Batch, Point, as_batch
from ..model.problem import Situation
from ..model.situations import Past, as_situation, input_indices, with_memory
from .cost_games import CostGames
from .rule import (
    ARRIVED,
    CREDIT,
    IS_RECOVERING,
    IS_THERE,
    LEG,
    MEMORY,
    OUTSIDE,
    ROUNDS,
    Rule,
    decide_all,
    have_arrived,
)
from .solution import Found, Route, Shares, Solution

#: The most credit that can be saved, in ordinary costs. The guarantee holds for any.
CREDIT_STEPS = 1024


class BatchMemory(NamedTuple):
    """What a `Policy` remembers, for each row of a batch."""

    credit: Array
    leg: Array
    rounds: Array
    arrived: Array


class Policy:
    """A function from the state and the previous input to the next input. Get one from `optimize`.

    Attributes
    ----------
    controller : Controller
    cost, objective : str
    claim : str
        What is proved, in words.
    discount : float or None
        None for the goals `reach` and `patrol`.
    credit : float or None
        The one number of memory that a guarded implementation may have. Each call updates it.
    leg, rounds : int
        The number of the region that it is heading for, from 0, and a patrol's finished rounds.
    arrived : bool
        Whether the plant has reached its last region or its core, or has finished a round.
    recovering : bool
        Whether the last input was one of the way back to the winning set.
    batch : object or None
        `credit`, `leg`, `rounds` and `arrived` for each row of the last batch. A batch of the same
        length carries on from them. Any other starts from the memory above, which batches leave
        alone.
    """

    def __init__(self, games: CostGames, solution: Found) -> None:
        criterion = solution.criterion
        self.controller, self._games, self._solution = games.controller, games, solution
        self.cost, self.objective = criterion.cost, criterion.objective
        self.discount = criterion.discount
        guard = solution.guard if isinstance(solution, Solution) else None
        self.credit = 0.0 if guard and guard.fallback is not None else None
        self.leg, self.rounds, self.arrived = 0, 0, False
        self.batch: BatchMemory | None = None
        self._past = self._batch_past = Past.fresh(games.model)
        self._holds = self._batch_holds = np.zeros((1, MEMORY - IS_THERE))  # The end of a memory.
        self.recovering = False

    def __call__(self, state: Point, previous_input: Point | None = None) -> Array:
        """The input to apply, as one value for each of the model's inputs.

        `previous_input` may be left out if the cost ignores it. A 2-D array is a batch, one state
        a row. Once `reach` has arrived nothing is claimed, and the previous input is given back.

        With `hold`, a clock or rules on inputs, call it once in every sample. It then keeps
        its own inputs, and `previous_input` is needed at most in the first call.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at `state`.
        """
        controller, model = self.controller, self.controller.model
        states, past = as_batch(model.observed, state, column=True), self._past
        if keeps_inputs := bool(model.memory) or model.hold > 1:
            past = self._batch_past if self._carries_on(states) else past
            if previous_input is not None:
                past = past.told(model, as_batch(model.inputs, previous_input, like=states).points)
            states = with_memory(model, states, past.memory)
            previous_input = np.broadcast_to(past.inputs, (len(states.points), len(model.inputs)))
        memories, located = self._memories(states), controller.listing.located(states.points)
        chosen = decide_all(self._rule, *located, self._layers(previous_input, states), memories)
        inputs, arrived = model.input_values.take(chosen, axis=0, mode="clip"), chosen == ARRIVED
        if OUTSIDE in chosen:
            k = int((chosen == OUTSIDE).argmax())
            subject = "the state" if states.is_single else f"the state in row {k}"
            controller.reader.winning_cells(states.points[[k]], int(memories[k, LEG]), subject)
            raise OutsideWinningSetError(f"{subject} has no input in this implementation's table")
        if previous_input is not None and ARRIVED in chosen:
            inputs[arrived] = as_batch(model.inputs, previous_input, like=states).points[arrived]
        if keeps_inputs:
            kept = controller.reader.memory_after(
                states.points, inputs, memories[:, IS_RECOVERING] > 0
            )
            past = Past(kept, inputs.copy(), is_fresh=False)
            self._past, self._batch_past = (
                (past, self._batch_past) if states.is_single else (self._past, past)
            )
        self._remember(memories, arrived | have_arrived(memories), states.is_single)
        return inputs[0] if states.is_single else inputs

    def reset(self, previous: Point | None = None, time: float = 0.0) -> None:
        """Forget all, for a fresh start. The arguments are as for a shield's `reset`."""
        self._past = Past.fresh(self.controller.model, previous, time)
        self._holds, self.recovering = np.zeros_like(self._holds), False
        self.credit = None if self.credit is None else 0.0
        self.leg, self.rounds, self.arrived, self.batch = 0, 0, False, None

    def value(self, state: Point, previous_input: Point | None = None) -> float:
        """The value of the game that was solved, for a new start from this state."""
        solution, (row, layer) = self._own, self._node(state, previous_input)
        if isinstance(solution, Route):
            values = solution.totals if solution.likely is None else solution.likely
            return self._from_start(values, row, layer)
        assert self.discount is not None
        pair, games = self._pair(row, layer), self._games
        table = games.central_cost if solution.estimates else games.cost_bound
        now = table(self.cost).at(self.controller.listing.pairs, pair, layer)
        return float((1 - self.discount) * now + self.discount * solution.values[pair])

    def guarantee(self, state: Point, previous_input: Point | None = None) -> float:
        """A proven bound on the cost from here, whatever the disturbances.

        That is the long-run average; for `reach` the total, and for `patrol` that of one round.
        """
        solution, (row, layer) = self._own, self._node(state, previous_input)
        if isinstance(solution, Route):
            return self._from_start(solution.totals, row, layer)
        if solution.certificate is None:
            assert solution.guard is not None
            return float(solution.guard.promise[row])
        gain, pair = solution.certificate.gain, self._pair(row, layer)
        if np.isnan(gain[pair]):  # No scenario comes here.
            ranks = self.controller.listing.pairs.ranks(solution.table)
            gain = self._games.guarantee(self.cost, ranks, np.array([[row], [layer]])).gain
        return float(gain[pair])

    def steps(self, state: Point, previous_input: Point | None = None) -> int | None:
        """A proven bound on the steps to arrive from here, or for a round; None without a goal."""
        solution, (row, layer) = self._own, self._node(state, previous_input)
        legs, hold = self.controller.listing.legs, self.controller.model.hold
        if isinstance(solution, Route):
            return int(self._from_start(solution.steps, row, layer)) * hold
        return int(legs[0].ranks[row]) * hold if legs else None

    def part(self, name: str) -> "Policy":
        """That of one of the model's `parts`, at a fresh start. It reads only its own states."""
        raise InputError(f"there is no part {name!r}, since the model has no [parts]")

    def __repr__(self) -> str:
        return f"<Policy for {self.controller.model.name!r}: {self._solution.criterion}>"

    @property
    def claim(self) -> str:
        """A cheap way to a target may take more steps than the shortest."""
        solution, model = self._solution, self.controller.model
        if not isinstance(solution, Route):
            return self.controller.claim
        moves = int(solution.steps[solution.table >= 0].max(initial=0))
        return claim(model, moves * model.hold, self.controller.recovery_steps)

    @property
    def _own(self) -> Solution | Route:
        assert not isinstance(self._solution, Shares)  # A network's policy asks its parts.
        return self._solution

    @cached_property
    def _rule(self) -> Rule:
        model, legs = self.controller.model, self.controller.listing.legs
        rule = self._tables()._replace(
            hold=model.hold, way_back=self._games.way_back, late_recovery=not model.goal.ends
        )
        if not legs:
            return rule
        targets = np.array([leg.ranks == 0 for leg in legs])
        return rule._replace(automaton=model.goal.table, targets=targets)

    def _tables(self) -> Rule:
        solution = self._own
        if isinstance(solution, Route):
            return Rule(solution.table)
        table, guard = solution.table, solution.guard
        if guard is None or guard.fallback is None:
            return Rule(table[None])
        pairs, cost = self.controller.listing.pairs, self._games.cost_bound(self.cost)
        inputs = np.stack([table, guard.fallback])
        earnings = np.empty(inputs.shape)
        for mode, layer in np.ndindex(inputs.shape[:2]):
            chosen = pairs.find(np.arange(len(pairs.cells)), inputs[mode, layer])
            earnings[mode, layer] = guard.promise - cost.at(pairs, chosen, layer)
        most = CREDIT_STEPS * max(cost.unit, float(np.median(np.abs(guard.promise))))
        # Rounded down, so that the credit is never more than was earned.
        return Rule(inputs, earnings - 2.0**-50 * (most + np.abs(earnings)), most)

    def _carries_on(self, states: Batch) -> bool:
        """Whether they are the next states of the last batch."""
        return not states.is_single and len(self.batch.leg if self.batch else ()) == len(
            states.points
        )

    def _memories(self, states: Batch) -> Array:
        """One row for each state."""
        if self.batch and self._carries_on(states):
            return np.column_stack([*self.batch[:3], self._batch_holds])
        goal = self.controller.model.goal
        if not 0 <= self.leg < goal.legs + goal.ends:
            raise InputError(f"there is no leg {self.leg}; they are numbered from 0")
        memory = np.array(
            [
                [
                    self.credit or 0.0,
                    self.leg,
                    self.rounds,
                    *self._holds[0],
                ]
            ]
        )
        return memory.repeat(len(states.points), axis=0)

    def _remember(self, memories: Array, arrived: Array, is_single: bool) -> None:
        if is_single:
            credit, leg, rounds = memories[0, :IS_THERE].tolist()
            self._holds, self.recovering = memories[:, IS_THERE:], bool(memories[0, IS_RECOVERING])
            self.credit = None if self.credit is None else credit
            self.leg, self.rounds, self.arrived = int(leg), int(rounds), bool(arrived[0])
        else:
            legs, rounds = memories[:, [LEG, ROUNDS]].T.astype(np.int64)
            self._batch_holds = memories[:, IS_THERE:]
            self.batch = BatchMemory(memories[:, CREDIT], legs, rounds, arrived)

    def _from_start(self, values: Array, row: int, layer: int) -> float:
        goal, targets = self.controller.model.goal, self._rule.targets
        leg = goal.after(Standing(), lambda leg: targets[leg, row]).leg
        return float(values[leg, layer, row]) if leg < len(values) else 0.0

    def _node(self, state: Point, previous_input: Point | None) -> tuple[int, int]:
        """Of a fresh start."""
        model = self.controller.model
        if model.memory or model.hold > 1:
            past = Past.fresh(model, previous_input)
            state, previous_input = Situation(as_situation(model, state, past.memory)), past.inputs
        single = Batch(as_situation(model, state)[None], True)
        return self.controller.listing.row_of(state), int(self._layers(previous_input, single)[0])

    def _layers(self, previous_input: Point | None, states: Batch) -> Array:
        model = self.controller.model
        if self._own.table.shape[-2] == 1:
            return np.zeros(len(states.points), dtype=np.int64)
        if previous_input is None:
            raise InputError(f"cost {self.cost} depends on the previous input, so give it")
        points = as_batch(model.inputs, previous_input, like=states).points
        if states.is_single and (number := grid.locate(model.inputs, points[0])) is not None:
            return np.array([number])
        return input_indices(model, points) @ grid.strides(grid.shape(model.inputs))

    def _pair(self, row: int, layer: int) -> Array:
        return self.controller.listing.pairs.find(np.array(row), self._own.table[layer, row])


def any_round(policy: Policy) -> tuple[float, int] | tuple[None, None]:
    """For a goal that goes round: bounds on the cost and the steps of each round after the first.

    Such a round begins in the last leg's target, with the first leg.
    """
    solution = policy._solution
    if not isinstance(solution, Route) or not policy.controller.model.goal.recurs:
        return None, None
    begins = policy._rule.targets[-1]
    steps = int(solution.steps[0][:, begins].max()) * policy.controller.model.hold
    return float(solution.totals[0][:, begins].max()), steps


def solution_of(policy: Policy) -> Found:
    """For the later stages. It is no part of the public interface, nor are its neighbours."""
    return policy._solution


def rule_of(policy: Policy) -> Rule:
    return policy._rule


def games_of(policy: Policy) -> CostGames:
    return policy._games
