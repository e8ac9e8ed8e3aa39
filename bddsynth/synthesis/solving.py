"""From a model to its controller."""

import time
import warnings

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..errors import NoControllerError
from ..model.problem import Model
from ..runtime.progress import Reporter, silent
from ..symbolic.diagram import count_points
from ..symbolic.fixed_points import solve_game
from .controller import Controller
from .diagnosis import explain_empty, forbidden_steps, no_fresh_start, only_the_target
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
    if abstraction.forbidden:
        warnings.warn(f"{forbidden_steps(abstraction)}.", stacklevel=1)
    starts = (controller.contains(own.state) for own in model.scenarios.values())
    if model.memory and not (controller.winning_states or any(starts)):
        raise NoControllerError(no_fresh_start(controller, safe))
    last, bits = found.legs[-1], found.encoding.of_first(len(model.states)).bits
    is_stuck = controller.most_steps is not None and not last.most_steps
    if is_stuck and count_points(last.target.alone(), len(bits)) < count_cells(
        model, safe.values()
    ):
        warnings.warn(only_the_target(controller, safe), stacklevel=1)
    return controller
