"""Interval arithmetic with outward rounding, on one interval at a time.

An interval is a pair (low, high) of finite doubles that holds every possible result. Where a
result may be undefined or overflows, both ends are NaN, and NaN spreads to whatever uses it.

The basic operations are correctly rounded, so one unit in the last place is enough room. The C
library's functions are assumed to be right to within 8 units.

No function here has an `if`, so each can run on many `lanes` at once. Kernels can call some too.
"""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable

from .lanes import pick, unless

Interval = tuple[float, float]

_ULP = 2.0**-52
_LIBRARY_ERROR = 16 * _ULP
_TINY = 1e-150  # Covers underflow, and its square is still a normal (fast) number.
_SMALL, _LARGE = 1e-130, 1e300  # In between, `_TINY` rounds away and nothing overflows.
_UNDEFINED = (math.nan, math.nan)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(12)))


@register_jitable
def _outward(low: float, high: float, error: float) -> Interval:
    low, high = low - abs(low) * error, high + abs(high) * error
    poison = (high - low) * 0.0  # NaN if either end is NaN or infinite.
    return low + poison, high + poison


def _library(low: float, high: float, nonnegative: bool) -> Interval:
    low, high = _outward(low - _TINY, high + _TINY, _LIBRARY_ERROR)
    return pick(nonnegative, pick(low < 0, 0.0, low), low), high


@register_jitable
def add(a: Interval, b: Interval) -> Interval:
    return _outward(a[0] + b[0], a[1] + b[1], _ULP)


@register_jitable
def sub(a: Interval, b: Interval) -> Interval:
    return _outward(a[0] - b[1], a[1] - b[0], _ULP)


@register_jitable
def _less(a: float, b: float) -> float:
    """An undefined interval makes both arguments NaN."""
    return pick(a < b, a, b)


@register_jitable
def _more(a: float, b: float) -> float:
    return pick(a > b, a, b)


@register_jitable
def _extremes(p: float, q: float, r: float, s: float) -> Interval:
    return _less(_less(p, q), _less(r, s)), _more(_more(p, q), _more(r, s))


def _either(condition: bool, then: Interval, otherwise: Interval) -> Interval:
    return pick(condition, then[0], otherwise[0]), pick(condition, then[1], otherwise[1])


def _is_even(whole: float) -> bool:
    half: float = np.floor(whole / 2)
    return whole == 2 * half


@register_jitable
def _span(p: float, q: float, r: float, s: float, a: Interval, b: Interval) -> Interval:
    """The hull of four products or quotients of the ends of `a` and `b`. A sure sign is kept."""
    low, high = _extremes(p, q, r, s)
    low, high = _outward(low - _TINY, high + _TINY, _ULP)
    zero = ((a[0] == 0) & (a[1] == 0)) | ((b[0] == 0) & (b[1] == 0))
    alike = ((a[0] >= 0) & (b[0] >= 0)) | ((a[1] <= 0) & (b[1] <= 0)) | zero
    unlike = ((a[0] >= 0) & (b[1] <= 0)) | ((a[1] <= 0) & (b[0] >= 0)) | zero
    return pick(alike & (low < 0), 0.0, low), pick(unlike & (high > 0), 0.0, high)


@register_jitable
def mul(a: Interval, b: Interval) -> Interval:
    return _span(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1], a, b)


@register_jitable
def div(a: Interval, b: Interval) -> Interval:
    low = pick((b[0] <= 0) & (b[1] >= 0), math.nan, b[0])
    high = b[1] + low * 0.0
    return _span(a[0] / low, a[0] / high, a[1] / low, a[1] / high, a, b)


def absolute(a: Interval) -> Interval:
    small, large = _less(abs(a[0]), abs(a[1])), _more(abs(a[0]), abs(a[1]))
    return pick((a[0] < 0) & (a[1] > 0), 0.0, small), large


def square(a: Interval) -> Interval:
    low, high = absolute(a)
    p, q, ends = low * low, high * high, (low, high)
    return _ordinarily(p, q, lambda: _span(p, p, q, q, ends, ends))


def _ordinarily(low: float, high: float, otherwise: Callable[[], Interval]) -> Interval:
    """What `_span` makes of the least and the largest result, away from zero and overflow.

    There both ends keep their signs and stay finite, so only the widening by a unit is left. If
    either is NaN, their sum is, and the full rule decides.
    """
    below, above = abs(low), abs(high)
    is_ordinary = (_less(below, above) > _SMALL) & (below + above < _LARGE)
    return unless(is_ordinary, (low - below * _ULP, high + above * _ULP), otherwise)


