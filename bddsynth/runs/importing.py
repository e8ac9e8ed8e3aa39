"""A SCOTS controller, fitted to a model and checked against our abstraction."""

import time
from pathlib import Path

import numpy as np

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.build import abstract
from ..arrays import Array
from ..errors import CheckFailedError, InputError, NoControllerError
from ..export.scots_reader import ScotsController, read_scots
from ..model import grid
from ..model.grid import Axis, StateAxis
from ..model.problem import Model
from ..runtime.files import PathLike
from ..runtime.progress import Reporter, silent
from ..symbolic.order import choose_layout
from ..synthesis.controller import Controller
from ..synthesis.listing import too_large_to_list
from ..synthesis.pairs import Pairs
from ..synthesis.ranks import LOST, ListedLeg, are_below, as_diagrams
from ..synthesis.regions import goal_regions, list_cells
from ..verification.drawn import DrawnPairs
from ..verification.listed import ranks_fall
from ..verification.samples import hold_without_slack
from .pipeline import save_imported
from .run import Run


def import_scots(
    path: PathLike,
    model: Model,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: Reporter = silent,
) -> Run:
    """Make a run of a controller that SCOTS wrote: sparse or as a BDD in v0.2, or by v0.1.

    `out` and `force` are as for `run`.

    Raises
    ------
    InputError
        If the file is damaged, or its grid does not fit the model.
    CheckFailedError
        If the controller is not safe and invariant under the model's abstraction, or if the
        model's goal is `reach` and the controller may not arrive.
    """
    if len(model.goal.regions) > model.goal.ends:
        raise InputError(
            "a SCOTS controller can be imported for staying safe, or for reaching one region, "
            f"but the model has {', '.join(model.goal.regions)}"
        )
    if model.hold > 1 or model.recovers or model.goal.formula:
        raise InputError(
            "a SCOTS controller has no memory and no way back, so the model must have no hold, "
            "recover or formula"
        )
    if model.parts:
        raise InputError("a SCOTS controller is one of the whole plant, so remove [parts]")
    if model.memory or any(state.is_exact or state.stands_for for state in model.states):
        raise InputError("SCOTS knows no exact states, memory or measured disturbances")
    if cause := too_large_to_list(model):
        raise InputError(f"a SCOTS controller is read as a list, but {cause}")
    points = _fitted(read_scots(Path(path)), model, f"{path} does not fit {model.name}")
    if not len(points):
        raise NoControllerError(f"the controller in {path} is empty")
    started = time.perf_counter()
    abstraction = abstract(model, progress)
    seconds = {"abstraction": time.perf_counter() - started}
    encoding = choose_layout(abstraction).encoding
    if model.goal.ends:
        listed = _ranked(abstraction, points, f"the controller in {path} may not arrive")
        leg = as_diagrams(model, encoding, listed.pairs, listed.ranks)
    else:
        leg = as_diagrams(model, encoding, Pairs.of(*np.divmod(points, model.cell_count)[::-1]))
    controller = Controller(abstraction, encoding, (leg,), seconds, imported=True)
    pairs = DrawnPairs.of_listed(abstraction, controller.listing.pairs)
    if fault := pairs.break_of(safe_predicates(model, progress)) or hold_without_slack(pairs):
        raise CheckFailedError(f"the controller in {path} is not safe for {model.name}: {fault}")
    if fault := ranks_fall(controller, 0):
        raise CheckFailedError(
            f"the controller in {path} is not invariant for {model.name}: {fault}. Check that the "
            "dynamics, the sampling time and the growth bound are those that SCOTS was given."
        )
    seconds["safety"] = time.perf_counter() - started - seconds["abstraction"]
    return Run(controller, None) if out is None else save_imported(controller, out, force)


def _ranked(abstraction: Abstraction, points: Array, failure: str) -> ListedLeg:
    """A cell gets a rank once all of its inputs lead to ranked cells. The target needs none."""
    model = abstraction.model
    ranks = np.full(model.cell_count, LOST, dtype=np.int32)
    ranks[list_cells(model, goal_regions(model)[0])] = 0
    inputs, cells = np.divmod(points, model.cell_count)
    pairs = Pairs.of(cells[ranks[cells] > 0], inputs[ranks[cells] > 0])
    boxes, sizes = pairs.boxes(abstraction), np.array(grid.shape(model.states))
    waiting, rank = np.ones(len(pairs), dtype=np.bool_), 0
    while waiting.any():
        rank += 1
        waiting &= ~(boxes.leaves | are_below(boxes, sizes, ranks, waiting * np.int64(rank)))
        done = ~np.logical_or.reduceat(waiting, pairs.offsets[:-1]) & (ranks[pairs.cells] == LOST)
        if not done.any():
            stuck = np.flatnonzero(waiting)
            pair = stuck[boxes.counts[:, stuck].min(axis=0).argmin()]
            point = [
                *grid.points(model.states, pairs.cells[[pairs.rows[pair]]])[:, 0],
                *model.input_values[pairs.inputs[pair]],
            ]
            raise CheckFailedError(
                f"{failure} from {(ranks[pairs.cells] == LOST).sum():,} of its cells, such as with "
                f"{grid.describe(model.axes, point)}. Check that the dynamics, the growth bound "
                "and the target are those that SCOTS was given."
            )
        ranks[pairs.cells[done]] = rank
    rows = np.flatnonzero(ranks < LOST)
    offsets = pairs.offsets[np.searchsorted(pairs.cells, np.append(rows, model.cell_count))]
    return ListedLeg(Pairs(rows, offsets, pairs.inputs), ranks[rows])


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
        points += _indices(ours, other, used, theirs.rounding, misfit)[position] * stride
    return np.unique(points)


def _indices(ours: Axis, other: StateAxis, used: Array, rounding: float, misfit: str) -> Array:
    """Our index of each of the points that are `used` on the other axis."""
    values = other.centres[used]
    if isinstance(ours, StateAxis):
        farthest = max(abs(other.first), abs(other.first + other.size))
        if abs(ours.step - other.step) > max(1e-6 / farthest, rounding) * ours.step:
            raise InputError(
                f"{misfit}: its step for {ours.name} is {other.step:.12g}, not {ours.step:.12g}"
            )
        values, room = (other.first + used) * ours.step, np.full(len(used), 1e-3 * ours.step)
        indices = np.clip(ours.positions(values), 0, ours.size - 1).astype(np.int64)
        if ours.periodic:
            indices = (ours.positions(values) % ours.size).astype(np.int64)
            values = values - np.round((values - ours.centres[indices]) / ours.period) * ours.period
    else:
        indices = np.array(
            [np.abs(ours.centres - value).argmin() for value in values], dtype=np.int64
        )
        room = ours.tolerance + rounding * np.abs(values)
    if not (fits := np.abs(ours.centres[indices] - values) <= room).all():
        raise InputError(
            f"{misfit}: it uses {ours.name} = {values[fits.argmin()]:.12g}, "
            "which is off the model's grid"
        )
    return indices
