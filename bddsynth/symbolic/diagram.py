"""Decision diagrams as plain arrays: built in bulk, enumerated in bulk, saved and sent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model import grid
from ..runtime import memory
from ..runtime.kernels import kernel
from .encoding import Encoding


@dataclass(frozen=True)
class Diagram:
    """An ordered decision diagram without complement edges.

    Nodes 0 to ``leaves - 1`` are the leaves; in a BDD, 0 is false and 1 is true. Node
    ``leaves + k`` tests the bit at `level[k]` and goes on to `low[k]` or `high[k]`, which are
    earlier nodes at deeper levels.
    """

    level: Array
    low: Array
    high: Array
    root: int
    leaves: int = 2

    def __len__(self) -> int:
        return len(self.level)

    def alone(self) -> "Diagram":
        """Without the nodes that the root does not lead to."""
        used = _reached(self.low, self.high, self.root, self.leaves)
        number, own = (np.cumsum(used) - 1).astype(np.int32), used[self.leaves :]
        low, high = number[self.low[own]], number[self.high[own]]
        return replace(self, level=self.level[own], low=low, high=high, root=int(number[self.root]))

    def is_well_formed(self, depth: int) -> bool:
        arrays = (self.level, self.low, self.high)
        if any(a.ndim != 1 or a.dtype.kind != "i" or len(a) != len(self) for a in arrays):
            return False
        own = self.leaves + np.arange(len(self))
        levels = np.concatenate([np.full(self.leaves, depth), self.level])
        return 0 <= self.root < len(levels) and all(
            ((child >= 0) & (child < own) & (self.level >= 0)).all()
            and (levels[child] > self.level).all()
            for child in (self.low, self.high)
        )


class Leg(NamedTuple):
    """A controller in one state of its goal's automaton. Levels are those of the whole encoding."""

    allowed: Diagram  # Pairs of cell and input.
    #: ``within[k]`` has the cells of rank k or less. These diagrams share their arrays.
    within: tuple[Diagram, ...]
    #: The inputs at a rank lead to lower ranks. But at one that is listed here, they may lead to
    #: any up to the rank given. Only a formula's game needs this; other goals imply it.
    returns: Mapping[int, int] = {}

    @property
    def target(self) -> Diagram:
        """Without a goal, that is all that wins."""
        return self.within[0]

    @property
    def winning(self) -> Diagram:
        return self.within[-1]

    @property
    def most_steps(self) -> int:
        return len(self.within) - 1


@kernel
def _reached(low: Array, high: Array, root: int, leaves: int) -> Array:
    used = np.zeros(leaves + len(low), np.bool_)
    used[:leaves], used[root] = True, True
    for node in range(root, leaves - 1, -1):
        if used[node]:
            used[low[node - leaves]] = used[high[node - leaves]] = True
    return used


def from_codes(codes: Array, leaf: Array, depth: int, leaves: int = 2) -> Diagram:
    """The reduced diagram that maps each distinct word of `depth` bits to its leaf, others to 0.

    Works from the last bit up: siblings are paired, and equal pairs become one node.
    """
    if len(leaf) and leaf.min() == leaf.max():  # Sorting alone is much quicker.
        codes, nodes = np.sort(codes), leaf.astype(np.int64)
    else:
        order = np.argsort(codes)
        codes, nodes = codes[order], leaf[order].astype(np.int64)
    levels, pairs, count = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)], leaves
    for level in reversed(range(depth if len(codes) else 0)):
        remaining, distinct = _merge_last_bit(codes, nodes, count)
        codes, nodes, count = codes[:remaining], nodes[:remaining], count + len(distinct)
        levels.append(np.full(len(distinct), level, dtype=np.int32))
        pairs.append(distinct)
    high, low = np.array(np.divmod(np.concatenate(pairs), 1 << 32), dtype=np.int32)
    return Diagram(np.concatenate(levels), low, high, int(nodes[0]) if len(nodes) else 0, leaves)


@kernel
def _merge_last_bit(codes: Array, nodes: Array, first_new: int) -> tuple[int, Array]:
    """Shorten the sorted words by a bit, in place. Returns how many remain, and the new nodes.

    A new node is ``high << 32 | low``; an open hash table finds the equal ones.
    """
    size = 1 << int(np.log2(len(codes)) + 2)
    table, distinct = np.zeros(size, np.int32), np.empty(len(codes), np.int64)
    read = written = found = 0
    while read < len(codes):
        parent, pair = codes[read] >> 1, 0
        while read < len(codes) and codes[read] >> 1 == parent:
            pair |= nodes[read] << (32 * (codes[read] & 1))
            read += 1
        node = pair >> 32
        if node != pair & 0xFFFFFFFF:
            slot = (node * 12582917 + (pair & 0xFFFFFFFF) * 4256249) & (size - 1)
            while table[slot] and distinct[table[slot] - 1] != pair:
                slot = (slot + 1) & (size - 1)
            if not table[slot]:
                distinct[found] = pair
                found += 1
                table[slot] = found
            node = first_new + table[slot] - 1
        codes[written], nodes[written] = parent, node
        written += 1
    return written, distinct[:found].copy()


