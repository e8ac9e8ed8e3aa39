"""From a model to its controller."""

import time
import warnings
from dataclasses import replace
from typing import cast

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import abstract_by_parts
from ..abstraction.cellwise import cell_predicates
from ..abstraction.holds import of_longest
from ..errors import NoControllerError
from ..model.problem import Model
from ..runtime.progress import Reporter, silent
from ..symbolic.diagram import count_points
from .by_parts import solve_parts
from .conflicts import broken_assumptions, conflict, empty_regions
from .controller import Controller
from .diagnosis import (
    explain_conflict,
    explain_empty,
    forbidden_steps,
    no_fresh_start,
    only_the_target,
)
from .games import solve_goal, solve_way_back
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
    abstraction = abstract_by_parts(model, progress)
    return controller_for(abstraction, time.perf_counter() - started, progress)


def controller_for(abstraction: Abstraction, seconds: float, progress: Reporter) -> Controller:
    """Solve the game on an abstraction that took `seconds`."""
    started = time.perf_counter()
    controller = (_of_network if abstraction.model.parts else _of_plant)(abstraction, progress)
    controller.seconds.update(abstraction=seconds, safety=time.perf_counter() - started)
    if abstraction.forbidden:
        warnings.warn(f"{forbidden_steps(abstraction)}.", stacklevel=1)
    return controller


def _of_network(abstraction: Abstraction, progress: Reporter) -> Controller:
    controller = solve_parts(abstraction, progress)
    if abstraction.model.memory and not controller.has_a_start:
        parts = map(controller.part, abstraction.model.parts)
        own = next((part for part in parts if not part.has_a_start), controller)
        raise NoControllerError(no_fresh_start(own, cell_predicates(own.model)))
    return controller


def _of_plant(abstraction: Abstraction, progress: Reporter) -> Controller:
    model = abstraction.model
    safe = safe_predicates(model, progress)
    found = solve_goal(abstraction, safe, progress)
    if model.goal.formula:
        for note in empty_regions(abstraction):
            warnings.warn(note, stacklevel=1)
        wins = found.legs and Controller(abstraction, found.encoding, tuple(found.legs)).has_a_start
        if not wins and (cause := conflict(abstraction)):
            raise NoControllerError(explain_conflict(abstraction, safe, cause))
    if not found.legs:
        raise NoControllerError(explain_empty(abstraction, safe, found))
    way_back = solve_way_back(abstraction, found.legs[0], progress) if model.recovers else None
    controller = Controller(abstraction, found.encoding, tuple(found.legs), way_back=way_back)
    if controller.recovering_states == 0 and model.growth_bound is not None and model.safe_ranges:
        warnings.warn(
            "No cell recovers. A given growth bound serves outside the safe ranges only if it "
            "holds there as it is, with the same effect of disturbances and continuous inputs. "
            "Remove [growth_bound] to have a bound derived.",
            stacklevel=1,
        )
    if model.memory and not controller.has_a_start:
        raise NoControllerError(no_fresh_start(controller, safe))
    last, bits = found.legs[-1], found.encoding.of_first(len(model.states)).bits
    is_stuck = controller.most_steps is not None and not last.most_steps
    if is_stuck and count_points(last.target.alone(), len(bits)) < count_cells(
        model, safe.values()
    ):
        warnings.warn(only_the_target(controller, safe), stacklevel=1)
    for note in broken_assumptions(controller) if model.goal.formula else ():
        warnings.warn(note, stacklevel=1)
    return controller


def paced_controller(controller: Controller, progress: Reporter = silent) -> Controller:
    """The one whose every move has the longest duration. It is solved again, not saved."""
    if controller.game is controller.model:
        return controller
    if "paced" not in vars(controller):
        try:
            with warnings.catch_warnings(action="ignore"):
                own = controller_for(of_longest(controller.abstraction), 0, progress)
        except NoControllerError:
            raise NoControllerError(
                f"implementations for costs decide once in {controller.model.hold:,} samples, and "
                "no controller is that slow. Make hold shorter, or use the shield."
            ) from None
        vars(controller)["paced"] = replace(own, seconds=controller.seconds)
    return cast(Controller, vars(controller)["paced"])
