"""The check of ranks and invariance again, cell by cell and without a BDD."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..logic.automata import MIXED, SETTLES
from ..synthesis.controller import Controller
from .equations import BoxedPairs

_MOST_PAIRS, _BYTES_PER_PAIR = 20_000_000, 160


def is_listable(controller: Controller) -> bool:
    listing = controller.listing
    return not listing.obstacle(_BYTES_PER_PAIR) and listing.pair_count <= _MOST_PAIRS


def ranks_fall(controller: Controller, leg: int) -> str | None:
    listing = controller.listing
    boxed = BoxedPairs(controller, listing.all_pairs[leg])
    ranks = np.zeros(len(boxed.pairs.cells))
    if listing.legs:
        ranks = np.where(listing.legs[leg].wins, listing.legs[leg].ranks, np.nan)
    below = (
        boxed.worst_ahead(ranks[None])
        < (rank_bounds(controller, leg, ranks) if listing.legs else np.ones(len(ranks)))[
            boxed.pairs.rows
        ]
    )
    if below.all():
        return None
    example = boxed.describe_pair(below.argmin())
    words = "may not lower the rank" if listing.legs else "may leave the winning set"
    return f"{(~below).sum():,} pair(s) {words}, such as {example}"


def returns_of(controller: Controller, leg: int) -> Mapping[int, int]:
    """As `Leg.returns`. Where the goal implies them, what the leg says is not asked."""
    goal, own = controller.model.goal, controller.legs[leg]
    if goal.shape in (SETTLES, MIXED):
        return own.returns
    return {} if goal.ends else {0: own.most_steps if goal.recurs else 0}


def rank_bounds(controller: Controller, leg: int, ranks: Array) -> Array:
    """What the rank of every successor must be below."""
    bounds = np.array(ranks, dtype=float)
    for rank, highest in returns_of(controller, leg).items():
        bounds[ranks == rank] = highest + 1
    return bounds
