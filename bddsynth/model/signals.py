"""Which signals a disturbance can have."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.expression import Expr, evaluate, number, variable
from .problem import SAMPLED, Disturbance, Model, Scenario


def signal_limits(disturbance: Disturbance) -> tuple[float, float]:
    """The range, with room for the rounding of a signal that touches its ends."""
    rounding = 1e-13 * max(abs(disturbance.low), abs(disturbance.high))
    return disturbance.low - rounding, disturbance.high + rounding


def signal_error(scenario: str, disturbance: Disturbance, time: float, value: float) -> ModelError:
    return ModelError(
        f"scenarios.{scenario}.disturbances.{disturbance.name}: is {value:.9g} at t = {time:g}, "
        f"outside the disturbance's range [{disturbance.low:g}, {disturbance.high:g}]"
    )


def calm_signal(model: Model, own: Disturbance) -> Expr:
    """One that is measured stays as it starts, and any other stays in its middle."""
    if own.name in model.meters:
        return variable(model.states[model.meters[own.name]].name)
    return number(own.middle)


def calm_signals(model: Model) -> tuple[Expr, ...]:
    return tuple(calm_signal(model, own) for own in model.disturbances)


def check_range(scenario: str, own: Disturbance, times: Array, values: Array) -> None:
    low, high = signal_limits(own)
    if (outside := ~((low <= values) & (values <= high))).any():
        raise signal_error(scenario, own, times[outside.argmax()], values[outside.argmax()])


def check_sampled(model: Model, scenario: Scenario, held: Array) -> None:
    """The disturbances that keep a value for the period, over the steps that `held` has."""
    times = np.arange(len(held)) * model.sampling_time
    given: dict[str, Any] = dict(zip(model.variables, scenario.state, strict=False))
    given |= {own.name: column for own, column in zip(model.disturbances, held.T, strict=True)}
    for own, signal in zip(model.disturbances, scenario.signals, strict=True):
        if model.is_sampled(own):
            (values,) = evaluate([signal], given | {SAMPLED: times})
            if own.name in model.meters:  # Its signal is one sample ahead.
                values = np.r_[scenario.state[model.meters[own.name]], values[:-1]]
            _check_series(model, scenario.name, own, times, values)


def _check_series(
    model: Model, scenario: str, own: Disturbance, times: Array, values: Array
) -> None:
    check_range(scenario, own, times, values)
    key, room = f"scenarios.{scenario}.disturbances.{own.name}", 1e-9 * (own.high - own.low)
    if (between := np.abs(own.nearest(values) - values) > room).any():
        time, value = times[between.argmax()], values[between.argmax()]
        raise ModelError(
            f"{key}: is {value:.9g} at t = {time:g}, which is not one of the disturbance's values; "
            f"the nearest is {own.nearest(value):g}"
        )
    if own.name in model.meters:
        name = model.states[axis := model.meters[own.name]].name
        following = model.dynamics[axis] if model.discrete else model.handovers[name]
        (allowed,) = evaluate([following], {name: values[:-1], own.name: values[1:]})
        if (hasty := np.abs(allowed - values[1:]) > room).any():
            k = hasty.argmax()
            raise ModelError(
                f"{key}: moves by {abs(values[k + 1] - values[k]):.6g} after t = {times[k]:g}, "
                f"which is more than disturbances.{own.name}.max_change"
            )
