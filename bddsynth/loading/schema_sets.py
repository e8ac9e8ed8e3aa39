"""Reading the tables `safe` and `goal`, and the regions that they are made of."""

from collections.abc import Sequence
from typing import NamedTuple

from ..language.expression import ONE, Expr, apply, fold, variable
from ..language.parser import Scope, parse
from ..model.goal import Goal
from ..model.grid import StateAxis
from .entry import Entry


class SafeSet(NamedTuple):
    ranges: dict[str, tuple[float, float]]  # Of states.
    conditions: dict[str, Expr]  # Whatever else must hold.
    between_samples: bool
    recovers: bool


def safe_set(entry: Entry, states: Sequence[StateAxis], scope: Scope, discrete: bool) -> SafeSet:
    axes = {state.name: state for state in states}
    ranges, conditions, between_samples, recovers = {}, {}, False, False
    keys = [*scope.variables, "constraints", "avoid", "between_samples", "recover"]
    for name, field in entry.table(keys).items():
        if name in axes and not (axes[name].periodic or axes[name].is_exact):
            ranges[name] = field.range(open_ends=True)
        elif name in scope.variables:
            conditions[field.key] = _within(name, field, axes, scope)
        elif name == "recover":
            recovers = field.flag()
        elif name == "between_samples":
            between_samples = field.flag()
            if between_samples and discrete:
                raise field.error("a discrete-time model says nothing of the time between samples")
        else:
            for item in field.items() if isinstance(field.value, list) else [field]:
                own = region(item, axes, scope)
                conditions[item.key] = own if name == "constraints" else apply("le", own, 0.5)
    return SafeSet(ranges, conditions, between_samples, recovers)


def goal(entry: Entry, states: Sequence[StateAxis], scope: Scope) -> Goal:
    kinds = entry.table(["reach", "settle", "patrol"])
    if not kinds:
        return Goal()
    ((kind, field),) = kinds.items()
    items = field.items() if isinstance(field.value, list) else [field]
    if not items:
        raise field.error("the list is empty")
    if kind == "settle" and len(items) > 1:
        raise field.error("takes one region; join several with 'or'")
    axes = {state.name: state for state in states}
    return Goal(kind, {item.key: region(item, axes, scope) for item in items})


def region(entry: Entry, axes: dict[str, StateAxis], scope: Scope) -> Expr:
    """A condition, written as a comparison or as a table of ranges."""
    if not isinstance(entry.value, dict):
        return entry.formula(scope, condition=True)
    sides = entry.table(scope.variables, "state or input" if scope.inputs else "state")
    if not sides:
        raise entry.error("the region names no state")
    return fold("min", (_within(name, side, axes, scope) for name, side in sides.items()))


def _within(name: str, entry: Entry, axes: dict[str, StateAxis], scope: Scope) -> Expr:
    periodic = name in axes and axes[name].periodic
    if scope.are_finite(frozenset([name])) and not isinstance(entry.value, list | dict):
        low = high = entry.number()
    else:
        low, high = entry.range(open_ends=not periodic)
    if periodic and axes[name].is_exact:
        turn = axes[name].period
        low, high = (end - turn * ((low - axes[name].low) // turn) for end in (low, high))
        text = f"{low!r} <= {name} <= {high!r} or {name} + {turn!r} <= {high!r}"
        return parse(text, scope, condition=True)
    if periodic:
        distance = distance_from(axes[name], (low + high) / 2)
        whole_turn = high - low >= axes[name].period
        return ONE if whole_turn else apply("le", distance, (high - low) / 2)
    low, high = max(low, -1e300), min(high, 1e300)
    return parse(f"{low!r} <= {name} <= {high!r}", scope, condition=True)


def distance_from(state: StateAxis, target: float) -> Expr:
    """Distance from `target`; the shorter way round for a periodic state."""
    if not state.periodic:
        return apply("abs", variable(state.name) - target)
    straight = apply(
        "abs", variable(state.name) - (state.low + (target - state.low) % state.period)
    )
    return apply("min", straight, state.period - straight)
