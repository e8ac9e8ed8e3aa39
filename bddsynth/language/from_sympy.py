"""Sympy expressions as text in the language of model files."""

from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ..errors import ModelError
from .parser import FUNCTIONS

_INFIX = {sympy.Add: " + ", sympy.Mul: "*", sympy.Pow: "^", sympy.And: " and ", sympy.Or: " or "}


def sympy_data(value: Any, key: str) -> Any:
    """Text for an expression, and lists of text for a matrix."""
    if isinstance(value, sympy.MatrixBase):
        return [[_text(item, key) for item in row] for row in value.tolist()]
    return _text(value, key)


def _text(node: Any, key: str) -> str:
    if node.is_Symbol:
        return str(node.name)
    if node.is_number and node.is_real:
        return f"({float(node)!r})"
    if isinstance(node, sympy.Piecewise):
        *cases, (otherwise, last) = node.args
        if last != sympy.true:
            raise ModelError(f"{key}: a Piecewise must end with a case whose condition is True")
        opened = "".join(f"if({_text(when, key)}, {_text(then, key)}, " for then, when in cases)
        return opened + _text(otherwise, key) + ")" * len(cases)
    args = [_text(arg, key) for arg in node.args]
    if node.is_Pow and node.exp == sympy.S.Half:
        return f"sqrt({args[0]})"
    if node.func in _INFIX:
        return f"({_INFIX[node.func].join(args)})"
    if node.is_Relational:
        return f"({args[0]} {node.rel_op} {args[1]})"
    if node.func is sympy.Not:
        return f"(not {args[0]})"
    name = node.func.__name__.lower().replace("ceiling", "ceil")
    if name not in FUNCTIONS and name != "prev":
        if not isinstance(node, AppliedUndef):
            raise ModelError(f"{key}: {node} is not supported")
        name = node.func.__name__  # It may be a table's, which the parser knows.
    return f"{name}({', '.join(args)})"
