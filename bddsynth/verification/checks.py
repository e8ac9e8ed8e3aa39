"""Checking a run's claims again, by code that shares nothing with the solvers."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from ..abstraction.build import abstract
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..policies.policy import Policy
from ..runtime.progress import Progress, Reporter, silent
from ..storage.folder import STAGES
from ..storage.stages import MODEL
from ..synthesis.controller import Controller
from . import goals, safety
from .equations import BoxedPairs
from .games import Claims
from .routes import RouteClaims
from .samples import steps_stay_inside


class Results(Protocol):
    """What the checks read of a `Run`."""

    controller: Controller
    folder: Path | None

    @property
    def implementations(self) -> list[Implementation]: ...
    def policy(self, cost: str, discount: float | None, *, objective: str) -> Policy: ...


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
    renewed = replace(controller, abstraction=abstract(controller.model, progress))
    checks, judged = list[Check](), list[BoxedPairs]()
    for leg in range(max(len(controller.legs), 1)):
        saved, today = (BoxedPairs(own, controller.pairs_of(leg)) for own in (controller, renewed))
        if not safety.wider_pairs(saved, today).any():
            today = saved  # What holds for the saved boxes holds for smaller ones.
        own = list(_of_controller(saved, today, leg))
        checks, judged = checks + own, [saved, today if own[2].passed else saved]
    if controller.legs:
        checks.append(Check("controller", "targets", goals.targets_are_right(controller)))
    sound = all(check.passed for check in checks if check.name in ("invariant", "ranks"))
    for done, figures in enumerate(run.implementations if sound else [], start=1):
        progress(Progress("verification", done, total, str(criterion_of(figures))))
        policy = run.policy(figures.cost, figures.discount, objective=figures.objective)
        if controller.model.goal.has_totals:
            checks += _of_route(renewed, figures, policy)
        else:
            checks += _of_implementation(judged[0], judged[1], figures, policy)
    return _with_advice(checks, run.folder)


def _of_controller(saved: BoxedPairs, today: BoxedPairs, leg: int) -> Iterator[Check]:
    legs = saved.controller.legs
    subject = f"controller, leg {leg}" if len(legs) > 1 else "controller"
    holds = partial(goals.ranks_fall, number=leg) if legs else safety.is_invariant
    yield Check(subject, "ranks" if legs else "invariant", holds(saved))
    yield Check(subject, "safe", safety.is_safe(saved))
    fault = None if today is saved else holds(today)
    yield Check(subject, "boxes", fault and f"with the boxes that the model gives now, {fault}")
    yield Check(subject, "sampled steps", steps_stay_inside(today))


def _of_route(controller: Controller, figures: Implementation, policy: Policy) -> Iterator[Check]:
    claims, subject = RouteClaims(controller, figures, policy), str(criterion_of(figures))
    yield (allowed := Check(subject, "allowed inputs", claims.inputs_are_allowed()))
    if allowed.passed:
        if not OBJECTIVES[figures.objective].estimates:
            yield Check(subject, "values", claims.totals_are_least())
        yield Check(subject, "guarantee", claims.guarantee_holds())


def _of_implementation(
    saved: BoxedPairs, today: BoxedPairs, figures: Implementation, policy: Policy
) -> Iterator[Check]:
    claims, subject = Claims(saved, figures, policy), str(criterion_of(figures))
    yield (allowed := Check(subject, "allowed inputs", claims.inputs_are_allowed()))
    if allowed.passed:
        if not OBJECTIVES[figures.objective].estimates:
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