def quick_mul(a: Interval, b: Interval) -> Interval:
    low, high = _extremes(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])
    return _ordinarily(low, high, lambda: mul(a, b))


def scale(a: Interval, b: Interval) -> Interval:
    """`mul`, where `a` is one positive number."""
    return _ordinarily(a[0] * b[0], a[0] * b[1], lambda: mul(a, b))


def quick_div(a: Interval, b: Interval) -> Interval:
    """With a positive divisor, the sign of an end says which end of the divisor is extreme."""
    least = pick(b[0] > 0, b[0], math.nan)
    most = b[1] + least * 0.0
    low, high = a[0] / pick(a[0] < 0, least, most), a[1] / pick(a[1] < 0, most, least)
    return _ordinarily(low, high, lambda: div(a, b))


def power(a: Interval, b: Interval) -> Interval:
    is_whole = (b[0] == b[1]) & (b[0] == np.floor(b[0]))
    result = unless(
        (b[0] < b[1]) | (b[0] > np.floor(b[0])), _UNDEFINED, lambda: _whole_power(a, b[0])
    )
    return _exact(*unless(is_whole, result, lambda: _real_power(a, b)), a, b)


def _whole_power(a: Interval, exponent: float) -> Interval:
    low, high = _either(_is_even(exponent), absolute(a), a)
    result = _library(np.power(low, abs(exponent)), np.power(high, abs(exponent)), low >= 0)
    return unless(exponent >= 0, result, lambda: div((1.0, 1.0), result))


def _real_power(a: Interval, b: Interval) -> Interval:
    low, high = _extremes(*(np.power(x, y) for x in a for y in b))
    corners = _library(low, high, True)
    return _either((a[0] < 0) | ((a[0] == 0) & (b[0] <= 0)), _UNDEFINED, corners)


def sqrt(a: Interval) -> Interval:
    return _outward(np.sqrt(a[0]), np.sqrt(a[1]), _ULP)


def exp(a: Interval) -> Interval:
    return _library(np.exp(a[0]), np.exp(a[1]), True)


def log(a: Interval) -> Interval:
    return _library(np.log(a[0]), np.log(a[1]), a[0] >= 1)


def log10(a: Interval) -> Interval:
    return _library(np.log10(a[0]), np.log10(a[1]), a[0] >= 1)


def _may_hold(a: Interval, point: float, period: float) -> bool:
    """Whether `a` may hold ``point + k * period`` for some integer k."""
    low, high = (a[0] - point) / period, (a[1] - point) / period
    doubt = 1e-14 * (1 + abs(low) + abs(high))
    last: float = np.floor(high + doubt)
    return (doubt > 0.1) | (last >= low - doubt)


def _sine(x: float, shift: float) -> tuple[float, float, float]:
    """sin(x + shift * π), a bound on its error, and the number k of the nearest zero.

    The library's sine cannot be vectorized. Here r = x - (k - shift) π lies within π/2 of zero,
    and is off by a few roundings of (k - shift) π. The series up to r^23 leaves a rest below 1e-20,
    and its terms sum to at most 2.4 times its value, which bounds its rounding.
    """
    k = np.floor(x * (1 / math.pi) + (shift + 0.5))
    r = x - (k - shift) * math.pi
    series, square = _SINE_SERIES[0], r * r
    for coefficient in _SINE_SERIES[1:]:
        series = series * square + coefficient
    value = r * series * (1 - 2 * (k - 2 * np.floor(k / 2)))
    return value, 4 * _LIBRARY_ERROR * abs(value) + 8 * _ULP * abs(k - shift) + _TINY, k


def _wave(a: Interval, shift: float) -> Interval:
    """Between two zeros there is a crest or a trough, and near one zero the wave is monotone.

    An end that is given to the wrong zero is so near the extreme that its error covers that.
    """
    (p, p_error, first), (q, q_error, last) = _sine(a[0], shift), _sine(a[1], shift)
    whole = (last - first > 1) | (abs(a[0]) + abs(a[1]) > 1e7)
    passes, rises = last > first, _is_even(first)
    low = _more(_less(p - p_error, q - q_error), -1.0)
    high = _less(_more(p + p_error, q + q_error), 1.0)
    low = pick(whole, -1.0, pick(passes, pick(rises, low, -1.0), low))
    high = pick(whole | (passes & rises), 1.0, high)
    return low + a[0] * 0.0, high + a[0] * 0.0


