"""Interval arithmetic with outward rounding, on one interval at a time.

An interval is a pair (low, high) of finite doubles that holds every possible result. Where a
result may be undefined or overflows, both ends are NaN, and NaN spreads to whatever uses it.

The basic operations are correctly rounded, so one unit in the last place is enough room. The C
library's functions are assumed to be right to within 8 units.
"""

import math

import numpy as np

from ..runtime.kernels import inlined, kernel

Interval = tuple[float, float]

_ULP = 2.0**-52
_LIBRARY_ERROR = 16 * _ULP
_TINY = 1e-150  # Covers underflow, and its square is still a normal (fast) number.
_UNDEFINED = (math.nan, math.nan)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(12)))


@kernel
def _outward(low: float, high: float, error: float) -> Interval:
    low, high = low - abs(low) * error, high + abs(high) * error
    poison = (high - low) * 0.0  # NaN if either end is NaN or infinite.
    return low + poison, high + poison


@kernel
def _library(low: float, high: float, nonnegative: bool) -> Interval:
    low, high = _outward(low - _TINY, high + _TINY, _LIBRARY_ERROR)
    return (0.0 if nonnegative and low < 0 else low), high


@kernel
def add(a: Interval, b: Interval) -> Interval:
    return _outward(a[0] + b[0], a[1] + b[1], _ULP)


@kernel
def sub(a: Interval, b: Interval) -> Interval:
    return _outward(a[0] - b[1], a[1] - b[0], _ULP)


@kernel
def _less(a: float, b: float) -> float:
    """One instruction, unlike `min`. An undefined interval makes both arguments NaN."""
    return a if a < b else b


@kernel
def _more(a: float, b: float) -> float:
    return a if a > b else b


@kernel
def _span(p: float, q: float, r: float, s: float, a: Interval, b: Interval) -> Interval:
    """The hull of four products or quotients of the ends of `a` and `b`. A sure sign is kept."""
    low, high = _less(_less(p, q), _less(r, s)), _more(_more(p, q), _more(r, s))
    low, high = _outward(low - _TINY, high + _TINY, _ULP)
    zero = ((a[0] == 0) & (a[1] == 0)) | ((b[0] == 0) & (b[1] == 0))
    alike = ((a[0] >= 0) & (b[0] >= 0)) | ((a[1] <= 0) & (b[1] <= 0)) | zero
    unlike = ((a[0] >= 0) & (b[1] <= 0)) | ((a[1] <= 0) & (b[0] >= 0)) | zero
    return (0.0 if alike & (low < 0) else low), (0.0 if unlike & (high > 0) else high)


@kernel
def mul(a: Interval, b: Interval) -> Interval:
    return _span(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1], a, b)


@kernel
def div(a: Interval, b: Interval) -> Interval:
    low = math.nan if (b[0] <= 0) & (b[1] >= 0) else b[0]
    high = b[1] + low * 0.0
    return _span(a[0] / low, a[0] / high, a[1] / low, a[1] / high, a, b)


@kernel
def absolute(a: Interval) -> Interval:
    small, large = min(abs(a[0]), abs(a[1])), max(abs(a[0]), abs(a[1]))
    return (0.0 if (a[0] < 0) & (a[1] > 0) else small), large


@kernel
def square(a: Interval) -> Interval:
    low, high = absolute(a)
    return _span(low * low, low * low, high * high, high * high, (low, high), (low, high))


@kernel
def power(a: Interval, b: Interval) -> Interval:
    if math.isnan(a[0] + b[0]):
        return _UNDEFINED
    if b[0] == b[1] and b[0] == math.floor(b[0]):
        low, high = absolute(a) if b[0] % 2 == 0 else a
        result = _library(math.pow(low, abs(b[0])), math.pow(high, abs(b[0])), low >= 0)
        return result if b[0] >= 0 else div((1.0, 1.0), result)
    if a[0] < 0 or (a[0] == 0 and b[0] <= 0):
        return _UNDEFINED
    p, q = math.pow(a[0], b[0]), math.pow(a[0], b[1])
    r, s = math.pow(a[1], b[0]), math.pow(a[1], b[1])
    return _library(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)), True)


@kernel
def sqrt(a: Interval) -> Interval:
    return _outward(math.sqrt(a[0]), math.sqrt(a[1]), _ULP)


@kernel
def exp(a: Interval) -> Interval:
    return _library(math.exp(a[0]), math.exp(a[1]), True)


@kernel
def log(a: Interval) -> Interval:
    return _library(math.log(a[0]), math.log(a[1]), a[0] >= 1)


@kernel
def log10(a: Interval) -> Interval:
    return _library(math.log10(a[0]), math.log10(a[1]), a[0] >= 1)


@kernel
def _may_hold(a: Interval, point: float, period: float) -> bool:
    """Whether `a` may hold ``point + k * period`` for some integer k."""
    low, high = (a[0] - point) / period, (a[1] - point) / period
    doubt = 1e-14 * (1 + abs(low) + abs(high))
    return doubt > 0.1 or math.floor(high + doubt) >= low - doubt


