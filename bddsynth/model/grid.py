"""The axes of the state grid and of the input grid.

Cells and inputs are numbered with the first axis varying fastest, as in SCOTS.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array

_HAIR = 1e-9  # of a step: by this much a range's end may miss a multiple and still hold it


def multiples_inside(low: float, high: float, step: float) -> tuple[int, int]:
    """The first k with k * step in [low, high], and how many there are."""
    hair = _HAIR + 1e-15 * max(abs(low), abs(high)) / step
    first = math.ceil(low / step - hair)
    return first, math.floor(high / step + hair) - first + 1


def tidy(values: Array) -> Array:
    """Round to 15 digits, so that 3 * 0.1 becomes 0.3."""
    return np.array([float(f"{value:.15g}") for value in values])


@dataclass(frozen=True)
class StateAxis:
    """One state. Cell k has its centre at ``origin + (first + k) * step``."""

    name: str
    low: float
    high: float
    step: float
    first: int
    size: int
    unit: str = ""
    periodic: bool = False
    measurement_error: float = 0.0
    by_count: bool = False  # Whether the file gives `cells`. Then the range's ends are edges.
    limits: tuple[float, float] = (-math.inf, math.inf)  # The plant itself stops at these.
    exits: tuple[bool, bool] = (False, False)  # Whether it may leave below, and above.
    stands_for: str = ""  # The disturbance that is measured on it, if any.

    is_exact: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """Its name for users."""
        return self.stands_for or self.name

    @property
    def spread(self) -> float:
        """How far a value in a cell can be from its centre."""
        return self.step / 2

    @property
    def guard(self) -> float:
        """More than rounding can shift a value on this axis."""
        return max(self.step * 1e-10, max(abs(self.low), abs(self.high)) * 2.0**-48)

    @property
    def margin(self) -> float:
        """The measurement error plus the guard: z in the method."""
        return self.measurement_error + self.guard

    @property
    def radius(self) -> float:
        """Half the width of a widened cell."""
        return self.spread + self.margin

    @property
    def period(self) -> float:
        return self.high - self.low

    @property
    def origin(self) -> float:
        return self.low + self.step / 2 if self.by_count else 0.0

    @property
    def is_limited(self) -> bool:
        return self.limits != (-math.inf, math.inf)

    @property
    def edges(self) -> tuple[float, float]:
        """Where the first cell begins and the last one ends."""
        start = self.origin + (self.first - 0.5) * self.step
        return start, start + self.size * self.step

    @cached_property
    def centres(self) -> Array:
        return self.origin + (self.first + np.arange(self.size)) * self.step

    @property
    def widened(self) -> tuple[Array, Array]:
        """The least and the most that the true state can be when it is measured in each cell."""
        low, high = self.centres - self.radius, self.centres + self.radius
        return np.clip(low, *self.limits), np.clip(high, *self.limits)

    @property
    def readings(self) -> tuple[float, float]:
        """A measurement that passes a limit by no more than its margin is read as one of these.

        They lie a hair inside, so that a limit on the edge of a cell belongs to that cell.
        """
        return self.limits[0] + self.guard / 2, self.limits[1] - self.guard / 2

    def wrapped(self, values: Array) -> Array:
        """The values as the plant has them: inside a periodic range, and within the limits."""
        if not self.periodic:
            return np.clip(values, *self.limits)
        inside = (self.low <= values) & (values < self.high)
        return np.where(inside, values, self.low + (values - self.low) % self.period)

    def positions(self, values: Array | float) -> Array:
        """The index of each value's cell on an axis without ends or limits. NaN for nonsense."""
        with np.errstate(all="ignore"):
            scaled = (values - self.origin) / self.step + 0.5
            return np.where(np.abs(scaled) < 2.0**52, np.floor(scaled) - self.first, np.nan)


@dataclass(frozen=True)
class ExactAxis(StateAxis):
    """A state without width: each cell is one of its `values`. `step` is their least gap."""

    values: tuple[float, ...] = ()  # Ascending.
    labels: tuple[str, ...] = field(default=(), compare=False)  # The values' names, if any.

    is_exact: ClassVar[bool] = True

    @staticmethod
    def of(
        name: str, values: Iterable[float], unit: str = "", labels: Sequence[str] = ()
    ) -> "ExactAxis":
        given = np.array(list(values), dtype=float)
        own, names = np.sort(given), tuple(labels[k] for k in np.argsort(given)) if labels else ()
        step = np.diff(own).min() if len(own) > 1 else abs(own[0]) or 1
        grid = float(own[0]), float(own[-1]), float(step), 0, len(own)
        return ExactAxis(name, *grid, unit, values=tuple(own.tolist()), labels=names)

    @property
    def spread(self) -> float:
        return 0.0

    @property
    def guard(self) -> float:
        """A number this near to one of the values is that value."""
        return max(self.step * 1e-7, max(abs(self.low), abs(self.high)) * 2.0**-46)

    @property
    def margin(self) -> float:
        return 0.0

    @property
    def origin(self) -> float:
        return self.low

    @property
    def edges(self) -> tuple[float, float]:
        return self.values[0] - self.step / 2, self.values[-1] + self.step / 2

    @cached_property
    def centres(self) -> Array:
        return np.array(self.values)

    @cached_property
    def is_even(self) -> bool:
        """Whether the values are one step apart."""
        even = self.low + self.step * np.arange(self.size)
        return bool((np.abs(even - self.centres) <= self.guard / 4).all())

    def wrapped(self, values: Array) -> Array:
        """A number that is one of the values but for rounding becomes that value."""
        places = self.positions(values)
        return np.where(places >= 0, self.centres[np.nan_to_num(places).astype(np.int64)], values)

    def positions(self, values: Array | float) -> Array:
        """The index of each value, as a float. NaN if it is none of the axis's."""
        with np.errstate(all="ignore"):
            if self.periodic:
                values = values - self.period * np.floor((values - self.edges[0]) / self.period)
            places = np.searchsorted(self.centres[:-1] / 2 + self.centres[1:] / 2, values)
            return np.where(np.abs(self.centres[places] - values) <= self.guard, places, np.nan)


