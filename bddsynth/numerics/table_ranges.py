"""The range of a table on a box, with outward rounding, in a time that is logarithmic in its size.

Between its points a table is linear or constant in each argument. So on a box it is largest and
least where each argument is an end of its interval, or one of the points inside. That cuts each
interval into three *parts*: its two ends, and the run of points between them. The range is the hull
over all pairs of parts. No peak is missed, since a run takes in every value that it covers.

The extremes of a run are read from a segment tree: along each axis, entry n + k is value k of n,
and entry k is the hull of the entries 2k and 2k + 1.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..language.tables import Kind, Table
from ..runtime.kernels import inlined, leaf_kernel
from . import interval
from .interval import Interval
from .table_layout import Axis, laid_out, parts_of, passed

_searchable: WeakKeyDictionary[Table, Array] = WeakKeyDictionary()


class _Part(NamedTuple):
    """The values `first` to `last` of an axis; or, if `between`, a weighted mean of those two."""

    first: int
    last: int
    between: bool
    of_first: Interval  # The weights
    of_last: Interval


def searchable(table: Table) -> Array:
    """The table for `enclose`. Its content is the tree, shaped ([2 rows,] 2 columns, 2 ends)."""
    if table not in _searchable:
        low, high = table.low, table.high
        for _ in table.points:
            low, high = _tree(low, np.minimum).T, _tree(high, np.maximum).T
        _searchable[table] = laid_out(table, np.stack([low, high], axis=-1))
    return _searchable[table]


def _tree(leaves: Array, extreme: np.ufunc) -> Array:
    """Along the first axis. Entry 0 is not used."""
    tree, stop = np.concatenate([leaves, leaves]), len(leaves)
    while stop > 1:
        start = (stop + 1) // 2
        children = tree[2 * start : 2 * stop]
        tree[start:stop], stop = extreme(children[::2], children[1::2]), start
    return tree


@inlined
def enclose(table: Array, a: Interval, b: Interval) -> Interval:
    """The range on the box a × b. For a table of one argument, `b` is `a`."""
    if math.isnan(a[0]) or math.isnan(a[1]) or math.isnan(b[0]) or math.isnan(b[1]):
        return math.nan, math.nan
    x, y, tree = parts_of(table)
    rows, row_parts = _parts(table, x, a)
    result = (math.inf, -math.inf)
    if y.values == 1:
        for i in range(row_parts):
            result = _join(result, _along(table, tree, x.values, rows[i]))
    else:
        columns, column_parts = _parts(table, y, b)
        for i in range(row_parts):
            for j in range(column_parts):
                result = _join(result, _on_parts(table, rows[i], columns[j]))
    poison = result[0] * 0.0 + result[1] * 0.0  # A slope that overflows is undefined.
    return result[0] + poison, result[1] + poison


@inlined
def _parts(table: Array, axis: Axis, a: Interval) -> tuple[tuple[_Part, _Part, _Part], int]:
    """Three parts, and how many of them, from the first, are needed."""
    to_low, to_high = passed(table, axis, a[0]), passed(table, axis, a[1])
    if axis.kind == Kind.LINES:
        low, high = _end(table, axis, a[0], to_low), _end(table, axis, a[1], to_high)
        needed = 3 if to_low < to_high else 2 if a[0] < a[1] else 1
        return (low, high, _run(to_low, to_high - 1)), needed
    if axis.kind == Kind.STEPS:
        run = _run(max(to_low - 1, 0), max(to_high - 1, 0))
    else:  # An interval that starts on a point also holds the piece before it.
        on_point = to_low > 0 and table[axis.start + to_low - 1] == a[0]
        run = _run(to_low - 1 if on_point else to_low, to_high)
    return (run, run, run), 1


@inlined
def _run(first: int, last: int) -> _Part:
    return _Part(first, last, False, (0.0, 0.0), (0.0, 0.0))


@inlined
def _end(table: Array, axis: Axis, argument: float, points_passed: int) -> _Part:
    """On a point and beyond the ends, the value is one of the table's, with no rounding."""
    k = max(points_passed - 1, 0)
    before = table[axis.start + k]
    if argument <= before or points_passed == axis.points:
        return _run(k, k)
    after = table[axis.start + k + 1]
    width = _difference(after, before)
    of_first = interval.div(_difference(after, argument), width)
    return _Part(k, k + 1, True, of_first, interval.div(_difference(argument, before), width))


@inlined
def _difference(a: float, b: float) -> Interval:
    return interval.sub((a, a), (b, b))


@leaf_kernel
def _on_parts(table: Array, rows: _Part, columns: _Part) -> Interval:
    """A weighted mean of two runs lies within the same mean of their ranges."""
    if not rows.between:
        return _on_rows(table, rows.first, rows.last, columns)
    first = _on_rows(table, rows.first, rows.first, columns)
    return _mean(first, _on_rows(table, rows.last, rows.last, columns), rows)


@leaf_kernel
def _on_rows(table: Array, top: int, bottom: int, columns: _Part) -> Interval:
    """Each entry of the tree over the rows is a tree over the columns. It is walked as below."""
    x, y, tree = parts_of(table)
    result, top, bottom = (math.inf, -math.inf), top + x.values, bottom + x.values
    while top <= bottom:
        result = _join(result, _along(table, tree + 4 * y.values * top, y.values, columns))
        if top < bottom:
            result = _join(result, _along(table, tree + 4 * y.values * bottom, y.values, columns))
        top, bottom = (top + 1) // 2, (bottom - 1) // 2
    return result


@inlined
def _along(table: Array, tree: int, leaves: int, part: _Part) -> Interval:
    """The range on one part of an axis, whose tree starts at `tree`.

    The two ends of a run are taken. All between them lie in pairs (2k, 2k + 1) that are wholly
    within the run, and the entries k of those pairs are the next run.
    """
    first, last = part.first + leaves, part.last + leaves
    if part.between:
        return _mean(_entry(table, tree, first), _entry(table, tree, last), part)
    result = (math.inf, -math.inf)
    while first <= last:
        result = _join(result, _join(_entry(table, tree, first), _entry(table, tree, last)))
        first, last = (first + 1) // 2, (last - 1) // 2
    return result


@inlined
def _entry(table: Array, tree: int, k: int) -> Interval:
    return table[tree + 2 * k], table[tree + 2 * k + 1]


@inlined
def _mean(first: Interval, last: Interval, part: _Part) -> Interval:
    """It also lies between the two, so a level stretch is exact. The result is never NaN."""
    either = _join(first, last)
    if math.isinf(either[0]) or math.isinf(either[1]):
        return either
    mean = interval.add(interval.mul(part.of_first, first), interval.mul(part.of_last, last))
    return interval.meet(mean, either)


@inlined
def _join(a: Interval, b: Interval) -> Interval:
    """The hull. Within this file no end is NaN, and one that is not known is infinite."""
    return min(a[0], b[0]), max(a[1], b[1])
