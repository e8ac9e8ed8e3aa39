"""Sizes and a memory estimate, from the model alone."""

import math
from typing import Any

from ..abstraction.build import table_bytes
from ..abstraction.structure import Subsystem, find_factors
from ..model import grid
from ..model.problem import Model
from ..runtime import memory
from ..symbolic.encoding import width
from ..symbolic.manager import has_cudd

#: Rounded from the benchmark's peaks. In the safety game, BDD sizes can differ widely from this.
_PROGRAM_BYTES, _BDD_BYTES_PER_FACTOR_PAIR, _BDD_BYTES_PER_PAIR = 300e6, 60, 5
_GAME_BYTES_PER_WINNING_PAIR, _GAME_BYTES_PER_NODE = 220, 24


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
        "cudd": has_cudd(),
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
        "bytes": {
            "boxes": boxes,
            "safety": int(_PROGRAM_BYTES + boxes + bdds),
            "games_per_winning_pair": _GAME_BYTES_PER_WINNING_PAIR,
            "games_at_most": int(_PROGRAM_BYTES)
            + (_GAME_BYTES_PER_WINNING_PAIR + _GAME_BYTES_PER_NODE) * pairs,
            "limit": memory.limit(),
        },
    }