@dataclass(frozen=True)
class InputAxis:
    """One input and its values, in the file's order."""

    name: str
    values: tuple[float, ...]
    unit: str = ""
    labels: tuple[str, ...] = field(default=(), compare=False)  # The values' names, if any.
    #: The range and the step, if the file gives those.
    spaced: tuple[float, float, float] | None = field(default=None, compare=False)
    #: If any value in a range may be applied, that range. The values then rise in equal steps.
    continuous: tuple[float, float] | None = None
    slew: float = math.inf  # The most that a continuous one may move in a period.

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def intervals(self) -> Array:
        """Shape (2, values): the ends of what each value stands for. No two share a number."""
        if self.continuous is None:
            return np.array([self.centres] * 2)
        half, middles = (
            (self.values[1] - self.values[0]) / 2,
            self.centres[:-1] / 2 + self.centres[1:] / 2,
        )
        edges = np.r_[self.values[0] - half, middles, self.values[-1] + half].clip(*self.continuous)
        return np.array([[edges[0], *np.nextafter(edges[1:-1], np.inf)], edges[1:]])

    @property
    def guard(self) -> float:
        """More than rounding, even to single precision, can shift the end of an interval."""
        return float(np.abs(self.intervals).max()) * 2.0**-23

    @cached_property
    def centres(self) -> Array:
        return np.array(self.values)

    @cached_property
    def tolerance(self) -> float:
        """How far a number may be from one of the values and still name it.

        That is for looking a value up. Only the value itself is proved safe.
        """
        gaps = np.diff(np.sort(self.centres))
        return 1e-4 * float(gaps.min() if gaps.size else abs(self.values[0]))

    def index(self, value: float) -> int | None:
        """The position of `value` among the values, or None if it is not one of them."""
        (place,) = self.places(np.array([value])).tolist()
        return None if place < 0 else place

    def places(self, values: Array) -> Array:
        """The same for many, with -1 for None."""
        places = nearest_places(self.centres, values)
        gaps = np.abs(np.clip(values, *self.intervals[:, places]) - values)
        return np.where(gaps <= self.tolerance, places, -1)


Axis = StateAxis | InputAxis


def limit_indices(axis: StateAxis) -> tuple[float, float]:
    """The indices at which the limits are measured. They may be off the grid, or infinite."""
    first, last = axis.positions(np.array(axis.readings))
    return -math.inf if np.isnan(first) else first, math.inf if np.isnan(last) else last


def shape(axes: Sequence[Axis]) -> tuple[int, ...]:
    return tuple(axis.size for axis in axes)


def strides(sizes: Sequence[int]) -> Array:
    """What one step along each axis adds to a cell's number."""
    return np.cumprod([1, *sizes], dtype=np.int64)[:-1]


def indices(axes: Sequence[Axis], numbers: Array) -> Array:
    """Per-axis indices of numbered cells or inputs. Shape: (axes, numbers)."""
    result = np.empty((len(axes), len(numbers)), dtype=np.int64)
    for row, axis in enumerate(axes):
        numbers, result[row] = np.divmod(numbers, axis.size)
    return result


def points(axes: Sequence[Axis], numbers: Array) -> Array:
    """Centres of numbered cells, or values of numbered inputs. Shape: (axes, numbers)."""
    result = np.empty((len(axes), len(numbers)))
    for row, index in enumerate(indices(axes, numbers)):
        result[row] = axes[row].centres[index]
    return result


def nearest_places(values: Array, wanted: Array) -> Array:
    """For each wanted number, the position of the nearest of the values, which have any order."""
    order = np.argsort(values)
    return order[np.searchsorted(values[order][:-1] / 2 + values[order][1:] / 2, wanted)]


def values_at(axes: Sequence[Axis], index: Array) -> Array:
    """Centres or values, from indices. Both have a row for each point."""
    result = np.empty(index.shape)
    for k, axis in enumerate(axes):
        result[:, k] = axis.centres[index[:, k]]
    return result


def locate(axes: Sequence[InputAxis], point: Sequence[float] | Array) -> int | None:
    """The number of the input at `point`, or None if there is none."""
    number = 0
    for axis, value in zip(reversed(axes), point[::-1], strict=True):
        index = axis.index(float(value))
        if index is None:
            return None
        number = number * axis.size + index
    return number


def describe(axes: Sequence[Axis], point: Sequence[float] | Array) -> str:
    values = zip(labels_of(axes), point, strict=True)
    return ", ".join(f"{name} = {value:.6g}" for name, value in values)


def labels_of(axes: Iterable[Any]) -> list[str]:
    """The names by which users know axes, or disturbances."""
    return [axis.label if isinstance(axis, StateAxis) else axis.name for axis in axes]


def index_of(axes: Sequence[Axis], number: int) -> list[int]:
    """`indices` for one number, which may be of any size."""
    index = []
    for axis in axes:
        number, own = divmod(number, axis.size)
        index.append(own)
    return index


def number_of(axes: Sequence[Axis], index: Sequence[int]) -> int:
    """The inverse of `index_of`."""
    number = 0
    for axis, own in zip(reversed(axes), reversed(index), strict=True):
        number = number * axis.size + int(own)
    return number
