"""Notes on a model that is valid, but may not be what its author meant."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ..language.spelling import canonical
from ..model.grid import InputAxis, StateAxis
from ..model.problem import Model
from .table_notes import table_notes
from .unused import unused_names


def with_notes(model: Model) -> Model:
    written = {
        canonical(name).strip(): entry
        for table in ("states", "inputs")
        for name, entry in model.document.get(table, {}).items()
    }
    for axis in model.axes:
        for note in _lost_ends(axis, written[axis.name]):
            warnings.warn(note, stacklevel=1)
    for state in model.states:
        for note in _past_the_grid(state, model.safe_ranges):
            warnings.warn(note, stacklevel=1)
    for note in (*unused_names(model), *table_notes(model)):
        warnings.warn(note, stacklevel=1)
    return model


def _lost_ends(axis: StateAxis | InputAxis, written: Mapping[str, Any]) -> Iterator[str]:
    if "step" not in written:
        return
    if isinstance(axis, StateAxis):
        (start, end), hair = axis.edges, 1e-6 * axis.step
        if not axis.periodic and (start > axis.low + hair or end < axis.high - hair):
            yield (
                f"states.{axis.name}: the cells are centred on {_listed(axis)}, and cover only "
                f"{start:g} to {end:g}. To cover the range, write cells = "
                f"{math.ceil(axis.period / axis.step)} in place of step."
            )
    elif axis.spaced is not None:
        low, high, step = axis.spaced
        if max(axis.values[0] - low, high - axis.values[-1]) > 1e-6 * step:
            yield (
                f"inputs.{axis.name}: the multiples of its step are {_listed(axis)}, which misses "
                f"an end of the range. To have both, write count = "
                f"{max(round((high - low) / step) + 1, 2)} in place of step."
            )


def _past_the_grid(state: StateAxis, safe: Mapping[str, tuple[float, float]]) -> Iterator[str]:
    if state.name not in safe:
        return
    for k, (side, outwards) in enumerate((("low", -1), ("high", 1))):
        bound, edge = safe[state.name][k], state.edges[k]
        reach = min(outwards * bound, outwards * state.limits[k])
        if not state.exits[k] and reach > outwards * edge + state.step / 2:
            yield (
                f"safe.{state.name} reaches to {bound:g}, but the grid ends at {edge:g}, and to "
                f'leave it is a failure. If it is none, give states.{state.name} exit = "{side}".'
            )


def _listed(axis: StateAxis | InputAxis) -> str:
    centres = axis.centres if axis.size <= 9 else axis.centres[[0, 1, -1]]
    words = [f"{value:g}" for value in centres]
    return "{" + ", ".join(words if axis.size <= 9 else [*words[:2], "…", words[2]]) + "}"
