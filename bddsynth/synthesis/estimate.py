"""Sizes, and estimates of memory and time.

They rest on the factors, since the size of the whole grid says little about its BDDs.
"""

import threading
import time
import warnings
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from ..abstraction.build import Job, imager_for, tile_boxes
from ..abstraction.by_parts import work_on
from ..abstraction.limits import check_factors, table_bytes, too_many_bits
from ..abstraction.structure import Factor, Subsystem, find_factors, size_of
from ..errors import BddsynthError, NoControllerError
from ..model import grid
from ..model.kinds import kinds_of
from ..model.parts import parts_of
from ..model.problem import Model
from ..model.views import apart, move, widened, with_duration, without_duration
from ..runtime import interrupts, memory, settings
from ..symbolic.encoding import width
from ..symbolic.packages import package
from .listing import too_large_for_costs
from .proposals import proposed_parts
from .solving import synthesize

#: Rounded from the benchmark's peaks. In the safety game, BDD sizes can differ widely from this.
_PROGRAM_BYTES, _BDD_BYTES_PER_FACTOR_PAIR, _BDD_BYTES_PER_PAIR = 300_000_000, 60, 5
_GAME_BYTES_PER_WINNING_PAIR, _GAME_BYTES_PER_NODE = 220, 24


#: In the game on BDDs, likewise: for each pair of the factors, and for each pair in play.
_SECONDS_PER_FACTOR_PAIR, _SECONDS_PER_PAIR = 1e-6, 0.15e-6
_SECONDS_PER_FACTOR = 1.5e-3
_SAMPLE_SECONDS, _TRIAL_SECONDS = 0.25, 3.0
_MOST_SAMPLED = 6  # Factors, or kinds of parts.
_LONG = 60  # Seconds from which parts are proposed.


def estimate(written: Model) -> dict[str, Any]:
    model = with_duration(apart(written))
    factors, labels = find_factors(model), grid.labels_of(model.axes)
    sizes = [factor.size(model) for factor in factors]
    pairs, boxes = model.cell_count * model.input_count, table_bytes(model, factors)
    bdds = _BDD_BYTES_PER_FACTOR_PAIR * sum(sizes) + _BDD_BYTES_PER_PAIR * _in_play(model, factors)
    try:
        check_factors(model, factors)
        seconds = _of_network(written) if written.parts else _seconds(model, factors)
        refusal = None
    except BddsynthError as error:  # Such as a false growth bound.
        seconds, refusal = None, str(error)
    safety = _PROGRAM_BYTES + boxes + bdds
    is_too_large = seconds is None or seconds["total"] > _LONG or safety > memory.limit()
    unlisted, kinds = too_large_for_costs(written), _one_of_each_kind(written)
    is_too_large |= bool(unlisted and written.costs)
    listed = sum(own.cell_count * own.input_count for own in kinds) or pairs
    return {
        "model": model.name,
        "states": model.observed_cells,
        "inputs": written.input_count,
        "durations": len(written.durations),
        "pairs": pairs,
        "bits": sum(map(width, grid.shape(model.axes))),
        "bound": "derived" if model.growth_bound is None else "given",
        "cudd": package() == "cudd",
        "bdd_package": package(),
        "axes": dict(zip(labels, grid.shape(model.axes), strict=True)),
        "factors": [
            {
                "writes": [labels[axis] for axis in factor.writes],
                "reads": [labels[axis] for axis in factor.reads],
                "pairs": size,
                "affine": None
                if too_many_bits(model, factor)
                else Subsystem.of(model, factor).is_affine,
            }
            for factor, size in zip(factors, sizes, strict=True)
        ],
        "costs": list(model.costs),
        "scenarios": list(model.scenarios),
        "seconds": seconds,
        "refusal": refusal,
        "too_large_to_list": unlisted,
        "parts": len(written.parts),
        "kinds_of_parts": len(kinds),
        "proposed_parts": proposed_parts(written) if is_too_large else None,
        "bytes": {
            "boxes": boxes,
            "safety": safety,
            "games_per_winning_pair": _GAME_BYTES_PER_WINNING_PAIR,
            "games_at_most": _PROGRAM_BYTES
            + (_GAME_BYTES_PER_WINNING_PAIR + _GAME_BYTES_PER_NODE) * listed,
            "limit": memory.limit(),
        },
    }


