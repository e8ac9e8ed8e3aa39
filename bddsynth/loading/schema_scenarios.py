"""Reading the table `scenarios`."""

from collections.abc import Sequence
from dataclasses import replace

from ..language.expression import number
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
