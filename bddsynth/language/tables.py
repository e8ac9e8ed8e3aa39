"""Functions of one or two arguments that are given by numbers on a rectangular grid.

Each table is an operation of its own, whose name holds a digest of its data. So an expression is
told from any other by its operations, numbers and variables, in every process. Equal tables are
one object.

The slopes of a table are a table again, so the evaluators know only this one kind of function.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Array

_ROUNDING = 2.0**-50  # Of a quotient of two differences: eight roundings, where four would do.
_UNDERFLOW = 1e-300


class Kind(IntEnum):
    """How a table goes from point to point along one axis. Beyond the ends it is constant."""

    LINES = 0  # Value k is at point k, with straight lines in between.
    STEPS = 1  # Value k holds from point k up to point k + 1.
    #: Value k holds between the points k - 1 and k, so there is one more than there are points.
    #: At a point, an interval holds the values on both sides.
    PIECES = 2


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Get one from `table_from`."""

    op: str  # The name of the operation that looks it up.
    points: tuple[Array, ...]  # For each argument: finite, and strictly rising.
    kinds: tuple[Kind, ...]
    values: Array  # One axis for each argument.
    low: Array  # The exact values lie from `low` to `high`. Only slopes are not known exactly.
    high: Array
    _slopes: dict[int, Table] = field(default_factory=dict)

    def __call__(self, *arguments: Any) -> Array:
        """In floating point, and NaN where an argument is."""
        places = [_place(*axis) for axis in zip(self.points, self.kinds, arguments, strict=True)]

        def at(*indices: Array) -> Array:
            if len(indices) == len(places):
                return np.asarray(self.values[indices])
            before, after, share = places[len(indices)]
            start = at(*indices, before)
            return np.asarray(start + share * (at(*indices, after) - start))

        return at()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.points, self.kinds, self.values, self.low, self.high)

    def slope(self, axis: int) -> Table:
        """The derivative along an axis of straight lines. Beyond the ends it is 0."""
        if axis not in self._slopes:
            values, low, high = (
                _quotients(self.points[axis], after, before, axis, outwards)
                for after, before, outwards in (
                    (self.values, self.values, 0),
                    (self.low, self.high, -1),
                    (self.high, self.low, 1),
                )
            )
            overflows = ~(np.isfinite(low) & np.isfinite(high))
            low[overflows], high[overflows] = -np.inf, np.inf
            kinds = [Kind.PIECES if k == axis else kind for k, kind in enumerate(self.kinds)]
            self._slopes[axis] = _shared(self.points, kinds, values, low, high)
        return self._slopes[axis]

    def piece(self, axis: int) -> Table:
        """The number of the piece that one argument is in. It has a step at every point."""
        points = self.points[axis]
        return table_from([points], Kind.PIECES, np.arange(len(points) + 1))


_known: WeakValueDictionary[str, Table] = WeakValueDictionary()
_lock = Lock()


def table_from(points: Sequence[Array], kind: Kind, values: Array) -> Table:
    """The caller has checked the numbers."""
    values = _frozen(values)
    return _shared([_frozen(own) for own in points], [kind] * len(points), values, values, values)


def table_of(op: str) -> Table | None:
    """The table that an operation looks up, if it is such an operation."""
    return _known[op] if op.startswith("table:") else None


def _shared(
    points: Sequence[Array], kinds: Sequence[Kind], values: Array, low: Array, high: Array
) -> Table:
    digest = hashlib.sha256(repr(([int(kind) for kind in kinds], values.shape)).encode())
    for array in (*points, values, low, high):
        digest.update(array.astype("<f8").tobytes())
    op = f"table:{digest.hexdigest()}"
    with _lock:
        return _known.setdefault(op, Table(op, tuple(points), tuple(kinds), values, low, high))


def _frozen(numbers: Array) -> Array:
    copy = np.array(numbers, dtype=float, order="C") + 0.0  # The sum turns -0 into 0.
    copy.flags.writeable = False
    return copy


def _place(points: Array, kind: Kind, argument: Any) -> tuple[Array, Array, Array]:
    """The indices of two values, and the share of the way from the first to the second."""
    passed, inside = np.searchsorted(points, argument, "right"), np.clip(argument, *points[[0, -1]])
    before = np.asarray(passed if kind == Kind.PIECES else np.maximum(passed - 1, 0))
    if kind != Kind.LINES:
        return before, before, 0 * inside
    after = np.minimum(before + 1, len(points) - 1)
    width = np.where(after > before, points[after] - points[before], 1.0)
    return before, after, (inside - points[before]) / width


def _quotients(points: Array, after: Array, before: Array, axis: int, outwards: int) -> Array:
    """Difference quotients along an axis, moved `outwards` by their rounding, between two zeros.

    A difference of doubles is 0 only if they are equal, so a level piece has exactly the slope 0.
    """
    after, before = np.moveaxis(after, axis, -1), np.moveaxis(before, axis, -1)
    quotients = np.zeros((*after.shape[:-1], len(points) + 1))
    with np.errstate(all="ignore"):
        rise = after[..., 1:] - before[..., :-1]
        slopes = rise / np.diff(points)
        error = np.abs(slopes) * _ROUNDING + _UNDERFLOW * (rise != 0)
        quotients[..., 1:-1] = slopes + outwards * error if outwards else slopes
    return np.moveaxis(quotients, -1, axis)
