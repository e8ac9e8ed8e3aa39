"""Random starts, disturbances and measurement errors. They owe nothing to the scenarios."""

import numpy as np

from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..symbolic.walks import drawn
from ..synthesis.controller import Controller

_LONGEST_HOLD = 1000  # steps


def random_start(controller: Controller, random: np.random.Generator) -> tuple[Array, int]:
    """A point of a winning cell, and a previous input."""
    model = controller.model
    if model.parts:  # Neither its cells nor its inputs can be numbered in a word.
        index = drawn(controller.encoding, controller.legs[0].winning, 1, random)
        centre = grid.values_at(model.states, index[:, : len(model.states)])[0]
    else:
        cell = random.choice(controller.listing.winning_cells(), 1)
        centre = grid.points(model.states, cell)[:, 0]
    offset = [axis.spread * random.uniform(-0.98, 0.98) for axis in model.states]
    limits = np.array([axis.readings for axis in model.states]).T
    start = np.clip(centre + offset, *limits)
    if model.parts:
        previous = random.integers(grid.shape(model.inputs)).tolist() if model.inputs else []
        return start, grid.number_of(model.inputs, previous)
    return start, int(random.integers(model.input_count))


def random_disturbances(model: Model, random: np.random.Generator, steps: int) -> Array:
    """Signals from noise to nearly constant, a third of the time at an end of their range.

    Each signal has knots a random time apart, and either jumps or glides from one to the next.
    Shape: (steps, disturbances).
    """
    signals = np.empty((steps, len(model.disturbances)))
    hold, glides = _LONGEST_HOLD ** random.uniform(), random.uniform() < 0.5
    for column, disturbance in enumerate(model.disturbances):
        knots = np.cumsum(random.exponential(hold, int(steps / hold) + 8)) - hold
        shares = np.clip(random.uniform(-0.25, 1.25, len(knots)), 0, 1)
        position = np.interp(np.arange(steps), knots, np.arange(len(knots)))
        share = np.interp(position if glides else np.floor(position), range(len(knots)), shares)
        signals[:, column] = disturbance.low + share * (disturbance.high - disturbance.low)
        signals[:, column].clip(disturbance.low, disturbance.high, out=signals[:, column])
    return possible(model, signals)


def possible(model: Model, signals: Array) -> Array:
    """Numbers in the disturbances' ranges, along the last axis, moved to values that they have."""
    for column, disturbance in enumerate(model.disturbances):
        signals[..., column] = disturbance.nearest(signals[..., column])
    return signals


def random_noise(model: Model, random: np.random.Generator, steps: int) -> Array:
    """Measurement errors, uniform within their bounds. There is none at the start."""
    noise = random.uniform(-1, 1, (steps, len(model.states)))
    noise[0] = 0
    return noise * [axis.measurement_error for axis in model.states]
