"""Stacks of interval matrices in midpoint-radius form, and their exponential."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array

_ULP = 2.0**-52
_TAYLOR_TERMS = 14


@dataclass(frozen=True)
class Matrices:
    """Every matrix whose entries lie within `radius` of `mid`. Shape: (..., rows, columns)."""

    mid: Array
    radius: Array

    @staticmethod
    def exact(values: Array) -> Matrices:
        return Matrices(values, np.zeros_like(values))

    @staticmethod
    def between(low: Array, high: Array) -> Matrices:
        mid = low / 2 + high / 2
        return Matrices(mid, round_up(np.maximum(high - mid, mid - low)))

    @property
    def magnitude(self) -> Array:
        return round_up(np.abs(self.mid) + self.radius)

    def __getitem__(self, index: Any) -> Matrices:
        return Matrices(self.mid[index], self.radius[index])

    def __add__(self, other: Matrices) -> Matrices:
        mid = self.mid + other.mid
        return Matrices(mid, round_up(self.radius + other.radius + _ULP * np.abs(mid)))

    def __matmul__(self, other: Matrices) -> Matrices:
        terms = self.mid.shape[-1]
        rounding = terms * _ULP * np.abs(other.mid)
        radius = np.abs(self.mid) @ (other.radius + rounding) + self.radius @ other.magnitude
        return Matrices(self.mid @ other.mid, round_up(radius, terms))

    def times(self, factor: float | Array) -> Matrices:
        """Scale by a factor that may itself be off by one rounding."""
        mid = self.mid * factor
        return Matrices(mid, round_up(self.radius * np.abs(factor) + 2 * _ULP * np.abs(mid)))


def sum_up(a: Array, b: Array) -> Array:
    """a + b, rounded up."""
    total = a + b
    part = total - a
    error = (a - (total - part)) + (b - part)  # Exact (Knuth).
    return np.where(error > 0, np.nextafter(total, np.inf), total)


def round_up(values: Array, operations: int = 0) -> Array:
    """A bound on a nonnegative result of a few, plus `operations`, rounded operations."""
    return values * (1 + (8 + operations) * _ULP) + 1e-150


def exponential(matrices: Matrices) -> Matrices:
    """Scaling and squaring, with the Taylor remainder added to the radius."""
    norms = matrices.magnitude.sum(axis=-1).max(axis=-1)[..., None, None]
    largest = norms[np.isfinite(norms)].max(initial=0.25)
    squarings = max(math.ceil(math.log2(largest)) + 2, 0)
    small = matrices.times(2.0**-squarings)  # Norm at most 1/4.
    identity = Matrices.exact(np.eye(matrices.mid.shape[-1]))
    result = identity
    for k in range(_TAYLOR_TERMS, 0, -1):
        result = identity + (small @ result).times(1 / k)
    tail = (norms * 2.0**-squarings) ** (_TAYLOR_TERMS + 1) / math.factorial(_TAYLOR_TERMS + 1)
    result = Matrices(result.mid, round_up(result.radius + 2 * tail))
    for _ in range(squarings):
        result = result @ result
    return result


def flow(A: Matrices, B: Matrices, time: float, sizes: Array) -> tuple[Matrices, Matrices]:
    """exp(A t), and the integral of exp(A s) B from 0 to t, from one block exponential.

    The exponential's error is a share of the norm, which depends on the units. So each state is
    first measured in its `sizes`, and each column of B in its own. The factors are powers of two,
    which makes that exact.
    """
    n, m = B.mid.shape[-2:]
    units = np.ones((*A.mid.shape[:-2], n + m))
    units[..., :n] = _power_of_two(sizes)
    pushes = (np.abs(B.mid) + B.radius) * time / units[..., :n, None]
    units[..., n:] = 1 / _power_of_two(pushes.max(axis=-2))
    ratios = units[..., None, :] / units[..., :, None]

    block = np.zeros((2, *ratios.shape))
    block[0, ..., :n, :n], block[1, ..., :n, :n] = A.mid, A.radius
    block[0, ..., :n, n:], block[1, ..., :n, n:] = B.mid, B.radius
    scaled = exponential(Matrices(block[0] * ratios, block[1] * ratios).times(time))
    result = Matrices(scaled.mid / ratios, round_up(scaled.radius / ratios))
    return result[..., :n, :n], result[..., :n, n:]


def _power_of_two(values: Array) -> Array:
    """Within a factor of two of each value. Next to nothing counts as 2^-300."""
    return np.ldexp(1.0, np.frexp(np.maximum(values, 2.0**-300))[1])
