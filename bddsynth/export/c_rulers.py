"""The C arrays by which `locate.c` finds cells and values, for each kind of number."""

import numpy as np

from ..model.grid import limit_indices
from ..model.problem import Model
from .c_lookup import c_array
from .c_numbers import DOUBLE, INTEGER, SINGLE, Numbers

_NUMBER = "${name}_number"
_TYPES = {"firsts": "place_t"} | dict.fromkeys(
    ("gains", "phases", "widths", "weights", "offsets"), "uint32_t"
)
_LARGEST = {DOUBLE: 1.7e308, SINGLE: 3.4e38, INTEGER: 2**31 - 1}


def sides(model: Model) -> tuple[str, int]:
    """What happens at the ends of each axis, in any kind of number. With its size in bytes."""
    states = model.observed
    flags = [a.exits[0] + 2 * a.exits[1] + 4 * a.periodic + 8 * a.is_exact for a in states]
    ends = [np.clip(limit_indices(a), -1, a.size) if a.is_limited else (-1, a.size) for a in states]
    source = "enum { EXITS_LOW = 1, EXITS_HIGH = 2, WRAPS = 4, IS_EXACT = 8 };\n"
    source += c_array("uint8_t", "traits", map(str, flags))
    for side, name in enumerate(("lowest_cells", "highest_cells")):
        source += c_array("int32_t", name, (str(int(own[side])) for own in ends))
    return source, 9 * len(states)


def rulers(numbers: Numbers, has_shield: bool) -> tuple[str, int]:
    """The source, and its size in bytes."""
    columns: dict[str, list[float]] = {"tolerances": []}
    if has_shield:
        weights = ["weights"] * (numbers.kind == INTEGER)
        columns |= {name: [] for name in ("least_wishes", "most_wishes", *weights)}
    for row in (*numbers.states, *numbers.inputs, *numbers.wishes * has_shield):
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    columns["offsets"] = np.cumsum([0, *map(len, numbers.lists)]).tolist()
    columns["values"] = [value for own in numbers.lists for value in own]
    if not any(row["slews"] >= 0 for row in numbers.inputs) or not has_shield:
        columns = {name: own for name, own in columns.items() if name not in ("slews", "idles")}
    if any((own[0] < own[1]).any() for own in numbers.intervals):
        ends = list(numbers.intervals)
        for k, row in enumerate(numbers.inputs):
            if row["slews"] >= 0 and not has_shield:
                # A policy applies the values themselves. From between two it might change too much.
                ends[k] = np.array([numbers.lists[k]] * 2)
            elif (ends[k][0] < ends[k][1]).any():
                columns["tolerances"][k] = 0  # The intervals leave no gaps.
        columns["lows"], columns["highs"] = np.hstack(ends).tolist()
    source, size = "", 0
    for name, values in columns.items():
        kind = _TYPES.get(name, _NUMBER)
        words = (_word(value, numbers.kind) if kind == _NUMBER else str(value) for value in values)
        source += c_array(kind, name, words)
        size += len(values) * (8 if numbers.kind == DOUBLE and kind != "uint32_t" else 4)
    return source, size


def _word(value: float, kind: str) -> str:
    value = min(max(value, -_LARGEST[kind]), _LARGEST[kind])
    if kind == SINGLE:
        return f"{np.float32(value):.8e}f"  # Nine digits name a float.
    return repr(float(value)) if kind == DOUBLE else str(round(value))
