"""Reading the table `costs`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ..language.expression import ONE, ZERO, Expr, apply, fold, total, variable
from ..language.parser import Scope, previous
from ..model.grid import InputAxis, StateAxis
from ..model.problem import Combination
from .entry import Entry
from .schema_sets import distance_from

#: The keys that each kind of cost requires, and those that it may have.
_COST_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "time": ([], []),
    "switches": ([], []),
    "reference": (["target"], []),
    "energy": ([], ["idle"]),
    "input_change": ([], []),
    "combined": (["of"], ["weights"]),
    "expression": (["value"], []),
}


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
        case "time":
            return ONE
        case "switches":
            changed = [apply("lt", 0, apply("abs", change)) for change in changes]
            return fold("max", changed or [ZERO])
        case "input_change":
            return total(change**2 for change in changes)
        case "reference":
            axes = {state.name: state for state in states}
            target = fields["target"].table(axes, "state")
            if not target:
                raise fields["target"].error("names no state")
            return total(distance_from(axes[name], at.number()) ** 2 for name, at in target.items())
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
