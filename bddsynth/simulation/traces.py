"""The true plant under an implementation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError, InputError
from ..language.expression import evaluate, substitute, variable
from ..model import grid
from ..model.points import Point
from ..model.problem import SAMPLED, TIME, Model, Scenario
from ..model.signals import signal_error
from ..numerics.locating import have_left
from ..numerics.plant import MAX_SUBSTEPS, Plant, Workspace, workspace
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import Policy, games_of, rule_of, solution_of
from ..policies.rule import have_arrived
from ..policies.solution import Route
from ..runtime import memory
from ..synthesis.controller import Controller
from .loop import Device, Record, new_record, run_loop
from .network_loop import Network, record_of, run_network
from .requests import request
from .shielded import Passage, Wish, behind_shield, first_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS, MOST_STEPS = 20_000, 160_000
SHIELDED_STEPS, _MOST_STRETCH = 2000, 16
_FEW_STATES, _FEWEST_STEPS = 100, 2000
SETTLED = 0.03  # The means of the last two quarters may differ by this share.
TOLERANCE = 1e-5  # cells per step


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """A closed-loop run, with one row for each sampling instant.

    Attributes
    ----------
    model : Model
    scenario, cost : str
    time, costs : array, shape (steps,)
        `costs` holds the true cost of each step.
    states, inputs, disturbances : array, shape (steps, as many as the file declares)
        The inputs are those chosen. One with a delay acts later.
    average_cost : float
        The mean cost of the second half.
    total_cost : float
    settled : bool
        Whether the means of the last two quarters agree, or the run has arrived.
    arrived, left : bool
        Whether it has met the model's goal, and whether it has left through an exit. A run that
        ends so has that state as its last row, with the input before it and no cost.
    """

    model: Model
    scenario: str
    cost: str
    time: Array
    states: Array
    inputs: Array
    disturbances: Array
    costs: Array
    arrived: bool = False
    left: bool = False
    ended: bool = False  # Whether the last row is no step.
    others: Array | None = None  # The rest of the model's states: measured, or remembered.

    @staticmethod
    def of(model: Model, situations: Array, **fields: Any) -> "Trace":
        states, others = np.hsplit(situations, [len(model.declared)])
        return Trace(model, states=states, others=others, **fields)

    @property
    def situations(self) -> Array:
        return self.states if self.others is None else np.hstack([self.states, self.others])

    @property
    def steps(self) -> int:
        return len(self.costs) - self.ended

    @property
    def average_cost(self) -> float:
        return float(self.costs[self.steps // 2 : max(self.steps, 1)].mean())

    @property
    def total_cost(self) -> float:
        return math.fsum(self.costs)

    @property
    def score(self) -> float:
        """What the model's goal judges a run by."""
        return self.total_cost if self.model.goal.has_totals else self.average_cost

    @property
    def settled(self) -> bool:
        if self.model.goal.has_totals:
            return self.arrived or self.left
        if len(self.costs) < 8 or self.left:
            return False
        third, fourth = (quarter.mean() for quarter in np.array_split(self.costs, 4)[2:])
        slack = SETTLED * abs(self.average_cost) + 1e-6 * np.median(np.abs(self.costs[:8]))
        return bool(abs(third - fourth) <= slack)

    @property
    def summary(self) -> str:
        kind = "total" if self.model.goal.has_totals else "average"
        return f"{kind} {self.cost} {self.score:.4g}"

    def plot(self, steps: int = 200) -> "Figure":
        """Draw the first `steps` of the states, the inputs and the disturbances."""
        from matplotlib import pyplot

        from ..report.drawing import draw_trace

        return draw_trace(pyplot.figure(), self, steps)

    def __repr__(self) -> str:
        return f"<Trace of {self.steps:,} steps, {self.summary}>"


