"""Checking a run's claims again, by code that shares nothing with the solvers."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..closed_loop.policy import solution_of
from ..closed_loop.sweep import Implementation, goal_of
from ..runtime.progress import Progress, Reporter, silent
from ..saving.runs import Run
from . import safety
from .games import Claims
from .samples import steps_stay_inside
from .sweeps import Board


@dataclass(frozen=True)
class Check:
    subject: str
    name: str
    fault: str | None

    @property
    def passed(self) -> bool:
        return self.fault is None


def verify(run: Run, *, progress: Reporter = silent) -> list[Check]:
    """Check the controller and every implementation.

    Returns
    -------
    list
        Each entry has a `subject`, a `name`, whether it `passed`, and otherwise the `fault`.
        Implementations are checked only if the controller is invariant.
    """
    board, total = Board(run.controller), 1 + len(run.implementations)
    progress(Progress("verification", 0, total, "controller"))
    checks = [
        invariant := Check("controller", "invariant", safety.is_invariant(board)),
        Check("controller", "safe", safety.is_safe(board)),
        Check("controller", "boxes", safety.boxes_hold(board)),
        Check("controller", "sampled steps", steps_stay_inside(board)),
    ]
    for done, figures in enumerate(run.implementations if invariant.passed else [], start=1):
        progress(Progress("verification", done, total, str(goal_of(figures))))
        checks += _of_implementation(run, board, figures)
    return checks


def _of_implementation(run: Run, board: Board, figures: Implementation) -> Iterator[Check]:
    policy = run.policy(figures.cost, figures.discount, objective=figures.objective)
    claims, subject = Claims(board, figures, solution_of(policy)), str(goal_of(figures))
    yield (allowed := Check(subject, "allowed inputs", claims.inputs_are_allowed()))
    if allowed.passed:
        if figures.objective != "expected":  # Its values are estimates, not claims.
            yield Check(subject, "values", claims.values_meet_equations())
        yield Check(subject, "guarantee", claims.guarantee_holds())
