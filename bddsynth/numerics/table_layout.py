"""A table as one flat array, which compiled code can search.

It starts with three numbers for each of two axes: the kind, the number of points and the number of
values. Then come the points of both axes, and then the content. A table of one argument gets a
second axis with a single step.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.tables import Kind, Table
from ..runtime.kernels import inlined

_HEAD = 6


class Axis(NamedTuple):
    kind: int
    start: int  # Where its points are in the array.
    points: int
    values: int


def laid_out(table: Table, content: Array) -> Array:
    axes = [*zip(table.kinds, table.points, table.values.shape, strict=True)]
    axes = [*axes, (Kind.STEPS, np.zeros(1), 1)][:2]
    head = [number for kind, points, values in axes for number in (kind, len(points), values)]
    return np.concatenate([head, *(points for _, points, _ in axes), content.ravel()], dtype=float)


@inlined
def parts_of(table: Array) -> tuple[Axis, Axis, int]:
    """The two axes, and where the content starts."""
    x = Axis(int(table[0]), _HEAD, int(table[1]), int(table[2]))
    y = Axis(int(table[3]), _HEAD + x.points, int(table[4]), int(table[5]))
    return x, y, y.start + y.points


@inlined
def passed(table: Array, axis: Axis, argument: float) -> int:
    """How many points are at or below `argument`, which is not NaN.

    Evenly spaced points are found at the first guess, and others by bisection. Only comparisons
    decide, so the guess has no bearing on the result.
    """
    low, high = axis.start, axis.start + axis.points - 1
    if argument < table[low]:
        return 0
    if argument >= table[high]:
        return axis.points
    share = (argument - table[low]) / (table[high] - table[low])
    guess = min(low + int(share * (high - low)), high - 1)
    if table[guess] <= argument < table[guess + 1]:
        return guess + 1 - axis.start
    while high - low > 1:  # table[low] <= argument < table[high]
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] <= argument else (low, middle)
    return high - axis.start