def simulate(
    policy: Policy | Controller,
    scenario: str | None = None,
    *,
    steps: int | None = None,
    start: Point | None = None,
    disturbances: Any = None,
    wanted: Wish = None,
) -> Trace:
    """Run the true plant under an implementation, or behind a controller's shield.

    Parameters
    ----------
    policy : Policy or Controller
        A policy's memory is left alone: a simulation starts with none. Behind a shield, a step
        costs 1 if the shield intervenes, and there are 2,000 steps by default.
    scenario : str, optional
        By default, the first that starts in the winning set, or else the first that recovers.
    steps : int, optional
        By default 20,000, doubled up to 160,000 until the average cost has settled. `reach` ends
        on arrival, and a `patrol` without `steps` after one round. With `hold`, there are more.
        A network of more than 100 states has fewer, down to 2,000.
    start : sequence or mapping, optional
        In place of the scenario's. A mapping may also name the previous input.
    disturbances : mapping, sequence or array, optional
        For each disturbance a number, an expression over `t`, or values that are held for a step
        each: an array, or a function of time. A 2-D array has one row for each step. With a `start`
        or signals of your own and no `scenario`, the others stay in the middle of their ranges.
    wanted : input or callable, optional
        Behind a shield: the wanted input, or your own controller as a function of the state. By
        default, the last input is wanted again.

    Raises
    ------
    OutsideWinningSetError
        If it starts outside the winning set.
    """
    if steps is not None and steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}")
    if wanted is not None and isinstance(policy, Policy):
        raise InputError("an implementation picks its own inputs: `wanted` goes with a controller")
    controller = policy.controller if isinstance(policy, Policy) else policy
    model, base = controller.model, _scenario(policy, scenario)
    asked = request(model, base, start, disturbances, calm=scenario is None)
    subject = "the start" if start is not None else f"the start of scenario {base.name!r}"
    first = np.array([asked.scenario.state])
    if not controller.nearest.recover(first, 0)[0]:
        controller.reader.winning_cells(first, 0, subject)
    if steps and asked.length is not None and steps > asked.length:
        raise InputError(f"the disturbances have values for {asked.length:,} steps, not {steps:,}")
    fixed = steps or asked.length
    if isinstance(policy, Controller):
        moves = sum(leg.most_steps + 1 for leg in policy.legs)
        enough = moves * model.hold + (policy.recovery_steps or 0) + 1
        length = fixed or (enough if model.goal.has_totals else max(enough, SHIELDED_STEPS))
        memory.require(200 * length * len(model.variables), "the trace")
        held = asked.held(model, length)
        passage = behind_shield(
            policy, asked.scenario, held, wanted, TOLERANCE, one_round=steps is None
        )
        return _trace(model, asked.scenario, "interventions", passage, held)
    length = fixed or steps_to_run(policy, asked.scenario, STEPS)
    most = stretched(model, MOST_STEPS)
    while True:
        memory.require(64 * length * (len(model.axes) + len(model.disturbances)), "the trace")
        held, noise = asked.held(model, length), np.zeros((length, len(model.states)))
        trace = closed_loop(policy, asked.scenario, held, noise, one_round=steps is None)
        if fixed or trace.settled or trace.ended or length >= most:
            return trace
        length *= 2


def steps_to_run(policy: Policy, scenario: Scenario, otherwise: int) -> int:
    """Enough to arrive, where a run ends so."""
    model = policy.controller.model
    if not model.goal.has_totals:
        return stretched(model, otherwise)
    if not policy.controller.contains(scenario.state):  # It recovers first.
        moves = int(
            cast(Route, solution_of(policy)).steps.max(where=rule_of(policy).inputs >= 0, initial=0)
        )
        return moves * model.hold + (policy.controller.recovery_steps or 0) + 1
    return (policy.steps(scenario.state, model.input_values[scenario.previous_input]) or 0) + 1


