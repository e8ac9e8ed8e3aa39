"""Reading the tables `dynamics`, `linear` and `growth_bound`."""

from collections.abc import Collection, Mapping, Sequence

from ..language.expression import ZERO, Expr, apply, substitute, total, variable
from ..language.parser import Scope
from ..model.grid import StateAxis
from ..model.problem import Disturbance, Model
from .entry import Entry


def dynamics(
    root: Entry, top: Mapping[str, Entry], states: Sequence[StateAxis],
    disturbances: Sequence[Disturbance], updated: Collection[str], scope: Scope, discrete: bool,
) -> list[Expr]:  # fmt: skip
    """A state that is exact, or that jumps, needs none. Then it stands still."""
    gridded = [state.name for state in states if not state.is_exact]
    required = [name for name in gridded if name not in updated]
    if "linear" in top and "dynamics" in top:
        raise top["linear"].error("give either [dynamics] or [linear], but not both")
    if "linear" in top:
        rows = linear(top["linear"], gridded, [*scope.inputs], [d.name for d in disturbances])
        found = dict(zip(gridded, rows, strict=True))
    elif required and "dynamics" not in top:
        raise root.child("dynamics", None).error("missing")
    else:
        optional = [state.name for state in states if state.is_exact or state.name in updated]
        entries = top.get("dynamics", root.child("dynamics", {})).fields(required, optional)
        for state in states if not discrete else ():
            if state.is_exact and state.name in entries:
                raise entries[state.name].error(
                    "an exact state has no rate. Give its next value under [updates]."
                )
        found = {name: entry.formula(scope) for name, entry in entries.items()}
    return [found.get(own.name, variable(own.name) if discrete else ZERO) for own in states]


def linear(
    entry: Entry, states: list[str], inputs: list[str], disturbances: list[str]
) -> list[Expr]:
    """A x + B u + E d + c."""
    fields = entry.fields(["A"], ["B", "E", "c"])
    terms: list[list[Expr]] = [[] for _ in states]
    columns = {
        "A": (states, "states"),
        "B": (inputs, "inputs"),
        "E": (disturbances, "disturbances"),
    }
    for key in (key for key in "ABEc" if key in fields):
        for row, own in zip(_sized(fields[key], len(states), "states"), terms, strict=True):
            if key == "c":
                own.append(_cells(row, 1, "constant")[0].formula(entry.scope))
                continue
            names, noun = columns[key]
            factors = [item.formula(entry.scope) for item in _cells(row, len(names), noun)]
            own += [factor * variable(name) for factor, name in zip(factors, names, strict=True)]
    return [total(own) for own in terms]


def completed(
    dynamics: Sequence[Expr],
    states: Sequence[StateAxis],
    disturbances: Sequence[Disturbance],
    discrete: bool,
) -> tuple[Expr, ...]:
    """With the varying ranges of disturbances written in, and in discrete time the limits too."""
    result = substitute(dynamics, {d.name: d.value for d in disturbances})
    for k, state in enumerate(states):
        for op, limit in zip(("max", "min"), state.limits, strict=True):
            if discrete and abs(limit) < float("inf"):
                result[k] = apply(op, result[k], limit)
    return tuple(result)


def growth_bound(
    entry: Entry | None, model: Model, scope: Scope
) -> tuple[tuple[Expr, ...], ...] | None:
    if entry is None:
        return None
    states = model.declared
    if model.is_hybrid:
        raise entry.error(
            "cannot describe a plant with exact states, memory, jumps, or disturbances that have "
            "values or are measured. Remove [growth_bound] to have a bound derived."
        )
    if limited := [state.name for state in states if state.is_limited]:
        raise entry.error(
            f"cannot describe a plant that stops at states.{limited[0]}.limits. "
            "Remove [growth_bound] to have a bound derived."
        )
    rows = _sized(entry.fields(["matrix"])["matrix"], len(states), "states")
    matrix = [[item.formula(scope) for item in _sized(row, len(states), "states")] for row in rows]
    more = len(model.states) - len(states)  # A formula's progress moves nothing.
    return (*((*row, *[ZERO] * more) for row in matrix), *[(ZERO,) * len(model.states)] * more)


def _cells(row: Entry, count: int, noun: str) -> list[Entry]:
    """A row of one entry needs no brackets."""
    return [row] if count == 1 and not isinstance(row.value, list) else _sized(row, count, noun)


def _sized(entry: Entry, count: int, noun: str) -> list[Entry]:
    if len(items := entry.items()) != count:
        raise entry.error(f"has {len(items)} entries, but the model has {count} {noun}")
    return items
