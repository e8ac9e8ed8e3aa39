"""The narrowest intervals for operations on single numbers, such as the values of inputs.

Rounding outward by habit would turn ``ceil(4/2)`` into [2, 3]. Here the rounding error of a result
is computed exactly (Knuth's sum, Dekker's product), and only the side on which it lies is widened.
"""

import math

import numpy as np

from ..runtime.kernels import leaf_kernel
from .interval import Interval
from .tape import Op

_SPLIT = 2.0**27 + 1
_SMALL, _LARGE = 1e-100, 1e100  # In between, the error terms neither overflow nor underflow.


@leaf_kernel
def of_numbers(op: int, a: float, b: float) -> Interval:
    """An enclosure of the result, or NaN where there is no better one than the usual."""
    if not (_ordinary(a) and _ordinary(b)):
        return math.nan, math.nan
    if op in (Op.ADD, Op.SUB):
        b = b if op == Op.ADD else -b
        total = a + b
        part = total - a
        return _around(total, (a - (total - part)) + (b - part))
    if op in (Op.MUL, Op.SQUARE):
        return _around(a * b, _product_error(a, b))
    if op == Op.DIV and b != 0:
        return _around(a / b, ((a - a / b * b) - _product_error(a / b, b)) * np.sign(b))
    if op == Op.SQRT and a >= 0:
        root = math.sqrt(a)
        return _around(root, (a - root * root) - _product_error(root, root))
    exact = _exact_value(op, a, b)
    return exact, exact


@leaf_kernel
def _exact_value(op: int, a: float, b: float) -> float:
    """The result of a library function where it is a known double, and otherwise NaN."""
    if op == Op.POW and b == math.floor(b) and 0 <= b <= 64:
        return _exact_power(a, int(b))
    if op == Op.LOG10 and a >= 1 and a == _exact_power(10.0, round(math.log10(a))):
        return float(round(math.log10(a)))
    if op == Op.LOG and a == 1:
        return 0.0
    if a == 0 and op in (Op.SIN, Op.TAN, Op.ASIN, Op.ATAN, Op.SINH, Op.TANH):
        return 0.0
    if a == 0 and op in (Op.COS, Op.COSH, Op.EXP):
        return 1.0
    return math.nan


@leaf_kernel
def _exact_power(base: float, exponent: int) -> float:
    result = 1.0
    for _ in range(exponent):
        if not _ordinary(result) or _product_error(result, base) != 0:
            return math.nan
        result *= base
    return result


@leaf_kernel
def _ordinary(value: float) -> bool:
    return value == 0 or _SMALL < abs(value) < _LARGE


@leaf_kernel
def _around(rounded: float, error: float) -> Interval:
    """The exact result is on the side of `rounded` that the sign of `error` gives."""
    return (
        np.nextafter(rounded, -np.inf) if error < 0 else rounded,
        np.nextafter(rounded, np.inf) if error > 0 else rounded,
    )


@leaf_kernel
def _product_error(a: float, b: float) -> float:
    a_high, b_high = _SPLIT * a - (_SPLIT * a - a), _SPLIT * b - (_SPLIT * b - b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low
