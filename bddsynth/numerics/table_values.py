"""A table's value in plain floating point, for the machine code of `native`."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba import cfunc, types

from ..arrays import Array
from ..language.tables import Kind, Table
from ..runtime.kernels import inlined
from .table_layout import Axis, laid_out, parts_of, passed

_REAL, _ADDRESS = ir.DoubleType(), ir.IntType(64)
_SIGNATURE = ir.FunctionType(_REAL, [_REAL.as_pointer(), _REAL, _REAL])


def emit_lookup(code: Any, table: Table, arguments: Sequence[Any]) -> Any:
    """Write a call that means the same as ``table(*arguments)``, and return its result."""
    function = code.inttoptr(_ADDRESS(_function().address), _SIGNATURE.as_pointer())
    numbers = code.inttoptr(_ADDRESS(_numbers(table).ctypes.data), _REAL.as_pointer())
    return code.call(function, [numbers, arguments[0], arguments[-1]])


@cache
def _numbers(table: Table) -> Array:
    """They stay for as long as the machine code does, which is for good."""
    return laid_out(table, table.values)


@cache
def _function() -> Any:
    """`_value` with the calling convention of C."""
    signature = types.float64(types.CPointer(types.float64), types.float64, types.float64)
    try:
        return cfunc(signature, cache=True, error_model="numpy")(_value)
    except RuntimeError:  # No folder can hold the cache.
        return cfunc(signature, error_model="numpy")(_value)


def _value(table: Array, a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b):
        return math.nan
    x, y, values = parts_of(table)
    (top, bottom, down), (left, right, across) = _place(table, x, a), _place(table, y, b)
    upper, lower = values + top * y.values, values + bottom * y.values
    start = table[upper + left] + across * (table[upper + right] - table[upper + left])
    end = table[lower + left] + across * (table[lower + right] - table[lower + left])
    return float(start + down * (end - start))


@inlined
def _place(table: Array, axis: Axis, argument: float) -> tuple[int, int, float]:
    """The indices of two values, and the share of the way from the first to the second."""
    count = passed(table, axis, argument)
    k = count if axis.kind == Kind.PIECES else max(count - 1, 0)
    if axis.kind != Kind.LINES or count == 0 or count == axis.points:
        return k, k, 0.0
    before, after = table[axis.start + k], table[axis.start + k + 1]
    return k, k + 1, (argument - before) / (after - before)
