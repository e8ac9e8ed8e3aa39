"""Less work for numba's compiler.

numba finishes every function that it meets: it adds wrappers for Python and C, and makes machine
code. Each caller then takes a copy and does all that again. Here a kernel that is called by another
gives only LLVM's intermediate code, so that nothing but the outermost one is finished.

The price: a kernel cannot call itself, and a callee's exception can hold only constants.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """In the place of numba's."""
    options |= {"nopython": True, "no_cfunc_wrapper": True}
    return lambda function: _Kernel(function, targetoptions=options)


class _Kernel(CPUDispatcher):
    @property
    def _numba_type_(self) -> Any:
        """What other kernels see."""
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    def compile(self, sig: Any) -> Any:
        """Compiling makes so many objects that Python would keep searching them for garbage."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_enabled:
                gc.enable()


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version serves all constants."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres  # But Python cannot call it.


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Unfinished(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        # Callers look the code up by its entry point, which may be any object.
        state.targetctx.insert_user_function(result.library, result.fndesc, [result.library])
        return result._replace(entry_point=result.library)


class _Unfinished(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True
