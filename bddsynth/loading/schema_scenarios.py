"""Reading the table `scenarios`."""

from collections.abc import Sequence
from dataclasses import replace

from ..language.expression import Expr, number, variable
from ..language.parser import Definition
from ..model import grid
from ..model.grid import InputAxis, StateAxis
from ..model.problem import TIME, Disturbance, Scenario
from .entry import Entry


def scenario(
    name: str,
    entry: Entry,
    states: Sequence[StateAxis],
    inputs: Sequence[InputAxis],
    disturbances: Sequence[Disturbance],
) -> Scenario:
    fields = entry.fields(["start"], ["disturbances"])
    start = fields["start"].fields([axis.name for axis in states], [axis.name for axis in inputs])
    previous = grid.locate(inputs, [_previous(axis, start.get(axis.name)) for axis in inputs])
    assert previous is not None
    given = fields.get("disturbances") or entry.child("disturbances", {})
    state = tuple(start[axis.name].number() for axis in states)
    return Scenario(name, state, previous, signals(given, disturbances))


def signals(entry: Entry, disturbances: Sequence[Disturbance]) -> tuple[Expr, ...]:
    """One for each disturbance. What is not named stays in the middle of its range."""
    scope = entry.scope
    scope = replace(
        scope,
        variables=[TIME],
        parameters={name: value for name, value in scope.parameters.items() if name != "t"},
        definitions={**scope.definitions, "t": Definition(variable(TIME))},
    )
    given = entry.table([d.name for d in disturbances], "disturbance")
    return tuple(
        d.place_of(given[d.name].formula(scope)) if d.name in given else number(d.middle)
        for d in disturbances
    )


def _previous(axis: InputAxis, entry: Entry | None) -> float:
    """The previous input. Left out, it is the value nearest to zero."""
    value = 0.0 if entry is None else entry.number()
    nearest = min(axis.values, key=lambda other: abs(other - value))
    if entry is not None and axis.index(value) is None:
        raise entry.error(f"{value:g} is not one of the input's values; the nearest is {nearest:g}")
    return nearest
