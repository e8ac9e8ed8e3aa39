"""Reading `delay`, `dwell` and `max_change`, and writing them into a model as exact axes.

An input with any of them has a *history*: the values that were chosen 1, 2, ... samples ago. Under
a delay of k periods, its name means the k-th of those. `dwell` adds a counter of the samples for
which the last value must still be kept. The rules themselves are conditions of the safe set.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..errors import unknown
from ..language.expression import Expr, apply, number, substitute, variable
from ..language.parser import previous
from ..model.grid import ExactAxis, InputAxis, StateAxis
from ..model.memory import CLOCK, COPY, DWELL, PROGRESS, Memory
from ..model.problem import Combination, Model
from .entry import Entry
from .schema_exact import measured_name, whole_periods

_LONGEST_DELAY, _LONGEST_DWELL = 1000, 1_000_000  # periods


@dataclass
class _Extension:
    """Axes to be added to the states, with their next values."""

    axes: list[StateAxis] = field(default_factory=list)
    following: dict[str, Expr] = field(default_factory=dict)
    #: For each memory: its kind, the name of its source, its table, and the input that it holds.
    steps: list[tuple[str, str, tuple[int, ...], int | None]] = field(default_factory=list)
    meanings: dict[str, Expr] = field(default_factory=dict)  # Of the file's names.
    rules: dict[str, Expr] = field(default_factory=dict)

    def add(self, axis: StateAxis, following: Expr) -> Expr:
        self.axes.append(axis)
        self.following[axis.name] = following
        return variable(axis.name)


def extended(
    model: Model, inputs: Mapping[str, Entry], meters: Sequence[tuple[StateAxis, Expr]],
    clock: ExactAxis | None,
) -> Model:  # fmt: skip
    """The model with its measured disturbances, and then its memory, as further states."""
    more = _Extension()
    for axis, following in meters:
        own = replace(axis, name=measured_name(axis.name), stands_for=axis.name)
        more.meanings[axis.name] = more.add(own, following)
    if formula := model.goal.formula:
        progress = ExactAxis.of("the formula's progress", range(len(formula.automaton.following)))
        more.add(progress, variable(progress.name))
        more.steps.append((PROGRESS, progress.name, (), None))
    costs = [cost for cost in model.costs.values() if isinstance(cost, Expr)]
    priced = set().union(*(cost.variables for cost in costs))
    for k, chosen in enumerate(model.inputs):
        _add_history(more, k, chosen, inputs[chosen.name].table(), model.sampling_time, priced)
    if clock:
        now, last = variable(clock.name), float(clock.centres[-1])
        more.add(clock, apply("if", apply("lt", now, last - clock.step / 2), now + clock.step, 0))
        more.steps.append((CLOCK, clock.name, (), None))
    return _with(model, more) if more.axes else model


def _add_history(
    more: _Extension, position: int, axis: InputAxis, fields: Mapping[str, Entry], period: float,
    priced: Collection[str],
) -> None:  # fmt: skip
    delay = 0
    if entry := fields.get("delay"):
        delay = whole_periods(entry, entry.positive(or_zero=True), period)
        if delay > _LONGEST_DELAY:
            raise entry.error(f"is {delay:,} periods; the limit is {_LONGEST_DELAY:,}")
    waits = _waits(axis, fields["dwell"], period) if "dwell" in fields else {}
    most = _max_change(axis, fields["max_change"]) if "max_change" in fields else None
    has_rule = any(waits.values()) or most is not None
    if not (delay or has_rule):
        return
    values = sorted(axis.values)
    history, places = [variable(axis.name)], tuple(map(values.index, axis.values))
    for age in range(1, 1 + max(delay + (previous(axis.name) in priced), 1)):
        own = ExactAxis.of(f"{axis.name} {age} ago", axis.values, axis.unit, axis.labels)
        more.steps.append((COPY, history[-1].name, places, position))
        history.append(more.add(own, history[-1]))
        places = tuple(range(axis.size))
    more.meanings[axis.name] = history[delay]
    if delay + 1 < len(history):
        more.meanings[previous(axis.name)] = history[delay + 1]

    def within(a: Expr, b: Expr | float, distance: float) -> Expr:
        return apply("le", apply("abs", a - b), distance + _rounding(axis))

    if most is not None:  # What holds of the choice holds of the history, so no more need exist.
        for age in range(len(history) - 1):
            key = fields["max_change"].key + (f" ({age} ago)" if age else "")
            more.rules[key] = within(history[age], history[age + 1], most)
    if any(waits.values()):
        counter = ExactAxis.of(f"{axis.name} held for", range(max(waits.values()) + 1))
        left, is_kept = variable(counter.name), within(history[0], history[1], 0)

        def wait_after(value: Expr) -> Expr:
            result = number(waits[values[0]])
            for before, own in pairwise(values):
                if waits[own] != waits[before]:
                    result = apply(
                        "if", apply("lt", before / 2 + own / 2, value), waits[own], result
                    )
            return result

        more.add(counter, apply("if", is_kept, apply("max", left - 1, 0), wait_after(history[0])))
        more.steps.append((DWELL, history[1].name, tuple(waits[own] for own in values), None))
        may_change, can_occur = (
            apply("lt", left, 0.5),
            apply("lt", left, wait_after(history[1]) + 0.5),
        )
        more.rules[fields["dwell"].key] = apply("min", apply("max", is_kept, may_change), can_occur)


def _waits(axis: InputAxis, entry: Entry, period: float) -> dict[float, int]:
    """For each value, the samples after its choice in which it must be kept."""
    times = dict.fromkeys(axis.values, entry)
    if isinstance(entry.value, dict):
        named = dict(zip(axis.labels, axis.values, strict=False))
        named |= {f"{value:.15g}": value for value in axis.values}
        for key, own in entry.table().items():
            if key not in named:
                raise own.error(unknown("value", key, named))
        times = {named[key]: own for key, own in entry.table().items()}
    waits = dict.fromkeys(axis.values, 0)
    for value, own in times.items():
        if (periods := own.positive(or_zero=True) / period) > _LONGEST_DWELL:
            raise own.error(f"is {periods:.3g} periods; the limit is {_LONGEST_DWELL:,}")
        waits[value] = max(math.ceil(periods * (1 - 1e-12)) - 1, 0)
    return waits


def _max_change(axis: InputAxis, entry: Entry) -> float:
    most, gaps = entry.positive(or_zero=True), np.diff(np.sort(axis.centres))
    if gaps.size and most + _rounding(axis) < gaps.min():
        raise entry.error(
            f"{most:g} is less than any step between the input's values, so it could never change. "
            f"It is per sample. The least that lets it move is {gaps.min():.12g}."
        )
    return most


def _rounding(axis: InputAxis) -> float:
    """More than that of a difference of two values, and far less than any gap."""
    return min(1e-5 * axis.tolerance + 2.0**-50 * max(map(abs, axis.values)), axis.tolerance)


def _with(model: Model, more: _Extension) -> Model:
    def meant(expression: Expr) -> Expr:
        return substitute([expression], more.meanings)[0]

    def all_meant(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
        return {key: meant(own) for key, own in expressions.items()}

    if formula := model.goal.formula:
        formula = replace(formula, regions=all_meant(formula.regions))
    states = (*model.states, *more.axes)
    places = {name: k for k, name in enumerate(replace(model, states=states).variables)}
    first = len(states) - len(more.steps)
    memory = tuple(
        Memory(kind, k, states[k].size, places[source], table, held)
        for k, (kind, source, table, held) in enumerate(more.steps, start=first)
    )
    # Between two samples the clock runs, and all else that is added stands still.
    clocks = {own.axis for own in memory if own.kind == CLOCK}
    rates = [number(k in clocks) for k in range(len(model.states), len(states))]
    return replace(
        model,
        states=states,
        memory=memory,
        dynamics=(
            *map(meant, model.dynamics),
            *(more.following.values() if model.discrete else rates),
        ),
        updates=all_meant(model.updates),
        handovers={} if model.discrete else more.following,
        disturbances=tuple(
            replace(own, ends=own.ends and (meant(own.ends[0]), meant(own.ends[1])))
            for own in model.disturbances
        ),
        safe_conditions=all_meant(model.safe_conditions) | more.rules,
        goal=replace(model.goal, regions=all_meant(model.goal.regions), formula=formula),
        costs={
            name: cost if isinstance(cost, Combination) else meant(cost)
            for name, cost in model.costs.items()
        },
    )
