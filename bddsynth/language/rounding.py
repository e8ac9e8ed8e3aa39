"""How near two numbers must be to count as equal when only inputs are compared.

Input values are decimals to the user, so ``u + w <= 0.3`` must hold for 0.1 and 0.2. The slack is
a share of the numbers that went into the two sides. It therefore scales with the units, and is no
more than their rounding.
"""

import numpy as np

from .expression import ONE, ZERO, Expr, apply, look_up, number, rewrite, total, walk
from .tables import Kind, Table, table_from

#: Values of a range are kept to 15 digits. The odd mantissa sets this apart from a model's numbers.
_SHARE = number(float.fromhex("0x1.0000000bdd001p-47"))


def rounding_slack(a: Expr, b: Expr) -> Expr:
    size: dict[Expr, Expr] = {}
    for node in walk([a, b]):
        size[node] = _size(node, [size[arg] for arg in node.args])
    return _SHARE * (size[a] + size[b])


def onto_step(argument: Expr) -> Expr:
    """The argument of a table of steps, such that it reaches a point when `>=` says it does."""
    return argument + rounding_slack(argument, argument)


def without_slack(condition: Expr) -> Expr:
    """The condition with every comparison exact."""
    return rewrite([condition], {_SHARE: ZERO})[0]


def _size(node: Expr, sizes: list[Expr]) -> Expr:
    """What the rounding error of `node` is proportional to, given that of its arguments."""
    if node.table and Kind.LINES in node.table.kinds:
        return _size_between_points(node.table, node.args, sizes)
    own = apply("abs", node)
    match node.op:
        case "add" | "sub":
            return sizes[0] + sizes[1]
        case "mul":
            return sizes[0] * sizes[1]
        case "div":
            return sizes[0] / apply("abs", node.args[1])
        case "neg" | "abs":
            return sizes[0]
        case "min" | "max":
            return apply("if", apply("le", apply("abs", node - node.args[0]), 0), *sizes)
        case "if":
            return apply("if", node.args[0], sizes[1], sizes[2])
        case "sin" | "cos" | "tan":  # Their zeros are only met to within the angle's rounding.
            return own + sizes[0]
        case "log" | "log10":
            return own + ONE
    return own


def _size_between_points(table: Table, arguments: tuple[Expr, ...], sizes: list[Expr]) -> Expr:
    """The values on both sides are rounded, and the slope passes on an argument's rounding."""
    magnitudes = table_from(table.points, Kind.LINES, np.abs(table.values))
    slopes = (look_up(table.slope(axis), *arguments) for axis in range(len(arguments)))
    passed_on = (apply("abs", slope) * size for slope, size in zip(slopes, sizes, strict=True))
    return look_up(magnitudes, *arguments) + total(passed_on)
