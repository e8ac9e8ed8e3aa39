"""What the caller measures, together with what the controller remembers."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import grid
from .memory import CLOCK, remembered
from .points import Batch, Point, as_batch, as_point
from .problem import Model, Situation


class Past(NamedTuple):
    """What a policy knows of earlier samples. The arrays have one row, or one for each plant."""

    memory: Array
    inputs: Array  # The last that were chosen.
    is_fresh: bool = True

    @staticmethod
    def fresh(model: Model, previous: Point | None = None, time: float = 0.0) -> "Past":
        given = idle_input(model) if previous is None else as_point(model.inputs, previous)
        _refuse_between_values(model, given[None])
        return Past(
            fresh_memory(model, given, time) if model.memory else np.zeros((1, 0)), given[None]
        )

    def told(self, model: Model, previous: Array) -> "Past":
        """The caller's word on the previous inputs. After the start, it must agree."""
        _refuse_between_values(model, previous)
        if self.is_fresh:
            clocks = [own.kind == CLOCK for own in model.memory]
            memory = fresh_memory(model, Batch(previous, False))
            return Past(np.where(clocks, self.memory, memory), previous)
        kept = sorted({own.input for own in model.memory if own.input is not None})
        differs = input_indices(model, previous) != input_indices(model, self.inputs)
        if (rows := differs[:, kept].any(axis=1)).any():
            last = np.broadcast_to(self.inputs, previous.shape)[rows.argmax()]
            raise InputError(
                f"the previous input ({grid.describe(model.inputs, previous[rows.argmax()])}) is "
                f"not the last that was chosen ({grid.describe(model.inputs, last)}). Each must be "
                "applied. For a new start, call reset()."
            )
        return self._replace(inputs=previous)


def _refuse_between_values(model: Model, previous: Array) -> None:
    """A policy applies the values themselves, so from between two it might change too much."""
    for axis, own in zip(model.inputs, previous.T, strict=True):
        nearest = axis.centres[grid.nearest_places(axis.centres, own)]
        if axis.slew < math.inf and (rows := np.abs(own - nearest) > axis.tolerance).any():
            raise InputError(
                f"the previous input ({axis.name} = {own[rows][0]:.6g}) is none of the model's "
                "values, so a policy cannot keep to max_change; the nearest is "
                f"{nearest[rows][0]:.6g}. A shield can start between values."
            )


def idle_input(model: Model) -> Array:
    """The previous input of a fresh start, unless another is given."""
    return np.array([min(axis.values, key=abs) for axis in model.inputs])


def input_indices(model: Model, inputs: Array, what: str = "the previous input") -> Array:
    """Rows of values as rows of indices."""
    index = np.zeros(inputs.shape, dtype=np.int64)
    for k, axis in enumerate(model.inputs):
        index[:, k] = axis.places(inputs[:, k])
    known = (index >= 0).all(axis=1)
    if not known.all():
        given = grid.describe(model.inputs, inputs[known.argmin()])
        raise InputError(f"{what} ({given}) is not one of the model's")
    return index


def fresh_memory(model: Model, previous: Point | Batch | None = None, time: float = 0.0) -> Array:
    """The memory's values at a fresh start, in one row, or in one for each of a batch of inputs.

    The previous input has been held long enough, and fills the delay.
    """
    if not (model.memory or time or previous is not None):
        return np.zeros((1, 0))
    if not isinstance(previous, Batch):
        given = idle_input(model) if previous is None else as_point(model.inputs, previous)
        previous = Batch(given[None], True)
    inputs = grid.values_at(model.inputs, input_indices(model, previous.points))
    if not math.isfinite(time):
        raise InputError(f"the time must be a finite number, not {time}")
    values = np.zeros((len(inputs), len(model.memory)))
    for k, own in enumerate(model.memory):
        if own.input is not None:
            values[:, k] = inputs[:, own.input]
        elif own.kind == CLOCK:
            values[:, k] = _on_the_clock(model, own.axis, time)
    return values


def as_situations(
    model: Model, given: Point, memory: Array | None = None, *, column: bool = False
) -> Batch:
    """States as the caller passes them, with the `memory`, or else that of a fresh start."""
    if isinstance(given, Situation):
        return Batch(np.array([given]), True)
    measured = as_batch(model.observed, given, column=column)
    return with_memory(model, measured, memory)


def with_memory(model: Model, measured: Batch, memory: Array | None) -> Batch:
    if not model.memory:
        return measured
    memory = fresh_memory(model) if memory is None else memory
    rows = np.broadcast_to(memory, (len(measured.points), len(model.memory)))
    return measured._replace(points=np.hstack([measured.points, rows]))


def as_situation(model: Model, given: Point, memory: Array | None = None) -> Array:
    """The same for one state."""
    if isinstance(given, Situation):
        return np.array(given)
    single = Batch(as_point(model.observed, given)[None], True)
    return np.asarray(with_memory(model, single, memory).points[0])


def memory_after(model: Model, situations: Array, inputs: Array) -> Array:
    """The memory's values once these inputs have been chosen. All have a row for each."""
    seen = len(model.observed)
    pairs = np.zeros((len(inputs), len(model.axes)), dtype=np.int64)
    pairs[:, len(model.states) :] = input_indices(model, inputs, "the input")
    for own in model.memory:
        pairs[:, own.axis] = model.states[own.axis].positions(situations[:, own.axis])
    return grid.values_at(model.states[seen:], remembered(model.memory, pairs))


def _on_the_clock(model: Model, axis: int, time: float) -> float:
    clock = model.states[axis]
    if np.isnan(place := clock.positions(np.array(time))):
        nearest = round(time / clock.step) * clock.step
        raise InputError(f"the time {time:g} is no sampling instant; the nearest is {nearest:g}")
    return float(clock.centres[int(place)])
