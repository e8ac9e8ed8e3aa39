"""The exact sum, over a grid, of a product of tables that each read a few of its axes.

This is variable elimination. The tables that read an axis are multiplied, and the axis is summed
away, which leaves one table over its neighbours. The axis with the least work goes first.
"""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array

#: The most entries of a new table, and products for one axis. Python's integers get a share.
_MOST_ENTRIES, _MOST_PRODUCTS, _SLOWER = 1 << 25, 1 << 31, 16
_TILE = 1 << 20


class Table(NamedTuple):
    axes: tuple[int, ...]  # In increasing order.
    values: Array  # Integers that are not negative, with one dimension for each axis.


def sum_of_products(sizes: Sequence[int], tables: Sequence[Table]) -> int | None:
    """Over the axes that some table reads. None if a step would be too large."""
    live = dict(enumerate(tables))
    readers: dict[int, set[int]] = {}
    near: dict[int, set[int]] = {}  # The axes that share a table with an axis, itself included.
    for number, table in live.items():
        for axis in table.axes:
            readers.setdefault(axis, set()).add(number)
            near.setdefault(axis, set()).update(table.axes)
    work = {axis: math.prod(sizes[k] for k in own) for axis, own in near.items()}
    waiting = sorted((products, axis) for axis, products in work.items())
    while waiting:
        products, axis = heapq.heappop(waiting)
        if work.get(axis) != products:
            continue
        del work[axis]
        numbers, rest = readers.pop(axis), near.pop(axis) - {axis}
        table_left = _summed(sizes, [live.pop(k) for k in numbers], axis, tuple(sorted(rest)))
        if table_left is None:
            return None
        live[min(numbers)] = table_left
        for other in rest:
            readers[other] -= numbers
            readers[other].add(min(numbers))
            work[other] //= sizes[axis]
            work[other] *= math.prod(sizes[k] for k in rest - near[other])
            near[other] |= rest
            near[other].remove(axis)
            heapq.heappush(waiting, (work[other], other))
    return math.prod(int(table.values) for table in live.values())


def _summed(
    sizes: Sequence[int], tables: list[Table], axis: int, rest: tuple[int, ...]
) -> Table | None:
    shape = [sizes[k] for k in rest]
    fits = sizes[axis] * math.prod(max(int(own.values.max()), 1) for own in tables) < 2**63
    kind, entries, cost = np.int64 if fits else object, math.prod(shape), 1 if fits else _SLOWER
    grows = entries * sizes[axis] > max(own.values.size for own in tables)
    if grows and (entries * cost > _MOST_ENTRIES or entries * sizes[axis] * cost > _MOST_PRODUCTS):
        return None
    aligned = [
        np.moveaxis(own.values, own.axes.index(axis), 0)[
            (slice(None), *(slice(None) if k in own.axes else None for k in rest))
        ]
        for own in tables
    ]
    total, step = np.zeros(shape, dtype=kind), max(_TILE // entries, 1)
    for at in range(0, sizes[axis], step):
        product = aligned[0][at : at + step].astype(kind)
        for values in aligned[1:]:
            product = product * values[at : at + step].astype(kind)
        total += np.asarray(product.sum(axis=0), dtype=kind)
    return Table(rest, total)
