"""The axes of the state grid and of the input grid.

Cells and inputs are numbered with the first axis varying fastest, as in SCOTS.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
    """One state. Cell k has its centre at ``(first + k) * step``."""

    name: str
    low: float
    high: float
    step: float
    first: int
    size: int
    unit: str = ""
    periodic: bool = False
    measurement_error: float = 0.0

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
        return self.step / 2 + self.margin

    @property
    def period(self) -> float:
        return self.high - self.low

    @cached_property
    def centres(self) -> Array:
        return (self.first + np.arange(self.size)) * self.step

    def wrapped(self, values: Array) -> Array:
        """The values as the plant sees them: inside the range, if the state is periodic."""
        if not self.periodic:
            return values
        inside = (self.low <= values) & (values < self.high)
        return np.where(inside, values, self.low + (values - self.low) % self.period)

    def index(self, value: float) -> int | None:
        """The cell that holds `value`, or None off the grid."""
        position = value / self.step + 0.5
        if not abs(position) < 2.0**52:
            return None
        cell = math.floor(position) - self.first
        if self.periodic:
            return cell % self.size
        return cell if 0 <= cell < self.size else None


@dataclass(frozen=True)
class InputAxis:
    """One input and its values, in the file's order."""

    name: str
    values: tuple[float, ...]
    unit: str = ""

    @property
    def size(self) -> int:
        return len(self.values)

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
        nearest = int(np.abs(self.centres - value).argmin())
        return nearest if abs(self.values[nearest] - value) <= self.tolerance else None


Axis = StateAxis | InputAxis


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


def locate(axes: Sequence[Axis], point: Sequence[float] | Array) -> int | None:
    """The number of the cell or input at `point`, or None if there is none."""
    number = 0
    for axis, value in zip(reversed(axes), point[::-1], strict=True):
        index = axis.index(float(value))
        if index is None:
            return None
        number = number * axis.size + index
    return number


def locate_cells(axes: Sequence[StateAxis], states: Array) -> Array:
    """The number of the cell of each row of `states`, or -1 off the grid."""
    numbers, inside = np.zeros(len(states)), np.ones(len(states), dtype=np.bool_)
    with np.errstate(all="ignore"):
        for axis, values in zip(reversed(axes), states.T[::-1], strict=True):
            position = values / axis.step + 0.5
            index = np.floor(position) - axis.first
            index = index % axis.size if axis.periodic else index
            inside &= (np.abs(position) < 2.0**52) & (index >= 0) & (index < axis.size)
            numbers = numbers * axis.size + index
    return np.where(inside, numbers, -1).astype(np.int64)


def describe(axes: Sequence[Axis], point: Sequence[float] | Array) -> str:
    return ", ".join(f"{axis.name} = {value:.6g}" for axis, value in zip(axes, point, strict=True))
