"""From a model to its controller."""

import time
import warnings

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..errors import NoControllerError
from ..model.problem import Model
from ..runtime.progress import Reporter, silent
from ..symbolic.fixed_points import solve_game
from .controller import Controller
from .diagnosis import explain_empty, only_the_target
from .regions import count_cells, goal_regions


def synthesize(model: Model, *, progress: Reporter = silent) -> Controller:
    """Compute the most permissive controller that keeps the plant in its safe set.

    With a goal, the controller also takes the plant there.

    Parameters
    ----------
    model : Model
    progress : callable, optional
        Receives a `Progress` now and then.

    Raises
    ------
    NoControllerError
        If the winning set is empty. The message says why, and what to try.
    ModelError
        If the model's growth bound is false, or a region of its goal holds no whole safe cell.
    """
    started = time.perf_counter()
    goal_regions(model)  # A region without a cell is refused before the long stages.
    abstraction = abstract(model, progress)
    return controller_for(abstraction, time.perf_counter() - started, progress)


def controller_for(abstraction: Abstraction, seconds: float, progress: Reporter) -> Controller:
    """Solve the game on an abstraction that took `seconds`."""
    started, model = time.perf_counter(), abstraction.model
    safe, regions = safe_predicates(model, progress), goal_regions(model)
    found = solve_game(abstraction, safe.values(), regions, progress)
    if not found.legs:
        raise NoControllerError(explain_empty(abstraction, safe, found))
    times = {"abstraction": seconds, "safety": time.perf_counter() - started}
    controller = Controller(abstraction, found.encoding, tuple(found.legs), times)
    cells = None if found.legs[-1].most_steps else controller.target_states
    if cells is not None and cells < count_cells(model, safe.values()):
        warnings.warn(only_the_target(controller, safe), stacklevel=1)
    return controller
