"""Derivatives of expressions, in a form that stays sound on intervals.

At a kink (`abs`, `min`, `max`) the derivative's interval holds both one-sided slopes. At a step
(`sign`, `floor`, a condition) it is undefined, which `jump` expresses. A table of straight lines
has a kink at each of its points.
"""

from collections.abc import Callable, Mapping, Sequence

from .expression import ONE, ZERO, Expr, apply, look_up, total, variable, walk
from .tables import Kind, Table

#: The slope of each function of one argument, from the argument `a` and the result `r`.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "square": lambda a, r: 2 * a,
    "sqrt": lambda a, r: ONE / (2 * r),
    "exp": lambda a, r: r,
    "log": lambda a, r: ONE / a,
    "log10": lambda a, r: ONE / (a * apply("log", 10)),
    "sin": lambda a, r: apply("cos", a),
    "cos": lambda a, r: -apply("sin", a),
    "tan": lambda a, r: 1 + r**2,
    "asin": lambda a, r: ONE / apply("sqrt", 1 - a**2),
    "acos": lambda a, r: -ONE / apply("sqrt", 1 - a**2),
    "atan": lambda a, r: ONE / (1 + a**2),
    "sinh": lambda a, r: apply("cosh", a),
    "cosh": lambda a, r: apply("sinh", a),
    "tanh": lambda a, r: 1 - r**2,
    "abs": lambda a, r: apply("sign", a),
}


def derivative(roots: Sequence[Expr], rates: Mapping[str, Expr]) -> list[Expr]:
    """How fast each root changes when the variables change at `rates` (0 where not named)."""
    rate: dict[Expr, Expr] = {}
    for node in walk(roots):
        if not node.args:
            rate[node] = rates.get(node.name, ZERO)
        elif node.variables.isdisjoint(rates):
            rate[node] = ZERO
        else:
            rate[node] = _chain_rule(node, [rate[arg] for arg in node.args])
    return [rate[root] for root in roots]


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """Entry [i][j] is the derivative of root i by variable j."""
    columns = [derivative(roots, {name: ONE}) for name in names]
    return [[column[i] for column in columns] for i in range(len(roots))]


def increment(expression: Expr, name: str) -> Expr:
    """`expression` minus the variable, with the variable cancelled where its form allows that."""
    x, less = variable(name), dict[Expr, Expr]()
    for node in walk([expression]):
        op, args = node.op, node.args
        moving = [name in arg.variables for arg in args]
        if node is x:
            less[node] = ZERO
        elif op in ("add", "sub") and moving[0] and (op == "sub" or less[args[1]] is not ZERO):
            less[node] = apply(op, less[args[0]], args[1])
        elif op == "add" and moving[1]:
            less[node] = args[0] + less[args[1]]
        elif op == "mul" and moving.count(True) == 1:
            inner, factor = args if moving[0] else args[::-1]
            less[node] = factor * less[inner] + (factor - 1) * x
        elif op in ("min", "max"):
            less[node] = apply(op, *(less[arg] for arg in args))
        elif op == "if":
            less[node] = apply(op, args[0], less[args[1]], less[args[2]])
        else:
            less[node] = node - x
    return less[expression]


def _chain_rule(node: Expr, rates: list[Expr]) -> Expr:
    if node.table:
        moving = [axis for axis, rate in enumerate(rates) if rate is not ZERO]
        return total(_along_table(node, node.table, axis, rates[axis]) for axis in moving)
    a, b, da, db = node.args[0], node.args[-1], rates[0], rates[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *rates)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            return b * a ** (b - 1) * da + node * apply("log", a) * db
        case "atan2":
            on_cut = apply("min", apply("le", apply("abs", a), 0), apply("le", b, 0))
            return (b * da - a * db) / (a**2 + b**2) + apply("jump", on_cut)
        case "min":
            return apply("if", apply("le", a, b), da, db)
        case "max":
            return apply("if", apply("le", b, a), da, db)
        case "if":
            return apply("if", a, rates[1], db) + (ZERO if da is ZERO else apply("jump", a))
        case "sign" | "floor" | "le" | "lt":
            return apply("jump", node)
        case "jump":
            return node
    return _SLOPES[node.op](a, node) * da


def _along_table(node: Expr, table: Table, axis: int, rate: Expr) -> Expr:
    """What one argument adds to the rate of a table.

    Along straight lines a table is Lipschitz, so it changes by the integral of its slope. However
    many points an interval holds, the first derivative is then the range of the slopes on it, which
    is all that mean-value forms and Taylor's formula of order 2 need.

    That slope has a step at each point. Its own interval cannot show where, since rounding gives it
    a width everywhere. So the step is read from the number of the piece, which is exact.
    """
    match table.kinds[axis]:
        case Kind.LINES:
            return look_up(table.slope(axis), *node.args) * rate
        case Kind.PIECES:
            return apply("jump", look_up(table.piece(axis), node.args[axis]))
    return apply("jump", node)
