"""Notes on a model that is valid, but may not be what its author meant."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..language.expression import ZERO, evaluate, variable
from ..language.spelling import canonical
from ..model.grid import Axis, InputAxis, StateAxis, nearest_places
from ..model.problem import Model
from .consistency import sample
from .table_notes import table_notes
from .unused import unused_names


def with_notes(model: Model) -> Model:
    written = {
        canonical(name).strip(): entry
        for table in ("states", "inputs")
        for name, entry in model.document.get(table, {}).items()
    }
    spaced: list[Axis] = [*(own for own in model.declared if not own.is_exact), *model.inputs]
    for axis in spaced:
        for note in _lost_ends(axis, written[axis.name]):
            warnings.warn(note, stacklevel=1)
    for state in model.states:
        for note in _past_the_grid(state, model.safe_ranges):
            warnings.warn(note, stacklevel=1)
    for note in (*unused_names(model), *table_notes(model), *whole_number_states(model)):
        warnings.warn(note, stacklevel=1)
    return model


def whole_number_states(model: Model) -> Iterator[str]:
    """States with cells, although each sampled step takes them from a centre to a centre."""
    if not any(float(axis.step).is_integer() for axis in model.declared):
        return
    point = sample(model)
    point |= {a.name: a.centres[nearest_places(a.centres, point[a.name])] for a in model.declared}
    for axis, dynamics in zip(model.declared, model.dynamics, strict=False):
        stands_still = not model.discrete and dynamics is ZERO
        following = (
            dynamics if model.discrete else model.updates.get(axis.name, variable(axis.name))
        )
        if axis.is_exact or axis.by_count or axis.measurement_error:
            continue
        if (model.discrete or stands_still) and float(axis.step).is_integer():
            places = evaluate([following], point)[0] / axis.step
            if (np.abs(places - np.rint(places)) < 1e-9).all():
                yield (
                    f"states.{axis.name}: it only moves by whole steps, but its cells have a "
                    "width, so its boxes smear. If it takes no values in between, add "
                    "exact = true."
                )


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
