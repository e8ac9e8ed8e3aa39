"""Many games on one controller, each boiled down to the figures that it is compared by."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.policy import Policy, any_round, games_of, rule_of, solution_of
from ..policies.solution import Route, Solution
from ..runtime import settings
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from ..simulation.traces import simulate
from ..simulation.trials import CHOICE_SEEDS, HELD_OUT_SEEDS, trial_cost
from .figures import Implementation, Outcome
from .objectives import OBJECTIVES, solve

T = TypeVar("T")


def with_trials(implementation: Implementation, policy: Policy) -> Implementation:
    trials, held_out = _once_for_each_rule(
        policy, "trials", lambda: [trial_cost(policy, s) for s in (CHOICE_SEEDS, HELD_OUT_SEEDS)]
    )
    return replace(implementation, trials=trials, held_out=held_out)


def _once_for_each_rule(policy: Policy, kind: str, compute: Callable[[], T]) -> T:
    """Neighbouring discounts often give the same table, which then behaves the same."""
    rule = rule_of(policy)
    if rule.has_credit:
        return compute()
    digest = hashlib.sha256(rule.inputs.tobytes()).digest()
    return games_of(policy).kept(policy.cost, (kind, digest), compute)


def _simulated(policy: Policy) -> dict[str, tuple[float, bool]]:
    """Each scenario's cost, and whether it has settled."""
    traces = (simulate(policy, name) for name in games_of(policy).scenarios)
    return {trace.scenario: (trace.score, trace.settled) for trace in traces}


class _Task(NamedTuple):
    criterion: Criterion
    trials: bool
    keep: bool


class _Result(NamedTuple):
    implementation: Implementation
    solution: Solution | Route | None
    stages: dict[str, float]  # Seconds, as the worker has counted them.


def sweep(
    games: CostGames, criteria: Sequence[Criterion], *, trials: bool, keep: bool, progress: Reporter
) -> Iterator[tuple[Implementation, Solution | Route | None]]:
    """Solve and simulate each. Solutions are large, so they are passed on only to `keep`."""
    if not criteria:
        return
    criteria = _in_pairs(criteria)
    tasks = [_Task(criterion, trials, keep) for criterion in criteria]
    with assemble() as team:
        if settings.current().scheduler is None:  # One game at a time, on all cores.
            results: Iterator[_Result] = (_work(games, task, progress) for task in tasks)
        else:
            results = team.map(_work, games, tasks)
        for done, criterion in enumerate(criteria):
            progress(Progress("implementations", done, len(criteria), str(criterion)))
            result = next(results)
            games.controller.seconds.update(result.stages)
            yield result.implementation, result.solution
    progress(Progress("implementations", len(criteria), len(criteria)))


def _in_pairs(criteria: Sequence[Criterion]) -> list[Criterion]:
    """Each guarded objective right after its plain one, since they may share a game."""
    groups: dict[tuple[str, float | None, bool], list[Criterion]] = {}
    for own in criteria:
        key = own.cost, own.discount, OBJECTIVES[own.objective].estimates
        groups.setdefault(key, []).append(own)
    return [own for group in groups.values() for own in group]


def figures_of(policy: Policy, seconds: float) -> Implementation:
    model, solution, outcomes = policy.controller.model, solution_of(policy), {}
    simulated = _once_for_each_rule(policy, "scenarios", lambda: _simulated(policy))
    for name, scenario in games_of(policy).scenarios.items():
        start = scenario.state, model.input_values[scenario.previous_input]
        outcomes[name] = Outcome(
            policy.value(*start),
            policy.guarantee(*start),
            *simulated[name],
            policy.steps(*start),
        )
    error = solution.error if isinstance(solution, Solution) else None
    return Implementation(
        policy.cost,
        policy.discount,
        policy.objective,
        seconds,
        outcomes,
        error,
        policy.credit is not None,
        None,
        None,
        *any_round(policy),
    )


def refreshed(
    games: CostGames, solution: Solution | Route, earlier: Implementation
) -> tuple[Implementation, Solution | Route]:
    """A table that still holds, judged on the model's present scenarios."""
    if (
        isinstance(solution, Solution)
        and solution.certificate
        and np.isnan(solution.certificate.gain).any()
    ):
        ranks = games.controller.listing.pairs.ranks(solution.table)
        solution = replace(solution, certificate=games.guarantee(earlier.cost, ranks, games.starts))
    figures = figures_of(Policy(games, solution), earlier.seconds)
    return replace(figures, trials=earlier.trials, held_out=earlier.held_out), solution


def _work(games: CostGames, task: _Task, progress: Reporter = silent) -> _Result:
    if not games.model.goal.has_totals:
        _ = games.arena  # It is timed apart.
    started = time.perf_counter()
    policy = Policy(games, solve(games, task.criterion, progress))
    implementation = figures_of(policy, time.perf_counter() - started)
    if task.trials:
        implementation = with_trials(implementation, policy)
    solution = solution_of(policy) if task.keep else None
    return _Result(implementation, solution, games.controller.seconds)
