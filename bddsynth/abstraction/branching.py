"""The boxes of a step's ways, gathered by pair. Two are merged where their union is a box."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from .boxes import Branches, FactorBoxes, index_type
from .structure import Factor


def gathered(
    model: Model, factor: Factor, size: int, ways: Iterable[tuple[Array, FactorBoxes]],
    is_known: Array,
) -> FactorBoxes:  # fmt: skip
    """Each way has the positions of its pairs among `size`. One blocked way blocks a pair."""
    layers: list[Array] = []  # (2, states written, pairs): the first cell, and that after the last
    is_allowed = is_known.copy()
    for pairs, own in ways:
        is_allowed[pairs] &= own.count[0] > 0
        box = np.array([own.first, own.first.astype(np.int64) + own.count])
        for layer in layers:
            old = layer[..., pairs]
            hull = np.array([np.minimum(old[0], box[0]), np.maximum(old[1], box[1])])
            is_free = old[0, 0] == old[1, 0]
            fits = is_free | _union_is_box(model, factor, old, box, hull)
            layer[..., pairs[fits]] = np.where(is_free, box, hull)[..., fits]
            pairs, box = pairs[~fits], box[..., ~fits]
        if len(pairs):
            layers.append(np.zeros((2, len(factor.writes), size), dtype=np.int64))
            layers[-1][..., pairs] = box
    kind, found = index_type(model, factor), list[Branches]()
    for layer in layers or [np.zeros((2, len(factor.writes), size), dtype=np.int64)]:
        first, count = (np.array([layer[0], layer[1] - layer[0]]) * is_allowed).astype(kind)
        pairs = np.flatnonzero(count[0]) if found else np.arange(size)
        found.append(Branches(pairs, first[:, pairs], count[:, pairs]))
    more = tuple(own for own in found[1:] if len(own.pairs))
    return FactorBoxes(factor, found[0].first, found[0].counts, more)


def joined(tiles: Sequence[Sequence[Branches]]) -> tuple[Branches, ...]:
    """The further boxes of tiles that follow each other."""
    layers = ([own for own in layer if own is not None] for layer in zip_longest(*tiles))
    return tuple(Branches(*map(np.hstack, zip(*layer, strict=True))) for layer in layers)


def _union_is_box(model: Model, factor: Factor, a: Array, b: Array, hull: Array) -> Array:
    """One holds the other, or they differ along one axis alone, and meet there."""
    axes = [model.states[k] for k in factor.writes]
    sizes = np.array([[axis.size] for axis in axes])
    # A span must not go round more than once, nor take in the mark of a box beyond an exit.
    is_periodic = np.array([[axis.periodic] for axis in axes])
    is_shifted = np.array([[k in factor.shifted] for k in factor.writes])
    is_span = np.where(is_periodic, hull[1] - hull[0] <= sizes, is_shifted | (hull[1] <= sizes))
    differs = (a != b).any(axis=0)
    meet = (a[0] <= b[1]) & (b[0] <= a[1]) & (is_span | ~differs)
    is_nested = (hull == a).all(axis=(0, 1)) | (hull == b).all(axis=(0, 1))
    return np.asarray(is_nested | ((differs.sum(axis=0) == 1) & meet.all(axis=0)))
