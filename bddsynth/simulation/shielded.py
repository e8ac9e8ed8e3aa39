"""The true plant behind a controller's shield. It walks the diagram, so any size will do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError, OutsideWinningSetError
from ..model import grid
from ..model.points import Point
from ..model.problem import Scenario
from ..model.signals import calm_signals, signal_error
from ..model.situations import as_situation, idle_input
from ..numerics.locating import have_left
from ..numerics.plant import advance, plant_of, refined, workspace
from ..policies.cost_games import PROBES
from ..symbolic.walks import drawn
from ..synthesis.controller import Controller
from ..synthesis.shield import memory_of, start_at

#: An input, or a function from the state to one. Without it, the last input is wanted again.
Wish = Point | Callable[[Array], Point] | None


class Passage(NamedTuple):
    """One row for each sampling instant. If the run has `ended`, the last is no step."""

    situations: Array
    inputs: Array
    costs: Array  # Behind a shield: 1 where it has intervened.
    arrived: bool
    left: bool
    ended: bool


def first_scenario(controller: Controller) -> Scenario:
    """The first whose start wins, or else recovers, or else a calm one from the grid's middle."""
    model = controller.model
    for own in filter(None, [controller, controller.recovery]):
        for scenario in model.scenarios.values():
            if own.contains(scenario.state):
                return scenario
    middle = as_situation(model, [sum(axis.edges) / 2 for axis in model.observed])
    state, idle = (
        controller.reader.nearest_state(middle),
        grid.locate(model.inputs, idle_input(model)),
    )
    return Scenario("centre", tuple(state.tolist()), idle or 0, calm_signals(model))


def behind_shield(
    controller: Controller, scenario: Scenario, held: Array, wanted: Wish, tolerance: float,
    *, one_round: bool,
) -> Passage:  # fmt: skip
    model, shield, n = controller.model, controller.shield(), len(controller.model.states)
    plant, allowed = plant_of(model, scenario.signals), controller.legs[0].allowed
    if allowed.root:
        pairs = drawn(controller.encoding, allowed, PROBES, np.random.default_rng(0))
        probes = grid.values_at(model.axes, pairs[:, : len(model.axes)])
        plant = refined(plant, model, probes[:, :n], probes[:, n:], tolerance)
    work, seen = workspace(plant, n, len(model.inputs)), len(model.observed)
    x, u, rows = np.array(scenario.state), model.input_at(scenario.previous_input), []
    start_at(shield, x, u)
    for step, disturbances in enumerate(held):
        along = zip(model.states, x, strict=True)
        x = np.array([a.wrapped(v) if a.periodic or a.is_exact else v for a, v in along])
        left = model.has_exit and bool(have_left(model.states, x[None])[0])
        wish = u if wanted is None else wanted(x[:seen].copy()) if callable(wanted) else wanted
        try:
            applied = u if left else shield(x[:seen], wish)
        except OutsideWinningSetError as error:
            raise CheckFailedError(
                f"in step {step}, {error} Check the run with `verify`."
            ) from None
        if step == 0 and model.goal.recurs:
            shield.rounds, shield.arrived = 0, False  # To start in the last region is no round.
        ended = left or (
            shield.arrived and (model.goal.ends or (one_round and model.goal.has_totals))
        )
        u = u if ended else applied
        rows.append((x.copy(), u, float(shield.intervened and not ended)))
        if ended:
            break
        advance(plant, work, x, u, disturbances, step * plant.period)
        if model.progress is not None:
            x[model.progress] = memory_of(shield)[model.progress - seen]
        if work.stray[0]:
            stray, time, value = work.stray
            raise signal_error(scenario.name, model.disturbances[int(stray) - 1], time, value)
    states, inputs, intervened = map(np.array, zip(*rows, strict=True))
    return Passage(states, inputs, intervened, shield.arrived, left, ended)
