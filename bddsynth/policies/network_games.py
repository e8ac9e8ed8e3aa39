"""The costs' games of a network: one for each kind of part, on that part's share of the cost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..abstraction.by_parts import boxes_of_parts
from ..arrays import Array
from ..games import costs
from ..language.expression import Expr
from ..model import grid
from ..model.kinds import kinds_of
from ..model.parts import Part, parts_of, parts_paying
from ..model.problem import Scenario
from ..model.signals import calm_signals
from ..model.situations import as_situation, idle_input
from ..symbolic.products import product
from ..symbolic.walks import drawn
from ..synthesis.controller import Controller
from ..synthesis.listing import BYTES_PER_PAIR
from .cost_games import PROBES, CostGames


class Kind(NamedTuple):
    games: CostGames  # Of the first part, with the starts of them all.
    parts: dict[int, Part]  # By their numbers in the network.


class NetworkGames(CostGames):
    """It has no arena of its own, and never lists the network's cells."""

    def kinds(self, cost: str, apart: tuple[int, ...] = ()) -> list[Kind]:
        """`apart` has a number for each part, and those with different ones are not joined.

        A table may be right only for the starts that it was solved for. So whatever uses one must
        keep to the kinds of that time, even if more parts are now found to be alike.
        """
        kinds = self.kept(cost, "kinds", lambda: self._kinds(cost, self.true_cost(cost)))
        if not apart or all(len({apart[k] for k in own.parts}) == 1 for own in kinds):
            return kinds
        return self.kept(cost, apart, lambda: self._kinds(cost, self.true_cost(cost), apart))

    def true_cost(self, name: str) -> Expr:
        return self.kept(name, "true", lambda: costs.combined(self.model, name, self._largest))

    def _largest(self, name: str, cost: Expr) -> float:
        """The sum of the parts' maxima."""
        maxima = []
        for games, parts in self._kinds(name, cost):
            pairs = games.controller.listing.pairs
            maxima += [costs.largest(games.model, pairs, name, games.true_cost(name))] * len(parts)
        return math.fsum(maxima)

    def _kinds(self, name: str, cost: Expr, apart: tuple[int, ...] = ()) -> list[Kind]:
        network = self.controller
        parts = parts_paying(self.model, name, cost, self.scenarios.values())
        groups: dict[object, dict[int, Part]] = {}
        for kind, numbers in enumerate(kinds_of(parts)):
            for k in numbers:
                groups.setdefault((kind, id(network.of_parts[k].leg), apart[k : k + 1]), {})[k] = (
                    parts[k]
                )
        ordered = sorted(groups.values(), key=min)
        firsts = {min(own): _with_all_starts(list(own.values())) for own in ordered}
        controllers = controllers_of(network, firsts)
        return list(map(Kind, map(CostGames.of, controllers), ordered))

    def _stand_in(self, name: str) -> Scenario:
        model = self.model
        middle = as_situation(model, [sum(axis.edges) / 2 for axis in model.observed])
        state = tuple(self.controller.reader.nearest_state(middle).tolist())
        return Scenario(
            name, state, grid.locate(model.inputs, idle_input(model)) or 0, calm_signals(model)
        )

    @cached_property
    def _probes(self) -> tuple[Array, Array]:
        network, n = self.controller, len(self.model.states)
        pairs = drawn(network.encoding, network.legs[0].allowed, PROBES, np.random.default_rng(0))
        values = grid.values_at(self.model.axes, pairs)
        return values[:, :n], values[:, n:]


def games_for(controller: Controller) -> CostGames:
    return (NetworkGames if controller.model.parts else CostGames).of(controller)


def kind_of_each(kinds: Sequence[Kind]) -> tuple[int, ...]:
    by_part = {number: k for k, kind in enumerate(kinds) for number in kind.parts}
    return tuple(by_part[number] for number in range(len(by_part)))


def obstacle_to_costs(controller: Controller, bytes_per_pair: int = BYTES_PER_PAIR) -> str | None:
    """Why the winning set is too large to list, or that of one of its parts."""
    if not controller.model.parts:
        return controller.listing.obstacle(bytes_per_pair)
    names = zip(controller.of_parts, controller.model.parts, strict=True)
    for name in {id(own.leg): name for own, name in names}.values():
        if cause := controller.part(name).listing.obstacle(bytes_per_pair):
            return f"in the part {name!r}, {cause}"
    return None


def controllers_of(network: Controller, parts: dict[int, Part]) -> list[Controller]:
    """For some parts that pay a cost. Where that reads further shared axes, any value wins."""
    found, plain = [], parts_of(network.model)
    boxes = boxes_of_parts(network.abstraction, list(parts.values()))
    for (number, part), own in zip(parts.items(), boxes, strict=True):
        solved, model = network.of_parts[number], part.model
        if part.axes != plain[number].axes:
            places = [part.axes.index(axis) for axis in plain[number].axes]
            solved = product(grid.shape(model.axes), len(model.states), [(solved, places)])
        found.append(Controller(own, solved.encoding, (solved.leg,)))
    return found


def _with_all_starts(parts: Sequence[Part]) -> Part:
    first, starts = parts[0], dict[tuple[object, int], Scenario]()
    for part in parts:
        for own in part.model.scenarios.values():
            name = f"{own.name!r} in the part {part.name!r}"
            starts.setdefault(
                (own.state, own.previous_input),
                replace(own, name=name, signals=calm_signals(first.model)),
            )
    scenarios = {own.name: own for own in starts.values()}
    return replace(first, model=replace(first.model, scenarios=scenarios))
