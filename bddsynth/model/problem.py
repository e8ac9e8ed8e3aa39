"""A checked model: the plant, its safe set, its goal, its costs and its scenarios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown
from ..language.expression import Expr, apply, variable
from ..text import amount
from . import grid
from .goal import Goal
from .grid import Axis, InputAxis, StateAxis
from .memory import PROGRESS, Memory

TIME = "#t"  # The time in scenario signals, which files call t.
SAMPLED = "#s"  # And that of the last sample.


class Situation(tuple[float, ...]):
    """A value for each of a model's `states`: what is measured, and then what is remembered."""


@dataclass(frozen=True)
class Disturbance:
    """A variable of the dynamics that may be anywhere from `low` to `high`.

    Where the range depends on the state, the variable is the place in that range, from -1 to 1.
    Where the disturbance is measured, it is the value that is due at the next sample.
    """

    name: str
    low: float
    high: float
    unit: str = ""
    ends: tuple[Expr, Expr] | None = None  # Of a range that depends on states and inputs.
    values: tuple[float, ...] = ()  # If any, it takes one of these for the period. Ascending.
    stands_for: str = field(default="", compare=False)  # A state or an input of another part.

    def nearest(self, wanted: Any) -> Any:
        """The nearest that it can be, for numbers in its range."""
        values = np.array(self.values)
        return values[grid.nearest_places(values, wanted)] if self.values else wanted

    @property
    def value(self) -> Expr:
        """What the file means by the name."""
        if self.ends is None:
            return variable(self.name)
        low, high = self.ends
        return 0.5 * (low + high) + 0.5 * (high - low) * variable(self.name)

    def place_of(self, value: Expr) -> Expr:
        """The inverse of `value`. What passes a varying range is cut to it."""
        if self.ends is None:
            return value
        low, high = self.ends
        place = apply("min", apply("max", (2 * value - low - high) / (high - low), -1), 1)
        return apply("if", apply("lt", 0, apply("abs", high - low)), place, 0)

    @property
    def middle(self) -> float:
        return float(self.nearest((self.low + self.high) / 2))

    @property
    def radius(self) -> float:
        """The largest distance from the middle, rounded up."""
        return max(self.high - self.middle, self.middle - self.low) * (1 + 2.0**-51)


@dataclass(frozen=True)
class Combination:
    """A weighted mean of other costs, each divided by its maximum. The weights sum to 1."""

    weights: Mapping[str, float]


