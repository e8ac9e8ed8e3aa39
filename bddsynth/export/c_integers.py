"""The grid and the inputs in whole counts, for the C export, and what rounding costs there.

A scale is the number of counts in one unit. All is worked out in exact fractions.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..model.grid import Axis, ExactAxis, InputAxis, StateAxis, labels_of
from ..model.problem import Model
from .c_numbers import INTEGER, Numbers, Row, input_row, miss, read_as_limits, wish_range

_MOST = 2**29  # No count of the model is larger, so sums of three fit in 32 bits.
_WIDEST = 2**24  # The widest input's span, in the unit in which the shield measures distances.
_NO_RULER = {"starts": 0, "ends": 0, "gains": 1, "phases": 0, "widths": 1}


class _Counted(NamedTuple):
    scale: Fraction
    row: Row
    values: Sequence[int] = ()
    error: float = 0.0  # A state's rounding, or an input's miss.
    intervals: Sequence[Sequence[int]] = ()


def integers(model: Model, scales: Mapping[str, float]) -> Numbers:
    """Chooses the scales that are not given. Raises InputError if 32 bits will not do."""
    names = labels_of([*model.observed, *model.inputs])
    for name, scale in scales.items():
        if name not in names:
            raise InputError(unknown("state or input", name, names))
        if not isinstance(scale, int | float) or not 0 < scale < 1e300:
            raise InputError(f"the scale of {name} must be a positive number, not {scale!r}")
    states = [
        _counted(axis, _exact_state if axis.is_exact else _cells, scales) for axis in model.observed
    ]
    inputs = [_counted(axis, _input, scales) for axis in model.inputs]
    return Numbers(
        INTEGER,
        [own.row for own in states],
        [own.row for own in inputs],
        _wishes(inputs),
        [own.values for own in (*inputs, *states)],
        [own.error for own in states],
        [own.error for own in inputs],
        [float(own.scale) for own in (*states, *inputs)],
        [np.array(own.intervals or [own.values] * 2) for own in inputs],
    )


def _counted(axis: Axis, count: Callable[..., _Counted], scales: Mapping[str, float]) -> _Counted:
    """With the given scale. Or else with the first that loses nothing, or with the best."""
    (name,) = labels_of([axis])
    if name in scales:
        try:
            return count(axis, Fraction(str(scales[name])))
        except InputError as error:
            raise InputError(f"with the scale {scales[name]:.15g}, {name} {error}") from None
    tried = []
    for scale in _candidates(axis):
        with suppress(InputError):
            tried.append(own := count(axis, scale))
            if not own.error and not own.row.get("nearness"):
                return own
    if not tried:
        raise InputError(f"no scale fits {name} into 32-bit integers; shift it, or use doubles")
    return min(tried, key=lambda own: (own.error, -own.scale))


def _candidates(axis: Axis) -> Iterator[Fraction]:
    """Powers of ten, and then whole numbers of counts in a step."""
    counts: Sequence[int]
    if isinstance(axis, InputAxis) and axis.continuous:
        step, counts = axis.values[1] - axis.values[0], (1000, 100, 4)
        coarsest = math.ceil(3 - math.log10(step) - 1e-9)
    elif isinstance(axis, InputAxis | ExactAxis):
        step, counts = ExactAxis.of("", axis.values).step, range(1, 25)
        coarsest = math.floor(-math.log10(step))
        if all(value == round(value) and abs(value) <= _MOST for value in axis.values):
            yield Fraction(1)
    else:
        step, counts = axis.step, (1000, 100, 2)
        coarsest = math.ceil(2 - math.log10(step) - 1e-9)
    yield from (Fraction(10) ** power for power in range(coarsest, coarsest + 5))
    yield from (count / Fraction(step) for count in counts)


def _cells(axis: StateAxis, scale: Fraction) -> _Counted:
    """C finds the cell as ``((reading - start) * gain + phase) / width``.

    So cell i begins at the reading ``start + ceil((i * width - phase) / gain)``, and as readings
    are rounded down, at that number over the scale. Without the ceiling, its distance from the
    true border is linear in i, and greatest at an end. The ceiling adds under one count.
    """
    step = Fraction(axis.step)
    if axis.periodic:
        scale = _turn(axis, scale) / (axis.size * step)
    edge = (Fraction(axis.origin) + (axis.first - Fraction(1, 2)) * step) * scale
    cell, hair = step * scale, Fraction(axis.guard) * scale / 4
    span = axis.size * cell
    _check_size(edge, edge + span)
    if cell < 1 - hair:
        raise InputError(f"has less than one count in a cell; it needs {1 / axis.step:.15g}")
    start = math.ceil(edge - hair)
    width, gain = cell.limit_denominator(2**31 // math.ceil(span + 2)).as_integer_ratio()
    phase = max(math.floor((start - edge) * gain), 0)
    shifts = [start + Fraction(i * width - phase, gain) - edge - i * cell for i in (0, axis.size)]
    error = max(-min(shifts), max(shifts) + Fraction(gain - 1, gain))
    rounding = 0.0 if error <= hair else math.nextafter(float(error / scale), math.inf)
    length = int(span) if axis.periodic else -((phase - axis.size * width) // gain)
    low, high = read_as_limits(axis, rounding + float(1 / scale))
    row = _ruler(axis, start, length) | {"gains": gain, "phases": phase, "widths": width}
    row |= {"lowest": low * float(scale), "highest": high * float(scale), "nearness": 0}
    return _Counted(scale, row, (), rounding)


def _exact_state(axis: ExactAxis, scale: Fraction) -> _Counted:
    """Values that are whole counts, evenly apart, are found by a division. Others are looked up."""
    values, room = _values(axis.values, scale, axis.guard)
    row: Row = {**_NO_RULER, "lowest": 0, "highest": 0, "nearness": room}
    width = values[1] - values[0] if axis.size > 1 else max(round(axis.step * scale), 1)
    if not room and values == list(range(values[0], values[-1] + 1, width)):
        _check_size(axis.size * width // 2)
        return _Counted(scale, row | _ruler(axis, values[0], axis.size * width) | {"widths": width})
    if axis.periodic:
        raise InputError("has values that are not whole counts, which a periodic state needs")
    return _Counted(scale, row, values)


def _input(axis: InputAxis, scale: Fraction) -> _Counted:
    values, room = _values(axis.values, scale, 1e-14 * max(map(abs, axis.values)))
    error, idle = miss(axis, [float(value / scale) for value in values]), min(values, key=abs)
    if not axis.continuous:
        return _Counted(scale, input_row(axis, room, math.inf, idle), values, error)
    edges = [Fraction(edge) * scale for edge in (axis.intervals[0, 0], *axis.intervals[1])]
    hair = max(map(abs, edges)) / 10**14  # An edge may miss a whole count by its own rounding.
    highs = [math.floor(edge + hair) for edge in edges[1:]]
    lows = [math.ceil(edges[0] - hair), *(high + 1 for high in highs[:-1])]
    if any(low > high for low, high in zip(lows, highs, strict=True)):
        raise InputError("has an interval without a whole count; take a larger one")
    slew = (
        min(math.floor(Fraction(axis.slew) * scale + hair), _MOST)
        if axis.slew < math.inf
        else math.inf
    )
    values = np.clip(values, lows, highs).tolist()
    return _Counted(scale, input_row(axis, 0, slew, idle), values, 0.0, (lows, highs))


def _values(values: Sequence[float], scale: Fraction, hair: float) -> tuple[list[int], int]:
    """The nearest counts, and by how many a number may miss one and still name it."""
    exact = [Fraction(value) * scale for value in values]
    _check_size(*exact)
    counts = [round(value) for value in exact]
    room = int(max(abs(value - round(value)) for value in exact) > Fraction(hair) * scale)
    if any(b - a <= 2 * room for a, b in pairwise(sorted(counts))):
        raise InputError("has values that are too few counts apart; take a larger one")
    return counts, room


def _ruler(axis: StateAxis, start: int, length: int) -> Row:
    start = start % length if axis.periodic else start
    return {**_NO_RULER, "starts": start, "ends": start + length}


def _turn(axis: StateAxis, scale: Fraction) -> int:
    """The counts in a period. If they were not whole, every turn would add to the error."""
    counts = Fraction(axis.period) * scale
    _check_size(counts)
    if abs(counts - (turn := max(round(counts), 1))) > counts / 10**9:
        raise InputError(
            f"has {float(counts):.10g} counts in a period, but needs a whole number; "
            f"the scale {turn / axis.period:.15g} gives {turn}"
        )
    return turn


def _check_size(*counts: Fraction | int) -> None:
    if not all(-_MOST <= count <= _MOST for count in counts):
        raise InputError(f"passes {_MOST:,} counts; take a smaller one")


def _wishes(inputs: Sequence[_Counted]) -> list[Row]:
    """A gap in counts, times the input's weight, is in a unit that all inputs share.

    Wishes are cut so that the sum of the squares stays within 64 bits. This bears on which allowed
    input is the nearest, and not on which are allowed.
    """
    spans = [max(own.values) - min(own.values) for own in inputs]
    unit = max((own.scale for own in inputs), default=Fraction(1))
    widest = max((n * unit / own.scale for n, own in zip(spans, inputs, strict=True)), default=0)
    unit *= Fraction(2) ** (int(_WIDEST * 2**64 / (widest or 1)).bit_length() - 65)
    rows: list[Row] = []
    for span, own in zip(spans, inputs, strict=True):
        weight = max(round(unit / own.scale), 1) if span else 1
        room = max(math.isqrt((2**64 - 1) // len(inputs)) // weight - span, 0)
        low, high = wish_range(own.values)
        low, high = max(low, min(own.values) - room), min(high, max(own.values) + room)
        rows.append({"least_wishes": low, "most_wishes": high, "weights": weight})
    return rows
