"""From a model to its safety controller."""

import time

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..errors import NoControllerError
from ..model.problem import Model
from ..runtime.progress import Reporter, silent
from ..symbolic.safety_game import solve_safety
from .controller import Controller
from .diagnosis import explain_empty


def synthesize(model: Model, *, progress: Reporter = silent) -> Controller:
    """Compute the most permissive controller that keeps the plant in its safe set.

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
        If the model's growth bound is false.
    """
    started = time.perf_counter()
    abstraction = abstract(model, progress)
    return controller_for(abstraction, time.perf_counter() - started, progress)


def controller_for(abstraction: Abstraction, seconds: float, progress: Reporter) -> Controller:
    """Solve the safety game on an abstraction that took `seconds`."""
    started = time.perf_counter()
    safe = safe_predicates(abstraction.model, progress)
    solution = solve_safety(abstraction, safe.values(), progress)
    if solution.history[-1] == 0:
        raise NoControllerError(explain_empty(abstraction, safe, solution.history))
    times = {"abstraction": seconds, "safety": time.perf_counter() - started}
    return Controller(abstraction, solution.encoding, solution.pairs, times)