def stretched(model: Model, steps: int) -> int:
    """More of them where inputs are held, and so many that each quarter has whole moves.

    A large network gets fewer, since its cost is a mean over many parts as well.
    """
    if model.parts:
        steps = min(steps, max(steps * _FEW_STATES // len(model.states), _FEWEST_STEPS))
    quarter = steps * min(model.hold, _MOST_STRETCH) // (4 * model.hold)
    return 4 * model.hold * max(quarter, 1)


def closed_loop(
    policy: Policy, scenario: Scenario, held: Array, noise: Array, *, one_round: bool = True
) -> Trace:
    """A scenario without signals takes its disturbances from `held`, one row for each step."""
    model, games, steps = policy.controller.model, games_of(policy), len(held)
    plant = games.plant(scenario.signals, TOLERANCE)
    record, run = _loop(policy, scenario, held, noise, one_round)
    while True:
        work = workspace(plant, len(model.states), len(model.inputs))
        done = run(plant, work)
        stray, time, value = work.stray
        if stray:
            raise signal_error(scenario.name, model.disturbances[int(stray) - 1], time, value)
        arrived = bool(have_arrived(record.memory))
        is_over = arrived and (model.goal.ends or (one_round and model.goal.has_totals))
        left = done < steps and bool(
            have_left(model.states, record.states[[done]] + noise[done])[0]
        )
        if done == steps or left or is_over:
            break
        if not 0 < plant.substeps < MAX_SUBSTEPS:
            raise CheckFailedError(
                f"scenario {scenario.name!r} left the winning set in step {done}, at "
                f"{grid.describe(model.states, record.states[done])}. Check the run with `verify`."
            )
        plant = plant._replace(substeps=4 * plant.substeps)  # Rule out the integrator's error.

    ended = done < steps
    if ended:
        record.inputs[done + 1], record.costs[done] = record.inputs[done], 0
    rows = slice(done + ended)
    inputs = record.inputs[1:][rows]
    inputs = inputs if model.parts else model.input_values[inputs]
    passage = Passage(record.states[rows], inputs, record.costs[rows], arrived, left, ended)
    return _trace(model, scenario, policy.cost, passage, held)


def _loop(
    policy: Policy, scenario: Scenario, held: Array, noise: Array, one_round: bool
) -> tuple[Record, Callable[[Plant, Workspace], int]]:
    """A record that has the start, and what fills it in."""
    if isinstance(policy, NetworkPolicy):
        network, record = Network.of(policy), record_of(policy, scenario, len(held))
        return record, lambda plant, work: run_network(plant, work, network, held, noise, record)
    cost = games_of(policy).true_cost(policy.cost)
    device = Device.of(policy.controller, cost, rule_of(policy), one_round=one_round)
    record = new_record(device, len(held))
    record.states[0], record.inputs[0] = scenario.state, scenario.previous_input
    return record, lambda plant, work: run_loop(plant, work, device, held, noise, -1, record)


def _trace(model: Model, scenario: Scenario, cost: str, passage: Passage, held: Array) -> Trace:
    """It has the disturbances at the sampling instants, as the file means them."""
    fields = passage._asdict()
    times = np.arange(len(passage.costs)) * model.sampling_time
    variables = np.hstack([passage.situations, passage.inputs, held[: len(times)]])
    values = dict(zip(model.variables, variables.T, strict=True)) | {TIME: times, SAMPLED: times}
    signals = {d.name: own for d, own in zip(model.disturbances, scenario.signals, strict=False)}
    signals |= {name: variable(model.states[axis].name) for name, axis in model.meters.items()}
    felt = evaluate(substitute([d.value for d in model.disturbances], signals), values).T.copy()
    return Trace.of(
        model, scenario=scenario.name, cost=cost, time=times, disturbances=felt, **fields
    )


def _scenario(policy: Policy | Controller, name: str | None) -> Scenario:
    if isinstance(policy, Controller):
        return first_scenario(policy) if name is None else policy.model.scenario(name)
    model, recovery = policy.controller.model, policy.controller.recovery
    starts = (own.state for own in model.scenarios.values())
    if name is None and recovery and any(map(recovery.contains, starts)):
        return first_scenario(policy.controller)
    if name not in model.scenarios:
        usable = games_of(policy).scenarios
        if name is None or name in usable:
            return usable[next(iter(usable)) if name is None else name]
    return model.scenario(name)
