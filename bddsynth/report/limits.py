"""The safe set's conditions along a trace: each as a quantity between its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..language.expression import ONE, ZERO, Expr, conjuncts, evaluate, number, walk
from ..language.rounding import rounding_slack
from ..model.memory import CLOCK
from ..model.problem import Model
from .written import conditions

if TYPE_CHECKING:
    from ..simulation.traces import Trace

_MOST_CURVES = 8
_OPEN = 1e300  # The open end of a range.


@dataclass
class Curve:
    """The arrays have a value for each sample."""

    title: str
    values: Array
    limits: list[Array] = field(default_factory=list)
    variable: str = ""  # The state or the input that it is, if any.
    is_margin: bool = False
    jumps: bool = False  # Whether it reads something that changes only at the samples.


def curves(trace: "Trace", steps: int) -> list[Curve]:
    """Comparisons that must all hold are shown as they are, and any other condition by its margin.

    The regions to avoid share one margin, and so do the conditions for which there is no room.
    """
    model = trace.model
    rows = np.hstack([trace.situations, trace.inputs])[:steps]
    if trace.ended and len(rows) == len(trace.time):  # No input is chosen in the last row.
        rows[-1, len(model.states) :] = np.nan
    values = dict(zip((axis.name for axis in model.axes), rows.T, strict=True))
    found: list[Curve] = []
    shared: dict[str, list[Expr]] = {}
    for key, words in conditions(model).items():
        condition = model.safe_conditions[key]
        if not condition.variables:
            continue
        own = _compared(model, words, condition, values)
        if key.startswith("safe.avoid"):
            shared.setdefault("the regions to avoid", []).append(condition)
        elif sum(not curve.variable for curve in (*found, *own)) > _MOST_CURVES:
            shared.setdefault("the other constraints", []).append(condition)
        else:
            found += own or [_least_margin(model, words, [condition], values)]
    return found + [_least_margin(model, *item, values) for item in shared.items()]


def _compared(
    model: Model, words: str, condition: Expr, values: Mapping[str, Array]
) -> list[Curve]:
    """A curve for each quantity that is compared. There are none unless all parts compare."""
    clocks = {model.states[own.axis].name for own in model.memory if own.kind == CLOCK}
    shown = {axis.name for axis in model.declared} | {axis.name for axis in model.inputs}
    found: dict[Expr, Curve] = {}
    for part in (own for own in reversed(conjuncts(condition)) if own.variables):
        if part.op not in ("le", "lt") or _is_negation(part, _margins(part, values)):
            return []
        quantity, limit = sorted(
            _sides(part),
            key=lambda side: (not side.variables - clocks, not side.name, not side.variables),
        )
        along, bound = evaluate([quantity, limit], values)
        variable = quantity.name if quantity.name in shown else ""
        curve = Curve(words, along, variable=variable, jumps=_jumps(model, [quantity]))
        if not (np.abs(bound) >= _OPEN).all():
            found.setdefault(quantity, curve).limits.append(bound)
    return list(found.values())


def _sides(comparison: Expr) -> tuple[Expr, Expr]:
    """As they are written. Between exact values, the parser has added room for rounding."""
    low, high = comparison.args
    if high.op in ("add", "sub"):
        for side, slack in (high.args, high.args[::-1]):
            if slack is rounding_slack(low, side):
                return low, side
    return low, high


def _least_margin(model: Model, words: str, own: list[Expr], values: Mapping[str, Array]) -> Curve:
    least = np.min([_margins(condition, values)[condition] for condition in own], axis=0)
    return Curve(words, least, [np.zeros(len(least))], is_margin=True, jumps=_jumps(model, own))


def _margins(condition: Expr, values: Mapping[str, Array]) -> dict[Expr, Array]:
    """For each condition in it: positive only where that holds, and negative only where it fails.

    A comparison's is the gap between its sides. `and` takes the least, `or` the largest.
    """
    margins: dict[Expr, Array] = {}
    for node in walk([condition]):
        if _is_negation(node, margins):
            margins[node] = -margins[node.args[0]]
        elif node.op in ("le", "lt"):
            low, high = evaluate(node.args, values)
            margins[node] = high - low
        elif node.op in ("min", "max") and margins.keys() & node.args:
            (endless,) = evaluate([number(np.inf)], values)
            constants = {ONE: endless, ZERO: -endless}  # What is left of a constant comparison.
            if all(arg in margins or arg in constants for arg in node.args):
                sides = [(constants | margins)[arg] for arg in node.args]
                margins[node] = np.minimum(*sides) if node.op == "min" else np.maximum(*sides)
    if condition not in margins:
        margins[condition] = evaluate([condition], values)[0] - 0.5
    return margins


def _is_negation(node: Expr, conditions: Mapping[Expr, Array]) -> bool:
    return node.op == "le" and node.args[0] in conditions and node.args[1] is number(0.5)


def _jumps(model: Model, expressions: list[Expr]) -> bool:
    flowing = {axis.name for axis in model.declared if not axis.is_exact}
    return any(own.variables - flowing for own in expressions)
