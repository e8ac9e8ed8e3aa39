"""Dynamics that are periodic by proof, or else by construction.

The plant sees a periodic state inside its range. A cell on the seam reaches past that range, and
so may a step, so the abstraction needs dynamics that are right there too. Where the form of an
expression proves its period, it is used as written. Otherwise the wrapping is written into it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..language.expression import Expr, apply, substitute, variable, walk
from .grid import StateAxis

_ODD = {"neg", "sin", "tan", "asin", "atan", "sinh", "tanh", "sign"}
_EVEN = {"square", "abs", "cos", "cosh"}


class Turn(NamedTuple):
    """One period further on, an expression's value v has become ``sign * v + shift``."""

    sign: int
    shift: float


SAME, NEGATED = Turn(1, 0.0), Turn(-1, 0.0)


def made_periodic(
    dynamics: Sequence[Expr], states: Sequence[StateAxis], discrete: bool
) -> tuple[Expr, ...]:
    """The dynamics as they are where periodic states are inside their ranges, and periodic."""
    result = list(dynamics)
    for turned in (state for state in states if state.periodic and not state.is_exact):
        for k, own in enumerate(states):
            # A periodic state's next value may be any number of its own turns away.
            modulus = own.period if discrete and own.periodic else None
            if not has_period(dynamics[k], turned, modulus):
                result[k] = _wrapped(result[k], turned)
    return tuple(result)


def has_period(expression: Expr, state: StateAxis, modulus: float | None = None) -> bool:
    """Whether the rules of `_turn` prove it. False means that nothing is known."""
    # A period such as 2π is no double. Missing it by this share is the same as starting each turn
    # from a slightly other point, which the cells' guard against rounding covers.
    doubt = max(state.guard / 16 / state.period, 2.0**-50)
    turns: dict[Expr, Turn | None] = {variable(state.name): Turn(1, state.period)}
    for node in walk([expression]):
        if state.name not in node.variables:
            turns[node] = SAME
        elif node.args:
            known = [turn for arg in node.args if (turn := turns[arg]) is not None]
            turns[node] = _turn(node, known, doubt) if len(known) == len(node.args) else None
    turn = turns[expression]
    if turn is None or turn.sign < 0:
        return False
    return turn == SAME or (modulus is not None and _whole(turn.shift / modulus, doubt) is not None)


def _turn(node: Expr, turns: list[Turn], doubt: float) -> Turn | None:
    """What a period does to `node`, given what it does to the arguments."""
    a, b, op, last = turns[0], turns[-1], node.op, node.args[-1]
    if all(turn == SAME for turn in turns):
        return SAME
    if op in ("add", "sub") and a.sign == b.sign:
        return Turn(a.sign, a.shift + b.shift if op == "add" else a.shift - b.shift)
    if op == "neg":
        return Turn(a.sign, -a.shift)
    if op in ("mul", "div") and last.op == "number":
        return Turn(a.sign, a.shift * last.value if op == "mul" else a.shift / last.value)
    if op == "mul" and node.args[0].op == "number":
        return Turn(b.sign, b.shift * node.args[0].value)
    if op == "if" and a == SAME and turns[1] == b:
        return b
    if op in ("min", "max", "le", "lt") and a == b and a.sign > 0:
        return a if op in ("min", "max") else SAME
    if op == "floor" and a.sign > 0 and (steps := _whole(a.shift, doubt)) is not None:
        return Turn(1, steps)
    if op in ("sin", "cos", "tan") and (halves := _whole(a.shift / math.pi, doubt)) is not None:
        sign = a.sign if op in _ODD else 1
        return Turn(-sign if halves % 2 and op != "tan" else sign, 0.0)
    return None if any(turn.shift for turn in turns) else _by_symmetry(node, a, b)


def _by_symmetry(node: Expr, a: Turn, b: Turn) -> Turn | None:
    """Some arguments change their sign, as sin(x/2) does."""
    exponent = node.args[-1]
    if node.op in ("mul", "div"):
        return Turn(a.sign * b.sign, 0.0)
    if node.op == "pow" and exponent.op == "number" and exponent.value.is_integer():
        return NEGATED if exponent.value % 2 else SAME
    return NEGATED if node.op in _ODD else SAME if node.op in _EVEN else None


def _whole(value: float, doubt: float) -> int | None:
    if not abs(value) < 2**30:
        return None
    return round(value) if abs(value - round(value)) <= doubt * abs(value) else None


def _wrapped(expression: Expr, state: StateAxis) -> Expr:
    """`expression` at the state's value inside its range.

    The turns next to the range are cases of their own. On the seam, intervals then hold the two
    sides' values and not all that lie between them.
    """
    x, period = variable(state.name), state.period
    far = x - period * apply("floor", (x - state.low) / period)
    before, after, elsewhere = (
        substitute([expression], {state.name: value})[0] for value in (x + period, x - period, far)
    )
    result = elsewhere
    for edge, case in ((2, after), (1, expression), (0, before), (-1, elsewhere)):
        border = state.high if edge == 1 else state.low + edge * period
        result = apply("if", apply("lt", x, border), case, result)
    return result
