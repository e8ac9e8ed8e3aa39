"""Sizes, and estimates of memory and time."""

import math
import time
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ..abstraction.build import Job, imager_for, table_bytes, tile_boxes
from ..abstraction.structure import Factor, Subsystem, find_factors
from ..errors import BddsynthError
from ..model import grid
from ..model.problem import Model
from ..runtime import memory, settings
from ..runtime.progress import Progress
from ..symbolic.encoding import width
from ..symbolic.packages import package
from .solving import synthesize

#: Rounded from the benchmark's peaks. In the safety game, BDD sizes can differ widely from this.
_PROGRAM_BYTES, _BDD_BYTES_PER_FACTOR_PAIR, _BDD_BYTES_PER_PAIR = 300e6, 60, 5
_GAME_BYTES_PER_WINNING_PAIR, _GAME_BYTES_PER_NODE = 220, 24


#: In the game on BDDs, likewise: for each pair of the factors, and for each pair of the grid.
_SECONDS_PER_FACTOR_PAIR, _SECONDS_PER_PAIR = 1e-6, 0.15e-6
_SAMPLE_SECONDS, _TRIAL_SECONDS = 0.25, 3.0


class _TooLongError(Exception):
    pass


def estimate(model: Model) -> dict[str, Any]:
    factors = find_factors(model)
    sizes = [math.prod(factor.shape(model)) for factor in factors]
    pairs, boxes = model.cell_count * model.input_count, table_bytes(model, factors)
    bdds = _BDD_BYTES_PER_FACTOR_PAIR * sum(sizes) + _BDD_BYTES_PER_PAIR * pairs
    return {
        "model": model.name,
        "states": model.cell_count,
        "inputs": model.input_count,
        "pairs": pairs,
        "bits": sum(map(width, grid.shape(model.axes))),
        "bound": "derived" if model.growth_bound is None else "given",
        "cudd": package() == "cudd",
        "bdd_package": package(),
        "axes": {axis.name: axis.size for axis in model.axes},
        "factors": [
            {
                "writes": [model.axes[axis].name for axis in factor.writes],
                "reads": [model.axes[axis].name for axis in factor.reads],
                "pairs": size,
                "affine": Subsystem.of(model, factor).is_affine,
            }
            for factor, size in zip(factors, sizes, strict=True)
        ],
        "costs": list(model.costs),
        "scenarios": list(model.scenarios),
        "seconds": _seconds(model, factors),
        "bytes": {
            "boxes": boxes,
            "safety": int(_PROGRAM_BYTES + boxes + bdds),
            "games_per_winning_pair": _GAME_BYTES_PER_WINNING_PAIR,
            "games_at_most": int(_PROGRAM_BYTES)
            + (_GAME_BYTES_PER_WINNING_PAIR + _GAME_BYTES_PER_NODE) * pairs,
            "limit": memory.limit(),
        },
    }


def _seconds(model: Model, factors: list[Factor]) -> dict[str, float] | None:
    """The boxes are timed on a sample. The game is timed if it is short, and else goes by sizes."""
    try:
        boxes = sum(_box_seconds(model, factor) for factor in factors)
    except BddsynthError:  # Such as a false growth bound, which `run` explains.
        return None
    game = _SECONDS_PER_FACTOR_PAIR * sum(factor.size(model) for factor in factors)
    game += _SECONDS_PER_PAIR * model.cell_count * model.input_count
    started = time.perf_counter()

    def watch(_: Progress) -> None:
        if time.perf_counter() - started > _TRIAL_SECONDS:
            raise _TooLongError

    if boxes + game < _TRIAL_SECONDS:
        try:
            with warnings.catch_warnings(action="ignore"), suppress(BddsynthError):
                synthesize(model, progress=watch)
            game = max(time.perf_counter() - started - boxes, 0.01)
        except _TooLongError:
            game = 2 * _TRIAL_SECONDS
    return {"abstraction": boxes, "safety": game, "total": boxes + game}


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
