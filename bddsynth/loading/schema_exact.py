"""Reading what has no width: exact states, the clock, and disturbances with values or a meter."""

import math
from dataclasses import replace

import numpy as np

from ..language.expression import Expr, apply, variable
from ..language.parser import Scope
from ..model.grid import ExactAxis, StateAxis, multiples_inside, tidy
from ..model.problem import Disturbance
from . import schema_axes
from .entry import Entry

CLOCK = "t"
MOST_VALUES = 256  # Of a disturbance. Each gets a box of its own.
_MOST_EXACT = 1_000_000  # Values of one axis.


def is_exact(entry: Entry) -> bool:
    fields = entry.table()
    return "values" in fields or ("exact" in fields and fields["exact"].flag())


def exact_state(name: str, entry: Entry) -> ExactAxis:
    for key in entry.table().keys() & {"cells", "measurement_error", "limits", "exit"}:
        advice = "give its step" if key == "cells" else "remove this"
        raise entry.table()[key].error(f"an exact state has no width and no cells; {advice}")
    if "values" in entry.table():
        fields = entry.fields(["values"], ["exact", "unit"])
        listed = schema_axes.listed(name, fields["values"], schema_axes.unit(fields))
        return ExactAxis.of(name, listed.values, listed.unit, listed.labels)
    fields = entry.fields(["range", "step"], ["exact", "unit", "periodic"])
    step, first, size = schema_axes.steps(fields, _MOST_EXACT, "values")
    if not ("periodic" in fields and fields["periodic"].flag()):
        return ExactAxis.of(name, _multiples(first, size, step), schema_axes.unit(fields))
    low, high = fields["range"].range()
    size = whole_periods(fields["range"], high - low, step, "steps")
    return _cyclic(name, _multiples(first, size, step), step, schema_axes.unit(fields))


def clock(entry: Entry, sampling_time: float) -> ExactAxis:
    period = entry.fields(["period"])["period"]
    size = whole_periods(period, period.positive(), sampling_time)
    if not 1 <= size <= _MOST_EXACT:
        raise period.error(f"has {size:,} sampling periods, but must have 1 to {_MOST_EXACT:,}")
    return _cyclic(CLOCK, _multiples(0, size, sampling_time), sampling_time, "")


def whole_periods(entry: Entry, time: float, period: float, noun: str = "sampling periods") -> int:
    count = time / period
    if not count < 1e15:
        raise entry.error(f"{time:g} is far too many {noun} of {period:g}")
    if abs(count - round(count)) > 1e-9 * count:
        nearest = " or ".join(f"{k * period:.12g}" for k in (math.floor(count), math.ceil(count)))
        raise entry.error(
            f"{time:g} is {count:.6g} {noun} of {period:g}, but must be a whole number of them. "
            f"The nearest are {nearest}."
        )
    return round(count)


def is_measured(entry: Entry) -> bool:
    fields = entry.table()
    return "measured" in fields and fields["measured"].flag()


def disturbance(name: str, entry: Entry, of_pairs: Scope) -> Disturbance:
    """If it is measured, this stands for the value that it takes at the next sample."""
    fields = entry.fields(
        [], ["range", "values", "unit", "measured", "cells", "step", "max_change"]
    )
    for key in () if is_measured(entry) else fields.keys() & {"cells", "step", "max_change"}:
        raise fields[key].error("is for a disturbance that is read; add measured = true")
    if "values" not in fields:
        if "range" not in fields:
            raise entry.child("range", None).error("missing")
        scope = entry.scope if is_measured(entry) else of_pairs
        return schema_axes.disturbance(name, fields, scope)
    for key in fields.keys() & {"range", "cells", "step"}:
        raise fields[key].error("give either values or a range, but not both")
    values = tuple(sorted(schema_axes.listed(name, fields["values"], "").values))
    if len(values) > MOST_VALUES:
        raise fields["values"].error(f"has {len(values):,}; the limit is {MOST_VALUES}")
    return Disturbance(name, values[0], values[-1], schema_axes.unit(fields), values=values)


def meter(own: Disturbance, entry: Entry) -> tuple[StateAxis, Expr]:
    """The axis on which a disturbance is measured, and its next value."""
    fields, now, wanted = entry.table(), variable(measured_name(own.name)), variable(own.name)
    most = fields["max_change"].positive(or_zero=True) if "max_change" in fields else None
    if own.values:
        axis: StateAxis = ExactAxis.of(own.name, own.values, own.unit)
        if most is None:
            return axis, wanted
        is_near = apply("le", apply("abs", wanted - now), most + axis.guard)
        return axis, apply("if", is_near, wanted, now)
    if "step" in fields and "cells" not in fields:  # The cells must cover the whole range.
        cells = multiples_inside(0, own.high - own.low, fields["step"].positive())[1] - 1
        cells += cells * fields["step"].number() < (own.high - own.low) * (1 - 1e-9)
        grid = {"cells": cells}
    else:
        grid = {key: fields[key].value for key in fields.keys() & {"cells", "step"}}
    axis = schema_axes.state(own.name, replace(entry, value={"range": [own.low, own.high]} | grid))
    following = (
        wanted if most is None else apply("min", apply("max", wanted, now - most), now + most)
    )
    return replace(axis, unit=own.unit, limits=(own.low, own.high)), following


def measured_name(name: str) -> str:
    return f"{name} now"


def _multiples(first: int, size: int, step: float) -> list[float]:
    return list(tidy((first + np.arange(size)) * step).tolist())


def _cyclic(name: str, values: list[float], step: float, unit: str) -> ExactAxis:
    axis = ExactAxis.of(name, values, unit)
    return replace(axis, step=step, high=values[0] + len(values) * step, periodic=True)
