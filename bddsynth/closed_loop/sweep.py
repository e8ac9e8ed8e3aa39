"""Many games on one controller, each boiled down to the figures that it is compared by."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..runtime import settings, teams
from ..runtime.progress import Progress, Reporter, silent
from ..safety.controller import Controller
from .goal import Goal
from .objectives import solve
from .policy import Policy, Solution, solution_of
from .simulation import simulate
from .trials import CHOICE_SEEDS, HELD_OUT_SEEDS, trial_cost
from .workbench import Workbench


@dataclass(frozen=True)
class Outcome:
    value: float
    guarantee: float
    simulated: float
    settled: bool


@dataclass(frozen=True)
class Implementation:
    """The figures of one solved game.

    Attributes
    ----------
    cost, objective : str
    discount : float
    seconds : float
        For the game and its guarantee.
    scenarios : mapping
        For each scenario that starts in the winning set: `value`, the game's value at the start;
        `guarantee`, the proven bound on the long-run average cost from there; `simulated`, the
        average cost of a simulation; and whether that average has `settled`.
    error : float or None
        For a discounted worst-case game, a proven bound on the error of its values.
    credit : bool
        Whether it keeps one number of memory.
    trials, held_out : float or None
        After tuning: the mean cost on the random trials that choose, and on others that do not.
    """

    cost: str
    discount: float
    objective: str
    seconds: float
    scenarios: Mapping[str, Outcome]
    error: float | None
    credit: bool
    trials: float | None = None
    held_out: float | None = None


def goal_of(implementation: Implementation) -> Goal:
    return Goal(implementation.cost, implementation.discount, implementation.objective)


def mean_simulated(implementation: Implementation) -> float:
    outcomes = implementation.scenarios.values()
    return math.fsum(outcome.simulated for outcome in outcomes) / len(outcomes)


def worst_guarantee(implementation: Implementation) -> float:
    return max(outcome.guarantee for outcome in implementation.scenarios.values())


def with_trials(implementation: Implementation, policy: Policy) -> Implementation:
    trials, held_out = (trial_cost(policy, seeds) for seeds in (CHOICE_SEEDS, HELD_OUT_SEEDS))
    return replace(implementation, trials=trials, held_out=held_out)


class _Task(NamedTuple):
    goal: Goal
    trials: bool
    keep: bool


class _Result(NamedTuple):
    implementation: Implementation
    solution: Solution | None
    arena_seconds: float


def sweep(
    controller: Controller, goals: Sequence[Goal], *, trials: bool, keep: bool, progress: Reporter
) -> Iterator[tuple[Implementation, Solution | None]]:
    """Solve and simulate each goal. Solutions are large, so they are passed on only to `keep`."""
    if not goals:
        return
    tasks = [_Task(goal, trials, keep) for goal in goals]
    with teams.assemble() as team:
        if settings.current().scheduler is None:  # One game at a time, on all cores.
            results: Iterator[_Result] = (_work(controller, task, progress) for task in tasks)
        else:
            results = team.map(_work, controller, tasks)
        for done, goal in enumerate(goals):
            progress(Progress("implementations", done, len(goals), str(goal)))
            result = next(results)
            controller.seconds["arena"] = result.arena_seconds
            yield result.implementation, result.solution
    progress(Progress("implementations", len(goals), len(goals)))


def _work(controller: Controller, task: _Task, progress: Reporter = silent) -> _Result:
    bench, goal = Workbench.of(controller), task.goal
    _ = bench.arena  # It is timed apart.
    started = time.perf_counter()
    policy = Policy(controller, solve(bench, goal, progress))
    seconds, outcomes = time.perf_counter() - started, {}
    for name, scenario in bench.scenarios.items():
        start = scenario.state, controller.model.input_values[scenario.previous_input]
        trace = simulate(policy, name)
        outcomes[name] = Outcome(
            policy.value(*start), policy.guarantee(*start), trace.average_cost, trace.settled
        )
    solution, credit = solution_of(policy), policy.credit is not None
    implementation = Implementation(
        goal.cost, goal.discount, goal.objective, seconds, outcomes, solution.error, credit
    )
    if task.trials:
        implementation = with_trials(implementation, policy)
    return _Result(implementation, solution if task.keep else None, controller.seconds["arena"])
