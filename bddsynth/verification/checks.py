"""Checking a run's claims again, by code that shares nothing with the solvers."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from ..abstraction.build import abstract
from ..optimization.figures import Implementation, criterion_of
from ..policies.policy import Policy, solution_of
from ..runtime.progress import Progress, Reporter, silent
from ..storage.folder import STAGES
from ..storage.stages import MODEL
from ..synthesis.controller import Controller
from . import safety
from .equations import BoxedPairs
from .games import Claims
from .samples import steps_stay_inside


class Results(Protocol):
    """What the checks read of a `Run`."""

    controller: Controller
    folder: Path | None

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
    total, controller = 1 + len(run.implementations), run.controller
    progress(Progress("verification", 0, total, "controller"))
    saved = BoxedPairs(controller)
    today = BoxedPairs(replace(controller, abstraction=abstract(controller.model, progress)))
    if not safety.wider_pairs(saved, today).any():
        today = saved  # What holds for the saved boxes holds for smaller ones.
    checks = [
        invariant := Check("controller", "invariant", safety.is_invariant(saved)),
        Check("controller", "safe", safety.is_safe(saved)),
        Check("controller", "boxes", None if today is saved else _by_todays_boxes(today)),
        Check("controller", "sampled steps", steps_stay_inside(today)),
    ]
    for done, figures in enumerate(run.implementations if invariant.passed else [], start=1):
        progress(Progress("verification", done, total, str(criterion_of(figures))))
        checks += _of_implementation(run, saved, today if checks[2].passed else saved, figures)
    return _with_advice(checks, run.folder)


def _by_todays_boxes(today: BoxedPairs) -> str | None:
    fault = safety.is_invariant(today)
    return fault and f"with the boxes that the model gives now, {fault}"


def _of_implementation(
    run: Results, saved: BoxedPairs, today: BoxedPairs, figures: Implementation
) -> Iterator[Check]:
    policy = run.policy(figures.cost, figures.discount, objective=figures.objective)
    claims, subject = Claims(saved, figures, policy), str(criterion_of(figures))
    yield (allowed := Check(subject, "allowed inputs", claims.inputs_are_allowed()))
    if allowed.passed:
        if not solution_of(policy).estimates:
            yield Check(subject, "values", claims.values_meet_equations())
        fault = claims.guarantee_holds() or claims.simulation_keeps_guarantee()
        if today is not saved:
            fault = fault or claims.guarantee_holds_with(today)
        yield Check(subject, "guarantee", fault)


def _with_advice(checks: list[Check], folder: Path | None) -> list[Check]:
    """The first fault also says what follows from it."""
    failed = [k for k, check in enumerate(checks) if not check.passed]
    if failed:
        how = "solve the model again"
        if folder is not None:
            model, out = (shlex.quote(str(path)) for path in (folder / STAGES / MODEL, folder))
            how = f"bddsynth run {model} --out {out} --force"
        fault = f"{checks[failed[0]].fault}. The proof does not stand. To renew it: {how}"
        checks[failed[0]] = replace(checks[failed[0]], fault=fault)
    return checks