def _one_of_each_kind(model: Model) -> list[Model]:
    """The largest first."""
    parts = parts_of(model) if model.parts else []
    return sorted((parts[own[0]].model for own in kinds_of(parts)), key=work_on, reverse=True)


def _of_network(model: Model) -> dict[str, float]:
    """The largest kinds are timed, and the last of those stands for all smaller ones."""
    kinds = _one_of_each_kind(model)
    times = [_seconds(own, find_factors(own)) for own in kinds[:_MOST_SAMPLED]]
    times += times[-1:] * (len(kinds) - len(times))
    return {stage: sum(own[stage] for own in times) for stage in times[0]}


def _in_play(model: Model, factors: list[Factor]) -> int:
    """The pairs that the game's BDDs must tell apart, by a rule of thumb.

    Factors that share an input are bound together in every set, so the two largest that read an
    input count by their joint grid. Others count by their own, with the states that only shift.
    """
    spans = [frozenset(factor.states + factor.inputs) for factor in factors]
    readers: dict[int, list[frozenset[int]]] = {}
    for span in sorted(spans, key=lambda span: -size_of(model, span)):
        for axis in (axis for axis in span if axis >= len(model.states)):
            readers.setdefault(axis, []).append(span)
    joint = {own[0] | own[1] for own in readers.values() if len(own) > 1}
    return max(sum(size_of(model, axes) for axes in group) for group in (spans, joint))


def _seconds(model: Model, factors: list[Factor]) -> dict[str, float]:
    """The boxes are timed on a sample. The game is timed if it is short, and else goes by sizes."""
    written = without_duration(model)
    longest = widened(move(written, model.hold))
    boxes = _all_box_seconds(longest, find_factors(written)) * len(model.durations)
    game = _SECONDS_PER_FACTOR_PAIR * sum(factor.size(model) for factor in factors)
    game += _SECONDS_PER_PAIR * _in_play(model, factors) + _SECONDS_PER_FACTOR * len(factors)
    if boxes + game < _TRIAL_SECONDS:
        game = max(_trial(written) - boxes, 0.01)
    return {"abstraction": boxes, "safety": game, "total": boxes + game}


def _trial(model: Model) -> float:
    """The seconds that a synthesis takes. One that is cut short counts as half done at most."""
    started, is_late = time.perf_counter(), threading.Event()
    timer = threading.Timer(_TRIAL_SECONDS, is_late.set)
    timer.start()
    try:
        with warnings.catch_warnings(action="ignore"), interrupts.until(is_late):
            synthesize(model, progress=lambda _: interrupts.check())
    except NoControllerError:
        pass
    except CancelledError:
        return 2 * (time.perf_counter() - started)
    finally:
        timer.cancel()
    return time.perf_counter() - started


def _all_box_seconds(model: Model, factors: list[Factor]) -> float:
    """The largest factors are timed. The others are cut into runs, and one stands for a run."""
    ordered = sorted(factors, key=lambda factor: -factor.size(model))
    seconds = sum(_box_seconds(model, factor) for factor in ordered[:_MOST_SAMPLED])
    if rest := ordered[_MOST_SAMPLED:]:
        length = -(-len(rest) // _MOST_SAMPLED)
        runs = (rest[at : at + length] for at in range(0, len(rest), length))
        seconds += sum(len(run) * _box_seconds(model, run[len(run) // 2]) for run in runs)
    return seconds


def _box_seconds(model: Model, factor: Factor) -> float:
    started, random = time.perf_counter(), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        given = model.growth_bound is not None
        job = Job(model, factor, imager_for(model, factor)) if given else Job.derived(model, factor)
    setup, count, size = time.perf_counter() - started, job.blocks.count, 64
    while True:
        size = min(4 * size, count)
        seconds = tile_boxes(job, np.sort(random.choice(count, size, replace=False))).seconds
        if (
            (seconds > _SAMPLE_SECONDS and size > 256)
            or size == count
            or size * job.blocks.volume >= 1 << 16
        ):
            return setup + seconds * max(count / size / settings.jobs(), 1)
