"""The flow of x' = A x + F over one step, enclosed, for one small matrix at a time.

An interval matrix is an array (2, rows, columns) of midpoints and radii. The step is halved until
|A| times it is small, where series with simple remainders apply. Then it is doubled back. The work
grows only with the logarithm of the stiffness.
"""

import math

import numpy as np

from ..arrays import Array
from ..runtime.kernels import leaf_kernel

#: The slots of a flow, an array (SLOTS, 2, n, n). With Φ(t) = exp(A t), and t up to the step h:
#: Φ(h); its integral; a bound on the integral of |Φ|, in the midpoints; the hull of all Φ(t); and
#: in column 0, the hull of all solutions from 0.
AT_END, INTEGRAL, GAIN, DURING, DRIFT = range(5)
_WORK, _MORE_WORK = 5, 6
SLOTS = 7

ROUNDING = 2.0**-46  # More than a sum of up to 32 products loses, as a share of its terms.
_SMALL, _TERMS = 0.125, 9  # The series' rest is below 1e-16.
_MOST_HALVINGS = 50


@leaf_kernel
def enclose_flow(A: Array, F: Array, h: float, flow: Array) -> bool:
    """Fill in `flow`. Returns False if A is too large."""
    n, norm = len(F), 0.0
    for i in range(n):
        norm = max(norm, _row_sum(A, i) * h)
    if not norm < 2.0**_MOST_HALVINGS:
        return False
    halvings = max(math.frexp(norm / _SMALL)[1], 0)
    _short_flow(A, F, h / 2.0**halvings, flow)
    for _ in range(halvings):
        _double(F, flow)
    return True


@leaf_kernel
def _short_flow(A: Array, F: Array, h: float, flow: Array) -> None:
    """With B = A h of norm a ≤ 1/8, and τ = t/h: Φ(t) = I + τB + τ²R.

    Row i of B^k sums to at most that of |B| times a^(k-1), which bounds R. The diagonal of I + τB
    is positive, so it needs no absolute value in the gain.
    """
    n, series, last = len(F), flow[_WORK, 0], flow[_WORK, 1]
    series[:] = 0
    for k in range(_TERMS + 2, 0, -1):  # Horner. Before the last round it is the integral over h.
        for i in range(n):
            for j in range(n):
                last[i, j] = series[i, j]
        for i in range(n):
            for j in range(n):
                total = 0.0
                for m in range(n):
                    total += A[i, m] * last[m, j]
                series[i, j] = total * (h / k) + (i == j)
    norm = 0.0
    for i in range(n):
        norm = max(norm, _row_sum(A, i) * h)
    for i in range(n):
        rest, doubt = 0.55 * _row_sum(A, i) * h * norm + ROUNDING, 0.0
        for j in range(n):
            b = A[i, j] * h
            flow[AT_END, 0, i, j], flow[AT_END, 1, i, j] = series[i, j], ROUNDING
            flow[INTEGRAL, 0, i, j], flow[INTEGRAL, 1, i, j] = h * last[i, j], h * ROUNDING
            flow[GAIN, 0, i, j] = h * (abs((i == j) + b / 2) + rest / 3 + ROUNDING)
            flow[DURING, 0, i, j], flow[DURING, 1, i, j] = (i == j) + b / 2, abs(b) / 2 + rest
            doubt += h * (abs(b) / 2 + rest) * abs(F[j])
        flow[DRIFT, 0, i, 0], flow[DRIFT, 1, i, 0] = h * F[i] / 2, h * abs(F[i]) / 2 + doubt


@leaf_kernel
def _double(F: Array, flow: Array) -> None:
    """The second half is the first, seen through Φ(h): Φ(h + t) = Φ(h) Φ(t)."""
    n, end, later, more = len(F), flow[AT_END], flow[_WORK], flow[_MORE_WORK]
    _product(end, flow[DRIFT], 1, later)
    for i in range(n):
        mid, radius = later[0, i, 0], later[1, i, 0] + ROUNDING * abs(later[0, i, 0])
        for j in range(n):
            mid += flow[INTEGRAL, 0, i, j] * F[j]
            radius += (flow[INTEGRAL, 1, i, j] + ROUNDING * abs(flow[INTEGRAL, 0, i, j])) * abs(
                F[j]
            )
        _widen(flow[DRIFT], i, 0, mid, radius * (1 + ROUNDING))
    _product(end, flow[DURING], n, later)
    _product(end, flow[INTEGRAL], n, more)
    for i in range(n):
        for j in range(n):
            _widen(flow[DURING], i, j, later[0, i, j], later[1, i, j])
            flow[INTEGRAL, 0, i, j] += more[0, i, j]
            flow[INTEGRAL, 1, i, j] += more[1, i, j] + ROUNDING * abs(flow[INTEGRAL, 0, i, j])
            flow[INTEGRAL, 1, i, j] *= 1 + ROUNDING
            more[0, i, j] = flow[GAIN, 0, i, j]
            for m in range(n):
                more[0, i, j] += (abs(end[0, i, m]) + end[1, i, m]) * flow[GAIN, 0, m, j]
    _product(end, end, n, later)
    for i in range(n):
        for j in range(n):
            flow[GAIN, 0, i, j] = more[0, i, j] * (1 + ROUNDING)
            end[0, i, j], end[1, i, j] = later[0, i, j], later[1, i, j]


@leaf_kernel
def _product(a: Array, b: Array, columns: int, result: Array) -> None:
    for i in range(a.shape[1]):
        for j in range(columns):
            mid = radius = 0.0
            for m in range(a.shape[1]):
                mid += a[0, i, m] * b[0, m, j]
                radius += abs(a[0, i, m]) * (b[1, m, j] + ROUNDING * abs(b[0, m, j]))
                radius += a[1, i, m] * (abs(b[0, m, j]) + b[1, m, j])
            result[0, i, j], result[1, i, j] = mid, radius * (1 + ROUNDING) + 1e-150


@leaf_kernel
def _widen(hull: Array, i: int, j: int, mid: float, radius: float) -> None:
    """Make an entry hold another interval too."""
    low = np.minimum(hull[0, i, j] - hull[1, i, j], mid - radius)
    high = np.maximum(hull[0, i, j] + hull[1, i, j], mid + radius)
    hull[0, i, j] = (low + high) / 2
    hull[1, i, j] = (high - low) / 2 + ROUNDING * (abs(low) + abs(high))


@leaf_kernel
def _row_sum(A: Array, i: int) -> float:
    total = 0.0
    for entry in A[i]:
        total += abs(entry)
    return total
