"""Checks of an implementation. Each returns what is wrong, or None. See docs/games.md."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..games.mean_payoff import Certificate
from ..optimization.figures import Implementation
from ..policies.cost_games import CostGames
from ..policies.policy import Solution
from .equations import BoxedPairs, Labels

TOLERANCE = 1e-8  # For each step, as a share of the largest cost.


class Claims:
    """An implementation's figures, and the arrays that are meant to prove them."""

    def __init__(self, boxed: BoxedPairs, figures: Implementation, solution: Solution) -> None:
        self.boxed, self.figures, self.solution = boxed, figures, solution
        self.pairs, self.games = boxed.controller.pairs, CostGames.of(boxed.controller)
        self.cost = self.games.cost_bound(figures.cost)
        self.tolerance = TOLERANCE * self.cost.scale

    @cached_property
    def chosen(self) -> Array:
        return self.pairs.positions(self.solution.table)

    @cached_property
    def fallback(self) -> Array | None:
        guard = self.solution.guard
        return (
            None
            if guard is None or guard.fallback is None
            else self.pairs.positions(guard.fallback)
        )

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
        guard = self.solution.guard
        for chosen, table in (
            (self.chosen, self.solution.table),
            (self.fallback, guard and guard.fallback),
        ):
            for layer, row in [] if chosen is None else np.argwhere(chosen < 0)[:1]:
                assert isinstance(table, np.ndarray)
                return f"it picks {self.boxed.describe(row, table[layer, row])}, which is not safe"
        return None

    def values_meet_equations(self) -> str | None:
        solution, discount = self.solution, self.figures.discount
        if discount == 1:
            if solution.certificate is None:
                return "it has no certificate"
            gain = solution.certificate.gain[self.chosen]
            return self._is_optimal(solution.certificate) or self._reports("value", gain, 0)
        cost, tolerance = self.cost, self.tolerance * (1 - discount) + 1e-13 * self.cost.scale
        if solution.guard:
            allowed = solution.guard.optimum.gain <= solution.guard.promise[self.pairs.rows]
            cost = cost._replace(pair=np.where(allowed, cost.pair, np.inf))
        after = (np.zeros(len(self.pairs)), discount * solution.values)
        nodes = self.boxed.best_choice(cost, 1 - discount, after)
        residual = np.abs(self.boxed.worst_successor(nodes)[1] - solution.values)
        for pair in np.flatnonzero(~(residual <= tolerance))[:1]:
            return (
                f"the value after {self.boxed.describe_pair(pair)} is off by {residual[pair]:.3g}"
            )
        own = self.boxed.given_choice(cost, 1 - discount, after, self.chosen)[1]
        for layer, row in np.argwhere(~(own <= nodes[1] + tolerance))[:1]:
            return f"{self.boxed.describe_pair(self.chosen[layer, row])} is not the best choice"
        return self._reports("value", nodes[1], self.tolerance)

    def guarantee_holds(self) -> str | None:
        certificate, guard = self.solution.certificate, self.solution.guard
        if certificate is not None:
            bound = certificate.gain[self.chosen]
            fault = self._bounds(certificate, self.chosen)
        else:
            assert guard is not None and self.fallback is not None
            bound = np.broadcast_to(guard.promise, self.chosen.shape)
            fault = self._bounds(guard.optimum, self.fallback) or self._keeps(
                guard.promise, guard.optimum
            )
        fault = fault or self._reports("guarantee", bound, 0)
        if guard and not fault:  # The guarantee must also be the best possible.
            least = np.minimum.reduceat(guard.optimum.gain, self.pairs.offsets[:-1])
            least = np.broadcast_to(least, self.chosen.shape)
            fault = self._is_optimal(guard.optimum) or self._reports(
                "guarantee", least, self.tolerance
            )
        return fault

    def _is_optimal(self, certificate: Certificate) -> str | None:
        """Gain and bias solve the mean-payoff game's equations: neither player can do better."""
        claimed = (certificate.gain, certificate.bias)
        found = self.boxed.worst_successor(self.boxed.best_choice(self.cost, 1.0, claimed))
        wrong = self._exceeds(found, claimed) | self._exceeds(claimed, found)
        for pair in np.flatnonzero(wrong)[:1]:
            return (
                f"gain and bias do not meet their equations after {self.boxed.describe_pair(pair)}"
            )
        return None

    def _bounds(self, certificate: Certificate, chosen: Array) -> str | None:
        """With these choices, no successor has a higher gain, or the same and a higher bias."""
        claimed, covered = (
            (certificate.gain, certificate.bias),
            np.flatnonzero(~np.isnan(certificate.gain)),
        )
        nodes = self.boxed.given_choice(self.cost, 1.0, claimed, chosen)
        wrong = self._exceeds(self.boxed.worst_successor(nodes, covered), claimed)
        for pair in covered[wrong[covered]][:1]:
            return f"after {self.boxed.describe_pair(pair)}, the cost can exceed the bound"
        return None

    def _keeps(self, level: Array, optimum: Certificate) -> str | None:
        """Under table and fallback alike the level never rises, and the fallback can earn it."""
        assert self.fallback is not None
        labels = np.array([level])
        next_level = self.boxed.worst_successor((labels, labels))[0]
        for chosen, after in (
            (self.chosen, next_level),
            (self.fallback, next_level),
            (self.fallback, optimum.gain),
        ):
            for pair in chosen[~(after[chosen] <= level)][:1]:
                return f"{self.boxed.describe_pair(pair)} can lead above the promised level"
        return None

    def _exceeds(self, a: Labels, b: Labels) -> Array:
        slack = self.tolerance + 1e-13 * np.abs(a[1])
        sound = np.isfinite(a[0] + a[1] + b[0] + b[1])
        return ~(sound & ((a[0] < b[0]) | ((a[0] == b[0]) & (a[1] <= b[1] + slack))))

    def _reports(self, figure: str, nodes: Array, tolerance: float) -> str | None:
        for name, layer, row in self.starts:
            reported = getattr(self.figures.scenarios[name], figure)
            if not abs(reported - nodes[layer, row]) <= tolerance:
                return (
                    f"the {figure} of scenario {name} is given as {reported:.9g}, "
                    f"but the proof gives {nodes[layer, row]:.9g}"
                )
        return None
