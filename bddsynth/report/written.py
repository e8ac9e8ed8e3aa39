"""Entries of a model, in the words of its file."""

from collections.abc import Mapping
from typing import Any

from ..model.problem import Combination, Model


def conditions(model: Model) -> dict[str, str]:
    """Those of `safe_conditions` that the table `safe` states, by their keys."""
    found = {}
    for name, value in model.document.get("safe", {}).items():
        key = f"safe.{name}"
        if is_range(value) or (key in model.safe_conditions and isinstance(value, list)):
            found[key] = f"{name} in {written(value)}"
        elif isinstance(value, list):
            found |= {f"{key}[{k}]": region(own) for k, own in enumerate(value)}
        else:
            found[key] = region(value)
    cut = {key: key.partition(" (in ") for key in model.safe_conditions}  # By parts.
    return {key: found[own] + "".join(rest) for key, (own, *rest) in cut.items() if own in found}


def cost_formula(model: Model, name: str) -> str:
    """What one step costs. A built-in kind is written out."""
    cost, entry = model.costs[name], model.document["costs"][name]
    if isinstance(cost, Combination):
        shares = (f"{weight:.6g}*{part}/max({part})" for part, weight in cost.weights.items())
        return (
            f"{' + '.join(shares)}, where max is a cost's largest value over the winning cells and "
            "all inputs, or 1 if that is not positive"
        )
    if not isinstance(entry, Mapping):
        return written(entry)
    inputs = [axis.name for axis in model.inputs]
    match entry["kind"]:
        case "time":
            return "1"
        case "switches":
            changed: dict[str | None, list[str]] = {}
            for u in inputs:
                changed.setdefault(model.owners.get(u), []).append(f"{u} != prev({u})")
            terms = [f"if({' or '.join(own)}, 1, 0)" for own in changed.values()]
        case "input_change":
            terms = [f"({u} - prev({u}))^2" for u in inputs]
        case "energy":
            terms = [_square(f"prev({u})", entry.get("idle", {}).get(u, 0)) for u in inputs]
        case "reference":
            terms = [_square(*item) for item in entry["target"].items()]
            if turning := [
                s.name for s in model.states if s.periodic and s.name in entry["target"]
            ]:
                terms[-1] += f", with {' and '.join(turning)} taken the shorter way round"
        case _:
            return written(entry["value"])
    return " + ".join(terms) or "0"


def _square(name: str, centre: Any) -> str:
    if isinstance(centre, str):
        return f"({name} - ({written(centre)}))^2"
    return f"({name} {'-' if centre > 0 else '+'} {abs(centre)})^2" if centre else f"{name}^2"


def region(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{name} in {written(ends)}" for name, ends in value.items())
    return written(value)


def is_range(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(end, int | float) for end in value)


def written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return f"({', '.join(f'{key}: {written(own)}' for key, own in value.items())})"
    return " ".join(str(value).split())
