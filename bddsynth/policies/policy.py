"""An implementation: one safe input for each winning cell and previous input."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..games.mean_payoff import Certificate
from ..model import grid
from ..synthesis.controller import Point, as_point
from .cost_games import CostGames
from .criterion import Criterion
from .rule import Rule

#: The most credit that can be saved, in ordinary costs. The guarantee holds for any.
CREDIT_STEPS = 1024


@dataclass(frozen=True)
class Guard:
    """What keeps the guarantee of a guarded implementation. See docs/games.md."""

    promise: Array  # (rows,): the long-run average that is promised from each cell
    optimum: Certificate  # The solution of the mean-payoff game, for each pair.
    fallback: Array | None  # Its inputs, followed while the credit is negative; None if not needed.


@dataclass(frozen=True)
class Solution:
    """A solved game, in the terms of the controller's `Pairs`."""

    criterion: Criterion
    table: Array  # (layers, rows): input numbers. One layer if the cost ignores the previous input.
    values: Array  # (pairs,): the game's value once the pair is chosen
    error: float | None  # A proven bound on the error of discounted values.
    certificate: Certificate | None  # Of the table's guarantee, for each pair; None with a credit.
    guard: Guard | None = None
    estimates: bool = False  # Whether `values` are estimates of the real cost.


class Policy:
    """A function from the state and the previous input to the next input. Get one from `optimize`.

    Attributes
    ----------
    controller : Controller
    cost, objective : str
    discount : float
    credit : float or None
        The one number of memory that a guarded implementation may have. Each call updates it.
    """

    def __init__(self, games: CostGames, solution: Solution) -> None:
        criterion = solution.criterion
        self.controller, self._games, self._solution = games.controller, games, solution
        self.cost, self.discount, self.objective = (
            criterion.cost,
            criterion.discount,
            criterion.objective,
        )
        self.credit = 0.0 if solution.guard and solution.guard.fallback is not None else None

    def __call__(self, state: Point, previous_input: Point | None = None) -> Array:
        """The input to apply, as one value for each of the model's inputs.

        `previous_input` may be left out if the cost ignores it.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at `state`.
        """
        row, layer = self._node(state, previous_input)
        rule, mode = self._rule, 0
        if self.credit is not None:
            mode = int(self.credit < 0)
            self.credit = min(
                self.credit + float(rule.earnings[mode, layer, row]), rule.most_credit
            )
        return self.controller.model.input_values[rule.inputs[mode, layer, row]].copy()

    def reset(self) -> None:
        """Forget the credit, for a new start."""
        self.credit = None if self.credit is None else 0.0

    def value(self, state: Point, previous_input: Point | None = None) -> float:
        """The value of the game that was solved, from this state."""
        row, layer = self._node(state, previous_input)
        pair, games = self._pair(row, layer), self._games
        table = games.central_cost if self._solution.estimates else games.cost_bound
        now = table(self.cost).at(self.controller.pairs, pair, layer)
        return float((1 - self.discount) * now + self.discount * self._solution.values[pair])

    def guarantee(self, state: Point, previous_input: Point | None = None) -> float:
        """A proven bound on the long-run average cost from here, whatever the disturbances."""
        row, layer = self._node(state, previous_input)
        solution, pair, pairs = self._solution, self._pair(row, layer), self.controller.pairs
        if solution.certificate is None:
            assert solution.guard is not None
            return float(solution.guard.promise[row])
        gain = solution.certificate.gain
        if np.isnan(gain[pair]):  # No scenario comes here.
            ranks = pairs.ranks(solution.table)
            start = np.array([[row], [layer]])
            gain = self._games.guarantee(self.cost, ranks, start).gain
        return float(gain[pair])

    def __repr__(self) -> str:
        return f"<Policy for {self.controller.model.name!r}: {self._solution.criterion}>"

    @cached_property
    def _rule(self) -> Rule:
        table, guard = self._solution.table, self._solution.guard
        if guard is None or guard.fallback is None:
            return Rule.plain(table)
        pairs, cost = self.controller.pairs, self._games.cost_bound(self.cost)
        inputs = np.stack([table, guard.fallback])
        earnings = np.empty(inputs.shape)
        for mode, layer in np.ndindex(inputs.shape[:2]):
            chosen = pairs.find(np.arange(len(pairs.cells)), inputs[mode, layer])
            earnings[mode, layer] = guard.promise - cost.at(pairs, chosen, layer)
        most = CREDIT_STEPS * max(cost.unit, float(np.median(np.abs(guard.promise))))
        # Rounded down, so that the credit is never more than was earned.
        return Rule(inputs, earnings - 2.0**-50 * (most + np.abs(earnings)), most)

    def _node(self, state: Point, previous_input: Point | None) -> tuple[int, int]:
        row, layers = self.controller.row_of(state), len(self._solution.table)
        if layers == 1:
            return row, 0
        if previous_input is None:
            raise InputError(f"cost {self.cost} depends on the previous input, so give it")
        axes = self.controller.model.inputs
        point = as_point(axes, previous_input)
        layer = grid.locate(axes, point)
        if layer is None:
            raise InputError(
                f"the previous input ({grid.describe(axes, point)}) is not one of the model's"
            )
        return row, layer

    def _pair(self, row: int, layer: int) -> Array:
        return self.controller.pairs.find(np.array(row), self._solution.table[layer, row])


def solution_of(policy: Policy) -> Solution:
    """For the later stages. It is no part of the public interface, nor are the next two."""
    return policy._solution


def rule_of(policy: Policy) -> Rule:
    return policy._rule


def games_of(policy: Policy) -> CostGames:
    return policy._games
