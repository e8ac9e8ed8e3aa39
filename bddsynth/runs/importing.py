"""A SCOTS controller, fitted to a model and checked against our abstraction."""

import time
from pathlib import Path

import numpy as np

from ..abstraction.build import abstract
from ..arrays import Array
from ..errors import CheckFailedError, InputError, NoControllerError
from ..model import grid
from ..model.grid import Axis, StateAxis
from ..model.problem import Model
from ..runtime.files import PathLike
from ..runtime.progress import Reporter, silent
from ..synthesis.controller import Controller
from .pipeline import save_imported
from .run import Run
from ..symbolic.diagram import from_points
from ..symbolic.order import choose_encoding
from ..verification.safety import is_invariant, is_safe
from ..verification.equations import BoxedPairs
from ..export.scots_reader import ScotsController, read_scots


def import_scots(
    path: PathLike,
    model: Model,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: Reporter = silent,
) -> Run:
    """Make a run of a controller that SCOTS v0.2 wrote, in its sparse or its BDD format.

    `out` and `force` are as for `run`.

    Raises
    ------
    InputError
        If the file is damaged, or its grid does not fit the model.
    CheckFailedError
        If the controller is not safe and invariant under the model's abstraction.
    """
    points = _fitted(read_scots(Path(path)), model, f"{path} does not fit {model.name}")
    if not len(points):
        raise NoControllerError(f"the controller in {path} is empty")
    started = time.perf_counter()
    abstraction = abstract(model, progress)
    seconds = {"abstraction": time.perf_counter() - started}
    encoding = choose_encoding(abstraction)
    controller = Controller(abstraction, encoding, from_points(encoding, points), seconds, True)
    boxed = BoxedPairs(controller)
    if fault := is_safe(boxed):
        raise CheckFailedError(f"the controller in {path} is not safe for {model.name}: {fault}")
    if fault := is_invariant(boxed):
        raise CheckFailedError(
            f"the controller in {path} is not invariant for {model.name}: {fault}. Check that the "
            "dynamics, the sampling time and the growth bound are those that SCOTS was given."
        )
    seconds["safety"] = time.perf_counter() - started - seconds["abstraction"]
    return Run(controller, None) if out is None else save_imported(controller, out, force)


def _fitted(theirs: ScotsController, model: Model, misfit: str) -> Array:
    """The pairs, numbered on the model's grid."""
    n = len(model.states)
    if len(theirs.axes) != len(model.axes) or theirs.states not in (None, n):
        has = f"{len(theirs.axes)} dimensions" + (
            f", {theirs.states} of them states" if theirs.states else ""
        )
        raise InputError(
            f"{misfit}: it has {has}, but the model has {n} states and {len(model.inputs)} inputs"
        )
    points, rest = np.zeros(len(theirs.points), dtype=np.int64), theirs.points
    strides = grid.strides(grid.shape(model.axes))
    for ours, other, stride in zip(model.axes, theirs.axes, strides, strict=True):
        rest, index = np.divmod(rest, other.size)
        used, position = np.unique(index, return_inverse=True)
        points += _indices(ours, other, used, misfit)[position] * stride
    return np.unique(points)


def _indices(ours: Axis, other: StateAxis, used: Array, misfit: str) -> Array:
    farthest = max(abs(other.first), abs(other.first + other.size))
    if isinstance(ours, StateAxis) and abs(ours.step - other.step) * farthest > 1e-6 * ours.step:
        raise InputError(
            f"{misfit}: its step for {ours.name} is {other.step:.12g}, not {ours.step:.12g}"
        )
    indices = []
    for value in (other.first + used) * other.step:
        indices.append(ours.index(value))
        if indices[-1] is None:
            raise InputError(
                f"{misfit}: it uses {ours.name} = {value:.12g}, which is off the model's grid"
            )
    return np.array(indices, dtype=np.int64)
