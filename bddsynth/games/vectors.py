"""Short vectors of floats for kernels, where LLVM would not find them in a loop by itself."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ..arrays import Array

WIDEST = 16

_REAL, _INDEX = ir.DoubleType(), ir.IntType(32)


def loadable(shape: tuple[int, ...], dtype: type = float) -> Array:
    """Zeros with some more behind them, so that a vector may start at any entry."""
    return np.zeros(math.prod(shape) + WIDEST, dtype)[:-WIDEST].reshape(shape)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"vector{width}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_REAL, kind.width))


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """Entries of a `loadable` array from a flat index on, as floats. The width is a constant."""

    def emit(context: Any, code: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, code, args[0]).data
        kind = ir.VectorType(context.get_data_type(array.dtype), width.literal_value)
        found = code.load(code.bitcast(code.gep(data, [args[1]]), kind.as_pointer()), align=1)
        floats = ir.VectorType(_REAL, kind.count)
        return found if kind == floats else code.sitofp(found, floats)

    return _Vector(width.literal_value)(array, types.int64, width), emit


@intrinsic(prefer_literal=True)
def filled(_: Any, value: Any, width: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(_REAL, width.literal_value)
        one = code.insert_element(kind(ir.Undefined), args[0], _INDEX(0))
        return code.shuffle_vector(one, one, ir.VectorType(_INDEX, kind.count)(None))

    return _Vector(width.literal_value)(types.float64, width), emit


@intrinsic
def entry(_: Any, vector: Any, index: Any) -> Any:
    return types.float64(vector, types.int32), lambda _, code, __, args: code.extract_element(*args)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, args: Any) -> Any:
        return code.select(code.fcmp_ordered("<", *args[:2]), *args[2:])

    return a(a, a, a, a), emit


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda _, code, __, args: code.fadd(*args)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda _, code, __, args: code.fmul(*args)
