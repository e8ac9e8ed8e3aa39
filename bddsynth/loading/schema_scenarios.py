"""Reading the table `scenarios`."""

from collections.abc import Mapping
from dataclasses import replace

from ..language.expression import Expr, evaluate, substitute, variable
from ..language.parser import Definition
from ..model import grid
from ..model.grid import InputAxis, StateAxis
from ..model.problem import SAMPLED, TIME, Disturbance, Model, Scenario
from ..model.signals import calm_signal
from ..model.situations import fresh_memory
from .entry import Entry


def scenario(name: str, entry: Entry, model: Model) -> Scenario:
    fields = entry.fields(["start"], ["disturbances"])
    optional = [*(axis.name for axis in model.inputs), *model.meters]
    start = fields["start"].fields([axis.name for axis in model.declared], optional)
    inputs = [_previous(axis, start.get(axis.name)) for axis in model.inputs]
    previous = grid.locate(model.inputs, inputs)
    assert previous is not None
    given = formulas(fields.get("disturbances") or entry.child("disturbances", {}), model)
    state = [_start(axis, start[axis.name]) for axis in model.declared]
    for own in (own for own in model.disturbances if own.name in model.meters):
        axis = model.states[model.meters[own.name]]
        state.append(_start(axis, start[own.name]) if own.name in start else own.middle)
        if own.name in given:
            first = value_at_start(given[own.name])
            if own.name in start and abs(first - state[-1]) > axis.guard:
                raise start[own.name].error(f"is {state[-1]:g}, but its signal starts at {first:g}")
            state[-1] = first
    signals = tuple(signal(model, own, given.get(own.name)) for own in model.disturbances)
    return Scenario(name, (*state, *fresh_memory(model, inputs)[0].tolist()), previous, signals)


def formulas(entry: Entry, model: Model) -> Mapping[str, Expr]:
    """Of the time, for the disturbances that are named."""
    scope = entry.scope
    scope = replace(
        scope,
        variables=[TIME],
        parameters={name: value for name, value in scope.parameters.items() if name != "t"},
        definitions={**scope.definitions, "t": Definition(variable(TIME))},
    )
    given = entry.table([d.name for d in model.disturbances], "disturbance")
    return {name: own.formula(scope) for name, own in given.items()}


def signal(model: Model, own: Disturbance, formula: Expr | None) -> Expr:
    """A measured one is due at the next sample, and one with values is read at the last."""
    if formula is None:
        return calm_signal(model, own)
    if not model.is_sampled(own):
        return own.place_of(formula)
    ahead = model.sampling_time * (own.name in model.meters)
    return substitute([formula], {TIME: variable(SAMPLED) + ahead})[0]


def value_at_start(formula: Expr) -> float:
    return float(evaluate([formula], {TIME: 0.0})[0])


def _start(axis: StateAxis, entry: Entry) -> float:
    value = entry.number()
    if axis.is_exact and not axis.positions(value) >= 0:
        nearest = min(axis.centres, key=lambda other: abs(other - value))
        raise entry.error(f"{value:g} is not one of its values; the nearest is {nearest:g}")
    return value


def _previous(axis: InputAxis, entry: Entry | None) -> float:
    """The previous input. Left out, it is the value nearest to zero."""
    value = 0.0 if entry is None else entry.number()
    nearest = min(axis.values, key=lambda other: abs(other - value))
    if entry is not None and axis.index(value) is None:
        raise entry.error(f"{value:g} is not one of the input's values; the nearest is {nearest:g}")
    return nearest