def sin(a: Interval) -> Interval:
    return _wave(a, 0.0)


def cos(a: Interval) -> Interval:
    return _wave(a, 0.5)


def tan(a: Interval) -> Interval:
    ends = _library(np.tan(a[0]), np.tan(a[1]), False)
    return _either(_may_hold(a, math.pi / 2, math.pi), _UNDEFINED, ends)


def asin(a: Interval) -> Interval:
    return _library(np.arcsin(a[0]), np.arcsin(a[1]), a[0] >= 0)


def acos(a: Interval) -> Interval:
    return _library(np.arccos(a[1]), np.arccos(a[0]), True)


def atan(a: Interval) -> Interval:
    return _library(np.arctan(a[0]), np.arctan(a[1]), a[0] >= 0)


def atan2(y: Interval, x: Interval) -> Interval:
    meets_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)  # It lies along the negative axis.
    corners = _extremes(*(np.arctan2(up, right) for up in y for right in x))
    return _exact(*_library(*_either(meets_cut, (-math.pi, math.pi), corners), False), y, x)


def sinh(a: Interval) -> Interval:
    return _library(np.sinh(a[0]), np.sinh(a[1]), a[0] >= 0)


def cosh(a: Interval) -> Interval:
    low, high = absolute(a)
    return _library(np.cosh(low), np.cosh(high), True)


def tanh(a: Interval) -> Interval:
    return _library(np.tanh(a[0]), np.tanh(a[1]), a[0] >= 0)


def _exact(low: float, high: float, a: Interval, b: Interval) -> Interval:
    """(low, high), unless `a` or `b` is undefined."""
    poison = a[0] * 0.0 + b[0] * 0.0
    return low + poison, high + poison


def sign(a: Interval) -> Interval:
    """Both signs wherever `a` touches zero, unless it is 0: a solution may slide along the step."""
    signs = _exact(pick(a[0] > 0, 1.0, -1.0), pick(a[1] < 0, -1.0, 1.0), a, a)
    return _either((a[0] == 0) & (a[1] == 0), (0.0, 0.0), signs)


def floor(a: Interval) -> Interval:
    return np.floor(a[0]), np.floor(a[1])


def minimum(a: Interval, b: Interval) -> Interval:
    return _exact(_less(a[0], b[0]), _less(a[1], b[1]), a, b)


def maximum(a: Interval, b: Interval) -> Interval:
    return _exact(_more(a[0], b[0]), _more(a[1], b[1]), a, b)


def at_most(a: Interval, b: Interval) -> Interval:
    """(1, 1) if surely a <= b, (0, 0) if surely not, else (0, 1)."""
    return _exact(pick(a[1] <= b[0], 1.0, 0.0), pick(a[0] <= b[1], 1.0, 0.0), a, b)


def below(a: Interval, b: Interval) -> Interval:
    return _exact(pick(a[1] < b[0], 1.0, 0.0), pick(a[0] < b[1], 1.0, 0.0), a, b)


def hull(a: Interval, b: Interval) -> Interval:
    return _exact(_less(a[0], b[0]), _more(a[1], b[1]), a, b)


def choose(condition: Interval, a: Interval, b: Interval) -> Interval:
    both = _exact(*hull(a, b), condition, condition)
    return _either(condition[0] == 1, a, _either(condition[1] == 0, b, both))


@register_jitable
def meet(a: Interval, b: Interval) -> Interval:
    """The intersection of two enclosures of one quantity. Either may be undefined."""
    return (
        pick(np.isnan(a[0]) | (b[0] > a[0]), b[0], a[0]),
        pick(np.isnan(a[1]) | (b[1] < a[1]), b[1], a[1]),
    )


def copy(a: Interval) -> Interval:
    return a


def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def top(a: Interval) -> Interval:
    return a[1], a[1]


def mid(a: Interval) -> Interval:
    middle = 0.5 * a[0] + 0.5 * a[1]
    return middle, middle


def spread(a: Interval) -> Interval:
    largest = _more(abs(a[0]), abs(a[1]))
    return -largest, largest


def defined(a: Interval) -> Interval:
    return _either(np.isnan(a[0]), (0.0, 0.0), (1.0, 1.0))


def jump(a: Interval) -> Interval:
    return _either(a[0] == a[1], (0.0, 0.0), _UNDEFINED)


def inside(a: Interval, b: Interval) -> Interval:
    return _either((b[0] < a[0]) & (a[1] < b[1]), a, _UNDEFINED)
