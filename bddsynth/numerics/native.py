"""Expressions as machine code, for plain floating-point evaluation inside compiled loops.

A loop is compiled once, for all models, and cached. It calls the model's expressions through an
address. Only operations and numbers reach the compiler, never a model's text.
"""

import math
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from ..language.expression import Expr, walk
from .table_values import emit_lookup

_REAL = ir.DoubleType()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_REAL.as_pointer(), _REAL.as_pointer()])
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_engines: list[Any] = []  # They own the code.


@cache
def compiled(outputs: tuple[Expr, ...], variables: tuple[str, ...]) -> int:
    """The address of a function for `call`. It means the same as `expression.evaluate`."""
    module = ir.Module()
    function = ir.Function(module, _SIGNATURE, "evaluate")
    code, (values, results) = ir.IRBuilder(function.append_basic_block()), function.args
    known: dict[Expr, Any] = {}
    place = {name: k for k, name in enumerate(variables)}
    for node in walk(outputs):
        if node.table:
            known[node] = emit_lookup(code, node.table, [known[arg] for arg in node.args])
        elif node.args:
            known[node] = _operation(code, node.op, *(known[arg] for arg in node.args))
        elif node.name:
            known[node] = code.load(code.gep(values, [ir.IntType(32)(place[node.name])]))
        else:
            known[node] = _REAL(node.value)
    for k, output in enumerate(outputs):
        code.store(known[output], code.gep(results, [ir.IntType(32)(k)]))
    code.ret_void()
    return address_of(function)


def address_of(function: Any, *, vectors: bool = False) -> int:
    """Compile a function's module as it stands; with `vectors`, for this very processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    own = {"cpu": binding.get_host_cpu_name(), "features": get_host_cpu_features()}
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(jit=True, **(own if vectors else {}))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(function.module)), machine)
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(function.name))


@intrinsic
def call(_: Any, address: Any, values: Any, results: Any) -> Any:
    """In a kernel, ``call(address, values, results)`` fills `results`. Both are contiguous."""

    def emit(context: Any, code: Any, signature: Any, args: Any) -> None:
        arrays = [context.make_array(signature.args[k])(context, code, args[k]) for k in (1, 2)]
        code.call(code.inttoptr(args[0], _SIGNATURE.as_pointer()), [array.data for array in arrays])

    return types.void(address, values, results), emit


def _operation(code: Any, op: str, *args: Any) -> Any:
    a, b, zero, one = args[0], args[-1], _REAL(0), _REAL(1)

    def pick(x: Any, comparison: str, y: Any, then: Any, otherwise: Any) -> Any:
        chosen = code.select(code.fcmp_ordered(comparison, x, y), then, otherwise)
        return code.select(code.fcmp_unordered("uno", x, y), _REAL(math.nan), chosen)

    match op:
        case _ if op in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[op])(*args)
        case "square":
            return code.fmul(a, a)
        case "min" | "max":
            return pick(a, "<" if op == "min" else ">", b, a, b)
        case "le" | "lt":
            return pick(a, "<=" if op == "le" else "<", b, one, zero)
        case "sign":
            return pick(a, ">", zero, one, pick(a, "<", zero, _REAL(-1), zero))
        case "if":
            return pick(a, "==", one, args[1], args[2])
        case "jump":
            return code.fmul(a, zero)
    name = "fabs" if op == "abs" else op  # The rest are the C library's.
    signature = ir.FunctionType(_REAL, [_REAL] * len(args))
    return code.call(
        code.module.globals.get(name) or ir.Function(code.module, signature, name), args
    )
