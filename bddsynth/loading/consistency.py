"""Checks that look at a model as a whole, by evaluating its expressions at sample points."""

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.expression import evaluate
from ..model.grid import StateAxis
from ..model.problem import TIME, Disturbance, Model
from ..model.signals import signal_error, signal_limits

_SAMPLES = 2048


def check_periodicity(model: Model) -> None:
    """Refuse dynamics that plainly differ one period further on, which is likely a slip.

    No proof rests on this: `model.periodicity` sees to whatever passes.
    """
    periodic = [state for state in model.states if state.periodic]
    if not periodic:
        return
    point = _sample(model)
    here = evaluate(model.dynamics, point)
    for turned in periodic:
        there = evaluate(model.dynamics, point | {turned.name: point[turned.name] + turned.period})
        for state, before, after in zip(model.states, here, there, strict=True):
            gap = after - before
            if model.discrete and state.periodic:
                gap -= np.round(gap / state.period) * state.period
            if np.any(np.abs(gap) > 1e-9 * (state.step + np.abs(before))):
                raise ModelError(
                    f"dynamics.{state.name}: changes when {turned.name} moves by its period "
                    f"{turned.period:g}, but states.{turned.name} is periodic"
                )


def check_ranges(model: Model) -> None:
    """Refuse a varying range that is reversed everywhere. The proofs take its ends in any order."""
    for disturbance in model.disturbances:
        if disturbance.ends is not None:
            low, high = evaluate(disturbance.ends, _sample(model))
            if (low > high).any() and not (low < high).any():
                raise ModelError(f"disturbances.{disturbance.name}.range: the range is reversed")


def check_signals(model: Model) -> None:
    """Signals must stay in their ranges. A simulation checks every value it uses as well."""
    steps = np.arange(20_000.0)
    if not model.discrete:
        steps = np.concatenate([np.arange(0, 100, 0.01), steps + steps * 0.618 % 1])
    times = np.sort(steps) * model.sampling_time
    for scenario in model.scenarios.values():
        for disturbance, signal in zip(model.disturbances, scenario.signals, strict=True):
            if disturbance.ends is not None:
                continue
            (values,) = evaluate([signal], {TIME: times})
            low, high = signal_limits(disturbance)
            outside = np.flatnonzero(~((low <= values) & (values <= high)))
            if outside.size:
                raise signal_error(
                    scenario.name, disturbance, times[outside[0]], values[outside[0]]
                )


def _sample(model: Model) -> dict[str, Array]:
    random = np.random.default_rng(0)
    ranged: tuple[StateAxis | Disturbance, ...] = (*model.states, *model.disturbances)
    point = {item.name: random.uniform(item.low, item.high, _SAMPLES) for item in ranged}
    return point | {axis.name: random.choice(axis.centres, _SAMPLES) for axis in model.inputs}
