"""Checks of an implementation that goes on for ever. Each returns what is wrong, or None.

docs/games.md has the arguments.
"""

from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError
from ..games.mean_payoff import Certificate
from ..optimization.figures import Implementation
from ..optimization.objectives import OBJECTIVES
from ..policies.cost_games import CostGames
from ..policies.policy import Policy, games_of, rule_of, solution_of
from ..policies.solution import Solution
from ..simulation.traces import simulate
from .equations import BoxedPairs, Labels

TOLERANCE = 1e-8  # For each step, as a share of the value in question plus the cost's unit.


def unsafe_choice(policy: Policy) -> str | None:
    boxed = BoxedPairs(policy.controller)
    for table in rule_of(policy).inputs:
        unsafe = np.argwhere(boxed.pairs.positions(table) < 0)
        if len(unsafe):
            layer, row = unsafe[0]
            return f"it picks {boxed.describe(row, table[layer, row])}, which is not safe"
    return None


class Claims:
    """An implementation's figures, and the arrays that are meant to prove them."""

    def __init__(self, boxed: BoxedPairs, figures: Implementation, policy: Policy) -> None:
        self.boxed, self.figures, self.policy = boxed, figures, policy
        self.solution, self.games = cast(Solution, solution_of(policy)), games_of(policy)
        self.pairs, self.cost = boxed.controller.listing.pairs, self.games.cost_bound(figures.cost)
        self.unit, self.discount = self.cost.unit, cast(float, figures.discount)

    @cached_property
    def chosen(self) -> Array:
        return self.pairs.positions(self.solution.table)

    @cached_property
    def fallback(self) -> Array:
        assert self.solution.guard is not None and self.solution.guard.fallback is not None
        return self.pairs.positions(self.solution.guard.fallback)

    @property
    def starts(self) -> list[tuple[str, int, int]]:
        """Scenario, layer and row."""
        rows, layers = self.games.starts
        return list(zip(self.games.scenarios, layers % len(self.chosen), rows, strict=True))

    def inputs_are_allowed(self) -> str | None:
        if len(self.chosen) != self.cost.change.shape[2]:
            return "its table does not fit the cost"
        if self.figures.scenarios.keys() != self.games.scenarios.keys():
            return "its figures are not those of the model's scenarios"
        if self.solution.guard and not OBJECTIVES[self.figures.objective].promises:
            return "it has a guard, which its objective does not"
        if self.figures.credit != (self.policy.credit is not None):
            return "its figures are wrong about whether it keeps a credit"
        return unsafe_choice(self.policy)

    def values_meet_equations(self) -> str | None:
        solution, discount = self.solution, self.discount
        if discount == 1:
            if solution.certificate is None:
                return "it has no certificate"
            gain = solution.certificate.gain[self.chosen]
            return self._is_optimal(solution.certificate) or self._reports("value", gain, 0)
        cost, share = self.cost, TOLERANCE * (1 - discount) + 1e-13
        if solution.guard:
            guard = solution.guard
            cost = cost.restricted(guard.optimum.gain <= guard.promise[self.pairs.rows])
        after = (np.zeros(len(self.pairs)), discount * solution.values)
        nodes = self.boxed.best_choice(cost, 1 - discount, after)
        residual = np.abs(self.boxed.worst_successor(nodes)[1] - solution.values)
        right = np.isfinite(residual) & (residual <= share * self._size(solution.values))
        if not right.all():
            where, off = self.boxed.describe_pair(right.argmin()), residual[right.argmin()]
            return f"the value after {where} is off by {off:.3g}"
        own = self.boxed.given_choice(cost, 1 - discount, after, self.chosen)[1]
        best = own <= nodes[1] + share * self._size(nodes[1])
        if not best.all():
            return f"{self.boxed.describe_pair(self.chosen[~best][0])} is not the best choice"
        return self._error_holds(residual) or self._reports("value", nodes[1], TOLERANCE)

    def guarantee_holds(self) -> str | None:
        certificate, guard = self.solution.certificate, self.solution.guard
        if certificate is not None:
            bound = certificate.gain[self.chosen]
        else:
            assert guard is not None
            bound = np.broadcast_to(guard.promise, self.chosen.shape)
        fault = self._is_proved(self.boxed) or self._reports("guarantee", bound, 0)
        for name, _, row in self.starts if self.boxed.controller.listing.legs else ():
            if (
                self.figures.scenarios[name].steps
                != self.boxed.controller.listing.legs[0].ranks[row] * self.games.model.hold
            ):
                return f"the steps of scenario {name} are not the rank of its start"
        if OBJECTIVES[self.figures.objective].promises and not (guard or fault):
            assert certificate is not None
            if self._is_optimal(certificate):
                return "it is guarded, but has neither a guard nor the best possible guarantee"
        if guard and not fault:  # The guarantee must also be the best possible.
            least = np.minimum.reduceat(guard.optimum.gain, self.pairs.offsets[:-1])
            least = np.broadcast_to(least, self.chosen.shape)
            fault = self._is_optimal(guard.optimum) or self._reports(
                "guarantee", least, TOLERANCE, self._rounding(guard.optimum)
            )
        return fault

    def guarantee_holds_with(self, today: BoxedPairs) -> str | None:
        """Where boxes have grown, the saved certificate may fail while the guarantee holds."""
        fault = self._is_proved(today)
        if fault and self.solution.certificate is not None:
            games, ranks = CostGames(today.controller), self.pairs.ranks(self.solution.table)
            fresh = games.guarantee(self.figures.cost, ranks, self.games.starts)
            fault = self._bounds(today, fresh, self.chosen)
            for name, layer, row in self.starts:
                bound, told = fresh.gain[self.chosen[layer, row]], self.figures.scenarios[name]
                if not bound <= told.guarantee + TOLERANCE * self._size(bound):
                    fault = f"the guarantee of scenario {name} is {bound:.9g}"
        return fault and f"with the boxes that the model gives now, {fault}"

    def simulation_keeps_guarantee(self) -> str | None:
        """On the true plant, no step costs more than ĉ, and no average more than the guarantee."""
        model = self.games.model
        for name, scenario in self.games.scenarios.items():
            try:
                trace = simulate(self.policy, name)
            except CheckFailedError as error:
                return str(error).removesuffix(" Check the run with `verify`.").rstrip(".")
            moves = trace.steps // model.hold
            taken = slice(0, moves * model.hold, model.hold)
            costs = trace.costs[: taken.stop].reshape(moves, model.hold).mean(axis=1)
            numbers = model.input_numbers(trace.inputs[taken])
            pairs = self.pairs.find(
                self.boxed.controller.listing.rows_at(trace.situations[taken]), numbers
            )
            bound = self.cost.at(self.pairs, pairs, np.r_[scenario.previous_input, numbers[:-1]])
            below = costs <= bound + 1e-12 * self._size(bound)
            if not below.all():
                step = below.argmin()
                return (
                    f"step {step} of scenario {name} costs {costs[step]:.9g}, "
                    f"but the games took {bound[step]:.9g} for a bound"
                )
            told = self.figures.scenarios[name]
            simulated = np.max([told.simulated, trace.average_cost])
            most = np.inf if trace.left else told.guarantee + self._transient(pairs, told.guarantee)
            if not simulated <= most:
                return (
                    f"scenario {name} costs {simulated:.9g} in simulation, "
                    f"above its guarantee {told.guarantee:.9g}"
                )
        return None

    def _transient(self, visited: Array, guarantee: float) -> float:
        """By how much the mean of a simulation, which is finite, may pass a long-run bound.

        That is the range of the bias for each gain met, plus any credit, spread over the steps.
        """
        guard, proof = self.solution.guard, self.solution.certificate
        if proof is None:
            assert guard is not None
            proof = guard.optimum
        late = proof[visited[len(visited) // 2 :]]
        spare = np.ptp(late.bias) * len(np.unique(late.gain)) + rule_of(self.policy).most_credit
        return float(2 * spare / len(late.bias) + 1e-3 * self._size(np.array(guarantee)))

    def _error_holds(self, residual: Array) -> str | None:
        """A contraction's fixed point is within residual / (1 - discount) of any values."""
        error, values = self.figures.error, self.solution.values
        proved = (residual - 2.0**-50 * self._size(values)).max() / (1 - self.discount)
        if error is None or not max(proved, 0) <= error < np.inf:
            return f"the error is given as {error}, but the equations prove only {proved:.3g}"
        return None

    def _is_proved(self, boxed: BoxedPairs) -> str | None:
        certificate, guard = self.solution.certificate, self.solution.guard
        if certificate is not None:
            return self._bounds(boxed, certificate, self.chosen)
        assert guard is not None
        fault = self._bounds(boxed, guard.optimum, self.fallback)
        return fault or self._keeps(boxed, guard.promise, guard.optimum)

    def _is_optimal(self, certificate: Certificate) -> str | None:
        """Gain and bias solve the mean-payoff game's equations: neither player can do better."""
        claimed, rounding = (certificate.gain, certificate.bias), self._rounding(certificate)
        found = self.boxed.worst_successor(self.boxed.best_choice(self.cost, 1.0, claimed))
        wrong = self._exceeds(found, claimed, rounding) | self._exceeds(claimed, found, rounding)
        if wrong.any():
            where = self.boxed.describe_pair(wrong.argmax())
            return f"gain and bias do not meet their equations after {where}"
        return None

    def _bounds(self, boxed: BoxedPairs, certificate: Certificate, chosen: Array) -> str | None:
        """With these choices, no successor has a higher gain, or the same and a higher bias.

        Rounding counts against the claim here, so that huge biases cannot hide anything.
        """
        claimed = (certificate.gain, certificate.bias)
        covered = np.flatnonzero(~np.isnan(certificate.gain))
        found = boxed.worst_successor(boxed.given_choice(self.cost, 1.0, claimed, chosen), covered)
        wrong = self._exceeds(found, claimed, -(2.0**-52) * np.abs(certificate.bias))[covered]
        if wrong.any():
            where = boxed.describe_pair(covered[wrong.argmax()])
            return f"after {where}, the cost can exceed the bound"
        return None

    def _keeps(self, boxed: BoxedPairs, promise: Array, optimum: Certificate) -> str | None:
        """Under table and fallback alike the promise never rises, and the fallback can earn it."""
        labels = np.array([promise])
        next_promise = boxed.worst_successor((labels, labels))[0]
        for chosen, after in (
            (self.chosen, next_promise),
            (self.fallback, next_promise),
            (self.fallback, optimum.gain),
        ):
            rising = chosen[~(after[chosen] <= promise)]
            if len(rising):
                return f"{boxed.describe_pair(rising[0])} can lead above the promised average"
        return None

    def _exceeds(self, a: Labels, b: Labels, rounding: Array | float) -> Array:
        slack = TOLERANCE * self._size(a[0]) + rounding
        sound = np.isfinite(a[0] + a[1] + b[0] + b[1])
        return ~(sound & ((a[0] < b[0]) | ((a[0] == b[0]) & (a[1] - b[1] <= slack))))

    def _reports(self, figure: str, nodes: Array, share: float, rounding: float = 0) -> str | None:
        for name, layer, row in self.starts:
            reported, proved = getattr(self.figures.scenarios[name], figure), nodes[layer, row]
            if not abs(reported - proved) <= share * self._size(proved) + rounding < np.inf:
                return (
                    f"the {figure} of scenario {name} is given as {reported:.9g}, "
                    f"but the proof gives {proved:.9g}"
                )
        return None

    def _size(self, values: Array) -> Array:
        return self.unit + np.abs(values)

    @staticmethod
    def _rounding(certificate: Certificate) -> float:
        """How well optimality can be known in doubles."""
        return 2.0**-42 * float(np.abs(certificate.bias).max())
