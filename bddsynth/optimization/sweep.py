"""Many games on one controller, each boiled down to the figures that it is compared by."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.policy import Policy, Solution, solution_of
from ..runtime import settings
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from ..simulation.traces import simulate
from ..simulation.trials import CHOICE_SEEDS, HELD_OUT_SEEDS, trial_cost
from .figures import Implementation, Outcome
from .objectives import solve


def with_trials(implementation: Implementation, policy: Policy) -> Implementation:
    trials, held_out = (trial_cost(policy, seeds) for seeds in (CHOICE_SEEDS, HELD_OUT_SEEDS))
    return replace(implementation, trials=trials, held_out=held_out)


class _Task(NamedTuple):
    criterion: Criterion
    trials: bool
    keep: bool


class _Result(NamedTuple):
    implementation: Implementation
    solution: Solution | None
    arena_seconds: float


def sweep(
    games: CostGames, criteria: Sequence[Criterion], *, trials: bool, keep: bool, progress: Reporter
) -> Iterator[tuple[Implementation, Solution | None]]:
    """Solve and simulate each. Solutions are large, so they are passed on only to `keep`."""
    if not criteria:
        return
    tasks = [_Task(criterion, trials, keep) for criterion in criteria]
    with assemble() as team:
        if settings.current().scheduler is None:  # One game at a time, on all cores.
            results: Iterator[_Result] = (_work(games, task, progress) for task in tasks)
        else:
            results = team.map(_work, games, tasks)
        for done, criterion in enumerate(criteria):
            progress(Progress("implementations", done, len(criteria), str(criterion)))
            result = next(results)
            games.controller.seconds["arena"] = result.arena_seconds
            yield result.implementation, result.solution
    progress(Progress("implementations", len(criteria), len(criteria)))


def _work(games: CostGames, task: _Task, progress: Reporter = silent) -> _Result:
    controller, criterion = games.controller, task.criterion
    _ = games.arena  # It is timed apart.
    started = time.perf_counter()
    policy = Policy(games, solve(games, criterion, progress))
    seconds, outcomes = time.perf_counter() - started, {}
    for name, scenario in games.scenarios.items():
        start = scenario.state, controller.model.input_values[scenario.previous_input]
        trace = simulate(policy, name)
        outcomes[name] = Outcome(
            policy.value(*start), policy.guarantee(*start), trace.average_cost, trace.settled
        )
    solution, credit = solution_of(policy), policy.credit is not None
    implementation = Implementation(
        criterion.cost,
        criterion.discount,
        criterion.objective,
        seconds,
        outcomes,
        solution.error,
        credit,
    )
    if task.trials:
        implementation = with_trials(implementation, policy)
    return _Result(implementation, solution if task.keep else None, controller.seconds["arena"])
