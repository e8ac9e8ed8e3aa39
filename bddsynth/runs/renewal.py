"""Runs that were saved under other proofs. Nothing is built on one before it has been checked."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import boxes_of_parts
from ..abstraction.holds import of_longest
from ..errors import CheckFailedError, InputError
from ..model.problem import Model
from ..optimization.figures import criterion_of
from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.network_games import NetworkGames
from ..policies.solution import Found, Route, Solution
from ..runtime.progress import Reporter
from ..storage import digests, implementations, stages
from ..storage.folder import Folder
from ..verification.boxes import are_equal, wider
from ..verification.checks import SAVED_BOXES, Results, verified
from .reuse import begin


def is_current(folder: Folder, model: Model, saved: Iterable[Criterion]) -> bool:
    """Whether every stage is stored under the digest that it would get now."""
    return (
        stages.has_boxes_of(folder, model)
        and stages.has_controller_of(folder, model)
        and all(implementations.standing(folder, model, own).holds for own in saved)
    )


def renewed(run: Results, folder: Folder, progress: Reporter) -> tuple[Abstraction, Folder]:
    """Check a run against today's boxes, and store it under today's digests.

    The saved boxes are not kept on trust: they give way to today's. If the folder cannot be
    written to, the check holds for this process alone.
    """
    checks, today = verified(run, progress)
    for check in checks:
        if not check.passed and check.name != SAVED_BOXES:
            raise CheckFailedError(
                f"{folder.path} was saved by an earlier version, and fails a check of "
                f"{check.subject}: {check.fault}"
            )
    assert today is not None
    saved = [criterion_of(own.figures) for own in run.holdings()]
    with suppress(InputError):
        if are_equal(run.controller.abstraction, today):
            _stamp(folder, today.model, saved)
        else:
            beside = _with_boxes(folder, today)
            _stamp(beside, today.model, saved)
            folder = beside.take_over(keeps_report=True)
    return today, folder


def recertified(model: Model, games: CostGames, folder: Folder, solution: Found) -> Found:
    """A saved solution whose guarantees hold on the boxes of `games`, from every state.

    Where boxes have grown since it was solved, `verify` may have proved only the guarantees of the
    scenarios, and not its certificate. Totals and credits it proves everywhere.
    """
    boxes = implementations.boxes_of(folder, solution.criterion)
    if isinstance(solution, Route) or (
        boxes == stages.BOXES and stages.has_boxes_of(folder, model)
    ):
        return solution
    saved = of_longest(stages.load_boxes(folder, model, boxes)[0])
    if isinstance(solution, Solution):
        return _recertified(games, saved, solution)
    assert isinstance(games, NetworkGames)
    kinds = games.kinds(solution.criterion.cost, solution.kinds)
    of_kinds = boxes_of_parts(saved, [kind.parts[min(kind.parts)] for kind in kinds])
    solutions = map(_recertified, (kind.games for kind in kinds), of_kinds, solution.solutions)
    return replace(solution, solutions=tuple(solutions))


def _recertified(games: CostGames, saved: Abstraction, solution: Solution) -> Solution:
    pairs, today = games.controller.listing.pairs, games.controller.abstraction
    if (
        solution.certificate is None
        or not wider(games.model, pairs.boxes(saved), pairs.boxes(today)).any()
    ):
        return solution
    fresh = games.guarantee(solution.criterion.cost, pairs.ranks(solution.table), games.starts)
    return replace(solution, certificate=fresh)


def _with_boxes(old: Folder, today: Abstraction) -> Folder:
    """A copy with new boxes. Implementations keep theirs, by which their values are checked."""
    folder = begin(old.path, today.model, old.manifest["identity"], anew=True)
    stages.save_boxes(folder, today, old.stages[stages.BOXES]["seconds"])
    earlier = f"boxes-{old.stages[stages.BOXES]['sha256'][:16]}.npz"
    for name, facts in old.stages.items():
        if "implementation" in facts and "boxes" not in facts:
            folder.adopt(old, name, boxes=earlier)
            if earlier not in folder.stages:
                folder.adopt(old, stages.BOXES, under=earlier)
        elif name != stages.BOXES:
            folder.adopt(old, name)
    with folder.amending() as manifest:
        manifest["recommended"] = old.manifest["recommended"]
    return folder


def _stamp(folder: Folder, model: Model, saved: Iterable[Criterion]) -> None:
    stamps = {
        stages.BOXES: {stages.SOURCE: digests.of_boxes(model)},
        stages.CONTROLLER: {stages.SOURCE: digests.of_controller(model)},
    }
    for criterion in saved:
        own = stamps[implementations.file_of(criterion)] = implementations.sources(
            folder, model, criterion
        )
        if not implementations.has_present_figures(folder, model, criterion):
            own[implementations.JUDGED] = ""
    checked = folder.stages
    with folder.amending() as manifest:
        for name, own in stamps.items():
            if manifest["stages"].get(name) == checked[name]:  # Unless it was meanwhile replaced.
                manifest["stages"][name] |= own
