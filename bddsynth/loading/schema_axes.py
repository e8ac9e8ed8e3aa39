"""Reading the tables `states`, `inputs` and `disturbances`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..language.parser import Scope
from ..model.grid import InputAxis, StateAxis, multiples_inside, tidy
from ..model.problem import Disturbance
from .entry import Entry

MAX_AXIS_CELLS = 10_000_000
MAX_AXIS_VALUES = 2**15 - 1  # Of an input.
MAX_AXES = 10_000


_OF_ANY_INPUT = ("continuous", "delay", "dwell", "max_change")
_EXITS = {"low": (True, False), "high": (False, True), "both": (True, True)}


def state(name: str, entry: Entry) -> StateAxis:
    optional = ["step", "cells", "unit", "periodic", "measurement_error", "limits", "exit", "exact"]
    fields = entry.fields(["range"], optional)
    low, high = fields["range"].range()
    if _spacing(entry, fields, "cells") == "cells":
        size = _count(fields, "cells", 1, MAX_AXIS_CELLS)
        step = (high - low) / size
        axis = StateAxis(name, low, high, step, 0, size, by_count=True)
    else:
        axis = StateAxis(name, low, high, *steps(fields, MAX_AXIS_CELLS, "cells"))
    axis = replace(axis, unit=unit(fields))
    if "measurement_error" in fields:
        axis = replace(axis, measurement_error=fields["measurement_error"].positive(or_zero=True))
    if "exit" in fields:
        axis = replace(axis, exits=_EXITS[fields["exit"].choice("side", _EXITS)])
    if "limits" in fields:
        axis = replace(axis, limits=fields["limits"].range(open_ends=True))
        if not max(axis.readings[0], axis.edges[0]) < min(axis.readings[1], axis.edges[1]):
            raise fields["limits"].error("leave no room on the state's grid")
    return _periodic(axis, fields) if "periodic" in fields and fields["periodic"].flag() else axis


def _periodic(axis: StateAxis, fields: dict[str, Entry]) -> StateAxis:
    for key in ("limits", "exit"):
        if key in fields:
            raise fields[key].error("a periodic state has no ends")
    size = max(round(axis.period / axis.step), 1)
    if "step" in fields and abs(size * axis.step - axis.period) > 1e-11 * axis.step:
        raise fields["step"].error(
            f"must divide the period {axis.period:.15g} of a periodic state; "
            f'try step = "{axis.period!r} / {size}"'
        )
    return replace(axis, size=size, periodic=True)


def input_axis(name: str, entry: Entry) -> InputAxis:
    fields = entry.fields([], ["values", "range", "step", "count", "unit", *_OF_ANY_INPUT])
    axis = _input_values(name, entry, fields)
    if not ("continuous" in fields and fields["continuous"].flag()):
        return axis
    if "values" in fields or axis.size < 2:
        raise fields["continuous"].error(
            "needs a range, with a step or a count of 2 values or more"
        )
    if "dwell" in fields:
        raise fields["dwell"].error("is for an input with distinct values; remove continuous")
    low, high = fields["range"].range()
    slew = fields["max_change"].positive(or_zero=True) if "max_change" in fields else math.inf
    ends = min(low, axis.values[0]), max(high, axis.values[-1])
    return replace(axis, continuous=ends, slew=slew)


def _input_values(name: str, entry: Entry, fields: dict[str, Entry]) -> InputAxis:
    if "values" in fields:
        if fields.keys() & {"range", "step", "count"}:
            raise entry.error("give either values, or range and step, but not both")
        return listed(name, fields["values"], unit(fields))
    low, high = entry.fields(["range"], ["step", "count", "unit", *_OF_ANY_INPUT])["range"].range()
    if _spacing(entry, fields, "count") == "count":
        last = _count(fields, "count", 2, MAX_AXIS_VALUES) - 1
        inner = tidy(np.array([(low * (last - k) + high * k) / last for k in range(1, last)]))
        inner[np.abs(inner) < 1e-14 * (high - low)] = 0
        return InputAxis(name, (low, *inner.tolist(), high), unit(fields))
    step, first, size = steps(fields, MAX_AXIS_VALUES, "values")
    values = tidy((first + np.arange(size)) * step).tolist()
    return InputAxis(name, tuple(values), unit(fields), spaced=(low, high, step))


def listed(name: str, entry: Entry, its_unit: str) -> InputAxis:
    named = entry.table() if isinstance(entry.value, dict) else {}
    items = named.values() if isinstance(entry.value, dict) else entry.items()
    values = tuple(item.number() for item in items)
    if not values:
        raise entry.error("the list is empty")
    if len(set(values)) < len(values):
        raise entry.error("a value is listed twice")
    return InputAxis(name, values, its_unit, tuple(item.name(key) for key, item in named.items()))


def disturbance(name: str, fields: dict[str, Entry], of_pairs: Scope) -> Disturbance:
    given = fields["range"]
    if isinstance(given.value, list) and len(given.value) == 2:
        low, high = (end.formula(of_pairs) for end in given.items())
        if low.variables or high.variables:
            return Disturbance(name, -1.0, 1.0, unit(fields), (low, high))
    return Disturbance(name, *given.range(), unit(fields))


def check_sizes(entry: Entry, states: Sequence[StateAxis], inputs: Sequence[InputAxis]) -> None:
    if not states:
        raise entry.error("the table is empty; a model needs at least one")
    if (count := len(states) + len(inputs)) > MAX_AXES:
        raise entry.error(f"{count:,} states and inputs in all; the limit is {MAX_AXES:,}")


def _spacing(entry: Entry, fields: dict[str, Entry], other: str) -> str:
    """Which of two keys says how fine the axis is."""
    if "step" in fields and other in fields:
        raise entry.error(f"give either step or {other}, but not both")
    if "step" not in fields and other not in fields:
        is_state = entry.key.startswith("states.")
        search = ", or let `bddsynth suggest` find one" if is_state and other == "cells" else ""
        raise entry.child("step", None).error(f"missing; give step or {other}{search}")
    return "step" if "step" in fields else other


def _count(fields: dict[str, Entry], key: str, least: int, most: int) -> int:
    count, (low, high) = fields[key].number(), fields["range"].range()
    if not (count.is_integer() and least <= count <= most):
        raise fields[key].error(f"must be a whole number from {least} to {most:,}, not {count:g}")
    if not 1e-12 * max(abs(low), abs(high)) < (high - low) / count < math.inf:
        raise fields["range"].error("is too narrow, or too wide, to be divided")
    return int(count)


def steps(fields: dict[str, Entry], limit: int, noun: str) -> tuple[float, int, int]:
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


def unit(fields: dict[str, Entry]) -> str:
    return fields["unit"].text() if "unit" in fields else ""