@dataclass(frozen=True)
class Scenario:
    name: str
    state: tuple[float, ...]
    previous_input: int
    signals: tuple[Expr, ...]  # Over TIME, states, inputs, and values held for the disturbances.

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", Situation(self.state))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A plant, the region that it must never leave, where it should go, and what that costs.

    Get one from `load_model`, `build_model` or `linear_model`.

    Attributes
    ----------
    name, description : str
    sampling_time : float
    states, inputs, disturbances : tuple
        In the file's order. Each entry has a `name` and a `unit`. The file's states are followed
        by the disturbances that are measured, and then by what the controller remembers.
    costs, scenarios : mapping
        Keyed by name.
    parts : tuple of str
        The names in `[parts]`, if any.
    """

    name: str
    description: str
    sampling_time: float
    discrete: bool
    states: tuple[StateAxis, ...]
    inputs: tuple[InputAxis, ...]
    disturbances: tuple[Disturbance, ...]
    dynamics: tuple[Expr, ...]  # One for each state: its rate, or its next value.
    growth_bound: tuple[tuple[Expr, ...], ...] | None
    safe_ranges: Mapping[str, tuple[float, float]]  # Of states.
    safe_conditions: Mapping[str, Expr]  # All must hold. Keyed by where the file states them.
    between_samples: bool  # Whether they must hold at every instant.
    goal: Goal
    costs: Mapping[str, Expr | Combination]
    scenarios: Mapping[str, Scenario]
    document: Mapping[str, Any] = field(default_factory=dict)  # The tables that it was read from.
    memory: tuple[Memory, ...] = ()  # How the last few states move on.
    #: In continuous time, by name: the states that jump at a sample, before the plant flows,
    updates: Mapping[str, Expr] = field(default_factory=dict)
    #: and the next value of each state that is not the file's, given the values before the jump.
    handovers: Mapping[str, Expr] = field(default_factory=dict)
    durations: tuple[int, ...] = (1,)  # The numbers of samples for which an input may be held.
    recovers: bool = False  # Whether a way back to the winning set is wanted.
    #: With parts, by name: the part of each state and input,
    owners: Mapping[str, str] = field(default_factory=dict)
    #: and for those that another part reads, the range that it counts on.
    assumed: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: Whether a part may leave through an exit. That ends the claim of all.
    may_end: bool = field(default=False, compare=False)
    part: str | None = field(default=None, compare=False)  # If it is one part of a network, which.
    # The rest is for `model.views`.
    span: int = 1  # The samples in one step.
    origin: "Model | None" = field(default=None, compare=False)  # If a duration was added to it.
    views: tuple[tuple[Any, ...], ...] = field(default=(), compare=False)

    @cached_property
    def made(self) -> dict[tuple[Any, ...], "Model"]:
        """The views of it so far."""
        return {}

    @property
    def hold(self) -> int:
        return self.durations[-1]

    @cached_property
    def parts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.owners.values())) if self.part is None else ()

    @cached_property
    def observed(self) -> tuple[StateAxis, ...]:
        """The states that a caller passes: the file's, and the measured disturbances."""
        return self.states[: len(self.states) - len(self.memory)]

    @cached_property
    def declared(self) -> tuple[StateAxis, ...]:
        return tuple(state for state in self.observed if not state.stands_for)

    @cached_property
    def meters(self) -> Mapping[str, int]:
        """For each disturbance that is measured, its axis."""
        return {state.stands_for: k for k, state in enumerate(self.states) if state.stands_for}

    @cached_property
    def progress(self) -> int | None:
        """The axis of a formula's automaton."""
        return next((own.axis for own in self.memory if own.kind == PROGRESS), None)

    @cached_property
    def is_hybrid(self) -> bool:
        """Whether it has anything but gridded states that flow, and ranges of disturbances."""
        exact = sum(state.is_exact for state in self.states) - (self.progress is not None)
        return bool(self.updates or self.meters or exact) or any(
            d.values for d in self.disturbances
        )

    @cached_property
    def observed_cells(self) -> int:
        return math.prod(grid.shape(self.observed))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """States, then inputs. Other stages name an axis by its position here."""
        return (*self.states, *self.inputs)

    @property
    def variables(self) -> list[str]:
        """The names of the states, the inputs and the disturbances."""
        return [axis.name for axis in self.axes] + [item.name for item in self.disturbances]

    @cached_property
    def has_exit(self) -> bool:
        return any(any(state.exits) for state in self.states)

    @cached_property
    def cell_count(self) -> int:
        return math.prod(grid.shape(self.states))

    @cached_property
    def input_count(self) -> int:
        return math.prod(grid.shape(self.inputs))

    @cached_property
    def input_values(self) -> Array:
        """Shape (input_count, inputs): the values of each numbered input."""
        return np.ascontiguousarray(grid.points(self.inputs, np.arange(self.input_count)).T)

    def is_sampled(self, disturbance: Disturbance) -> bool:
        """Whether it keeps its value from one sample to the next."""
        return bool(disturbance.values) or disturbance.name in self.meters

    def input_at(self, number: int) -> Array:
        """One row of `input_values`, without the others."""
        return grid.values_at(self.inputs, np.array([grid.index_of(self.inputs, number)], int))[0]

    def input_numbers(self, values: Array) -> Array:
        """The number of the input nearest to each row of `values`."""
        numbers = np.zeros(len(values), dtype=np.int64)
        for axis, own in zip(reversed(self.inputs), values.T[::-1], strict=True):
            numbers = numbers * axis.size + grid.nearest_places(axis.centres, own)
        return numbers

    def bounds(self, state: StateAxis) -> tuple[float, float]:
        """The state's safe range, cut to the widened cells of its grid where it has no exit."""
        low, high = self.safe_ranges.get(state.name, (-math.inf, math.inf))
        reach = state.radius + state.guard
        return (
            low if state.exits[0] else max(low, state.centres[0] - reach),
            high if state.exits[1] else min(high, state.centres[-1] + reach),
        )

    def numbers_on(self, axes: Sequence[int], cells: Any = 0, inputs: Any = 0) -> Array:
        """The numbers of pairs on the sub-grid of `axes`: a cell's part plus an input's part."""
        sizes, n = grid.shape(self.axes), len(self.states)
        steps = [*grid.strides(sizes[:n]), *grid.strides(sizes[n:])]
        numbers = np.zeros(np.broadcast_shapes(np.shape(cells), np.shape(inputs)), dtype=np.int64)
        for axis, stride in zip(axes, grid.strides([sizes[a] for a in axes]), strict=True):
            numbers += (cells if axis < n else inputs) // steps[axis] % sizes[axis] * stride
        return numbers

    def cost(self, name: str) -> Expr | Combination:
        if name not in self.costs:
            raise InputError(unknown("cost", name, self.costs))
        return self.costs[name]

    def scenario(self, name: str | None) -> Scenario:
        """The scenario of that name, or the first one."""
        if not self.scenarios:
            raise InputError("the model has no scenario; add one under [scenarios]")
        if name is not None and name not in self.scenarios:
            raise InputError(unknown("scenario", name, self.scenarios))
        return self.scenarios[next(iter(self.scenarios)) if name is None else name]

    def __repr__(self) -> str:
        cells, inputs = amount(self.observed_cells), amount(self.input_count)
        return f"<Model {self.name!r}: {cells} cells, {inputs} inputs>"
