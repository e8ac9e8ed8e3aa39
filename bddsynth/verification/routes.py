"""Checks of an implementation of `reach` or `patrol`. Each returns what is wrong, or None.

At every node that plays, the steps must exceed those of each successor, and the total must be at
least the step's cost plus theirs. The first makes every play arrive, and by induction on the steps
the second bounds its cost.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import cast

import numpy as np

from ..abstraction.cellwise import Predicate
from ..arrays import Array
from ..errors import CheckFailedError
from ..games.costs import tabulate
from ..optimization.figures import Implementation
from ..policies.policy import Policy, any_round, games_of, solution_of
from ..policies.solution import Route
from ..simulation.traces import simulate
from ..synthesis.controller import Controller
from ..synthesis.pairs import Pairs
from .drawn import DrawnPairs
from .equations import BoxedPairs
from .samples import EFFORT, hold_without_slack, steps_stay_inside

TOLERANCE = 1e-9  # Of a total, for its optimality. The bound itself gets none.


class RouteClaims:
    def __init__(self, controller: Controller, figures: Implementation, policy: Policy) -> None:
        """`controller` has the boxes to judge by."""
        self.controller, self.figures, self.policy = controller, figures, policy
        self.route, self.games = cast(Route, solution_of(policy)), games_of(policy)
        self.model, self.cost = controller.model, self.games.true_cost(figures.cost)
        passes = not self.model.goal.recurs
        self.playing = [leg.wins & ~(passes & (leg.ranks == 0)) for leg in controller.listing.legs]

    @cached_property
    def chosen(self) -> list[BoxedPairs]:
        """For each leg, the pairs that some node picks."""
        cells, found = self.controller.listing.pairs.cells, []
        for table, playing in zip(self.route.table, self.playing, strict=True):
            keys = np.unique(np.flatnonzero(playing) << 16 | table[:, playing])
            offsets = np.searchsorted(keys >> 16, np.arange(len(cells) + 1))
            found.append(
                BoxedPairs(self.controller, Pairs(cells, offsets, (keys & 0xFFFF).astype(np.int16)))
            )
        return found

    def inputs_are_allowed(self, safe: Mapping[str, Predicate]) -> str | None:
        if self.figures.scenarios.keys() != self.games.scenarios.keys():
            return "its figures are not those of the model's scenarios"
        has_input, (first, *_) = self.route.table >= 0, self.controller.listing.legs
        if not (self.model.goal.ends or self.model.goal.recurs):  # In the target it goes on.
            done = np.flatnonzero(first.ranks == 0)
            if any((first.pairs.find(done, own[done]) < 0).any() for own in self.route.table[0]):
                return "it picks an input that is not allowed once its total is complete"
            has_input[..., done] = False
        if (has_input != np.array(self.playing)[:, None]).any():
            return "its table does not fit the winning sets"
        for leg, boxed in enumerate(self.chosen):
            pairs = DrawnPairs.of_listed(self.controller.abstraction, boxed.pairs)
            if fault := (
                pairs.break_of(safe)
                or hold_without_slack(pairs)
                or steps_stay_inside(self.controller, leg, pairs, falling=False, effort=EFFORT // 8)
            ):
                return fault
        return None

    def guarantee_holds(self) -> str | None:
        for leg, boxed, (totals, steps) in self._legs(self.chosen):
            cost, rows = (
                tabulate(self.model, boxed.pairs, self.figures.cost, self.cost),
                np.flatnonzero(self.playing[leg]),
            )
            if cost.change.shape[2] != len(totals):
                return "its table does not fit the cost"
            total_after, steps_after = boxed.worst_ahead(totals), boxed.worst_ahead(steps)
            for layer, inputs in enumerate(self.route.table[leg]):
                pairs = boxed.pairs.find(rows, inputs[rows])
                falls = steps_after[pairs] < self.route.steps[leg, layer, rows]
                if not falls.all():
                    where = boxed.describe_pair(pairs[falls.argmin()])
                    return f"after {where}, the steps may not fall"
                needed = cost.at(boxed.pairs, pairs, layer) + total_after[pairs]
                claimed = self.route.totals[leg, layer, rows]
                bounded = (needed <= claimed) & np.isfinite(claimed)
                if not bounded.all():
                    where = boxed.describe_pair(pairs[bounded.argmin()])
                    return f"after {where}, the cost can exceed the bound"
        return self._reports() or self._simulation_keeps_bounds()

    def totals_are_least(self) -> str | None:
        """No input that stays in the winning set does better, so no strategy that arrives does."""
        options = [BoxedPairs(self.games.controller, own.pairs) for own in self.games.legs]
        for leg, boxed, (totals, _) in self._legs(options):
            cost = tabulate(self.model, boxed.pairs, self.figures.cost, self.cost)
            after = (np.zeros(len(boxed.pairs)), boxed.worst_ahead(totals))
            least = boxed.best_choice(cost, 1.0, after)[1]
            best = (self.route.totals[leg] <= least + TOLERANCE * (cost.unit + least)).all(axis=0)
            if (wrong := self.playing[leg] & ~best).any():
                return f"the total at {boxed.describe(wrong.argmax())} is not the least"
        return None

    def _legs(self, pairs: list[BoxedPairs]) -> Iterator[tuple[int, BoxedPairs, Array]]:
        """From the last leg back: what is to come on arriving at each node, as totals and steps."""
        beyond = np.zeros((2, *self.route.table.shape[1:]))
        for leg in reversed(range(len(pairs))):
            own = np.where(
                self.playing[leg], [self.route.totals[leg], self.route.steps[leg]], np.nan
            )
            arriving = np.where(self.controller.listing.legs[leg].ranks == 0, beyond, own)
            if len(pairs[leg].pairs):
                yield leg, pairs[leg], arriving
            beyond = arriving if self.model.goal.ends else own

    def _reports(self) -> str | None:
        for name, scenario in self.games.scenarios.items():
            start = scenario.state, self.model.input_values[scenario.previous_input]
            for figure in ("value", "guarantee", "steps"):
                reported = getattr(self.figures.scenarios[name], figure)
                proved = getattr(self.policy, figure)(*start)
                if reported != proved:
                    return (
                        f"the {figure} of scenario {name} is given as {reported}, "
                        f"but the proof gives {proved}"
                    )
        told = self.figures.round_guarantee, self.figures.round_steps
        if told not in ((None, None), proved := any_round(self.policy)):
            return f"the bounds on a later round are given as {told}, but the proof gives {proved}"
        return None

    def _simulation_keeps_bounds(self) -> str | None:
        for name, told in self.figures.scenarios.items():
            try:
                trace = simulate(self.policy, name)
            except CheckFailedError as error:
                return str(error).removesuffix(" Check the run with `verify`.").rstrip(".")
            if not trace.settled:
                return f"scenario {name} has not arrived after {told.steps} steps"
            total = np.max([trace.total_cost, told.simulated])
            if not total <= told.guarantee * (1 + TOLERANCE):
                return (
                    f"scenario {name} costs {total:.9g} in simulation, "
                    f"above its guarantee {told.guarantee:.9g}"
                )
        return None
