"""A start and signals as a user passes them to `simulate`, turned into a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown
from ..language.expression import variable
from ..language.parser import Scope
from ..loading import schema_scenarios
from ..loading.builders import plain_data
from ..loading.entry import Entry
from ..loading.schema import read_names
from ..model.points import Point, as_point
from ..model.problem import Model, Scenario
from ..model.signals import calm_signals, check_sampled
from ..model.situations import as_situation, fresh_memory

NAME = "custom"


class Request(NamedTuple):
    scenario: Scenario
    series: dict[int, Array | Callable[[float], Any]]  # By disturbance: a value for each period.

    @property
    def length(self) -> int | None:
        """The steps for which all series have values."""
        return min((len(own) for own in self.series.values() if not callable(own)), default=None)

    def held(self, model: Model, steps: int) -> Array:
        held = np.zeros((steps, len(model.disturbances)))
        for column, own in self.series.items():
            ahead = int(model.disturbances[column].name in model.meters)
            times = (k * model.sampling_time for k in range(steps))
            values = _series(model, column, list(map(own, times)) if callable(own) else own)
            held[:, column] = values[np.minimum(np.arange(steps) + ahead, len(values) - 1)]
        check_sampled(model, self.scenario, held)
        return held


def request(
    model: Model, base: Scenario, start: Point | None, disturbances: Any, *, calm: bool
) -> Request:
    """What is not given is as in `base`. With `calm`, its signals are not used."""
    if start is None and disturbances is None:
        return Request(base, {})
    scope = read_names(Entry("", dict(model.document), Scope()))[0]
    scenario = replace(base, name=NAME) if start is None else _started(model, base, start, scope)
    state, signals = list(scenario.state), list(calm_signals(model) if calm else base.signals)
    series = {}
    for name, given in _by_name(model, disturbances).items():
        column = [d.name for d in model.disturbances].index(name)
        own = model.disturbances[column]
        if np.ndim(given) == 0 and (not callable(given) or hasattr(given, "free_symbols")):
            entry = Entry("disturbances", {name: plain_data(given, name)}, scope)
            formula = schema_scenarios.formulas(entry, model)[name]
            signals[column] = schema_scenarios.signal(model, own, formula)
            first = partial(schema_scenarios.value_at_start, formula)
        else:
            series[column] = given if callable(given) else _series(model, column, given)
            signals[column] = own.place_of(variable(name))
            first = partial(_first, model, column, given)
        if name in model.meters:
            state[model.meters[name]] = first()
    return Request(replace(scenario, state=tuple(state), signals=tuple(signals)), series)


def _started(model: Model, base: Scenario, start: Point, scope: Scope) -> Scenario:
    """A mapping may name any of the states, of the measured disturbances and of the inputs."""
    previous = model.input_at(base.previous_input)
    if not isinstance(start, dict):
        state = as_situation(model, start, fresh_memory(model, previous))
        return replace(base, name=NAME, state=tuple(state.tolist()))
    known = {own.label: value for own, value in zip(model.observed, base.state, strict=False)}
    known |= {own.name: value for own, value in zip(model.inputs, previous.tolist(), strict=True)}
    entry = Entry("", {"start": known | plain_data(start, "start")}, scope)
    return schema_scenarios.scenario(NAME, entry, model)


def _first(model: Model, column: int, given: Any) -> float:
    return float(_series(model, column, [given(0.0)] if callable(given) else given)[0])


def _by_name(model: Model, given: Any) -> Mapping[str, Any]:
    names = [disturbance.name for disturbance in model.disturbances]
    if given is None:
        return {}
    if isinstance(given, Mapping):
        for name in given:
            if str(name) not in names:
                raise InputError(unknown("disturbance", name, names))
        return {str(name): signal for name, signal in given.items()}
    if callable(given) and not hasattr(given, "free_symbols"):
        return {
            name: lambda t, k=k: as_point(model.disturbances, given(t))[k]
            for k, name in enumerate(names)
        }
    if not isinstance(given, list | tuple | np.ndarray) or (
        len(names) == 1 < len(given) and np.ndim(given) == 1
    ):
        given = [given]
    elif all(np.ndim(row) == 1 for row in given):
        given = list(np.transpose(given))  # One row for each step.
    if len(given) != len(names):
        raise InputError(
            f"expected one signal for each disturbance ({', '.join(names) or 'there is none'})"
        )
    return dict(zip(names, given, strict=True))


def _series(model: Model, column: int, values: Any) -> Array:
    try:
        series = np.array(values, dtype=float)
    except (TypeError, ValueError):
        series = np.zeros(0)
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise InputError(
            f"disturbances.{model.disturbances[column].name}: expected one number for each step"
        )
    return series
