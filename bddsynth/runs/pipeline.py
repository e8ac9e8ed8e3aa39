"""A model taken through all stages, each saved as soon as it is finished."""

import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..errors import CheckFailedError, InputError, MemoryLimitError, ModelError, NoControllerError
from ..loading.files import edited
from ..model.problem import Model
from ..optimization.objectives import criteria_for
from ..policies.criterion import Discount
from ..runtime.files import PathLike
from ..runtime.progress import Reporter, silent
from ..storage import stages
from ..storage.folder import Folder
from ..synthesis.controller import Controller
from ..synthesis.regions import goal_regions
from ..synthesis.solving import controller_for
from ..verification.checks import verify
from . import reuse
from .run import Run, solve_all

_STAGES = {"abstraction": stages.BOXES, "safety": stages.CONTROLLER}


def run(
    model: Model,
    costs: Iterable[str] | None = None,
    discounts: Iterable[Discount] | None = None,
    objectives: Iterable[str] | None = None,
    *,
    tune: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    progress: Reporter = silent,
) -> Run:
    """Synthesize the controller, then do what `Run.optimize` does.

    Parameters
    ----------
    model : Model
    costs, discounts, objectives, tune
        As for `Run.optimize`. With ``costs=[]``, the run holds the safety controller alone.
    out : path, optional
        A folder in which each finished stage is saved. What it holds is reused, as far as
        the model has not changed: costs, scenarios, units and texts may be edited freely.
    force : bool
        Start anew in `out`, even if it holds another run or other files. A run that is there
        stays until the new controller exists.
    """
    criteria = criteria_for(model, costs, discounts, objectives, tune)  # Before the long stages.
    goal_regions(model)
    folder = None if out is None else reuse.claim(Path(out), model, force)
    reused = [stage for stage, name in _STAGES.items() if folder and name in folder.stages]
    abstraction, controller, seconds = None, None, 0.0
    try:
        abstraction, seconds = _boxes(model, folder, progress)
        controller = _controller(abstraction, seconds, folder, progress)
        folder = folder and folder.take_over()
        result = Run(controller, folder, reused)
        if folder and stages.has_old_proofs(folder):
            _verify_once(result, folder, progress)
        solve_all(result, criteria, tune, progress)
    except (NoControllerError, ModelError):
        if folder:
            folder.give_up()
        raise
    except MemoryLimitError as error:
        if abstraction is None:
            raise
        if folder is None:
            rescue = Path(tempfile.mkdtemp(prefix="bddsynth-run-"))
            folder = Folder.start(rescue, stages.identity(model), model.name)
            _save_boxes(folder, abstraction, seconds)
            if controller:
                stages.save_controller(folder, controller)
        raise MemoryLimitError(
            f"{error} The finished stages are saved: to carry on, use --out {folder.home}"
        ) from None
    return result


def open_run(folder: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Run:
    """Read a saved run. Nothing is solved again.

    `overrides`, as for `load_model`, edit its costs and scenarios, and are saved with it. The
    implementations of a changed cost are dropped.

    Raises
    ------
    InputError
        If the folder is no run, is unfinished or damaged, or comes from a later version.
    """
    saved = Folder.open(Path(folder))
    model = earlier = stages.load_saved_model(saved)
    if overrides:
        model = edited(earlier.document, overrides)
        if changed := reuse.proof_changes(earlier, model):
            raise InputError(
                "a saved run's costs and scenarios can be edited, but this changes "
                f"{', '.join(changed)}, and so the controller. Use `bddsynth run` with --force, "
                "or with another folder."
            )
    controller = stages.load_controller(saved, stages.load_boxes(saved, model)[0])
    if model.document != earlier.document:
        identity = stages.identity(model, controller if controller.imported else None)
        saved = reuse.carried_over(saved, earlier, model, identity).take_over()
    return Run(controller, saved, list(_STAGES))


def save_imported(controller: Controller, out: PathLike, force: bool) -> Run:
    model = controller.model
    old, identity = Folder.find(Path(out), force), stages.identity(model, controller)
    if (
        old
        and not force
        and stages.CONTROLLER in old.stages
        and old.manifest["identity"] != identity
    ):
        raise reuse.refusal(old, [])
    folder = reuse.begin(Path(out), old, model, identity, force)
    _save_boxes(folder, controller.abstraction, controller.seconds["abstraction"])
    stages.save_controller(folder, controller)
    return Run(controller, folder.take_over())


def _verify_once(result: Run, folder: Folder, progress: Reporter) -> None:
    """Nothing is built on an earlier version's proof before it has passed today's checks."""
    for check in verify(result, progress=progress):
        if not check.passed:
            raise CheckFailedError(
                f"{folder.path} was saved by an earlier version, and fails a check of "
                f"{check.subject}: {check.fault}"
            )
    with folder.amending() as manifest:
        manifest["stages"][stages.BOXES]["proofs"] = stages.PROOFS


def _boxes(model: Model, folder: Folder | None, progress: Reporter) -> tuple[Abstraction, float]:
    if folder and stages.BOXES in folder.stages:
        stages.load_saved_model(folder)  # Refuses a damaged copy now, not when it is next needed.
        return stages.load_boxes(folder, model)
    started = time.perf_counter()
    abstraction = abstract(model, progress)
    seconds = time.perf_counter() - started
    if folder:
        _save_boxes(folder, abstraction, seconds)
    return abstraction, seconds


def _save_boxes(folder: Folder, abstraction: Abstraction, seconds: float) -> None:
    stages.save_model(folder, abstraction.model)
    stages.save_boxes(folder, abstraction, seconds)


def _controller(
    abstraction: Abstraction, seconds: float, folder: Folder | None, progress: Reporter
) -> Controller:
    if folder and stages.CONTROLLER in folder.stages:
        return stages.load_controller(folder, abstraction)
    controller = controller_for(abstraction, seconds, progress)
    if folder:
        stages.save_controller(folder, controller)
    return controller
