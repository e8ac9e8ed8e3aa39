"""A model taken through all stages, each saved as soon as it is finished."""

from ..errors import CheckFailedError, InputError, ModelError, NoControllerError
from ..verification.checks import verify
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..policies.criterion import Discount
from ..optimization.objectives import criteria_for
from ..errors import MemoryLimitError
from ..model.problem import Model
from ..runtime.files import PathLike
from ..runtime.progress import Reporter, silent
from ..synthesis.controller import Controller
from ..synthesis.solving import controller_for
from ..storage import stages
from ..storage.folder import Folder
from .run import Run, solve_all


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
    """Synthesize the safety controller, then do what `Run.optimize` does.

    Parameters
    ----------
    model : Model
    costs, discounts, objectives, tune
        As for `Run.optimize`. With ``costs=[]``, the run holds the safety controller alone.
    out : path, optional
        A folder in which each finished stage is saved. Stages that it holds are not repeated.
    force : bool
        Start anew in `out`, even if it holds another run or other files. A run that is there
        stays until the new controller exists.
    """
    criteria = criteria_for(model, costs, discounts, objectives, tune)  # Before the long stages.
    folder = None if out is None else _claim(Path(out), model, stages.identity(model), force)
    abstraction, controller, seconds = None, None, 0.0
    try:
        abstraction, seconds = _boxes(model, folder, progress)
        controller = _controller(abstraction, seconds, folder, progress)
        folder = folder and folder.take_over()
        result = Run(controller, folder)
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


def open_run(folder: PathLike) -> Run:
    """Read a saved run. Nothing is solved again.

    Raises
    ------
    InputError
        If the folder is no run, is unfinished or damaged, or comes from a later version.
    """
    saved = Folder.open(Path(folder))
    abstraction, _ = stages.load_boxes(saved, stages.load_saved_model(saved))
    return Run(stages.load_controller(saved, abstraction), saved)


def save_imported(controller: Controller, out: PathLike, force: bool) -> Run:
    model = controller.model
    folder = _claim(Path(out), model, stages.identity(model, controller), force)
    _save_boxes(folder, controller.abstraction, controller.seconds["abstraction"])
    stages.save_controller(folder, controller)
    return Run(controller, folder.take_over())


def _claim(path: Path, model: Model, identity: str, force: bool) -> Folder:
    """The folder in which the run is carried on or begun. A failed attempt is no obstacle."""
    old = Folder.find(path, force)
    finished = old is not None and stages.CONTROLLER in old.stages
    if old and finished and not force and old.manifest["identity"] != identity:
        raise InputError(
            f"{path} holds another run, of a different model or controller "
            f"({old.manifest['model']}). Choose another folder, or add --force to replace it."
        )
    anew = force or (old is not None and not finished and stages.has_old_proofs(old))
    folder = Folder.start(path, identity, model.name, anew=anew)
    folder.tidy()
    return folder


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
