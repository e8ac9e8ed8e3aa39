"""What a C export says of its readings, and of the inputs that it hands out."""

import math

from ..model.grid import StateAxis, labels_of
from ..model.problem import Model
from ..text import upper_figure
from .c_numbers import SINGLE, TURNS, Numbers


def about_sides(axis: StateAxis) -> str:
    """To follow the words on its cells."""
    words = [f"it wraps round with the period {axis.period:.15g}"] * axis.periodic
    sides = zip(("below", "above"), axis.limits, axis.edges, axis.exits, strict=True)
    for side, limit, edge, has_exit in sides:
        if math.isfinite(limit):
            words.append(f"a reading just {side} the limit {limit:.15g} is read as that limit")
        if has_exit:
            words.append(f"{side} {edge:.15g} it has left through an exit")
    return "".join(f"; {own}" for own in words)


def about_numbers(model: Model, numbers: Numbers) -> list[str]:
    """A line for each state and input, for the header."""
    lines = []
    for k, axis in enumerate(model.observed):
        words = _about_rounding(axis, numbers.rounding[k])
        if numbers.kind == SINGLE:
            words += f" More than {TURNS} periods off its range, it is OUTSIDE." * axis.periodic
        elif not axis.is_exact:
            count = upper_figure(1 / numbers.scales[k])
            words += f" To round it any other way takes a further measurement error of {count}."
            turn = round(axis.period * numbers.scales[k]) if axis.periodic else 0
            words += f" A period is exactly {turn} counts." * axis.periodic
        lines.append(f"state[{k}]: {words}")
    for k, miss in enumerate(numbers.misses):
        lines.append(f"input[{k}]: {_about_miss(miss)}")
    return lines


def unproved(model: Model, numbers: Numbers) -> list[str]:
    """A note on each state and input whose rounding the proof does not cover."""
    states = zip(model.observed, numbers.rounding, strict=True)
    inputs = zip(labels_of(model.inputs), numbers.misses, strict=True)
    return [
        *(f"{a.label}: {_about_rounding(a, x)}" for a, x in states if x > a.measurement_error),
        *(f"{name}: {_about_miss(miss)}" for name, miss in inputs if miss),
    ]


def _about_rounding(axis: StateAxis, rounding: float) -> str:
    if axis.is_exact:
        return "Round it to the nearest. A number that names none of its values is OUTSIDE."
    if not rounding:
        return "Its rounding is inside the proof."
    needed, own = upper_figure(rounding), axis.measurement_error
    if rounding <= own:
        return (
            f"Its rounding is inside the proof, and takes {needed} of the measurement_error "
            f"{own:.15g}. The sensor must keep to the rest."
        )
    if axis.stands_for:
        return (
            f"Its rounding of up to {needed} is NOT inside the proof. A measured disturbance has "
            "no measurement_error: use integers with its cells' borders on whole counts."
        )
    return (
        f"Its rounding is NOT inside the proof. measurement_error = {upper_figure(own + rounding)} "
        "would cover it."
    )


def _about_miss(miss: float) -> str:
    if not miss:
        return "What is handed out is a proved value."
    return (
        f"What is handed out stands for a proved value, but is up to {upper_figure(miss)} off it. "
        "That is NOT inside the proof: apply the model's value, or add a disturbance of that size "
        "to the input."
    )
