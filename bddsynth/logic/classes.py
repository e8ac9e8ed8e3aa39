"""Formulas with their negations pushed inwards, and the classes of the temporal hierarchy.

What remains are `and`, `or`, X, U and R over *labels*: the largest parts that are about one sample.
Only a U or an R without a deadline can put something off for ever, so only those decide the class.
"""

import math
from dataclasses import replace

from .formulas import FormulaError, Node

TRUE, FALSE = Node("true"), Node("false")
GUARANTEE, SAFETY, RECURRENCE, PERSISTENCE = "guarantee", "safety", "recurrence", "persistence"
_DUALS = {"and": "or", "or": "and", "U": "R", "R": "U", "true": "false", "false": "true", "X": "X"}


def normal(node: Node, negated: bool = False) -> Node:
    if node.op == "region":
        return Node("not", (node,), text=f"not {node.name}") if negated else node
    if node.op == "not":
        return normal(node.args[0], not negated)
    if node.op == "->":
        return normal(
            replace(node, op="or", args=(Node("not", node.args[:1]), node.args[1])), negated
        )
    if node.op in ("F", "G"):
        op, left = ("U", TRUE) if node.op == "F" else ("R", FALSE)
        return normal(replace(node, op=op, args=(left, *node.args)), negated)
    args = tuple(normal(arg, negated) for arg in node.args)
    return _tidy(replace(node, op=_DUALS[node.op] if negated else node.op, args=args))


def class_of(node: Node) -> str:
    """Of a normal formula. One that is in none is refused, with the smallest part at fault."""
    if not is_lasting(node, "U"):
        # With deadlines it may be both. It is a guarantee if it waits for something.
        waits = any(part.op == "U" for part in node.parts())
        return GUARANTEE if waits and not is_lasting(node, "R") else SAFETY
    if not is_lasting(node, "R"):
        return GUARANTEE
    if not _nests(node, "U", "R"):
        return RECURRENCE
    if not _nests(node, "R", "U"):
        return PERSISTENCE
    for arg in node.args:
        class_of(arg)
    raise FormulaError(
        f"{node.text!r} is neither a recurrence nor a persistence formula: it has a G within an "
        "F, and an F within a G. Such parts may only be joined by and, or and ->, with no other "
        "operator round them."
    )


def wanted_regions(node: Node) -> list[str]:
    """Those that a normal formula names without a negation."""
    if node.op in ("region", "not"):
        return [node.name] * (node.op == "region")
    return list(dict.fromkeys(name for arg in node.args for name in wanted_regions(arg)))


def is_lasting(node: Node, op: str) -> bool:
    """Whether it has such an operator without a deadline."""
    return any(part.op == op and part.high == math.inf for part in node.parts())


def _nests(node: Node, outer: str, inner: str) -> bool:
    lasting = (part for part in node.parts() if part.op == outer and part.high == math.inf)
    return any(is_lasting(arg, inner) for part in lasting for arg in part.args)


def _tidy(node: Node) -> Node:
    """An equal formula that is more likely to be in a class, or has fewer labels."""
    if node.op in ("and", "or"):
        args = [own for arg in node.args for own in (arg.args if arg.op == node.op else [arg])]
        plain = tuple(arg for arg in args if arg.is_plain)
        if 1 < len(plain) < len(args):
            args = [Node(node.op, plain), *(arg for arg in args if not arg.is_plain)]
        return replace(node, args=tuple(args))
    if node.op == "X" and (inner := node.args[0]).op in ("and", "or") and not inner.is_plain:
        return replace(inner, args=tuple(_tidy(replace(node, args=(a,))) for a in inner.args))
    if node.op not in ("U", "R") or (node.low, node.high) != (0, math.inf):
        return node
    (left, right), dual = node.args, _DUALS[node.op]
    unit, join = (TRUE, "or") if node.op == "U" else (FALSE, "and")
    if left == unit and right.op == join and _nests(node, "U", "R") and _nests(node, "R", "U"):
        # G (a and b) is G a and G b.
        return _tidy(
            replace(right, args=tuple(_tidy(replace(node, args=(unit, a))) for a in right.args))
        )
    if is_lasting(left, dual) and not (is_lasting(right, dual) or _nests(left, node.op, dual)):
        # a U b is b R (a or b), and F b.
        weak = replace(node, op=dual, args=(right, _tidy(Node(join, (left, right)))))
        return Node(_DUALS[join], (weak, replace(node, args=(unit, right))), text=node.text)
    return node
