"""A network's parts, each as a model of its own. docs/parts.md has the argument."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar
from weakref import WeakKeyDictionary

from ..errors import InputError, unknown
from ..language.expression import ZERO, Expr
from . import grid
from .problem import Model, Scenario
from .shares import owners_in, shares_of
from .signals import calm_signals
from .views import apart

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Part:
    """Its model has its own states and inputs, and the shared axes that it reads.

    Those are the clock and the measured disturbances. All else that it reads is a disturbance.
    """

    model: Model
    axes: tuple[int, ...]  # Where its model's axes are among the network's. Ascending.

    @property
    def name(self) -> str:
        return str(self.model.part)

    @cached_property
    def states(self) -> list[int]:
        return list(self.axes[: len(self.model.states)])

    def inputs_in(self, network: Model) -> list[int]:
        """The positions of its inputs among the network's."""
        return [axis - len(network.states) for axis in self.axes[len(self.model.states) :]]


def parts_of(model: Model) -> Sequence[Part]:
    """In the file's order, and without costs."""
    return _knife(model).parts


def parts_paying(model: Model, name: str, cost: Expr, starts: Iterable[Scenario]) -> list[Part]:
    """The same, each with its share of one cost. That may read further shared axes."""
    shares = shares_of(model, name, cost)
    return _knife(model).all_parts(lambda part: {name: shares.get(part, ZERO)}, starts)


def shared_alone(model: Model, axis: int) -> Part:
    """One of the shared axes, which moves by itself."""
    return _knife(model).cut("", {axis}, {}, {})


def part_number(model: Model, name: str) -> int:
    if not model.parts:
        raise InputError(f"there is no part {name!r}, since the model has no [parts]")
    if name not in model.parts:
        raise InputError(unknown("part", name, model.parts))
    return model.parts.index(name)


class _Knife:
    """Cuts a part out in a time that does not depend on the size of the network."""

    def __init__(self, model: Model) -> None:
        self._plant = plant = apart(model)
        self._places = {name: k for k, name in enumerate(plant.variables)}
        self._memory = {own.axis: own for own in model.memory}
        self._axes: dict[str, set[int]] = {part: set() for part in model.parts}
        for name, part in model.owners.items():
            self._axes[part].add(self._places[name])
        # The loader has cut the conditions up, so that none is about two parts.
        self._conditions: dict[str, dict[str, Expr]] = {part: {} for part in model.parts}
        for key, condition in model.safe_conditions.items():
            (part,) = owners_in(model.owners, condition) or model.parts[:1]
            self._conditions[part][key] = condition

    @cached_property
    def parts(self) -> list[Part]:
        return self.all_parts(lambda _: {}, self._plant.scenarios.values())

    def all_parts(
        self, costs: Callable[[str], Mapping[str, Expr]], scenarios: Iterable[Scenario]
    ) -> list[Part]:
        starts = [(own, grid.index_of(self._plant.inputs, own.previous_input)) for own in scenarios]
        return [
            self._started(self.cut(name, axes, self._conditions[name], costs(name)), starts)
            for name, axes in self._axes.items()
        ]

    def cut(
        self, name: str, own: set[int], conditions: Mapping[str, Expr], costs: Mapping[str, Expr]
    ) -> Part:
        plant, count, n = self._plant, len(self._plant.axes), len(self._plant.states)
        read = own | self._read([*self._motions(own), *conditions.values(), *costs.values()])
        read |= self._read(self._motions(read))  # A shared axis reads only what is its own.
        meters = (plant.states[k].stands_for for k in read if k < n)
        read |= {self._places[disturbance] for disturbance in meters if disturbance}
        axes = tuple(sorted(k for k in read if k < count))
        states, names = [k for k in axes if k < n], [plant.axes[k].name for k in axes]
        assert all(plant.owners.get(axis, name) == name for axis in names)

        def of_own(by_name: Mapping[str, T]) -> dict[str, T]:
            return {axis: by_name[axis] for axis in names if axis in by_name}

        inputs = [k - n for k in axes if k >= n]
        memory = (self._memory[k] for k in states if k in self._memory)
        model = replace(
            plant,
            name=f"{plant.name}, part {name}",
            part=name,
            states=tuple(plant.states[k] for k in states),
            inputs=tuple(plant.inputs[k] for k in inputs),
            # What a varying range depends on is in the dynamics already.
            disturbances=tuple(
                replace(plant.disturbances[k - count], ends=None) for k in sorted(read - {*axes})
            ),
            dynamics=tuple(plant.dynamics[k] for k in states),
            updates=of_own(plant.updates),
            handovers=of_own(plant.handovers),
            memory=tuple(
                replace(
                    kept,
                    axis=axes.index(kept.axis),
                    source=axes.index(kept.source),
                    input=None if kept.input is None else inputs.index(kept.input),
                )
                for kept in memory
            ),
            safe_ranges=of_own(plant.safe_ranges),
            safe_conditions=conditions,
            owners=of_own(plant.owners),
            assumed=of_own(plant.assumed),
            costs=costs,
            scenarios={},
        )
        return Part(model, axes)

    def _started(self, part: Part, starts: list[tuple[Scenario, list[int]]]) -> Part:
        """With the network's starts, under calm disturbances."""
        model, inputs = part.model, part.inputs_in(self._plant)
        scenarios = {
            own.name: Scenario(
                own.name,
                tuple(own.state[k] for k in part.states),
                grid.number_of(model.inputs, [previous[k] for k in inputs]),
                calm_signals(model),
            )
            for own, previous in starts
        }
        return replace(part, model=replace(model, scenarios=scenarios))

    def _motions(self, axes: Iterable[int]) -> list[Expr]:
        plant = self._plant
        return [
            motion
            for k in axes
            if k < len(plant.states)
            for motion in (
                plant.dynamics[k],
                plant.updates.get(plant.states[k].name, ZERO),
                plant.handovers.get(plant.states[k].name, ZERO),
            )
        ]

    def _read(self, expressions: Iterable[Expr]) -> set[int]:
        names = (name for own in expressions for name in own.variables)
        return {self._places[name] for name in names if name in self._places}


_knives: WeakKeyDictionary[Model, _Knife] = WeakKeyDictionary()


def _knife(model: Model) -> _Knife:
    if model not in _knives:
        _knives[model] = _Knife(model)
    return _knives[model]
