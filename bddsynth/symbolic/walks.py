"""Questions that are answered by walking a diagram, whatever the size of its grid.

A point is a row with its index along each axis. Points are never numbered here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import in_chunks, kernel, leaf_kernel
from .diagram import Diagram
from .encoding import Encoding

_at = np.uint32  # An unsigned index spares the check for a negative one.


class Walk(NamedTuple):
    """A diagram's nodes as compiled loops see them."""

    nodes: Array  # (2 + nodes, 4): low, high, level, and ``axis << 5 | power``

    @staticmethod
    def of(encoding: Encoding, diagram: Diagram) -> "Walk":
        bits = np.array([bit.axis << 5 | bit.power for bit in encoding.bits], dtype=np.int32)
        nodes = np.full((2 + len(diagram), 4), len(bits), dtype=np.int32)  # The leaves are lowest.
        nodes[0, :2], nodes[1, :2] = 0, 1
        nodes[2:] = np.column_stack([diagram.low, diagram.high, diagram.level, bits[diagram.level]])
        return Walk(nodes)


@leaf_kernel
def descend(walk: Walk, node: int, index: Array, stop: int) -> int:
    """Follow a point's bits from a node, to the first node at the level `stop` or below."""
    nodes = walk.nodes
    while nodes[_at(node), 2] < stop:
        bit = nodes[_at(node), 3]
        node = nodes[_at(node), _at(index[_at(bit >> 5)] >> (bit & 31) & 1)]
    return node


def descend_all(
    walk: Walk,
    nodes: Array | int,
    points: Array,
    stop: int | None = None,
    rows: Array | None = None,
) -> Array:
    """`descend` for each point, or for those in some `rows`; by default to a leaf."""
    rows = np.arange(len(points)) if rows is None else rows
    result = np.full(len(rows), nodes, dtype=np.int32)
    depth = int(walk.nodes[0, 2]) if stop is None else int(stop)
    in_chunks(_descend_all, len(rows), walk, points, rows, depth, result)
    return result


def first_holding(walk: Walk, nested: Sequence[Diagram], points: Array) -> Array:
    """For each point, the first of some growing sets that holds it, or else their count."""
    roots = np.array([diagram.root for diagram in nested], dtype=np.int32)
    low, high = np.zeros(len(points), np.int32), np.full(len(points), len(roots), np.int32)
    for _ in range(len(roots).bit_length()):
        middle = np.minimum((low + high) // 2, len(roots) - 1)
        holds = descend_all(walk, roots[middle], points) == 1
        low, high = np.where(holds, low, middle + 1), np.where(holds, middle, high)
    return high


def drawn(encoding: Encoding, diagram: Diagram, count: int, random: np.random.Generator) -> Array:
    """Random points of a BDD that is not empty.

    Half are uniform. The others take either branch alike, which leads into thin parts and edges.
    """
    walk, points = Walk.of(encoding, diagram), np.zeros((count, len(encoding.sizes)), np.int32)
    low, high, level = walk.nodes.T[:3]
    share = _log_shares(low, high)
    with np.errstate(invalid="ignore"):
        uniform = np.exp(share[high] - np.logaddexp(share[low], share[high]))
    alike = np.where(np.isfinite(share[low] + share[high]), 0.5, uniform)
    nodes, is_uniform = np.full(count, diagram.root), np.arange(count) % 2 == 0
    for depth, bit in enumerate(encoding.bits):
        tests = level[nodes] == depth
        chance = np.where(tests, np.where(is_uniform, uniform[nodes], alike[nodes]), 0.5)
        is_set = random.random(count) < chance
        points[:, bit.axis] |= is_set << bit.power
        nodes = np.where(tests, np.where(is_set, high[nodes], low[nodes]), nodes)
    return points


@kernel
def _descend_all(
    start: int, stop: int, walk: Walk, points: Array, rows: Array, depth: int, nodes: Array
) -> None:
    for k in range(start, stop):
        nodes[k] = descend(walk, nodes[k], points[rows[k]], depth)


@kernel
def _log_shares(low: Array, high: Array) -> Array:
    """For each node, the logarithm of the share of all words that it holds."""
    share = np.zeros(len(low))
    share[0] = -np.inf
    for node in range(2, len(low)):
        share[node] = np.logaddexp(share[low[node]], share[high[node]]) - np.log(2.0)
    return share
