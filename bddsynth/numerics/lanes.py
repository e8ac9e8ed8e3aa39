"""Functions on intervals as loops of vector instructions.

A function that has no `if`, but `pick` and `unless`, can be called with `Lanes` in the place of
floats. That writes its operations down for LLVM, one for one and with IEEE 754's rounding. A loop
takes milliseconds to compile, so each is made when it is first needed, and none is saved.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import cache, partialmethod
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from .native import address_of

Pair = tuple[float, float]

WIDTH = 8  # Lanes in a vector. LLVM splits it into those of the processor.
LANES = 128  # In a register: enough to pay for a call, few enough for the cache.

_REAL, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_REAL, WIDTH)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_VECTOR.as_pointer(), *[_INDEX] * 5])
_INSTRUCTIONS = {np.absolute: "fabs", np.floor: "floor", np.sqrt: "sqrt"}


class Lanes:
    """`WIDTH` floats or truth values in the code that is being written."""

    def __init__(self, code: Any, value: Any, *, is_scaled: bool = False) -> None:
        self.code, self.value = code, value
        self.is_scaled = is_scaled  # Whether it is a product with 0 or a power of two.

    def of(self, other: Lanes | float) -> Any:
        return other.value if isinstance(other, Lanes) else _VECTOR([float(other)] * WIDTH)

    def _binary(self, name: str, other: Lanes | float, swapped: bool = False) -> Lanes:
        a, b = (self.of(other), self.value) if swapped else (self.value, self.of(other))
        # Short of underflow, scaling is exact, so fusing it into a sum changes no result. If the
        # other term is a product too, ARM may fuse that one, which only spares a rounding.
        if name == "fmul":
            may_fuse = not isinstance(other, Lanes) and math.frexp(other)[0] in (0, 0.5)
        else:
            may_fuse = name != "fdiv" and (self.is_scaled or getattr(other, "is_scaled", False))
        value = getattr(self.code, name)(a, b, flags=["contract"] * may_fuse)
        return Lanes(self.code, value, is_scaled=may_fuse and name == "fmul")

    def _compared(self, relation: str, other: Lanes | float) -> Lanes:
        return Lanes(self.code, self.code.fcmp_ordered(relation, self.value, self.of(other)))

    def _joined(self, name: str, other: Lanes | bool) -> Lanes:
        second = other.value if isinstance(other, Lanes) else self.value.type([other] * WIDTH)
        return Lanes(self.code, getattr(self.code, name)(self.value, second))

    __and__ = __rand__ = partialmethod(_joined, "and_")
    __or__ = __ror__ = partialmethod(_joined, "or_")
    __add__ = __radd__ = partialmethod(_binary, "fadd")
    __mul__ = __rmul__ = partialmethod(_binary, "fmul")
    __sub__, __rsub__ = partialmethod(_binary, "fsub"), partialmethod(_binary, "fsub", swapped=True)
    __truediv__ = partialmethod(_binary, "fdiv")
    __rtruediv__ = partialmethod(_binary, "fdiv", swapped=True)
    __lt__, __le__ = partialmethod(_compared, "<"), partialmethod(_compared, "<=")
    __gt__, __ge__ = partialmethod(_compared, ">"), partialmethod(_compared, ">=")
    __eq__, __hash__ = partialmethod(_compared, "=="), None  # type: ignore[assignment]

    def __neg__(self) -> Lanes:
        return Lanes(self.code, self.code.fneg(self.value))

    def __abs__(self) -> Any:
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def __bool__(self) -> bool:
        raise TypeError("lanes may differ, so no `if` can ask them: use `pick`")

    def __array_ufunc__(self, function: np.ufunc, _: str, *operands: Lanes) -> Lanes:
        """numpy's functions: an instruction where there is one, and else the C library's."""
        code, args = self.code, [self.of(operand) for operand in operands]
        if function is np.isnan:
            return Lanes(code, code.fcmp_unordered("uno", self.value, self.value))
        if function in _INSTRUCTIONS:
            return Lanes(code, _called(code, f"llvm.{_INSTRUCTIONS[function]}.v{WIDTH}f64", args))
        name, result = function.__name__.replace("arc", "a").replace("power", "pow"), self.value
        for lane in map(_INDEX, range(WIDTH)):
            own = _called(code, name, [code.extract_element(arg, lane) for arg in args])
            result = code.insert_element(result, own, lane)
        return Lanes(code, result)


def _called(code: Any, name: str, args: list[Any]) -> Any:
    signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return code.call(
        code.module.globals.get(name) or ir.Function(code.module, signature, name), args
    )


def pick(condition: Any, then: float, otherwise: float) -> float:
    """``then if condition else otherwise``, for floats, for lanes and in kernels."""
    if not isinstance(condition, Lanes):
        return then if condition else otherwise
    code, of = condition.code, condition.of
    return cast(float, Lanes(code, code.select(condition.value, of(then), of(otherwise))))


@overload(pick)
def _pick_in_kernels(condition: Any, then: Any, otherwise: Any) -> Any:
    def scalar(condition: Any, then: Any, otherwise: Any) -> Any:
        return then if condition else otherwise

    return scalar


def unless(condition: Any, then: Pair, otherwise: Callable[[], Pair]) -> Pair:
    """`pick` for intervals. `otherwise` is computed only if some lane needs it."""
    if not isinstance(condition, Lanes):
        return then if condition else otherwise()
    code, mask, before = condition.code, ir.IntType(WIDTH), condition.code.block
    with code.if_then(code.icmp_signed("!=", code.bitcast(condition.value, mask), mask(-1)), False):
        others = zip(then, otherwise(), strict=True)
        mixed = [condition.of(pick(condition, old, new)) for old, new in others]
        after = code.block
    ends: list[Any] = [Lanes(code, code.phi(_VECTOR)) for _ in range(2)]
    for end, old, new in zip(ends, then, mixed, strict=True):
        end.value.add_incoming(condition.of(old), before)
        end.value.add_incoming(new, after)
    return ends[0], ends[1]


@cache
def loop_of(function: Callable[..., Pair]) -> int:
    """The address, for `run`, of a loop that applies a function of up to three intervals."""
    whole = ir.Function(ir.Module(), _SIGNATURE, "loop")
    registers, lanes, result, *arguments = whole.args
    entry, body, done = (whole.append_basic_block() for _ in range(3))
    code, vectors = ir.IRBuilder(entry), LANES // WIDTH
    starts = [
        code.gep(registers, [code.mul(register, _INDEX(2 * vectors))])
        for register in (result, *arguments[: len(inspect.signature(function).parameters)])
    ]
    code.branch(body)

    code.position_at_end(body)
    at = code.phi(ir.IntType(64))
    lows = [code.gep(start, [at]) for start in starts]
    target, *sources = ((low, code.gep(low, [_INDEX(vectors)])) for low in lows)
    given = [tuple(Lanes(code, code.load(end, align=8)) for end in ends) for ends in sources]
    for end, value in zip(target, function(*given), strict=True):
        code.store(given[0][0].of(value), end, align=8)
    following = code.add(at, at.type(1))
    at.add_incoming(at.type(0), entry)
    at.add_incoming(following, code.block)
    reached = code.mul(code.trunc(following, _INDEX), _INDEX(WIDTH))
    code.cbranch(code.icmp_signed("<", reached, lanes), body, done)
    code.position_at_end(done)
    code.ret_void()
    return address_of(whole, vectors=True)


@intrinsic
def run(_: Any, address: Any, registers: Any, lanes: Any, r: Any, a: Any, b: Any, c: Any) -> Any:
    """In a kernel: fill register `r` from `a`, `b` and `c`, in whole vectors that cover `lanes`.

    `registers` is contiguous, and shaped (registers, 2, LANES).
    """

    def emit(context: Any, code: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[1])(context, code, args[1]).data
        loop = code.inttoptr(args[0], _SIGNATURE.as_pointer())
        code.call(loop, [code.bitcast(data, _SIGNATURE.args[0]), *args[2:]])

    return types.void(address, registers, *[types.int32] * 5), emit
