"""Checks that look at a model as a whole, by evaluating its expressions at sample points."""

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.expression import evaluate
from ..model import grid
from ..model.grid import Axis, ExactAxis, StateAxis
from ..model.problem import TIME, Disturbance, Model
from ..model.signals import check_range, check_sampled

_SAMPLES = 2048


def check_periodicity(model: Model) -> None:
    """Refuse dynamics that plainly differ one period further on, which is likely a slip.

    No proof rests on this: `model.periodicity` sees to whatever passes.
    """
    periodic = [state for state in model.states if state.periodic and not state.is_exact]
    if not periodic:
        return
    point = {"t": np.zeros(1)} | sample(model)  # The clock is no axis yet.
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
            low, high = evaluate(disturbance.ends, sample(model))
            if (low > high).any() and not (low < high).any():
                raise ModelError(f"disturbances.{disturbance.name}.range: the range is reversed")


def check_signals(model: Model) -> None:
    """Signals must stay in their ranges. A simulation checks every value it uses as well."""
    steps = np.arange(20_000.0)
    if not model.discrete:
        steps = np.concatenate([np.arange(0, 100, 0.01), steps + steps * 0.618 % 1])
    times = np.sort(steps) * model.sampling_time
    for scenario in model.scenarios.values():
        check_sampled(model, scenario, np.zeros((20_000, len(model.disturbances))))
        for own, signal in zip(model.disturbances, scenario.signals, strict=True):
            if own.ends is None and not model.is_sampled(own):
                check_range(scenario.name, own, times, evaluate([signal], {TIME: times})[0])


def check_updates(model: Model) -> None:
    """Refuse an exact state that a safe step leaves between its values, which is likely a slip.

    No proof rests on this: the abstraction forbids every step that misses the values.
    """
    exact = [(k, own) for k, own in enumerate(model.declared) if isinstance(own, ExactAxis)]
    if not exact:
        return
    point = sample(model)
    is_safe = (evaluate(list(model.safe_conditions.values()), point) == 1).all(axis=0)
    for k, axis in exact:
        following = model.dynamics[k] if model.discrete else model.updates.get(axis.name)
        if following is None:
            continue
        (values,) = evaluate([following], point)
        hits = axis.positions(values) >= 0
        between = is_safe & ~hits & (axis.low < values) & (values < axis.high)
        if between.any() and (axis.is_even or not (hits & (values != point[axis.name])).any()):
            row = between.argmax()
            table = "updates" if axis.name in model.document.get("updates", {}) else "dynamics"
            where = ", ".join(
                f"{name} = {point[name][row]:g}" for name in sorted(following.variables)
            )
            nearest = axis.centres[grid.nearest_places(axis.centres, values[row])]
            raise ModelError(
                f"{table}.{axis.name}: gives {values[row]:.9g}{where and ' at ' + where}, which "
                f"lies between the state's values; the nearest is {nearest:g}. Round it, as in "
                f'"floor(... + 0.5)", or give states.{axis.name} values that hold it.'
            )


def sample(model: Model) -> dict[str, Array]:
    random = np.random.default_rng(0)
    ranged: tuple[StateAxis | Disturbance, ...] = (*model.states, *model.disturbances)
    point = {item.name: random.uniform(item.low, item.high, _SAMPLES) for item in ranged}
    point |= {d.name: d.nearest(point[d.name]) for d in model.disturbances}
    listed: list[Axis] = [*model.inputs, *(state for state in model.states if state.is_exact)]
    return point | {axis.name: random.choice(axis.centres, _SAMPLES) for axis in listed}
