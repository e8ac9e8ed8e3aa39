"""Checking a run's claims again, by code that shares nothing with the solvers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ..optimization.figures import Implementation, criterion_of
from ..policies.policy import Policy, solution_of
from ..runtime.progress import Progress, Reporter, silent
from ..synthesis.controller import Controller
from . import safety
from .equations import BoxedPairs
from .games import Claims
from .samples import steps_stay_inside


class Results(Protocol):
    """What the checks read of a `Run`."""

    controller: Controller

    @property
    def implementations(self) -> list[Implementation]: ...
    def policy(self, cost: str, discount: float, *, objective: str) -> Policy: ...


@dataclass(frozen=True)
class Check:
    subject: str
    name: str
    fault: str | None

    @property
    def passed(self) -> bool:
        return self.fault is None


def verify(run: Results, *, progress: Reporter = silent) -> list[Check]:
    """Check the controller and every implementation.

    Returns
    -------
    list
        Each entry has a `subject`, a `name`, whether it `passed`, and otherwise the `fault`.
        Implementations are checked only if the controller is invariant.
    """
    boxed, total = BoxedPairs(run.controller), 1 + len(run.implementations)
    progress(Progress("verification", 0, total, "controller"))
    checks = [
        invariant := Check("controller", "invariant", safety.is_invariant(boxed)),
        Check("controller", "safe", safety.is_safe(boxed)),
        Check("controller", "boxes", safety.boxes_hold(boxed)),
        Check("controller", "sampled steps", steps_stay_inside(boxed)),
    ]
    for done, figures in enumerate(run.implementations if invariant.passed else [], start=1):
        progress(Progress("verification", done, total, str(criterion_of(figures))))
        checks += _of_implementation(run, boxed, figures)
    return checks


def _of_implementation(run: Results, boxed: BoxedPairs, figures: Implementation) -> Iterator[Check]:
    policy = run.policy(figures.cost, figures.discount, objective=figures.objective)
    claims, subject = Claims(boxed, figures, solution_of(policy)), str(criterion_of(figures))
    yield (allowed := Check(subject, "allowed inputs", claims.inputs_are_allowed()))
    if allowed.passed:
        if not solution_of(policy).estimates:
            yield Check(subject, "values", claims.values_meet_equations())
        yield Check(subject, "guarantee", claims.guarantee_holds())
