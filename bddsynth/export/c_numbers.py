"""The grid and the inputs in floating point, for the C export, and what rounding costs there.

`templates/locate.c` reads the tables. The argument is under "Rounded readings" in the docs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model.grid import ExactAxis, InputAxis, StateAxis
from ..model.problem import Model
from ..synthesis.choices import wish_limits

DOUBLE, SINGLE, INTEGER = KINDS = "double", "single", "integer"
TURNS = 16  # In single precision, a periodic reading may be this many periods beyond its range.
SPANS = 16  # Without doubles, a wish is cut to this many times its input's span beyond the values.
_UNIT = 2.0**-24  # The relative error of one rounding to single precision.
_LARGEST = 2.0**50  # In single precision, squares of this size or its inverse are still normal.

Row = dict[str, float]


@dataclass(frozen=True)
class Numbers:
    """The model as one kind of number has it. A row has an entry for each of C's arrays."""

    kind: str
    states: list[Row]
    inputs: list[Row]
    wishes: list[Row]  # For each input. Only the shield has these.
    lists: list[Sequence[float]]  # Each input's values, then each state's if they are looked up.
    rounding: list[float]  # For each state, the measurement error that covers its reading.
    misses: list[float]  # For each input, how far what is handed out can be from the proved value.
    scales: Sequence[float] = ()  # Of integers: counts in a unit of each state, then of each input.
    #: If some input is continuous: for each input, the ends of its values' intervals. They are
    #: rounded inwards, so that all that is handed out is proved.
    intervals: Sequence[Array] = ()


def listed(axis: StateAxis) -> Sequence[float]:
    return axis.values if isinstance(axis, ExactAxis) and not axis.is_even else ()


def read_as_limits(axis: StateAxis, rounding: float) -> tuple[float, float]:
    """How far a reading may pass the limits, and still be read as the limit."""
    slack = 2 * (axis.margin + rounding)
    return axis.readings[0] - slack, axis.readings[1] + slack


def wish_range(values: Sequence[float]) -> tuple[float, float]:
    room = SPANS * (max(values) - min(values))
    return min(values) - room, max(values) + room


def miss(axis: InputAxis, handed_out: Sequence[float]) -> float:
    """As for `allows`, a number that has a value's first 14 digits is that value."""
    if axis.continuous:
        return 0.0
    gaps = np.abs(np.array(handed_out, dtype=float) - axis.centres)
    return float(gaps[gaps > 1e-14 * np.abs(axis.centres)].max(initial=0))


def doubles(model: Model) -> Numbers:
    """The guard of every cell covers their rounding."""
    return Numbers(
        DOUBLE,
        [_ruler(axis, 0, 2.0**52) for axis in model.observed],
        [input_row(axis, axis.tolerance, axis.slew) for axis in model.inputs],
        [{"least_wishes": low, "most_wishes": high} for low, high in wish_limits(model).T],
        [*(axis.values for axis in model.inputs), *map(listed, model.observed)],
        [0.0] * len(model.observed),
        [0.0] * len(model.inputs),
        intervals=[axis.intervals for axis in model.inputs],
    )


def singles(model: Model) -> Numbers:
    """Raises InputError if 24 bits cannot tell the model's cells or values apart."""
    states, rounding = zip(*map(_single_state, model.observed), strict=True)
    intervals = [_single_intervals(axis) for axis in model.inputs]
    values = [
        list(np.clip(_single_values(a), *own))
        for a, own in zip(model.inputs, intervals, strict=True)
    ]
    return Numbers(
        SINGLE,
        list(states),
        [input_row(axis, axis.tolerance, axis.slew) for axis in model.inputs],
        [{"least_wishes": low, "most_wishes": high} for low, high in map(wish_range, values)],
        [*values, *map(listed, model.observed)],
        list(rounding),
        list(map(miss, model.inputs, values)),
        intervals=intervals,
    )


def input_row(axis: InputAxis, tolerance: float, slew: float, idle: float | None = None) -> Row:
    idle = min(axis.values, key=abs) if idle is None else idle
    return {"tolerances": tolerance, "slews": slew if slew < np.inf else -1, "idles": idle}


def _single_intervals(axis: InputAxis) -> Array:
    if not axis.continuous:
        return np.array([_single_values(axis)] * 2)
    _single_values(axis)  # Refuses what does not fit.
    exact, ends = axis.intervals, axis.intervals.astype(np.float32)
    inwards = np.array([[np.inf], [-np.inf]], dtype=np.float32)
    is_outside = (ends - exact) * np.sign(inwards) < 0
    return np.where(is_outside, np.nextafter(ends, inwards), ends).astype(float)


def _ruler(axis: StateAxis, error: float, farthest: float) -> Row:
    lowest, highest = read_as_limits(axis, error)
    row = {"origins": axis.origin, "steps": axis.step, "firsts": axis.first, "farthest": farthest}
    nearness = (axis.guard + error) * axis.is_exact
    return row | {"lowest": lowest, "highest": highest, "nearness": nearness}


def _single_state(axis: StateAxis) -> tuple[Row, float]:
    """C computes ``(x - origin) / step + 0.5``, and rounds six times on the way.

    Those are x, the origin, the difference, the step, the quotient and the sum. In the state's
    unit, none moves the result by more than `_UNIT` times ``|x - origin| + |origin| + step``. A
    seventh share covers the products of errors, and underflow. The test of an exact state's value
    rounds less often than that.
    """
    reach = max(abs(edge - axis.origin) for edge in axis.edges) + axis.step
    reach += TURNS * axis.period * axis.periodic
    size = reach + abs(axis.origin) + axis.step
    error = 7 * _UNIT * size
    if error > axis.step / 4 or size > _LARGEST or axis.step < 1 / _LARGEST:
        raise InputError(
            f"single precision cannot tell the cells of {axis.label} apart; "
            "shift or rescale that state, or use integers or doubles"
        )
    farthest = reach / axis.step if axis.periodic else 2.0**30
    return _ruler(axis, error, farthest), 0.0 if axis.is_exact else error


def _single_values(axis: InputAxis) -> list[float]:
    if np.abs(axis.centres).max() <= _LARGEST:
        rounded = axis.centres.astype(np.float32).astype(float)
        if np.diff(np.sort(rounded)).min(initial=np.inf) > max(4 * axis.tolerance, 1 / _LARGEST):
            return list(rounded)
    raise InputError(
        f"single precision cannot tell the values of {axis.name} apart; "
        "shift or rescale that input, or use integers or doubles"
    )
