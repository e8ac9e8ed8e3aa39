"""Expressions as shared, immutable graphs.

Equal expressions are one object, so common subexpressions are found for free. Constructors
simplify only where the result is exactly equal, which keeps interval evaluation sound.
A condition is an expression with the value 0 or 1.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import count
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Array
from .tables import Table, table_of

#: What each operation means on floats. `numerics.interval` has the meaning on intervals.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative,
    "pow": np.power, "square": np.square, "sqrt": np.sqrt, "exp": np.exp,
    "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "abs": np.abs, "sign": np.sign, "floor": np.floor, "min": np.minimum, "max": np.maximum,
    "le": lambda a, b: np.heaviside(b - a, 1.0),
    "lt": lambda a, b: np.heaviside(b - a, 0.0),
    "if": lambda condition, a, b: np.where(condition == 1, a, b) + 0 * condition,
    # The derivative of a step: 0 at a point, undefined on an interval that holds the step.
    "jump": lambda a: 0 * a,
}  # fmt: skip

_EXACT = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "neg": operator.neg}


class Expr:
    """A number, a variable, or an operation on other expressions."""

    __slots__ = ("__weakref__", "args", "name", "op", "serial", "table", "value", "variables")

    op: str
    args: tuple[Expr, ...]
    value: float  # of a number
    name: str  # of a variable
    table: Table | None  # The one that `op` names, which this keeps alive.
    variables: frozenset[str]
    serial: int  # larger than that of every argument

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds it anew, from a flat list, and so shares it with its own."""
        places = {node: k for k, node in enumerate(walk([self]))}
        steps = [(n.op, [places[a] for a in n.args], n.value, n.name, n.table) for n in places]
        return _built, (steps,)

    __radd__ = __add__
    __rmul__ = __mul__


_known: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_serials = count()
_lock = Lock()


def _node(op: str, args: tuple[Expr, ...] = (), value: float = 0.0, name: str = "") -> Expr:
    key = (op, *(arg.serial for arg in args), value, name)
    with _lock:
        node = _known.get(key)
        if node is None:
            node = _known[key] = Expr()
            node.op, node.args, node.value, node.name = op, args, value, name
            node.table = table_of(op)
            node.variables = frozenset([name] if name else []).union(*(a.variables for a in args))
            node.serial = next(_serials)
    return node


def _built(steps: list[tuple[str, list[int], float, str, Table | None]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, value, name, _ in steps:
        nodes.append(apply(op, *(nodes[k] for k in args)) if args else _node(op, (), value, name))
    return nodes[-1]


def number(value: float) -> Expr:
    return _node("number", value=float(value))


def variable(name: str) -> Expr:
    return _node("variable", name=name)


ZERO, ONE = number(0), number(1)


def apply(op: str, *given: Expr | float) -> Expr:
    args = tuple(arg if isinstance(arg, Expr) else number(arg) for arg in given)
    if op in ("add", "mul"):
        args = tuple(sorted(args, key=lambda arg: arg.serial))  # ZERO and ONE come first.
    return _simpler(op, args) or _node(op, args)


def _simpler(op: str, args: tuple[Expr, ...]) -> Expr | None:
    first, last = args[0], args[-1]
    if op in _EXACT and all(arg.op == "number" for arg in args):
        exact = _EXACT[op](*(Fraction(arg.value) for arg in args))  # type: ignore[operator]
        if abs(exact) < 1e300 and float(exact) == exact:
            return number(float(exact))
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if op in ("mul", "div") and first is ZERO:
        return ZERO
    if (op == "sub" and last is ZERO) or (op in ("div", "pow") and last is ONE):
        return first
    if op == "sub" and first is ZERO:
        return -last
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if (op == "mul" and first is last) or (op == "pow" and last is number(2)):
        return _node("square", (first,))
    if op == "pow" and last is ZERO:
        return ONE
    if op == "if" and (first is ONE or args[1] is last):
        return args[1]
    if op == "if" and first is ZERO:
        return last
    return None


def look_up(table: Table, *arguments: Expr) -> Expr:
    return apply(table.op, *arguments)


def total(terms: Iterable[Expr]) -> Expr:
    return reduce(operator.add, terms, ZERO)


def dot(a: Sequence[Expr], b: Sequence[Expr]) -> Expr:
    """A sum of products in which equal factors may stand for different numbers of one interval.

    So ``x * x`` must not become a square, which could not be negative.
    """
    return total(
        x * (apply("hull", y, y) if x is y and y.op != "number" else y)
        for x, y in zip(a, b, strict=True)
    )


def fold(op: str, given: Iterable[Expr]) -> Expr:
    """Join one or more expressions with a binary operation."""
    return reduce(lambda a, b: apply(op, a, b), given)


def operands(expression: Expr, op: str) -> list[Expr]:
    """What `fold` would join to give it, in some order."""
    parts, stack = [], [expression]
    while stack:
        part = stack.pop()
        if part.op == op:
            stack += part.args
        else:
            parts.append(part)
    return parts


def conjuncts(condition: Expr) -> list[Expr]:
    """The conditions that `and` joins."""
    return operands(condition, "min")


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every subexpression once, arguments before their users, in depth-first order."""
    order: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        missing = [arg for arg in stack[-1].args if arg not in order]
        if missing:
            stack += missing
        else:
            order[stack.pop()] = None
    return list(order)


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """The expressions with `values` in the place of the named variables."""
    return rewrite(roots, {variable(name): value for name, value in values.items()})


def rewrite(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        if node in replacements:
            new[node] = replacements[node]
        elif node.args:
            new[node] = apply(node.op, *(new[arg] for arg in node.args))
        else:
            new[node] = node
    return [new[root] for root in roots]


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> Array:
    """Evaluate in floating point, NaN where undefined. Shape: (roots, *broadcast values)."""
    known: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            if node.args:
                operation = node.table or OPERATIONS[node.op]
                known[node] = operation(*(known[arg] for arg in node.args))
            else:
                known[node] = values[node.name] if node.name else node.value
    result = np.empty((len(roots), *np.broadcast_shapes(*map(np.shape, values.values()))))
    for row, root in enumerate(roots):
        result[row] = known[root]
    return result
