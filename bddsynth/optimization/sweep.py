"""Many games on one controller, each boiled down to the figures that it is compared by."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.network_games import NetworkGames
from ..policies.network_policy import policy_for, with_tables
from ..policies.policy import Policy, any_round, games_of, rule_of, solution_of
from ..policies.solution import Found, Route, Shares, Solution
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
    if policy.credit is not None:
        return compute()
    tables = b"".join(rule_of(own).inputs.tobytes() for own in with_tables(policy))
    digest = hashlib.sha256(tables).digest()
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
    solution: Found | None
    stages: dict[str, float]  # Seconds, as the worker has counted them.


def sweep(
    games: CostGames, criteria: Sequence[Criterion], *, trials: bool, keep: bool, progress: Reporter
) -> Iterator[tuple[Implementation, Found | None]]:
    """Solve and simulate each. Solutions are large, so they are passed on only to `keep`."""
    if not criteria:
        return
    criteria = _in_pairs(criteria)
    tasks = [_Task(criterion, trials, keep) for criterion in criteria]
    with assemble() as team:
        # One game at a time, on all cores. A network divides its own work.
        if settings.current().scheduler is None or games.model.parts:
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
        start = scenario.state, model.input_at(scenario.previous_input)
        outcomes[name] = Outcome(
            policy.value(*start),
            policy.guarantee(*start),
            *simulated[name],
            policy.steps(*start),
        )
    error = None if isinstance(solution, Route) else solution.error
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
    games: CostGames, solution: Found, earlier: Implementation
) -> tuple[Implementation, Found]:
    """A table that still holds, judged on the model's present scenarios."""
    if isinstance(solution, Shares):
        assert isinstance(games, NetworkGames)
        kinds = (kind.games for kind in games.kinds(earlier.cost, solution.kinds))
        solution = replace(solution, solutions=tuple(map(_certified, kinds, solution.solutions)))
    elif isinstance(solution, Solution):
        solution = _certified(games, solution)
    figures = figures_of(policy_for(games, solution), earlier.seconds)
    return replace(figures, trials=earlier.trials, held_out=earlier.held_out), solution


def _certified(games: CostGames, solution: Solution) -> Solution:
    """From the present starts."""
    if solution.certificate is None or not np.isnan(solution.certificate.gain).any():
        return solution
    ranks, cost = games.controller.listing.pairs.ranks(solution.table), solution.criterion.cost
    return replace(solution, certificate=games.guarantee(cost, ranks, games.starts))


def _work(games: CostGames, task: _Task, progress: Reporter = silent) -> _Result:
    if not (games.model.goal.has_totals or games.model.parts):
        _ = games.arena  # It is timed apart.
    started = time.perf_counter()
    policy = policy_for(games, solve(games, task.criterion, progress))
    implementation = figures_of(policy, time.perf_counter() - started)
    if task.trials:
        implementation = with_trials(implementation, policy)
    solution = solution_of(policy) if task.keep else None
    return _Result(implementation, solution, games.controller.seconds)
