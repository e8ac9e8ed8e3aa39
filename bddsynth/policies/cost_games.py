"""What all implementations of one controller share. Each piece is computed once, on demand."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from ..abstraction.between_samples import safe_predicates
from ..abstraction.labels import labels_of_goal
from ..arrays import Array
from ..errors import OutsideWinningSetError
from ..games import costs
from ..games.arena import Arena
from ..games.costs import CostTable
from ..games.mean_payoff import Certificate, guarantee, solve_mean_payoff
from ..language.expression import Expr
from ..model import grid
from ..model.problem import Model, Scenario, Situation
from ..model.signals import calm_signals
from ..model.situations import fresh_memory, idle_input
from ..model.views import move, paced
from ..numerics.plant import Plant, plant_of, refined
from ..runtime.progress import Reporter
from ..synthesis.controller import Controller
from ..synthesis.nearest import squared_gaps, state_at
from ..synthesis.pairs import Pairs
from ..synthesis.ranks import LOST, pairs_below
from ..synthesis.solving import paced_controller
from .options import Options

T = TypeVar("T")

CENTRE = "centre"  # The scenario that stands in where the model has no usable one.
PROBES = 200  # Pairs on which the integrator's step is chosen.


class CostGames:
    def __init__(self, controller: Controller) -> None:
        self._whole = controller
        self._of_cost: tuple[str, dict[object, Any]] = ("", {})
        self.batches: dict[int, Any] = {}  # The rollouts' random runs, which serve every cost.
        self._plants: dict[tuple[tuple[Expr, ...] | None, float], Plant] = {}

    @cached_property
    def controller(self) -> Controller:
        """With holds, the one that decides at the longest."""
        return paced_controller(self._whole)

    @property
    def model(self) -> Model:
        return paced(self._whole.model)

    @classmethod
    def of(cls, controller: Controller) -> "CostGames":
        """The one that a policy or a run of this controller still holds, or else a new one."""
        return _in_use.setdefault(controller, cls(controller))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._whole,)  # Without what was computed.

    @cached_property
    def options(self) -> Options:
        """The controller's own pairs."""
        return Options(self.controller, self.controller.listing.pairs)

    @property
    def arena(self) -> Arena:
        return self.options.arena

    @cached_property
    def legs(self) -> list[Options]:
        """For each leg, all safe pairs that stay in its winning set."""
        controller, found = self.controller, []
        safe = safe_predicates(self.model).values()
        for leg in controller.listing.legs:
            playing = leg.wins & ((leg.ranks > 0) | self.model.goal.recurs)
            bounds = np.where(playing, LOST, 0)
            pairs = pairs_below(controller.abstraction, safe, leg.pairs.cells, leg.ranks, bounds)
            found.append(Options(controller, pairs))
        return found

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """Those that start in the winning set. If there is none, a calm one from its centre."""
        usable, controller = {}, self.controller
        for name, scenario in self.model.scenarios.items():
            try:
                start = np.array([scenario.state])
                controller.reader.winning_cells(start, 0, f"the start of scenario {name!r}")
                usable[name] = scenario
            except OutsideWinningSetError as error:
                note = f"{error} The scenario is left out."
                if controller.recovery and controller.recovery.contains(scenario.state):
                    note = f"Scenario {name!r} has no figures, since its start must first recover."
                warnings.warn(note, stacklevel=1)
        if not usable:
            name = CENTRE
            while name in self.model.scenarios:
                name += "'"
            usable[name] = self._stand_in(name)
        return usable

    def _stand_in(self, name: str) -> Scenario:
        listing = self.controller.listing
        state = _most_central(self.model, _fresh_if_any(self.controller))
        own = listing.pairs.inputs[listing.pairs.span(listing.row_of(state))]
        return Scenario(name, state, int(own[0] if len(own) else 0), calm_signals(self.model))

    @cached_property
    def starts(self) -> Array:
        """The row and the previous input of each scenario's start. Shape: (2, scenarios)."""
        nodes = [
            (self.controller.listing.row_of(s.state), s.previous_input)
            for s in self.scenarios.values()
        ]
        return np.array(nodes).T

    def plant(self, signals: tuple[Expr, ...] | None, tolerance: float) -> Plant:
        """Integrated to `tolerance` cells in each step, on a sample of the safe pairs.

        With None for the signals, a step is a whole move, under disturbances that are given.
        """
        model = move(self.model, self.model.hold) if signals is None else self.model
        if (key := (signals, tolerance)) not in self._plants:
            plant, (states, inputs) = plant_of(model, signals or ()), self._probes
            self._plants[key] = (
                refined(plant, model, states, inputs, tolerance) if len(states) else plant
            )
        return self._plants[key]

    @cached_property
    def _probes(self) -> tuple[Array, Array]:
        """The states and the inputs of some safe pairs."""
        model, pairs = self.model, self.controller.listing.pairs
        sample = np.linspace(0, len(pairs) - 1, PROBES if len(pairs) else 0).astype(np.int64)
        states = grid.points(model.states, pairs.cells[pairs.rows[sample]]).T
        return states, model.input_values[pairs.inputs[sample]]

    @cached_property
    def way_back(self) -> Array:
        """For each cell: if it recovers, the number of an input, and else -1. Empty if none can."""
        if (recovery := self.controller.recovery) is None:
            return np.zeros(0, dtype=np.int16)
        pairs, table = recovery.listing.pairs, np.full(self.model.cell_count, -1, dtype=np.int16)
        table[pairs.cells] = least_effort(self.model, pairs)
        return table

    @cached_property
    def progress(self) -> Array:
        """For each row, the next state of a formula's automaton. Empty without one."""
        if (labels := labels_of_goal(self.model)) is None:
            return np.zeros(0)
        index = grid.indices(self.model.states, self.controller.listing.pairs.cells)
        return labels.following(self.model, dict(enumerate(index))).astype(float)

    def true_cost(self, name: str) -> Expr:
        return self.kept(
            name, "true", lambda: costs.resolve(self.model, self.controller.listing.pairs, name)
        )

    def cost_bound(self, name: str) -> CostTable:
        """The most that the cost can be in each widened cell: ĉ."""
        arguments = (self.model, self.controller.listing.pairs, name, self.true_cost(name))
        return self.kept(name, "bound", lambda: costs.tabulate(*arguments))

    def central_cost(self, name: str) -> CostTable:
        arguments = (self.model, self.controller.listing.pairs, name, self.true_cost(name))
        return self.kept(name, "central", lambda: costs.tabulate(*arguments, costs.at_centres))

    def optimum(self, name: str, progress: Reporter) -> tuple[Array, Certificate]:
        """The mean-payoff game's optimal strategy, and its solution for each pair."""

        def solve() -> tuple[Array, Certificate]:
            cost = self.cost_bound(name)
            graph = self.arena.graph(cost.has_memory)
            strategy, certificate = solve_mean_payoff(graph, cost, progress)
            return strategy, certificate[graph.move_of]

        return self.kept(name, "optimum", solve)

    def guarantee(self, name: str, strategy: Array, starts: Array) -> Certificate:
        """The worst long-run average of a strategy, for each pair that can follow `starts`."""
        cost = self.cost_bound(name)
        graph = self.arena.graph(cost.has_memory)
        first = graph.move_of[self.first_pairs(strategy, starts)]
        return guarantee(graph, cost, strategy, first)[graph.move_of]

    def first_pairs(self, strategy: Array, starts: Array) -> Array:
        rows, layers = starts
        return self.controller.listing.pairs.offsets[rows] + strategy[layers % len(strategy), rows]

    def latest(self, cost: str, key: object, compute: Callable[[], T]) -> T:
        """What `compute` gives. It is kept until another key is asked for."""
        slot = self.kept(cost, "latest", dict[object, T])
        if key not in slot:
            slot.clear()
            slot[key] = compute()
        return slot[key]

    def kept(self, cost: str, kind: object, compute: Callable[[], T]) -> T:
        """What `compute` gives. Some pieces are large, so only the latest cost's are kept."""
        owner, pieces = self._of_cost
        if owner != cost:
            _, pieces = self._of_cost = (cost, {})
        if kind not in pieces:
            pieces[kind] = compute()
        return cast(T, pieces[kind])


