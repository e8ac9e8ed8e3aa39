"""Checking a run's claims again, by code that shares no fixed point with the solvers."""

import shlex
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..abstraction.cellwise import Predicate
from ..abstraction.holds import of_longest
from ..errors import CheckFailedError, ModelError
from ..model.views import settled
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..optimization.sweep import figures_of
from ..policies.network_games import controllers_of
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import Policy
from ..runtime.progress import Progress, Reporter, silent
from ..storage.folder import STAGES
from ..storage.stages import MODEL
from ..symbolic.packages import within_budget
from ..symbolic.stack import with_stack_for
from ..synthesis.controller import Controller
from ..synthesis.games import has_core_on_the_way, seen_as
from ..synthesis.solving import paced_controller
from . import boxes, formulas, listed, parts, samples, shares
from .drawn import DrawnPairs
from .equations import BoxedPairs
from .games import Claims, unsafe_choice
from .routes import RouteClaims
from .symbolic import Diagrams

SAVED_BOXES, _COUPLED_STEPS = "saved boxes", "coupled steps"


class Held(NamedTuple):
    """An implementation that a run holds."""

    figures: Implementation
    #: Gives its figures for the present scenarios, and its policy on the boxes it was solved on.
    opened: Callable[[], tuple[Implementation, Policy]]


class Results(Protocol):
    """What the checks read of a `Run`."""

    controller: Controller
    folder: Path | None

    def holdings(self) -> list[Held]: ...


@dataclass(frozen=True)
class Check:
    subject: str
    name: str
    fault: str | None
    exhaustive: bool = True

    @property
    def passed(self) -> bool:
        return self.fault is None


def verify(run: Results, *, progress: Reporter = silent) -> list[Check]:
    """Check the boxes, the controller and every implementation.

    Returns
    -------
    list
        Each entry has a `subject`, a `name`, whether it `passed`, and otherwise the `fault`. One
        that is not `exhaustive` has tried a sample. Implementations are checked only if the
        controller is invariant.
    """
    return verified(run, progress)[0]


def verified(run: Results, progress: Reporter) -> tuple[list[Check], Abstraction | None]:
    """Also gives the boxes of the model as they are now, unless it is refused."""
    controller, held = run.controller, run.holdings()
    progress(Progress("verification", 0, 1 + len(held), "controller"))
    try:
        today = abstract(controller.model, progress)
        safe = safe_predicates(controller.model, progress)
    except ModelError as error:
        fault = f"the model is refused now: {str(error).rstrip('.')}"
        return _with_advice([Check("controller", "boxes", fault)], run.folder), None
    with within_budget():
        variables = 3 * len(controller.encoding.bits)  # A cell's, a box's, and its widths'.
        checks = with_stack_for(variables, lambda: list(of_controller(controller, today, safe)))
        renewed = replace(controller, abstraction=today)
        if held and controller.model.hold > 1:  # Implementations have a controller of their own.
            slow, today_slow = paced_controller(controller), of_longest(today)
            renewed, safe = replace(slow, abstraction=today_slow), safe_predicates(slow.model)
            found = with_stack_for(variables, lambda: list(of_controller(slow, today_slow, safe)))
            checks += [replace(own, subject=f"{own.subject}, longest holds") for own in found]
    sound = all(check.passed for check in checks if check.name in ("invariant", "ranks"))
    for done, own in enumerate(held if sound else [], start=1):
        subject = str(criterion_of(own.figures))
        progress(Progress("verification", done, 1 + len(held), subject))
        try:
            of_kind = _of_route if controller.model.goal.has_totals else _of_long_run
            of_kind = _of_network if controller.model.parts else of_kind
            for name, wrong in of_kind(renewed, safe, *own.opened()):
                checks.append(Check(subject, name, wrong, exhaustive=name != _COUPLED_STEPS))
        except (ModelError, CheckFailedError) as error:
            checks.append(Check(subject, "allowed inputs", str(error).rstrip(".")))
    return _with_advice(checks, run.folder), today


def of_controller(
    controller: Controller, today: Abstraction, safe: Mapping[str, Predicate]
) -> Iterator[Check]:
    saved, model = controller.abstraction, controller.model
    before = yield from _of_legs(controller, today, safe, "controller")
    if model.goal.regions:
        fault = before.targets_are_right()
        if not fault and all(leg.target.root for leg in controller.legs):
            fault = samples.targets_are_inside(controller)
        if not fault and has_core_on_the_way(model):
            fault = before.is_safe(0, safe_predicates(settled(model)), in_target=True)
        yield Check("controller", "targets", fault)
    if formula := model.goal.formula:
        if not model.goal.regions:
            yield Check("controller", "priorities", before.priorities_are_even())
        fault = formulas.automaton_means_it(formula) or formulas.plays_meet_it(controller)
        yield Check("controller", "formula", fault, exhaustive=False)
    if model.parts:
        fault = parts.ranges_are_kept(model) or parts.each_holds_alone(controller, today)
        yield Check("controller", "parts", fault)
    if back := controller.recovery:
        rules = safe_predicates(back.model)
        diagrams = yield from _of_legs(back, seen_as(today, back.model), rules, "way back")
        yield Check("way back", "targets", diagrams.ends_in(controller.legs[0].winning))
    if boxes.are_equal(saved, today):
        yield Check("controller", SAVED_BOXES, None)
    elif controller.renewal is None:
        yield Check("controller", SAVED_BOXES, boxes.all_contain(saved, today))
    else:
        yield Check("controller", SAVED_BOXES, boxes.none_is_left(saved, today), exhaustive=False)


