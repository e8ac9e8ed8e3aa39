"""A model taken through all stages, each saved as soon as it is finished."""

import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import abstract_by_parts
from ..errors import InputError, MemoryLimitError, ModelError, NoControllerError
from ..loading.files import edited
from ..loading.schema_parts import obstacle_to_parts
from ..model.problem import Model
from ..optimization.figures import criterion_of
from ..optimization.objectives import criteria_for, out_of_reach
from ..policies.criterion import Discount
from ..runtime.files import PathLike
from ..runtime.progress import Reporter, silent
from ..storage import controllers, stages
from ..storage.folder import Folder
from ..synthesis.controller import Controller
from ..synthesis.listing import too_large_for_costs
from ..synthesis.regions import goal_regions
from ..synthesis.solving import controller_for
from . import reuse
from .run import Run, folder_of, solve_all, vouch_for

_STAGES = ("abstraction", "safety")
_BY_PARTS = " With [parts], each part has games of its own. `bddsynth info` may propose some."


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

    Where the costs' games are out of reach, a warning says so, and the run holds the controller.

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
    skipped = _noted(model, too_large_for_costs(model)) if criteria else None
    folder = None if out is None else _claim(Path(out), model, force, progress)
    reused = _reusable(folder, model)
    abstraction, controller, seconds = None, None, 0.0
    try:
        abstraction, seconds = _boxes(model, folder, "abstraction" in reused, progress)
        controller = _controller(abstraction, seconds, folder, "safety" in reused, progress)
        folder = folder and folder.take_over()
        result = Run(controller, folder, reused)
        vouch_for(result, progress)
        known = {criterion_of(figures) for figures in result.implementations}
        missing = [criterion for criterion in criteria if criterion not in known]
        result.skipped = skipped or _noted(model, out_of_reach(result.controller, missing))
        if not result.skipped:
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
                controllers.save_controller(folder, controller)
        raise MemoryLimitError(
            f"{error} The finished stages are saved: to carry on, use --out {folder.home}"
        ) from None
    return result


def open_run(folder: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Run:
    """Read a saved run. Nothing is solved again.

    `overrides`, as for `load_model`, edit its costs and scenarios, and are saved with it. The
    implementations of a changed cost are dropped.

    A run of an earlier version is checked when something is first built on it or exported.

    Raises
    ------
    InputError
        If the folder is no run, is unfinished or damaged, or comes from a later version.
    """
    saved = Folder.open(Path(folder))
    earlier = stages.load_saved_model(saved)
    model = edited(earlier.document, overrides) if overrides else earlier
    if model.document == earlier.document:
        return _opened(saved, model)
    if not reuse.has_same_controller(earlier, model):
        changed = ", ".join(reuse.proof_changes(earlier, model)) or "the plant"
        if {**earlier.document, "costs": 0} == {**model.document, "costs": 0}:
            changed = "the memory, as prev() of an input with a delay needs one sample more"
        raise InputError(
            f"a saved run's costs and scenarios can be edited, but this changes {changed}, and so "
            "the controller. Use `bddsynth run` with --force, or with another folder."
        )
    return _opened(_edited(saved, earlier, model, silent).take_over(), model)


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
    folder = reuse.begin(Path(out), model, identity, anew=force)
    _save_boxes(folder, controller.abstraction, controller.seconds["abstraction"])
    controllers.save_controller(folder, controller)
    return Run(controller, folder.take_over())


def _noted(model: Model, obstacle: str | None) -> str | None:
    if obstacle and obstacle.startswith("implementations"):
        warnings.warn(f"The costs are left out: {obstacle}.", stacklevel=1)
    elif obstacle:
        warnings.warn(
            f"The costs are left out: their games need the winning set as a list, but {obstacle}. "
            "The controller and its shield need no list, and can be exported as C."
            + _BY_PARTS
            * (not (model.parts or obstacle_to_parts(model))),
            stacklevel=1,
        )
    return obstacle


def _opened(folder: Folder, model: Model) -> Run:
    abstraction = stages.load_boxes(folder, model)[0]
    return Run(controllers.load_controller(folder, abstraction), folder, _STAGES)


def _claim(path: Path, model: Model, force: bool, progress: Reporter) -> Folder:
    """The folder for a run of `model`, with all that still holds of the run at `path`."""
    old, identity = Folder.find(path, force), stages.identity(model)
    if (
        old
        and not force
        and stages.CONTROLLER in old.stages
        and old.manifest["identity"] != identity
    ):
        earlier = stages.load_saved_model(old)
        if old.stages[stages.CONTROLLER]["imported"] or not reuse.has_same_controller(
            earlier, model
        ):
            raise reuse.refusal(old, reuse.proof_changes(earlier, model))
        return _edited(old, earlier, model, progress)
    folder = reuse.begin(path, model, identity, anew=force)
    # On an unchanged model, `force` asks for all to be new.
    if old and not (force and stages.has_controller_of(old, model)):
        reuse.pass_on_boxes(old, folder, model)
    return folder


def _edited(old: Folder, earlier: Model, model: Model, progress: Reporter) -> Folder:
    """A run beside `old`, with other costs, scenarios or texts."""
    saved = _opened(old, earlier)
    vouch_for(saved, progress)
    identity = stages.identity(model, saved.controller if saved.controller.imported else None)
    return reuse.carried_over(folder_of(saved) or old, model, identity)


def _reusable(folder: Folder | None, model: Model) -> list[str]:
    """A finished run of other proofs is opened, and checked then. Other such stages are not."""
    if folder is None:
        return []
    is_finished = folder.path == folder.home and stages.CONTROLLER in folder.stages
    has_boxes = is_finished or stages.has_boxes_of(folder, model)
    has_controller = is_finished or (has_boxes and stages.has_controller_of(folder, model))
    return list(_STAGES[: has_boxes + has_controller])


def _boxes(
    model: Model, folder: Folder | None, is_saved: bool, progress: Reporter
) -> tuple[Abstraction, float]:
    if folder and is_saved:
        stages.load_saved_model(folder)  # Refuses a damaged copy now, not when it is next needed.
        return stages.load_boxes(folder, model)
    started = time.perf_counter()
    abstraction = abstract_by_parts(model, progress)
    seconds = time.perf_counter() - started
    if folder:
        _save_boxes(folder, abstraction, seconds)
    return abstraction, seconds


def _save_boxes(folder: Folder, abstraction: Abstraction, seconds: float) -> None:
    stages.save_model(folder, abstraction.model)
    stages.save_boxes(folder, abstraction, seconds)


def _controller(
    abstraction: Abstraction, seconds: float, folder: Folder | None, is_saved: bool,
    progress: Reporter,
) -> Controller:  # fmt: skip
    if folder and is_saved:
        return controllers.load_controller(folder, abstraction)
    controller = controller_for(abstraction, seconds, progress)
    if folder:
        controllers.save_controller(folder, controller)
    return controller
