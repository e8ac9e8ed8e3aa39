"""The figures by which implementations are compared."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..policies.criterion import Criterion


@dataclass(frozen=True)
class Outcome:
    value: float
    guarantee: float
    simulated: float
    settled: bool
    steps: int | None = None


@dataclass(frozen=True)
class Implementation:
    """The figures of one solved game.

    Attributes
    ----------
    cost, objective : str
    discount : float or None
    seconds : float
        For the game and its guarantee.
    scenarios : mapping
        For each scenario that starts in the winning set: `value`, the game's value at the start;
        `guarantee`, the proven bound on the long-run average cost from there; `simulated`, the
        average cost of a simulation; and whether that average has `settled`. For `reach` and
        `patrol` the three are totals. With a goal, `steps` bounds the steps to arrive.
    error : float or None
        For a discounted worst-case game, a proven bound on the error of its values.
    credit : bool
        Whether it keeps one number of memory.
    trials, held_out : float or None
        After tuning: the mean cost on the random trials that choose, and on others that do not.
    round_guarantee, round_steps : float, int or None
        For `patrol`: bounds on every round after the first. Those of the scenarios are about the
        first, which may begin anywhere.
    """

    cost: str
    discount: float | None
    objective: str
    seconds: float
    scenarios: Mapping[str, Outcome]
    error: float | None
    credit: bool
    trials: float | None = None
    held_out: float | None = None
    round_guarantee: float | None = None
    round_steps: int | None = None


def criterion_of(implementation: Implementation) -> Criterion:
    return Criterion(implementation.cost, implementation.discount, implementation.objective)


def mean_simulated(implementation: Implementation) -> float:
    outcomes = implementation.scenarios.values()
    return math.fsum(outcome.simulated for outcome in outcomes) / len(outcomes)


def worst_guarantee(implementation: Implementation) -> float:
    return max(outcome.guarantee for outcome in implementation.scenarios.values())