@inlined
def _sine(x: float, shift: float) -> tuple[float, float, float]:
    """sin(x + shift * π), a bound on its error, and the number k of the nearest zero.

    The library's sine cannot be vectorized. Here r = x - (k - shift) π lies within π/2 of zero,
    and is off by a few roundings of (k - shift) π. The series up to r^23 leaves a rest below 1e-20,
    and its terms sum to at most 2.4 times its value, which bounds its rounding.
    """
    k = np.floor(x * (1 / math.pi) + (shift + 0.5))
    r = x - (k - shift) * math.pi
    series, square = 0.0, r * r
    for coefficient in _SINE_SERIES:
        series = series * square + coefficient
    value = r * series * (1 - 2 * (k - 2 * np.floor(k / 2)))
    return value, 4 * _LIBRARY_ERROR * abs(value) + 8 * _ULP * abs(k - shift) + _TINY, k


@inlined
def _wave(a: Interval, shift: float) -> Interval:
    """Between two zeros there is a crest or a trough, and near one zero the wave is monotone.

    An end that is given to the wrong zero is so near the extreme that its error covers that.
    """
    (p, p_error, first), (q, q_error, last) = _sine(a[0], shift), _sine(a[1], shift)
    whole = (last - first > 1) | (abs(a[0]) + abs(a[1]) > 1e7)
    rises = first == 2 * np.floor(first / 2)
    low = (
        -1.0 if whole | ((last > first) & (not rises)) else max(min(p - p_error, q - q_error), -1.0)
    )
    high = 1.0 if whole | ((last > first) & rises) else min(max(p + p_error, q + q_error), 1.0)
    return low + a[0] * 0.0, high + a[0] * 0.0


@inlined
def sin(a: Interval) -> Interval:
    return _wave(a, 0.0)


@inlined
def cos(a: Interval) -> Interval:
    return _wave(a, 0.5)


@kernel
def tan(a: Interval) -> Interval:
    if math.isnan(a[0]) or _may_hold(a, math.pi / 2, math.pi):
        return _UNDEFINED
    return _library(math.tan(a[0]), math.tan(a[1]), False)


@kernel
def asin(a: Interval) -> Interval:
    return _library(math.asin(a[0]), math.asin(a[1]), a[0] >= 0)


@kernel
def acos(a: Interval) -> Interval:
    return _library(math.acos(a[1]), math.acos(a[0]), True)


@kernel
def atan(a: Interval) -> Interval:
    return _library(math.atan(a[0]), math.atan(a[1]), a[0] >= 0)


@kernel
def atan2(y: Interval, x: Interval) -> Interval:
    if math.isnan(y[0] + x[0]):
        return _UNDEFINED
    if x[0] <= 0 and y[0] <= 0 <= y[1]:  # The box meets the cut along the negative axis.
        return _library(-math.pi, math.pi, False)
    p, q = math.atan2(y[0], x[0]), math.atan2(y[0], x[1])
    r, s = math.atan2(y[1], x[0]), math.atan2(y[1], x[1])
    return _library(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)), False)


@kernel
def sinh(a: Interval) -> Interval:
    return _library(math.sinh(a[0]), math.sinh(a[1]), a[0] >= 0)


@kernel
def cosh(a: Interval) -> Interval:
    low, high = absolute(a)
    return _library(math.cosh(low), math.cosh(high), True)


@kernel
def tanh(a: Interval) -> Interval:
    return _library(math.tanh(a[0]), math.tanh(a[1]), a[0] >= 0)


@kernel
def _exact(low: float, high: float, a: Interval, b: Interval) -> Interval:
    """(low, high), unless `a` or `b` is undefined."""
    poison = a[0] * 0.0 + b[0] * 0.0
    return low + poison, high + poison


@kernel
def sign(a: Interval) -> Interval:
    """Both signs wherever `a` touches zero, unless it is 0: a solution may slide along the step."""
    if a[0] == 0 and a[1] == 0:
        return 0.0, 0.0
    return _exact(1.0 if a[0] > 0 else -1.0, -1.0 if a[1] < 0 else 1.0, a, a)


@kernel
def floor(a: Interval) -> Interval:
    return a[0] // 1.0, a[1] // 1.0


@kernel
def minimum(a: Interval, b: Interval) -> Interval:
    return _exact(min(a[0], b[0]), min(a[1], b[1]), a, b)


@kernel
def maximum(a: Interval, b: Interval) -> Interval:
    return _exact(max(a[0], b[0]), max(a[1], b[1]), a, b)


@kernel
def at_most(a: Interval, b: Interval) -> Interval:
    """(1, 1) if surely a <= b, (0, 0) if surely not, else (0, 1)."""
    return _exact(1.0 if a[1] <= b[0] else 0.0, 1.0 if a[0] <= b[1] else 0.0, a, b)


@kernel
def below(a: Interval, b: Interval) -> Interval:
    return _exact(1.0 if a[1] < b[0] else 0.0, 1.0 if a[0] < b[1] else 0.0, a, b)


@kernel
def hull(a: Interval, b: Interval) -> Interval:
    return _exact(min(a[0], b[0]), max(a[1], b[1]), a, b)


@kernel
def choose(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition[0] == 1:
        return a
    if condition[1] == 0:
        return b
    low, high = hull(a, b)
    return _exact(low, high, condition, condition)


@kernel
def meet(a: Interval, b: Interval) -> Interval:
    """The intersection of two enclosures of one quantity. Either may be undefined."""
    return (
        b[0] if math.isnan(a[0]) | (b[0] > a[0]) else a[0],
        b[1] if math.isnan(a[1]) | (b[1] < a[1]) else a[1],
    )
