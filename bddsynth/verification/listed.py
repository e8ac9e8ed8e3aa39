"""The check of ranks and invariance again, cell by cell and without a BDD."""

import numpy as np

from ..arrays import Array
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
    below = boxed.worst_ahead(ranks[None]) < rank_bounds(controller, ranks)[boxed.pairs.rows]
    if below.all():
        return None
    example = boxed.describe_pair(below.argmin())
    words = "may not lower the rank" if listing.legs else "may leave the winning set"
    return f"{(~below).sum():,} pair(s) {words}, such as {example}"


def rank_bounds(controller: Controller, ranks: Array) -> Array:
    """What the rank of every successor must be below."""
    return np.where(ranks == 0, np.inf if controller.model.goal.recurs else 1, ranks)
