"""Computing the abstraction, one factor and one tile at a time."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..model.views import apart, move, widened, with_duration, without_duration
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from . import growth_bound, spans
from .affine import affine_imager
from .boxes import Abstraction, Branches, FactorBoxes, index_type
from .branching import gathered, joined
from .flows import FlowImager
from .growth_bound import Growth
from .holds import HeldImager, with_durations
from .hybrid import HybridImager, needs_ways
from .limits import check_factors
from .maps import MapImager
from .one_way import OneWay
from .passages import Passages, proved_boxes
from .plant_alone import plant_alone
from .sieve import Sieve
from .structure import Factor, Subsystem, find_factors
from .tile import Blocks, Image, Imager, Tile

_FIRST_TILE, _LARGEST_TILE = 1 << 10, 1 << 15  # Floats exist for this many pairs at a time.
_TILE_SECONDS = 0.4


@dataclass(frozen=True)
class Job:
    """What a worker needs to turn some pairs into boxes."""

    model: Model
    factor: Factor
    imager: Imager
    one_way: OneWay | None = None
    uncut: bool = False  # Whether a box keeps its cells beyond an exit.

    @staticmethod
    def derived(model: Model, factor: Factor) -> "Job":
        imager = imager_for(model, factor, sieve=None if model.recovers else Sieve(model, factor))
        return Job(model, factor, imager, OneWay(model, factor))

    @property
    def index_type(self) -> type[np.integer[Any]]:
        return np.int32 if self.uncut else index_type(self.model, self.factor)

    @property
    def blocks(self) -> Blocks:
        side = self.imager.side if isinstance(self.imager, FlowImager) else 1
        return Blocks(self.factor.shape(self.model), len(self.factor.gridded), side)


@dataclass(frozen=True)
class _Result:
    boxes: FactorBoxes
    unenclosed: int
    passages: Passages  # With a given bound.
    seconds: float = 0.0
    raised: tuple[str, ...] = ()
    forbidden: int = 0
    pairs: Array | None = None  # Those of a tile that `boxes` is about. Its others are blocked.


def abstract(model: Model, progress: Reporter = silent) -> Abstraction:
    """The boxes are computed from `plant_alone`, so they cannot depend on anything else."""
    plant = apart(plant_alone(without_duration(model)))
    factors = find_factors(with_duration(plant))
    check_factors(with_duration(plant), factors)
    own = find_factors(plant) if plant.hold > 1 else factors
    by_move = [
        _of_factors(widened(move(plant, samples)), own, progress, uncut=False)
        for samples in plant.durations
    ]
    results = [result for own in by_move for result in own]
    parts = ([own[k].boxes for own in by_move] for k in range(len(factors)))
    return Abstraction(
        with_duration(model),
        tuple(map(with_durations, factors, parts)),
        "derived" if model.growth_bound is None else "given",
        sum(result.unenclosed for result in results),
        tuple(dict.fromkeys(entry for result in results for entry in result.raised)),
        sum(result.forbidden for result in results),
    )


def uncut_boxes(model: Model, factors: Sequence[Factor], progress: Reporter) -> list[FactorBoxes]:
    """The boxes of `abstract` for some of its factors, with the cells continued past the exits."""
    size = sum(8 * len(factor.writes) * factor.size(model) for factor in factors)
    memory.require(size, "the successor boxes beyond the exits")
    results = _of_factors(plant_alone(model), factors, progress, uncut=True)
    return [result.boxes for result in results]


def _of_factors(
    model: Model, factors: Sequence[Factor], progress: Reporter, *, uncut: bool
) -> list[_Result]:
    results = []
    with assemble() as team, np.errstate(all="ignore"):

        def under(factor: Factor, growth: Growth) -> tuple[_Result, Passages]:
            job = Job(model, factor, imager_for(model, factor, growth), uncut=uncut)
            result = _compute(job, team, progress)
            return result, result.passages

        for factor in factors:
            progress(Progress("abstraction", 0, factor.size(model), "choosing the step"))
            if model.growth_bound is None or needs_ways(model, factor):
                job = replace(Job.derived(model, factor), uncut=uncut)
                results.append(_compute(job, team, progress))
            else:
                result, growth = proved_boxes(model, factor, partial(under, factor))
                results.append(replace(result, raised=growth.raised))
    return results


def imager_for(
    model: Model, factor: Factor, growth: Growth | None = None, *, sieve: Sieve | None = None
) -> Imager:
    """What bounds a factor's successors. `growth` replaces the model's own growth bound."""
    if model.span > 1:
        return HeldImager(model, factor)
    if needs_ways(model, factor):
        return HybridImager(model, factor)
    system = Subsystem.of(model, factor)
    enclose = MapImager if model.discrete else partial(FlowImager, sieve=sieve)
    if model.growth_bound is None:
        return affine_imager(model, factor) if system.is_affine else enclose(model, factor)
    growth = growth or growth_bound.checked(model, factor)
    if system.is_affine:
        return affine_imager(model, factor, growth_bound.final_radius(model, factor, growth))
    centre = enclose(model, factor, whole_cell=False)
    return growth_bound.GrowthImager(model, factor, growth, centre)


def _compute(job: Job, team: teams.Team, progress: Reporter) -> _Result:
    """Tiles grow until they take a moment each. Their size has no bearing on the result."""
    model, factor, blocks = job.model, job.factor, job.blocks
    pairs, size, handed_out = factor.size(model), _FIRST_TILE, deque[range]()
    first, count = np.zeros((2, len(factor.writes), pairs), dtype=job.index_type)

    def tiles() -> Iterator[range]:
        at = 0
        while at < blocks.count:
            handed_out.append(range(at, min(at + max(size // blocks.volume, 1), blocks.count)))
            at = handed_out[-1].stop
            yield handed_out[-1]

    unenclosed, forbidden, passages = 0, 0, Passages.none(model, factor)
    further: list[list[Branches]] = []  # For each tile.
    names = ", ".join(model.states[state].name for state in factor.writes)
    with closing(team.map(tile_boxes, job, tiles())) as results:
        for result in results:
            tile, numbers = handed_out.popleft(), np.asarray(result.pairs)
            first[:, numbers], count[:, numbers] = result.boxes.first, result.boxes.count
            further.append([own._replace(pairs=numbers[own.pairs]) for own in result.boxes.more])
            unenclosed, forbidden = unenclosed + result.unenclosed, forbidden + result.forbidden
            passages = passages.joined(result.passages)
            fitting = len(tile) * blocks.volume * _TILE_SECONDS / max(result.seconds, 1e-6)
            size = int(np.clip(fitting, _FIRST_TILE, min(8 * size, _LARGEST_TILE)))
            progress(Progress("abstraction", tile.stop * pairs // blocks.count, pairs, names))
    boxes = FactorBoxes(factor, first, count, joined(further))
    return _Result(boxes, unenclosed, passages, forbidden=forbidden)


def tile_boxes(job: Job, blocks: range | Array) -> _Result:
    model, factor, started = job.model, job.factor, time.perf_counter()
    chosen = np.arange(blocks.start, blocks.stop) if isinstance(blocks, range) else blocks
    with np.errstate(all="ignore"):
        if isinstance(job.imager, FlowImager):
            chosen = job.imager.useful(job.blocks, chosen)
        tile = Tile.of(model, factor, numbers := job.blocks.pairs(chosen))
        if isinstance(job.imager, HybridImager) and not job.uncut:
            ways = job.imager.branches(tile)
            image = job.imager.hull(tile, ways)
            cells = ((pairs, _cells_met(job, tile[pairs], own)) for pairs, own in ways)
            is_known = np.asarray(np.isfinite(image.low).all(axis=0))
            boxes = gathered(model, factor, len(tile), cells, is_known)
        else:
            boxes = _cells_met(job, tile, image := job.imager(tile))
    passages = Passages.none(model, factor)
    if image.passage is not None and job.one_way is None:
        unblocked = boxes.count[0] > 0
        passages = Passages.of(model, factor, tile[unblocked], image.passage[..., unblocked])
    unenclosed = int((~np.isfinite(image.low + image.high)).any(axis=0).sum()) - image.skipped
    forbidden = 0 if image.forbidden is None else int(image.forbidden.sum())
    seconds = time.perf_counter() - started
    return _Result(boxes, unenclosed - forbidden, passages, seconds, (), forbidden, numbers)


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
        if job.uncut and any(axis.exits):
            first[row], count[row] = spans.as_shift(axis, np.where(count[row], start, np.nan), end)
    allowed = (count > 0).all(axis=0) & np.isfinite(image.low + image.high).all(axis=0)
    first, count = (np.where(allowed, part, 0).astype(job.index_type) for part in (first, count))
    return FactorBoxes(factor, first, count)
