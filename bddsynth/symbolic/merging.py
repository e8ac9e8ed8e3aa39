"""The union of BDDs that are held as arrays, level by level and without a BDD package."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..arrays import Array
from .diagram import Diagram
from .encoding import Bit, Encoding, width

_BOTTOM = np.iinfo(np.int32).max  # The level of the leaves.
_TRUE = 1 << 32 | 1


def united(diagrams: Sequence[Diagram]) -> Diagram:
    return reduce(_union, diagrams)


def stacked(encoding: Encoding, diagrams: Sequence[Diagram], axis: int) -> tuple[Encoding, Diagram]:
    """One BDD with a new `axis` on top, whose index picks one of the diagrams."""
    depth, parts = width(len(diagrams)), []
    bits = [Bit(bit.axis + (bit.axis >= axis), bit.power) for bit in encoding.bits]
    for number, own in enumerate(diagram.alone() for diagram in diagrams):
        below = np.r_[own.root, len(own) + 2 + np.arange(depth - 1)]
        is_set = number >> np.arange(depth) & 1
        columns = (
            np.r_[own.level + depth, depth - 1 - np.arange(depth)],
            np.r_[own.low, below * (1 - is_set)],
            np.r_[own.high, below * is_set],
        )
        level, low, high = (column.astype(np.int32) for column in columns)
        parts.append(Diagram(level, low, high, len(own) + 1 + depth))
    sizes = (*encoding.sizes[:axis], len(diagrams), *encoding.sizes[axis:])
    top = (Bit(axis, power) for power in reversed(range(depth)))
    return Encoding(sizes, (*top, *bits)), united(parts)


def _union(a: Diagram, b: Diagram) -> Diagram:
    """A task is a node of each, as ``a << 32 | b``. They are split downwards, then joined."""
    level_a, level_b = (np.r_[_BOTTOM, _BOTTOM, own.level] for own in (a, b))
    waiting: dict[int, list[Array]] = defaultdict(list)

    def level_of(tasks: Array) -> Array:
        return np.asarray(np.minimum(level_a[tasks >> 32], level_b[tasks & 0xFFFFFFFF]))

    def posted(in_a: Array, in_b: Array) -> Array:
        tasks = np.where((in_a == 1) | (in_b == 1), _TRUE, in_a.astype(np.int64) << 32 | in_b)
        levels = level_of(tasks)
        for level in np.unique(levels[levels < _BOTTOM]).tolist():
            waiting[level].append(tasks[levels == level])
        return tasks

    root, split = posted(np.array([a.root]), np.array([b.root])), {}
    while waiting:
        tasks = np.unique(np.concatenate(waiting.pop(level := min(waiting))))
        sides = _children(a, tasks >> 32, level), _children(b, tasks & 0xFFFFFFFF, level)
        split[level] = tasks, *(posted(*own) for own in zip(*sides, strict=True))

    every = np.unique(np.concatenate([[0, _TRUE], *(own[0] for own in split.values())]))
    node = (every == _TRUE).astype(np.int64)  # The result of each task.
    levels, pairs, count = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)], 2
    for level, own in reversed(split.items()):
        at, low, high = (np.searchsorted(every, tasks) for tasks in own)
        node[at], is_new = node[low], node[low] != node[high]
        distinct, which = np.unique((node[high] << 32 | node[low])[is_new], return_inverse=True)
        node[at[is_new]], count = count + which, count + len(distinct)
        levels.append(np.full(len(distinct), level, dtype=np.int32))
        pairs.append(distinct)
    high, low = np.array(np.divmod(np.concatenate(pairs), 1 << 32), dtype=np.int32)
    return Diagram(np.concatenate(levels), low, high, int(node[np.searchsorted(every, root[0])]))


def _children(diagram: Diagram, nodes: Array, level: int) -> tuple[Array, Array]:
    """A node that does not test the level is its own child."""
    low, high, tests = nodes.copy(), nodes.copy(), nodes > 1
    tests[tests] = diagram.level[nodes[tests] - 2] == level
    low[tests], high[tests] = diagram.low[nodes[tests] - 2], diagram.high[nodes[tests] - 2]
    return low, high