def least_effort(model: Model, pairs: Pairs) -> Array:
    """For each row, its input that is nearest to the idle one, or -1."""
    efforts = ((model.input_values - idle_input(model)) ** 2).sum(axis=1)[pairs.inputs]
    least = np.lexsort((efforts, pairs.rows))[pairs.offsets[:-1][np.diff(pairs.offsets) > 0]]
    table = np.full(len(pairs.cells), -1, dtype=np.int16)
    table[pairs.rows[least]] = pairs.inputs[least]
    return table


def _fresh_if_any(controller: Controller) -> Array:
    """The winning cells with the memory of a fresh start."""
    model, cells = controller.model, controller.listing.winning_cells()
    memory = grid.points(model.states[len(model.observed) :], cells // model.observed_cells)
    is_fresh = (fresh_memory(model) == memory.T).all(axis=1)
    return cells[is_fresh] if is_fresh.any() else cells


def _most_central(model: Model, cells: Array) -> Situation:
    """The state of the cell that is nearest to the mean of them all."""
    index, mean = grid.indices(model.states, cells), grid.points(model.states, cells).mean(axis=1)
    along = zip(model.states, mean, index, strict=True)
    gaps = (squared_gaps(axis, value)[own] for axis, value, own in along)
    return Situation(state_at(model.states, index[:, np.argmin(sum(gaps))]).tolist())


_in_use: WeakValueDictionary[Controller, CostGames] = WeakValueDictionary()
