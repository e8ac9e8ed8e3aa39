"""Computing the abstraction, one factor and one tile at a time."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.problem import Model
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from . import growth_bound, spans
from .affine import affine_imager
from .boxes import Abstraction, FactorBoxes, index_type
from .flows import FlowImager
from .growth_bound import Growth
from .maps import MapImager
from .one_way import OneWay
from .sieve import Sieve
from .structure import Factor, Subsystem, find_factors
from .tile import Blocks, Image, Imager, Tile

_PROOF_ROUNDS = 4
_FIRST_TILE, _LARGEST_TILE = 1 << 10, 1 << 15  # Floats exist for this many pairs at a time.
_TILE_SECONDS = 0.4


@dataclass(frozen=True)
class Job:
    """What a worker needs to turn some pairs into boxes."""

    model: Model
    factor: Factor
    imager: Imager
    one_way: OneWay | None = None

    @staticmethod
    def derived(model: Model, factor: Factor) -> "Job":
        imager = imager_for(model, factor, sieve=Sieve(model, factor))
        return Job(model, factor, imager, OneWay(model, factor))

    @property
    def blocks(self) -> Blocks:
        side = self.imager.side if isinstance(self.imager, FlowImager) else 1
        return Blocks(self.factor.shape(self.model), len(self.factor.gridded), side)


@dataclass(frozen=True)
class _Result:
    boxes: FactorBoxes
    unenclosed: int
    passage: Array  # (2, states read, input combinations): the hull of the unblocked pairs' ways
    seconds: float = 0.0


def abstract(model: Model, progress: Reporter = silent) -> Abstraction:
    factors = find_factors(model)
    memory.require(table_bytes(model, factors), "the successor boxes")
    results, raised = [], list[str]()
    with assemble() as team, np.errstate(all="ignore"):
        for factor in factors:
            progress(Progress("abstraction", 0, factor.size(model), "choosing the step"))
            if model.growth_bound is None:
                result = _compute(Job.derived(model, factor), team, progress)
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


def depends_on_safe_set(model: Model) -> bool:
    """Whether the boxes do: by the proof of a given bound, by an exit, or by the sieve."""
    nonlinear = not all(Subsystem.of(model, factor).is_affine for factor in find_factors(model))
    return model.has_exit or (nonlinear and (model.growth_bound is not None or not model.discrete))


def table_bytes(model: Model, factors: list[Factor]) -> int:
    return sum(
        2 * len(factor.writes) * factor.size(model) * np.dtype(index_type(model, factor)).itemsize
        for factor in factors
    )


def imager_for(
    model: Model, factor: Factor, growth: Growth | None = None, *, sieve: Sieve | None = None
) -> Imager:
    """What bounds a factor's successors. `growth` replaces the model's own growth bound."""
    system = Subsystem.of(model, factor)
    enclose = MapImager if model.discrete else partial(FlowImager, sieve=sieve)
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
        result = _compute(Job(model, factor, imager_for(model, factor, growth)), team, progress)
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


def _compute(job: Job, team: teams.Team, progress: Reporter) -> _Result:
    """Tiles grow until they take a moment each. Their size has no bearing on the result."""
    model, factor, blocks = job.model, job.factor, job.blocks
    pairs, size, handed_out = factor.size(model), _FIRST_TILE, deque[range]()
    first, count = np.empty((2, len(factor.writes), pairs), dtype=index_type(model, factor))

    def tiles() -> Iterator[range]:
        at = 0
        while at < blocks.count:
            handed_out.append(range(at, min(at + max(size // blocks.volume, 1), blocks.count)))
            at = handed_out[-1].stop
            yield handed_out[-1]

    unenclosed, passage = 0, _no_passage(job)
    names = ", ".join(model.states[state].name for state in factor.writes)
    with closing(team.map(tile_boxes, job, tiles())) as results:
        for result in results:
            tile = handed_out.popleft()
            numbers = blocks.pairs(tile)
            first[:, numbers], count[:, numbers] = result.boxes.first, result.boxes.count
            unenclosed += result.unenclosed
            passage[0] = np.fmin(passage[0], result.passage[0])
            passage[1] = np.fmax(passage[1], result.passage[1])
            fitting = len(numbers) * _TILE_SECONDS / max(result.seconds, 1e-6)
            size = int(np.clip(fitting, _FIRST_TILE, min(8 * size, _LARGEST_TILE)))
            progress(Progress("abstraction", tile.stop * pairs // blocks.count, pairs, names))
    return _Result(FactorBoxes(factor, first, count), unenclosed, passage)


def tile_boxes(job: Job, blocks: range | Array) -> _Result:
    model, factor, started = job.model, job.factor, time.perf_counter()
    tile = Tile.of(model, factor, job.blocks.pairs(blocks))
    with np.errstate(all="ignore"):
        image = job.imager(tile)
        boxes = _cells_met(job, tile, image)
    passage = _no_passage(job)
    if image.passage is not None and model.growth_bound is not None:
        relevant = boxes.count[0] > 0
        for state in factor.gridded:
            low, high = model.safe_ranges.get(model.states[state].name, (-np.inf, np.inf))
            centres = tile.centres[factor.states.index(state)]
            relevant &= (low <= centres) & (centres <= high)
        for row in range(len(factor.states)):
            np.fmin.at(passage[0, row], tile.inputs[relevant], image.passage[0, row, relevant])
            np.fmax.at(passage[1, row], tile.inputs[relevant], image.passage[1, row, relevant])
    unenclosed = int((~np.isfinite(image.low + image.high)).any(axis=0).sum()) - image.skipped
    return _Result(boxes, unenclosed, passage, time.perf_counter() - started)


def _cells_met(job: Job, tile: Tile, image: Image) -> FactorBoxes:
    model, factor = job.model, job.factor
    first, count = np.empty((2, *image.low.shape))
    for row, state in enumerate(factor.writes):
        axis, shifted = model.states[state], state in factor.shifted
        start, end = spans.indices_met(axis, image.low[row], image.high[row], shifted=shifted)
        if job.one_way:
            job.one_way.trim(state, tile, image, start, end)
        first[row], count[row] = (
            spans.as_shift(axis, start, end) if shifted else spans.on_axis(model, state, start, end)
        )
    allowed = count.all(axis=0) & np.isfinite(image.low + image.high).all(axis=0)
    kind = index_type(model, factor)
    return FactorBoxes(
        factor, *(np.where(allowed, part, 0).astype(kind) for part in (first, count))
    )


def _no_passage(job: Job) -> Array:
    combinations = math.prod(job.model.axes[axis].size for axis in job.factor.inputs)
    return np.full((2, len(job.factor.states), combinations), np.nan)