def from_points(encoding: Encoding, numbers: Array) -> Diagram:
    """The BDD of a set of distinct points of the whole grid, numbered first axis fastest."""
    codes = encoding.codes(range(len(encoding.sizes)), numbers)
    return from_codes(codes, np.ones(len(codes), dtype=np.int8), len(encoding.bits))


def count_points(diagram: Diagram, depth: int) -> int:
    """How many words of `depth` bits a BDD holds that reads no others. Exact at any size."""
    counts = [0, 1 << depth]  # For each node, over all bits.
    for low, high in zip(diagram.low.tolist(), diagram.high.tolist(), strict=True):
        counts.append((counts[low] + counts[high]) >> 1)
    return counts[diagram.root]


def cofactor(encoding: Encoding, diagram: Diagram, index: Mapping[int, int]) -> Diagram:
    """The BDD with some axes fixed at these indices. It no longer reads them."""
    bits = [index[b.axis] >> b.power & 1 if b.axis in index else -1 for b in encoding.bits]
    low, high = diagram.low.copy(), diagram.high.copy()
    root = _bypass(np.array(bits)[diagram.level], low, high)[diagram.root]
    return replace(diagram, low=low, high=high, root=int(root)).alone()


@kernel
def _bypass(fixed: Array, low: Array, high: Array) -> Array:
    """Lead the edges past the nodes whose bit is fixed. Returns what stands for each node."""
    stand_in = np.arange(2 + len(low))
    for k in range(len(low)):
        low[k], high[k] = stand_in[low[k]], stand_in[high[k]]
        if fixed[k] >= 0 or low[k] == high[k]:
            stand_in[2 + k] = high[k] if fixed[k] == 1 else low[k]
    return stand_in


def on_first_axes(encoding: Encoding, diagram: Diagram, axes: int) -> tuple[Encoding, Diagram]:
    """A diagram that reads only the first few axes, with levels that count only their bits."""
    levels = np.cumsum([bit.axis < axes for bit in encoding.bits], dtype=np.int32) - 1
    own = diagram.alone()
    return encoding.of_first(axes), replace(own, level=levels[own.level])


def to_points(encoding: Encoding, diagram: Diagram) -> Array:
    """The grid points in a BDD, numbered first axis fastest, in no particular order."""
    axis, power = np.array(encoding.bits, dtype=np.int64).T
    sizes = np.array(encoding.sizes, dtype=np.int64)
    walk = (diagram.level, diagram.low, diagram.high, diagram.root)
    bits = (axis.copy(), 1 << power, sizes, grid.strides(encoding.sizes))
    count = count_points(diagram, len(encoding.bits))
    memory.require(40 * count, f"listing the controller's {count:,} pairs")
    numbers = np.empty(count, dtype=np.int64)
    return numbers[: _enumerate(*walk, *bits, numbers)]


@kernel
def _enumerate(
    level: Array, low: Array, high: Array, root: int,
    axis: Array, weight: Array, sizes: Array, strides: Array, numbers: Array,
) -> int:  # fmt: skip
    """Depth first through all words that lead to true. Returns how many are on the grid."""
    bits = len(axis)
    node, tried = np.zeros(bits + 1, np.int64), np.zeros(bits + 1, np.int64)
    index = np.zeros(len(sizes), np.int64)
    node[0], depth, number, count = root, 0, 0, 0
    while depth >= 0:
        here = node[depth]
        if depth == bits or here == 0:
            if here == 1:
                numbers[count] = number
                count += 1
            depth -= 1
            continue
        a, bit = axis[depth], tried[depth]
        if bit > 0:  # Set the bit for the second branch, and clear it afterwards.
            change = weight[depth] if bit == 1 else -weight[depth]
            index[a] += change
            number += change * strides[a]
        tried[depth] += 1
        if bit == 2:
            depth -= 1
        elif index[a] < sizes[a]:
            if here > 1 and level[here - 2] == depth:
                here = high[here - 2] if bit else low[here - 2]
            depth += 1
            node[depth], tried[depth] = here, 0
    return count
