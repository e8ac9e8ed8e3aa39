"""Reading `parts`, and what each part may assume of the others."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..errors import unknown
from ..language.expression import ZERO, Expr, conjuncts, evaluate, fold, operands, total
from ..model.grid import Axis, StateAxis
from ..model.memory import COPY, DWELL
from ..model.problem import Combination, Model
from ..model.shares import owners_in, shares_of, with_previous
from .entry import Entry


def with_parts(model: Model, entry: Entry) -> Model:
    if not entry.table():
        return model
    if obstacle := obstacle_to_parts(model):
        raise entry.error(f"cannot go with {obstacle}")
    owners = _owners(model, entry)
    owners |= {name: owners[chosen] for name, chosen in inputs_remembered(model).items()}
    conditions = dict(_conditions(model, owners, entry))
    foreign = {
        name
        for state, rate in zip(model.declared, model.dynamics, strict=False)
        for name in rate.variables | model.updates.get(state.name, ZERO).variables
        if owners.get(name, owners[state.name]) != owners[state.name]
    }
    assumed = {own.name: _range(model, own, entry) for own in model.axes if own.name in foreign}
    model = replace(
        model, owners=owners, assumed=assumed, safe_conditions=conditions, may_end=model.has_exit
    )
    return replace(model, costs={name: _cost(model, name) for name in model.costs})


def inputs_remembered(model: Model) -> dict[str, str]:
    """For each memory but the clock, by name: the input that it goes back to."""
    found: dict[str, str] = {}
    for own in (own for own in model.memory if own.kind in (COPY, DWELL)):
        source = model.axes[own.source].name
        found[model.states[own.axis].name] = found.get(source, source)
    return found


def counts_switches(model: Model, cost: str) -> bool:
    written = model.document.get("costs", {}).get(cost)
    return isinstance(written, Mapping) and written["kind"] == "switches"


def obstacle_to_parts(model: Model) -> str | None:
    if model.goal.kind != "stay":
        return "a [goal]: parts are for staying safe. Remove one of the two."
    if model.growth_bound is not None:
        return "a [growth_bound], which is about the whole plant. Remove it to have bounds derived."
    if model.recovers:
        return "safe.recover, since a part counts on the others to be in their safe ranges."
    return "hold. Lengthen sampling_time in its place." if model.hold > 1 else None


def _owners(model: Model, entry: Entry) -> dict[str, str]:
    kinds = {
        "states": {own.name for own in model.declared},
        "inputs": {own.name for own in model.inputs},
    }
    owners: dict[str, str] = {}
    for part, tables in entry.table().items():
        if not tables.fields(["states"], ["inputs"])["states"].items():
            raise tables.error("has no state; a part needs at least one")
        for kind, names in tables.fields(["states"], ["inputs"]).items():
            for item in names.items():
                if (name := item.name(item.text())) not in kinds[kind]:
                    raise item.error(unknown(kind[:-1], name, sorted(kinds[kind])))
                if name in owners:
                    raise item.error(f"{name} is already in the part {owners[name]!r}")
                owners[name] = part
    if left := (kinds["states"] | kinds["inputs"]) - owners.keys():
        raise entry.error(f"{min(left)} is in no part; each state and input must be in one")
    return owners


def _conditions(
    model: Model, owners: Mapping[str, str], entry: Entry
) -> Iterator[tuple[str, Expr]]:
    """An `and` of conditions on several parts becomes one condition for each."""
    for key, condition in model.safe_conditions.items():
        by_part: dict[str, list[Expr]] = {}
        for own in conjuncts(condition):
            parts = sorted({owners[name] for name in own.variables if name in owners})
            if len(parts) > 1:
                raise entry.error(
                    f"{key} ties {parts[0]!r} to {parts[1]!r}, but each part keeps its own safe "
                    "set. Join those parts, or split the condition."
                )
            by_part.setdefault(parts[0] if parts else next(iter(owners.values())), []).append(own)
        if len(by_part) == 1:
            yield key, condition
        else:
            yield from ((f"{key} (in {part})", fold("min", own)) for part, own in by_part.items())


def _cost(model: Model, name: str) -> Expr | Combination:
    """Refuses one that has no shares. Of `switches`, each part pays for its own."""
    cost = model.costs[name]
    if isinstance(cost, Combination):
        return cost
    if counts_switches(model, name):
        owners, by_part = with_previous(model, model.owners), dict[tuple[str, ...], list[Expr]]()
        for changed in operands(cost, "max"):
            by_part.setdefault(tuple(owners_in(owners, changed)), []).append(changed)
        return total(fold("max", own) for own in by_part.values())
    shares_of(model, name, cost)
    return cost


def _range(model: Model, axis: Axis, entry: Entry) -> tuple[float, float]:
    """In continuous time, a state gets a little more room than it keeps to."""
    if not isinstance(axis, StateAxis):
        return axis.continuous or (min(axis.values), max(axis.values))
    if axis.is_exact:
        held = next((own.input for own in model.memory if model.states[own.axis] is axis), None)
        if held is not None:
            return _range(model, model.inputs[held], entry)
        own = [c for c in model.safe_conditions.values() if c.variables == {axis.name}]
        safe = axis.centres[(evaluate(own, {axis.name: axis.centres}) == 1).all(axis=0)].tolist()
        if not safe:
            raise entry.error(f"another part reads {axis.name}, but none of its values is safe")
        return safe[0], safe[-1]
    if axis.periodic:
        return axis.low, axis.high
    low, high = model.bounds(axis)
    if not model.discrete:  # Far beyond an exit, the guard is lost in rounding.
        low, high = low - max(axis.guard, math.ulp(low)), high + max(axis.guard, math.ulp(high))
    low, high = max(low, axis.limits[0]), min(high, axis.limits[1])
    if not -math.inf < low <= high < math.inf:
        raise entry.error(
            f"another part reads {axis.name}, so it needs a safe range that is finite and meets "
            "its grid"
        )
    return float(low), float(high)
