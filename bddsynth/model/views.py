"""Models made from the one that was written. Each turns a feature into a case of the plain game.

A view remembers how it was made, so that a worker can make it again from the document.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

from ..language.expression import ONE, Expr, apply, conjuncts, fold, substitute, variable
from .goal import Goal
from .grid import InputAxis
from .problem import Disturbance, Model

P = ParamSpec("P")

DURATION = "samples held"  # No name of a model looks like this.
WINNING_SET = "the winning set"
VIEWS: dict[str, Callable[..., Model]] = {}


def _view(make: Callable[P, Model]) -> Callable[P, Model]:
    """It is made once for each model, and a view of the same kind is left as it is."""

    @wraps(make)
    def view(*args: P.args, **_: P.kwargs) -> Model:
        model, *details = args
        assert isinstance(model, Model)
        if (key := (make.__name__, *details)) in model.views:
            return model
        if key not in model.made:
            own = make(*args, **_)
            model.made[key] = own if own is model else replace(own, views=(*model.views, key))
        return model.made[key]

    VIEWS[make.__name__] = view
    return view


@_view
def with_duration(model: Model) -> Model:
    """Where a move may last several times, its duration is one more input of the game."""
    if len(model.durations) == 1:
        return model
    duration = InputAxis(DURATION, tuple(map(float, model.durations)))
    return replace(model, inputs=(*model.inputs, duration), origin=model)


def without_duration(model: Model) -> Model:
    return model.origin or model


@_view
def paced(model: Model) -> Model:
    """Every move has the longest duration. Implementations for costs are made on this."""
    return model if len(model.durations) == 1 else replace(model, durations=model.durations[-1:])


@_view
def move(model: Model, samples: int) -> Model:
    """One step of it is a move of so many samples, and must be safe on the way.

    A disturbance with values may take another at each sample, so it is given their whole range.
    """
    if samples == 1:
        return model if model.durations == (1,) else replace(model, durations=(1,))
    disturbances = tuple(replace(own, values=()) for own in model.disturbances)
    model = replace(model, durations=(1,), between_samples=True, disturbances=disturbances)
    if model.discrete or model.memory:
        return replace(model, span=samples)
    return replace(model, sampling_time=samples * model.sampling_time)


@_view
def widened(model: Model) -> Model:
    """A disturbance puts each continuous input anywhere in the interval of its value."""
    intervals = intervals_of(model)
    if not intervals:
        return model
    added = [Disturbance(f"{name} within its step", -1, 1) for name in intervals]
    values = {
        name: replace(own, ends=intervals[name]).value
        for name, own in zip(intervals, added, strict=True)
    }
    declared = len(model.declared)  # The memory keeps the values' indices.
    return replace(
        model,
        disturbances=(*model.disturbances, *added),
        dynamics=(*substitute(model.dynamics[:declared], values), *model.dynamics[declared:]),
        updates={name: substitute([own], values)[0] for name, own in model.updates.items()},
    )


@_view
def apart(model: Model) -> Model:
    """To each part, the others' states and inputs are disturbances. See docs/parts.md."""
    if not model.owners:
        return model
    added = {
        name: Disturbance(f"{name} in another part", *own, stands_for=name)
        for name, own in model.assumed.items()
    }

    exact = {state.name for state in model.states if state.is_exact}
    finite = exact.union(own.name for own in model.inputs).difference(intervals_of(model))
    listed = {axis.name: axis.centres for axis in model.axes if axis.name in finite}

    def stand_in(name: str, reader: str) -> Expr:
        """An exact state must land on a value, so it reads the values and not all between them."""
        if reader not in exact or name not in listed:
            return added[name].value
        key, (low, high) = f"{name} as {model.owners[reader]} reads it", model.assumed[name]
        values = sorted(own for own in listed[name].tolist() if low <= own <= high)
        return added.setdefault(key, replace(added[name], name=key, values=tuple(values))).value

    def cut(state: str, own: Expr) -> Expr:
        if state not in model.owners:
            return own
        read = sorted(name for name in own.variables if name in model.assumed)
        foreign = (name for name in read if model.owners[name] != model.owners[state])
        return substitute([own], {name: stand_in(name, state) for name in foreign})[0]

    dynamics = tuple(map(cut, (state.name for state in model.states), model.dynamics))
    updates = {name: cut(name, own) for name, own in model.updates.items()}
    disturbances = (*model.disturbances, *added.values())
    return replace(model, disturbances=disturbances, dynamics=dynamics, updates=updates)


@_view
def strict(model: Model) -> Model:
    """The safe set must hold on the whole interval. Only intervals can evaluate its conditions."""
    hulls = {name: apply("hull", *ends) for name, ends in intervals_of(model).items()}
    conditions = {
        key: own if is_rule(key) else substitute([own], hulls)[0]
        for key, own in model.safe_conditions.items()
    }
    return replace(model, safe_conditions=conditions) if hulls else model


@_view
def settled(model: Model) -> Model:
    """The goal's region is part of the safe set, so it also holds while an input is held."""
    conditions = {**model.safe_conditions, **model.goal.regions}
    return replace(model, safe_conditions=conditions, goal=Goal())


@_view
def recovering(model: Model) -> Model:
    """The way back to the winning set. Of the safe set, what names no state of the file remains."""
    states, conditions = {own.name for own in model.declared}, {}
    for key, condition in model.safe_conditions.items():
        if kept := [part for part in conjuncts(condition) if part.variables.isdisjoint(states)]:
            conditions[key] = fold("min", kept)
    goal = Goal("reach", {WINNING_SET: ONE})
    return replace(
        model,
        safe_ranges={},
        safe_conditions=conditions,
        between_samples=False,
        goal=goal,
        recovers=False,
    )


def is_rule(key: str) -> bool:
    """Whether a safe condition is an input's own. Those hold by themselves while it is kept."""
    return key.startswith("inputs.")


def intervals_of(model: Model) -> Mapping[str, tuple[Expr, Expr]]:
    """For each continuous input, and each memory of one: a little more than its interval."""
    holders = [(axis.name, axis) for axis in model.inputs]
    holders += [
        (model.states[own.axis].name, model.inputs[own.input])
        for own in model.memory
        if own.input is not None
    ]
    found = {}
    for name, axis in holders:
        if axis.continuous:
            low, high = axis.continuous
            reach = (axis.values[1] - axis.values[0]) / 2 + axis.guard
            x = variable(name)
            found[name] = apply("max", x - reach, low), apply("min", x + reach, high)
    return found
