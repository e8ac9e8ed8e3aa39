"""States and inputs as users pass them: one at a time, or in batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Axis, ExactAxis, InputAxis, labels_of
from .problem import Disturbance

Point = float | str | Sequence[float | str] | dict[str, float | str] | Array


class Batch(NamedTuple):
    points: Array  # (points, axes)
    is_single: bool


def as_point(axes: Sequence[Axis | Disturbance], point: Point) -> Array:
    """One number for each axis, from a sequence or from a mapping by name."""
    names = labels_of(axes)
    if isinstance(point, dict) and sorted(point) == sorted(names):
        point = [point[name] for name in names]
    items = [point] if isinstance(point, str) else point
    if isinstance(items, list | tuple) and len(items) == len(axes):
        items = [_numbered(axis, item) for axis, item in zip(axes, items, strict=True)]
    try:
        values = np.ravel(np.array(items, dtype=float))
    except (TypeError, ValueError):
        values = np.zeros(len(names) + 1)
    if len(values) != len(names):
        raise InputError(f"expected one number for each of {', '.join(names)}, but got {point!r}")
    return values


def as_batch(
    axes: Sequence[Axis], given: Point, *, like: Batch | None = None, column: bool = False
) -> Batch:
    """A 2-D array has one point in each row.

    To go with the batch `like`, a single point is repeated, and one axis needs no second dimension.
    With `column`, a column vector is a single point.
    """
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    count = 1 if like is None else len(like.points)
    if like and not like.is_single and len(axes) == 1 and array.shape == (count,):
        array = array[:, None]
    if array.ndim != 2 or (like and like.is_single) or (column and array.shape == (len(axes), 1)):
        return Batch(as_point(axes, given)[None].repeat(count, axis=0), True)
    if array.shape[1] != len(axes) or (like and len(array) != count):
        rows = "one row for each state" if like else "rows"
        names = ", ".join(labels_of(axes))
        raise InputError(
            f"expected {rows} with one number for each of {names}, but got the shape {array.shape}"
        )
    return Batch(np.ascontiguousarray(array), False)


def _numbered(axis: Axis | Disturbance, value: float | str) -> float | str:
    if isinstance(axis, InputAxis | ExactAxis) and isinstance(value, str) and value in axis.labels:
        return axis.values[axis.labels.index(value)]
    return value
