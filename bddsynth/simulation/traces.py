"""The true plant under an implementation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..errors import CheckFailedError, InputError
from ..model import grid
from ..model.problem import Model, Scenario
from ..model.signals import signal_error
from ..numerics.plant import MAX_SUBSTEPS, workspace
from ..policies.policy import Policy, games_of, rule_of
from ..runtime import memory
from .loop import Device, new_record, run_loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS, MOST_STEPS = 20_000, 160_000
SETTLED = 0.03  # The means of the last two quarters may differ by this share.
_TOLERANCE = 1e-5  # cells per step


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """A closed-loop run, with one row for each sampling instant.

    Attributes
    ----------
    model : Model
    scenario, cost : str
    time, costs : array, shape (steps,)
        `costs` holds the true cost of each step.
    states, inputs, disturbances : array, shape (steps, as many as the model has)
    average_cost : float
        The mean cost of the second half.
    settled : bool
        Whether the means of the last two quarters agree.
    """

    model: Model
    scenario: str
    cost: str
    time: Array
    states: Array
    inputs: Array
    disturbances: Array
    costs: Array

    @property
    def average_cost(self) -> float:
        return float(self.costs[len(self.costs) // 2 :].mean())

    @property
    def settled(self) -> bool:
        if len(self.costs) < 8:
            return False
        third, fourth = (quarter.mean() for quarter in np.array_split(self.costs, 4)[2:])
        slack = SETTLED * abs(self.average_cost) + 1e-6 * np.median(np.abs(self.costs[:8]))
        return bool(abs(third - fourth) <= slack)

    def plot(self, steps: int = 200) -> "Figure":
        """Draw the first `steps` of the states, against their safe bounds, and of the inputs."""
        from matplotlib import pyplot

        from ..report.drawing import draw_trace

        return draw_trace(pyplot.figure(), self, steps)

    def __repr__(self) -> str:
        return f"<Trace of {len(self.time):,} steps, average {self.cost} {self.average_cost:.4g}>"


def simulate(policy: Policy, scenario: str | None = None, *, steps: int | None = None) -> Trace:
    """Run the true plant under an implementation.

    Parameters
    ----------
    policy : Policy
        Its credit, if it has one, is left alone: a simulation starts with none.
    scenario : str, optional
        By default, the first that starts in the winning set.
    steps : int, optional
        By default 20,000, doubled up to 160,000 until the average cost has settled.

    Raises
    ------
    OutsideWinningSetError
        If the scenario starts outside the winning set.
    """
    if steps is not None and steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}")
    chosen, model = _scenario(policy, scenario), policy.controller.model
    length = steps or STEPS
    while True:
        memory.require(64 * length * (len(model.axes) + len(model.disturbances)), "the trace")
        held = np.zeros((length, len(model.disturbances)))
        trace = closed_loop(policy, chosen, held, np.zeros((length, len(model.states))))
        if steps or trace.settled or length >= MOST_STEPS:
            return trace
        length *= 2


def closed_loop(policy: Policy, scenario: Scenario, held: Array, noise: Array) -> Trace:
    """A scenario without signals takes its disturbances from `held`, one row for each step."""
    model, games = policy.controller.model, games_of(policy)
    device = Device.of(policy.controller, games.true_cost(policy.cost), rule_of(policy))
    plant, steps = games.plant(scenario.signals, _TOLERANCE), len(held)
    record = new_record(device, steps)
    record.states[0], record.inputs[0] = scenario.state, scenario.previous_input
    while True:
        work = workspace(plant, len(model.states), len(model.inputs))
        done = run_loop(plant, work, device, held, noise, -1, record)
        stray, time, value = work.stray
        if stray:
            raise signal_error(scenario.name, model.disturbances[int(stray) - 1], time, value)
        if done == steps:
            break
        if not 0 < plant.substeps < MAX_SUBSTEPS:
            raise CheckFailedError(
                f"scenario {scenario.name!r} left the winning set in step {done}, at "
                f"{grid.describe(model.states, record.states[done])}. Check the run with `verify`."
            )
        plant = plant._replace(substeps=4 * plant.substeps)  # Rule out the integrator's error.
    times, inputs = np.arange(steps) * plant.period, model.input_values[record.inputs[1:]]
    return Trace(
        model, scenario.name, policy.cost, times, record.states[:-1], inputs, held, record.costs
    )


def _scenario(policy: Policy, name: str | None) -> Scenario:
    controller = policy.controller
    if name not in controller.model.scenarios:
        usable = games_of(policy).scenarios
        if name is None or name in usable:
            return usable[next(iter(usable)) if name is None else name]
    scenario = controller.model.scenario(name)
    controller.row_of(scenario.state, f"the start of scenario {name!r}")
    return scenario
