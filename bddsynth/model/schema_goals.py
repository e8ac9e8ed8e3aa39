"""Reading the tables `safe`, `costs` and `scenarios`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from . import grid
from .entry import Entry
from .expression import ONE, Expr, apply, fold, number, total, variable
from .grid import InputAxis, StateAxis
from .parser import Scope, parse, previous
from .problem import TIME, Combination, Disturbance, Scenario

#: The keys that each kind of cost requires, and those that it may have.
_COST_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "switches": ([], []),
    "reference": (["target"], []),
    "energy": ([], ["idle"]),
    "input_change": ([], []),
    "combined": (["of"], ["weights"]),
    "expression": (["value"], []),
}


def safe_set(
    entry: Entry, states: Sequence[StateAxis], scope: Scope
) -> tuple[dict[str, tuple[float, float]], dict[str, Expr]]:
    """The safe ranges of states, and every other condition that must hold."""
    axes = {state.name: state for state in states}
    ranges, conditions = {}, {}
    for name, field in entry.table([*scope.variables, "constraints", "avoid"]).items():
        if name in axes and not axes[name].periodic:
            ranges[name] = field.range(open_ends=True)
        elif name in scope.variables:
            conditions[field.key] = _within(name, field, axes, scope)
        else:
            for item in field.items() if isinstance(field.value, list) else [field]:
                region = _region(item, axes, scope)
                conditions[item.key] = region if name == "constraints" else apply("le", region, 0.5)
    return ranges, conditions


def _region(entry: Entry, axes: dict[str, StateAxis], scope: Scope) -> Expr:
    """A condition, written as a comparison or as a table of ranges."""
    if not isinstance(entry.value, dict):
        return entry.formula(scope, condition=True)
    sides = entry.table(scope.variables, "state or input")
    if not sides:
        raise entry.error("the region names no state")
    return fold("min", (_within(name, side, axes, scope) for name, side in sides.items()))


def _within(name: str, entry: Entry, axes: dict[str, StateAxis], scope: Scope) -> Expr:
    periodic = name in axes and axes[name].periodic
    low, high = entry.range(open_ends=not periodic)
    if periodic:
        distance = _distance(axes[name], (low + high) / 2)
        whole_turn = high - low >= axes[name].period
        return ONE if whole_turn else apply("le", distance, (high - low) / 2)
    low, high = max(low, -1e300), min(high, 1e300)
    return parse(f"{low!r} <= {name} <= {high!r}", scope, condition=True)


def _distance(state: StateAxis, target: float) -> Expr:
    """Distance from `target`; the shorter way round for a periodic state."""
    if not state.periodic:
        return apply("abs", variable(state.name) - target)
    straight = apply(
        "abs", variable(state.name) - (state.low + (target - state.low) % state.period)
    )
    return apply("min", straight, state.period - straight)


def costs(
    entry: Entry, states: Sequence[StateAxis], inputs: Sequence[InputAxis], scope: Scope
) -> dict[str, Expr | Combination]:
    entries = entry.table()
    scope = replace(scope, has_previous=True)
    result = {
        name: _cost(item, states, inputs, scope, [*entries]) for name, item in entries.items()
    }
    parts = {name: cost.weights for name, cost in result.items() if isinstance(cost, Combination)}
    try:
        TopologicalSorter(parts).prepare()
    except CycleError as error:
        cycle = error.args[1]
        raise entries[cycle[0]].error(f"is a part of itself: {' -> '.join(cycle)}") from None
    return result


def _cost(
    entry: Entry,
    states: Sequence[StateAxis],
    inputs: Sequence[InputAxis],
    scope: Scope,
    cost_names: list[str],
) -> Expr | Combination:
    if isinstance(entry.value, str):
        return entry.formula(scope)
    any_key = [key for keys in _COST_KEYS.values() for key in (*keys[0], *keys[1])]
    kind = entry.fields(["kind"], any_key)["kind"].choice("kind", _COST_KEYS)
    required, optional = _COST_KEYS[kind]
    fields = entry.fields(["kind", *required], optional)
    changes = [variable(axis.name) - variable(previous(axis.name)) for axis in inputs]
    match kind:
        case "switches":
            return fold("max", (apply("lt", 0, apply("abs", change)) for change in changes))
        case "input_change":
            return total(change**2 for change in changes)
        case "reference":
            axes = {state.name: state for state in states}
            target = fields["target"].table(axes, "state")
            if not target:
                raise fields["target"].error("names no state")
            return total(_distance(axes[name], at.number()) ** 2 for name, at in target.items())
        case "energy":
            idle = dict.fromkeys(scope.inputs, 0.0)
            if "idle" in fields:
                idle |= {k: at.number() for k, at in fields["idle"].table(idle, "input").items()}
            return total((variable(previous(name)) - at) ** 2 for name, at in idle.items())
        case "combined":
            return _combination(fields, cost_names)
    return fields["value"].formula(scope)


def _combination(fields: dict[str, Entry], cost_names: list[str]) -> Combination:
    parts = [item.choice("cost", cost_names) for item in fields["of"].items()]
    if not parts or len(set(parts)) < len(parts):
        raise fields["of"].error("list one or more costs, each once")
    weights = dict.fromkeys(parts, 1.0)
    if given := fields.get("weights"):
        if isinstance(given.value, dict):
            items = given.table(parts, "part")
        elif len(given.items()) == len(parts):
            items = dict(zip(parts, given.items(), strict=True))
        else:
            raise given.error(f"has {len(given.items())} weights for {len(parts)} costs")
        weights |= {name: item.positive(or_zero=True) for name, item in items.items()}
        if not 0 < sum(weights.values()) < math.inf:
            raise given.error("the weights must have a positive, finite sum")
    return Combination({name: w / sum(weights.values()) for name, w in weights.items()})


def scenario(
    name: str,
    entry: Entry,
    states: Sequence[StateAxis],
    inputs: Sequence[InputAxis],
    disturbances: Sequence[Disturbance],
) -> Scenario:
    fields = entry.fields(["start"], ["disturbances"])
    start = fields["start"].fields([axis.name for axis in states] + [axis.name for axis in inputs])
    for axis in inputs:
        value = start[axis.name].number()
        if axis.index(value) is None:
            nearest = min(axis.values, key=lambda other: abs(other - value))
            raise start[axis.name].error(
                f"{value:g} is not one of the input's values; the nearest is {nearest:g}"
            )
    previous_input = grid.locate(inputs, [start[axis.name].number() for axis in inputs])
    assert previous_input is not None
    signals = {disturbance.name: number(disturbance.middle) for disturbance in disturbances}
    if "disturbances" in fields:
        for key, signal in fields["disturbances"].table(signals, "disturbance").items():
            signals[key] = signal.formula(replace(entry.scope, variables=[TIME]))
    state = tuple(start[axis.name].number() for axis in states)
    return Scenario(name, state, previous_input, tuple(signals.values()))
