"""Parts that are the same up to names. They are of one *kind*, and what is solved for one serves
for all: their axes correspond in order.

Equal expressions are one object. So with every name replaced by its place, two models are compared
entry by entry, and exactly. An entry counts unless it is struck out here.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from ..language.expression import Expr, operands, substitute, variable
from ..language.parser import previous
from .parts import Part
from .problem import Disturbance, Model
from .views import is_rule


def kinds_of(parts: Sequence[Part]) -> list[list[int]]:
    """The positions of the parts of each kind. The first stands for the others."""
    kinds: dict[Hashable, list[int]] = {}
    roles: dict[Hashable, int] = {}
    for position, part in enumerate(parts):
        kinds.setdefault(_nameless(part.model, roles), []).append(position)
    return list(kinds.values())


def _nameless(model: Model, roles: dict[Hashable, int]) -> Hashable:
    places = {axis.name: f"#{k}" for k, axis in enumerate(model.axes)}
    places |= {previous(axis.name): previous(places[axis.name]) for axis in model.inputs}
    disturbances = sorted(
        model.disturbances, key=lambda own: roles.setdefault(_role(model, places, own), len(roles))
    )
    places |= {own.name: f"#d{k}" for k, own in enumerate(disturbances)}
    variables = {name: variable(place) for name, place in places.items()}

    def renamed(entry: Any) -> Hashable:
        if isinstance(entry, Expr):
            return substitute([entry], variables)[0]
        if isinstance(entry, Mapping):
            return tuple(sorted((places.get(key, key), renamed(own)) for key, own in entry.items()))
        return tuple(map(renamed, entry)) if isinstance(entry, tuple) else entry

    conditions = model.safe_conditions.items()
    entries = {own.name: getattr(model, own.name) for own in fields(model)} | {
        **dict.fromkeys(("name", "part", "description", "document", "scenarios", "goal")),
        "states": tuple(
            replace(own, name="", unit="", stands_for=places.get(own.stands_for, ""))
            for own in model.states
        ),
        "inputs": tuple(replace(own, name="", unit="") for own in model.inputs),
        "disturbances": tuple(replace(own, name="", unit="") for own in disturbances),
        "safe_conditions": frozenset((is_rule(key), renamed(own)) for key, own in conditions),
        "owners": frozenset(places[name] for name in model.owners),
        "costs": tuple(  # A sum in any order.
            frozenset(Counter(map(renamed, operands(own, "add"))).items())
            for own in model.costs.values()
            if isinstance(own, Expr)  # A part's always is.
        ),
    }
    return renamed(tuple(entries.values()))


def _role(model: Model, places: Mapping[str, str], own: Disturbance) -> Hashable:
    """How a disturbance enters, whatever the others are called.

    The file's order would not do: in a ring, the first room's left neighbour is listed last.
    """
    names = {**places, **{other.name: "#other" for other in model.disturbances}, own.name: "#own"}
    motions = [*model.dynamics, *model.updates.values()]
    return own.low, own.high, *substitute(motions, {k: variable(new) for k, new in names.items()})
