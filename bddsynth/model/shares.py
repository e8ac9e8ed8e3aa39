"""Which part an expression belongs to, and a cost as a sum of shares, one for each part."""

from collections.abc import Iterator, Mapping

from ..errors import ModelError
from ..language.expression import ONE, Expr, apply, total
from ..language.parser import previous
from .problem import Model


def owners_in(owners: Mapping[str, str], expression: Expr) -> list[str]:
    """The parts that it reads, as far as the second."""
    found: dict[str, None] = {}
    for name in expression.variables:
        if name in owners:
            found[owners[name]] = None
            if len(found) > 1:
                break
    return list(found)


def with_previous(model: Model, owners: Mapping[str, str]) -> dict[str, str]:
    """A previous input belongs where the input does."""
    return {**owners, **{previous(own.name): owners[own.name] for own in model.inputs}}


def shares_of(model: Model, name: str, cost: Expr) -> dict[str, Expr]:
    """They add up to the cost. What reads no part at all is paid by the first."""
    owners, terms = with_previous(model, model.owners), dict[str, list[Expr]]()
    for term in terms_of(owners, cost):
        if len(parts := owners_in(owners, term)) > 1:
            first, second, *_ = sorted({owners[own] for own in term.variables if own in owners})
            raise ModelError(
                f"costs.{name}: ties the part {first!r} to {second!r}, but each part has a game of "
                "its own. Write it as a sum of terms that each read one part, or join those parts."
            )
        terms.setdefault((parts or model.parts)[0], []).append(term)
    return {part: total(own) for part, own in terms.items()}


def terms_of(owners: Mapping[str, str], cost: Expr) -> Iterator[Expr]:
    """Summands. A sum that spans parts is multiplied out where the factor reads no part."""
    stack = [(cost, ONE, ONE)]  # What is still to be split, times one number and over another.
    while stack:
        node, above, below = stack.pop()
        if len(owners_in(owners, node)) < 2:
            yield above * node / below
            continue
        free = [not owners_in(owners, arg) for arg in node.args]
        if node.op in ("add", "sub", "neg"):
            last = above if node.op == "add" else -above
            stack += [(node.args[-1], last, below), *((a, above, below) for a in node.args[:-1])]
        elif node.op == "mul" and any(free):
            stack.append((node.args[free.index(False)], above * node.args[free.index(True)], below))
        elif node.op == "div" and free[1]:
            stack.append((node.args[0], above, below * node.args[1]))
        elif node.op == "if" and free[0]:
            condition, then, otherwise = node.args
            for own in terms_of(owners, then):
                yield above * apply("if", condition, own, 0) / below
            for own in terms_of(owners, otherwise):
                yield above * apply("if", condition, 0, own) / below
        else:
            yield above * node / below
