"""The keys in which two models differ, for a message. Units and texts never count."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .problem import Model


def of_plant(old: Model, new: Model) -> list[str]:
    """The keys of what the successor boxes are made of."""
    keys = [
        *_keyed(
            {"time": old.discrete, "sampling_time": old.sampling_time, "hold": old.hold},
            {"time": new.discrete, "sampling_time": new.sampling_time, "hold": new.hold},
        ),
        *_listed("states", old.states, new.states),
        *_listed("inputs", old.inputs, new.inputs),
        *_listed("disturbances", old.disturbances, new.disturbances),
        *_keyed(
            *(
                {f"dynamics.{x.name}": f for x, f in zip(m.states, m.dynamics, strict=True)}
                for m in (old, new)
            )
        ),
        *(f"updates.{name}" for name in _keyed(old.updates, new.updates)),
        *(f"disturbances.{n}" for n in old.meters if old.handovers != new.handovers),
        *(["parts"] if (old.owners, old.parts) != (new.owners, new.parts) else []),
        *(["growth_bound"] if old.growth_bound != new.growth_bound else []),
    ]
    return keys and [*_keyed(*(_parameters(model) for model in (old, new))), *keys]


def of_safe_set(old: Model, new: Model) -> list[str]:
    def parts(model: Model) -> dict[str, Any]:
        ranges = {f"safe.{name}": ends for name, ends in model.safe_ranges.items()}
        flags = {"safe.between_samples": model.between_samples, "safe.recover": model.recovers}
        return ranges | {**model.safe_conditions, **flags}

    return list(_keyed(parts(old), parts(new)))


def of_goal(old: Model, new: Model) -> list[str]:
    if old.goal.formula != new.goal.formula:
        return ["goal.formula or its regions"]
    return list(_keyed(old.goal.regions, new.goal.regions))


def _parameters(model: Model) -> dict[str, Any]:
    """And the tables. Both show in the expressions that use them."""
    kinds = ("parameters", "tables")
    return {f"{k}.{name}": own for k in kinds for name, own in model.document.get(k, {}).items()}


def _keyed(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    return (key for key in {**old, **new} if old.get(key) != new.get(key))


def _listed(table: str, old: Sequence[Any], new: Sequence[Any]) -> Iterator[str]:
    if [item.name for item in old] != [item.name for item in new]:
        yield table
        return
    for before, after in zip(old, new, strict=True):
        if replace(before, unit=after.unit) != after:
            resized = table == "states" and before.step != after.step and not after.by_count
            yield f"{table}.{after.name}" + (".step" if resized else "")
