"""Reading the tables `states`, `inputs` and `disturbances`."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.grid import InputAxis, StateAxis, multiples_inside, shape, tidy
from ..model.problem import Disturbance
from .entry import Entry

MAX_CELLS = 2**31 - 1
MAX_AXIS_CELLS = 10_000_000
MAX_INPUTS = 2**15 - 1
MAX_AXES = 30  # Tables over states, inputs and previous inputs must fit numpy's 64 dimensions.


def state(name: str, entry: Entry) -> StateAxis:
    fields = entry.fields(["range", "step"], ["unit", "periodic", "measurement_error"])
    low, high = fields["range"].range()
    step, first, size = _steps(fields, MAX_AXIS_CELLS, "cells")
    periodic = "periodic" in fields and fields["periodic"].flag()
    if periodic:
        size = max(round((high - low) / step), 1)
        if abs(size * step - (high - low)) > 1e-11 * step:
            raise fields["step"].error(
                f"must divide the period {high - low:.15g} of a periodic state; "
                f'try step = "{(high - low)!r} / {size}"'
            )
    error = (
        fields["measurement_error"].positive(or_zero=True) if "measurement_error" in fields else 0
    )
    return StateAxis(name, low, high, step, first, size, _unit(fields), periodic, error)


def input_axis(name: str, entry: Entry) -> InputAxis:
    fields = entry.fields([], ["values", "range", "step", "unit"])
    if "values" not in fields:
        fields = entry.fields(["range", "step"], ["unit"])
        step, first, size = _steps(fields, MAX_INPUTS, "values")
        values = tidy((first + np.arange(size)) * step).tolist()
    elif "range" in fields or "step" in fields:
        raise entry.error("give either values, or range and step, but not both")
    else:
        values = [item.number() for item in fields["values"].items()]
        if not values:
            raise fields["values"].error("the list is empty")
        if len(set(values)) < len(values):
            raise fields["values"].error("a value is listed twice")
    return InputAxis(name, tuple(values), _unit(fields))


def disturbance(name: str, entry: Entry) -> Disturbance:
    fields = entry.fields(["range"], ["unit"])
    return Disturbance(name, *fields["range"].range(), _unit(fields))


def check_sizes(
    states_entry: Entry,
    states: Sequence[StateAxis],
    inputs_entry: Entry,
    inputs: Sequence[InputAxis],
) -> None:
    for entry, sizes, limit, noun in (
        (states_entry, shape(states), MAX_CELLS, "cells"),
        (inputs_entry, shape(inputs), MAX_INPUTS, "inputs"),
    ):
        if not sizes:
            raise entry.error("the table is empty; a model needs at least one")
        if math.prod(sizes) > limit:
            raise entry.error(
                f"the grid has {' × '.join(f'{size:,}' for size in sizes)} = "
                f"{math.prod(sizes):,} {noun}; the limit is {limit:,}. Use larger steps."
            )
    if len(states) + len(inputs) > MAX_AXES:
        count = len(states) + len(inputs)
        raise states_entry.error(f"{count} states and inputs in all; the limit is {MAX_AXES}")


def _steps(fields: dict[str, Entry], limit: int, noun: str) -> tuple[float, int, int]:
    """The step, its first multiple in the range, and the number of multiples."""
    low, high = fields["range"].range()
    step = fields["step"].positive()
    if (count := (high - low) / step + 1) > limit:
        size = f"{count:,.0f}" if count < 1e18 else f"{count:.3g}"
        raise fields["step"].error(f"gives {size} {noun} on this axis; the limit is {limit:,}")
    if max(abs(low), abs(high)) / step > 1e12:
        raise fields["step"].error("too small for a range so far from zero; shift the variable")
    first, multiples = multiples_inside(low, high, step)
    if multiples < 1:
        raise fields["step"].error(f"no multiple of {step:g} lies in [{low:g}, {high:g}]")
    return step, first, multiples


def _unit(fields: dict[str, Entry]) -> str:
    return fields["unit"].text() if "unit" in fields else ""