def _of_legs(
    controller: Controller, today: Abstraction, safe: Mapping[str, Predicate], name: str
) -> Generator[Check, None, Diagrams]:
    saved, goal = controller.abstraction, controller.model.goal
    is_same = boxes.are_equal(saved, today)
    before = Diagrams(controller, saved)
    now = before if is_same else Diagrams(controller, today)
    renewed = controller if is_same else replace(controller, abstraction=today)
    for number, leg in enumerate(controller.legs):
        subject = f"{name}, leg {number}" if goal.legs > 1 else name
        fault = before.ranks_fall(number)
        if not fault and listed.is_listable(controller):
            fault = listed.ranks_fall(controller, number)
        yield Check(subject, "ranks" if goal.regions else "invariant", fault)
        pairs = DrawnPairs.of_diagram(today, controller.encoding, leg.allowed)
        yield Check(
            subject, "safe", before.is_safe(number, safe) or samples.hold_without_slack(pairs)
        )
        fault = None if is_same else now.ranks_fall(number)
        yield Check(subject, "boxes", fault and f"with the boxes that the model gives now, {fault}")
        if fault:  # Then the saved boxes are the likelier to be left.
            pairs = replace(pairs, abstraction=saved)
        fault = samples.steps_stay_inside(renewed, number, pairs, falling=True)
        yield Check(subject, "sampled steps", fault, exhaustive=False)
        if controller.model.memory:
            yield Check(subject, "memory", samples.memory_follows(pairs), exhaustive=False)
    return before


def _of_route(
    renewed: Controller, safe: Mapping[str, Predicate], figures: Implementation, policy: Policy
) -> Iterator[tuple[str, str | None]]:
    claims = RouteClaims(renewed, figures, policy)
    yield "allowed inputs", (fault := claims.inputs_are_allowed(safe))
    if not fault:
        if not OBJECTIVES[figures.objective].estimates:
            yield "values", claims.totals_are_least()
        yield "guarantee", claims.guarantee_holds()


def _of_long_run(
    renewed: Controller, _: Mapping[str, Predicate], figures: Implementation, policy: Policy
) -> Iterator[tuple[str, str | None]]:
    saved, today = BoxedPairs(policy.controller), BoxedPairs(renewed)
    claims = Claims(saved, figures, policy)
    yield "allowed inputs", (fault := claims.inputs_are_allowed())
    if not fault:
        if not OBJECTIVES[figures.objective].estimates:
            yield "values", claims.values_meet_equations()
        fault = claims.guarantee_holds() or claims.simulation_keeps_guarantee()
        # What holds for the saved boxes holds for smaller ones.
        is_same = boxes.are_equal(policy.controller.abstraction, renewed.abstraction)
        if not (fault or is_same) and boxes.wider(renewed.model, saved.boxes, today.boxes).any():
            fault = claims.guarantee_holds_with(today)
        yield "guarantee", fault


def _of_network(
    renewed: Controller, _: Mapping[str, Predicate], figures: Implementation, policy: Policy
) -> Iterator[tuple[str, str | None]]:
    """Each kind's checks, with the first fault of each. Then those of the sum."""
    assert isinstance(policy, NetworkPolicy)
    firsts = {min(kind.parts): kind.parts[min(kind.parts)] for kind in policy.kinds}
    faults, of_kinds = dict[str, str | None](), []
    for own, today in zip(policy.of_kinds, controllers_of(renewed, firsts), strict=True):
        where = f"in the part {today.model.part!r}, "
        if fault := unsafe_choice(own):
            yield "allowed inputs", where + fault
            return
        of_kinds.append(figures_of(own, 0))
        for name, fault in _of_long_run(today, {}, of_kinds[-1], own):
            faults[name] = faults.get(name) or (fault and where + fault)
    yield from faults.items()
    fault = shares.figures_add_up(figures, policy, of_kinds)
    yield "shares", fault or shares.kinds_are_alike(policy, renewed.abstraction)
    yield _COUPLED_STEPS, shares.steps_cost_no_more(figures, policy)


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
