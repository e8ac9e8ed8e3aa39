"""Computing the abstraction, one factor and one tile at a time."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.problem import Model
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from . import growth_bound
from .affine import affine_imager
from .boxes import Abstraction, FactorBoxes, index_type
from .growth_bound import Growth
from .nonlinear import FlowImager, MapImager
from .structure import Factor, Subsystem, find_factors
from .tile import Imager, Tile

TILE_PAIRS = 1 << 15  # Floats exist for this many pairs at a time; only small integers are kept.
_PROOF_ROUNDS = 4


@dataclass(frozen=True)
class _Job:
    """What a worker needs to turn a range of pairs into boxes."""

    model: Model
    factor: Factor
    imager: Imager


@dataclass(frozen=True)
class _Result:
    boxes: FactorBoxes
    unenclosed: int
    passage: Array  # (2, states read, input combinations): the hull of the unblocked pairs' ways


def abstract(model: Model, progress: Reporter = silent) -> Abstraction:
    factors = find_factors(model)
    memory.require(table_bytes(model, factors), "the successor boxes")
    results, raised = [], list[str]()
    with assemble() as team, np.errstate(all="ignore"):
        for factor in factors:
            if model.growth_bound is None:
                result = _compute(_Job(model, factor, imager_for(model, factor)), team, progress)
            else:
                result, entries = _with_given_bound(model, factor, team, progress)
                raised += entries
            results.append(result)
    return Abstraction(
        model,
        tuple(result.boxes for result in results),
        "derived" if model.growth_bound is None else "given",
        sum(result.unenclosed for result in results),
        tuple(dict.fromkeys(raised)),
    )


def table_bytes(model: Model, factors: list[Factor]) -> int:
    entries = sum(len(factor.writes) * math.prod(factor.shape(model)) for factor in factors)
    return 2 * entries * np.dtype(index_type(model)).itemsize


def imager_for(model: Model, factor: Factor, growth: Growth | None = None) -> Imager:
    """What bounds a factor's successors. `growth` replaces the model's own growth bound."""
    system = Subsystem.of(model, factor)
    enclose = MapImager if model.discrete else FlowImager
    if model.growth_bound is None:
        return affine_imager(model, factor) if system.is_affine else enclose(model, factor)
    growth = growth or growth_bound.checked(model, factor)
    radius = growth_bound.final_radius(model, factor, growth)
    if system.is_affine:
        return affine_imager(model, factor, radius)
    return growth_bound.GrowthImager(
        enclose(model, factor, whole_cell=False),
        radius[:, [system.rows.index(state) for state in factor.writes]].T,
        growth_bound.largest_radius(model, factor, growth).T,
    )


def _with_given_bound(
    model: Model, factor: Factor, team: teams.Team, progress: Reporter
) -> tuple[_Result, tuple[str, ...]]:
    """Boxes from the bound, which must also hold wherever the plant goes between two samples."""
    growth = growth_bound.checked(model, factor)
    for _ in range(_PROOF_ROUNDS):
        result = _compute(_Job(model, factor, imager_for(model, factor, growth)), team, progress)
        # There is no passage in discrete time, nor where the Jacobian is the same everywhere.
        if np.isnan(result.passage).all() or growth.covers(
            growth_bound.prove(model, factor, result.passage)
        ):
            return result, growth.raised
        roomy = result.passage + 0.1 * (result.passage - result.passage[::-1])
        growth = growth.joined(growth_bound.prove(model, factor, roomy))
    raise ModelError(
        "growth_bound.matrix: does not hold where the plant goes between two samples. "
        "Raise it, or remove [growth_bound] to have a bound derived."
    )


def _compute(job: _Job, team: teams.Team, progress: Reporter) -> _Result:
    model, factor = job.model, job.factor
    pairs = math.prod(factor.shape(model))
    first, count = np.empty((2, len(factor.writes), pairs), dtype=index_type(model))
    tiles = [slice(at, min(at + TILE_PAIRS, pairs)) for at in range(0, pairs, TILE_PAIRS)]
    unenclosed, passage = 0, _no_passage(job)
    names = ", ".join(model.states[state].name for state in factor.writes)
    for tile, result in zip(tiles, team.map(_tile_boxes, job, tiles), strict=True):
        first[:, tile], count[:, tile] = result.boxes.first, result.boxes.count
        unenclosed += result.unenclosed
        passage[0] = np.fmin(passage[0], result.passage[0])
        passage[1] = np.fmax(passage[1], result.passage[1])
        progress(Progress("abstraction", tile.stop, pairs, names))
    return _Result(FactorBoxes(factor, first, count), unenclosed, passage)


def _tile_boxes(job: _Job, pairs: slice) -> _Result:
    model, factor = job.model, job.factor
    tile = Tile.of(model, factor, np.arange(pairs.start, pairs.stop))
    with np.errstate(all="ignore"):
        image = job.imager(tile)
        first, count = _cells_met(model, factor, image.low, image.high)
    passage = _no_passage(job)
    if image.passage is not None and model.growth_bound is not None:
        relevant = count[0] > 0
        for row, state in enumerate(model.states[index] for index in factor.states):
            low, high = model.safe_ranges.get(state.name, (-np.inf, np.inf))
            relevant &= (low <= tile.centres[row]) & (tile.centres[row] <= high)
        for row in range(len(factor.states)):
            np.fmin.at(passage[0, row], tile.inputs[relevant], image.passage[0, row, relevant])
            np.fmax.at(passage[1, row], tile.inputs[relevant], image.passage[1, row, relevant])
    unenclosed = int((~np.isfinite(image.low + image.high)).any(axis=0).sum())
    return _Result(FactorBoxes(factor, first, count), unenclosed, passage)


def _cells_met(model: Model, factor: Factor, low: Array, high: Array) -> tuple[Array, Array]:
    """The cells that meet [low - z, high + z]. A pair whose box leaves the grid is blocked."""
    first, count = np.empty((2, *low.shape))
    allowed = np.ones(low.shape[1], dtype=bool)
    for row, state in enumerate(model.states[index] for index in factor.writes):
        start = np.ceil((low[row] - state.margin) / state.step - 0.5) - state.first
        end = np.floor((high[row] + state.margin) / state.step + 0.5) - state.first
        if state.periodic:
            # The guard against rounding is sized for the grid, so it covers only a few turns.
            allowed &= np.isfinite(start + end)
            whole = (end - start + 1 >= state.size) | (np.abs(start + end) > 12 * state.size)
            first[row] = np.where(whole, 0, start % state.size)
            count[row] = np.where(whole, state.size, end - start + 1)
        else:
            allowed &= (start >= 0) & (end < state.size)
            first[row], count[row] = start, end - start + 1
    kind = index_type(model)
    return np.where(allowed, first, 0).astype(kind), np.where(allowed, count, 0).astype(kind)


def _no_passage(job: _Job) -> Array:
    combinations = math.prod(job.model.axes[axis].size for axis in job.factor.inputs)
    return np.full((2, len(job.factor.states), combinations), np.nan)
