"""Why a winning set is empty, and what to try."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.build import imager_for
from ..abstraction.cellwise import Predicate
from ..abstraction.structure import Factor
from ..abstraction.tile import Tile
from ..model.problem import Model

_SAMPLES = 20_000


@dataclass(frozen=True)
class _AxisView:
    """A sample of the boxes along one axis, before they are blocked. Lengths are in cells."""

    name: str
    lost: float  # The share of pairs whose box leaves the grid or the safe range.
    width: float
    move: float  # How far the centre of a box is from its cell, at the 90th percentile.
    room: int  # Safe cells.
    step: float


def explain_empty(
    abstraction: Abstraction, safe: Mapping[str, Predicate], history: Sequence[int]
) -> str:
    model = abstraction.model
    lines = [f"No controller exists for {model.name} on this grid: the winning set is empty."]
    impossible = [key for key, predicate in safe.items() if not predicate.holds.any()]
    if impossible or history[0] == 0:
        culprit = " or ".join(impossible) or "all the conditions of [safe] together"
        lines.append(
            f"No cell lies wholly inside {culprit}; a cell that touches the border is not safe. "
            "Try a smaller step, or a wider safe set."
        )
        return "\n".join(lines)

    lines.append(f"All {history[0]:,} safe cells were lost within {len(history) - 1} step(s).")
    with np.errstate(all="ignore"):
        views = [v for part in abstraction.factors for v in _views(model, part.factor, safe)]
    views.sort(key=lambda view: -view.lost)
    lines += [
        f"  {view.name}: {view.lost:.0%} of pairs leave its {view.room:,} safe cells; boxes are "
        f"{view.width:.1f} cells wide; a step moves it up to {view.move:.2g} cells"
        for view in views
    ]
    if abstraction.unenclosed:
        lines.append(
            f"  {abstraction.unenclosed:,} pairs are blocked because their flow has no enclosure: "
            "the dynamics are undefined or blow up there"
        )
    return "\n".join([*lines, "Try:", *(f"  - {advice}" for advice in _advice(model, views))])


def _views(model: Model, factor: Factor, safe: Mapping[str, Predicate]) -> list[_AxisView]:
    random = np.random.default_rng(0)
    tile = Tile.of(model, factor, random.integers(math.prod(factor.shape(model)), size=_SAMPLES))
    image, views = imager_for(model, factor)(tile), []
    for row, axis in enumerate(factor.writes):
        state = model.states[axis]
        own = safe.get(f"safe.{state.name}")
        centres = state.centres if own is None else state.centres[own.holds]
        start = tile.centres[factor.states.index(axis)]
        kept = (centres[0] <= start) & (start <= centres[-1]) & np.isfinite(image.low[row])
        if kept.any():
            low, high, half = image.low[row, kept], image.high[row, kept], state.step / 2
            leaves = (low - state.margin < centres[0] - half) | (
                high + state.margin > centres[-1] + half
            )
            views.append(
                _AxisView(
                    state.name,
                    0.0 if state.periodic else float(leaves.mean()),
                    float(np.mean(high - low + 2 * state.margin)) / state.step + 1,
                    float(np.quantile(np.abs((low + high) / 2 - start[kept]), 0.9)) / state.step,
                    len(centres),
                    state.step,
                )
            )
    return views


def _advice(model: Model, views: list[_AxisView]) -> list[str]:
    advice = []
    for view in views:
        finer = f"--set states.{view.name}.step={view.step / 2:g}"
        if view.move < 1:
            advice.append(
                f"A step moves {view.name} less than a cell, so the controller cannot be seen to "
                f"push it back: lengthen sampling_time, or refine the axis ({finer})."
            )
        elif view.width > view.room / 3:
            advice.append(
                f"The boxes fill much of the room on {view.name}: refine it and the states that "
                f"drive it ({finer}), shorten sampling_time, or narrow the disturbances."
            )
        elif view.move > view.room / 2:
            advice.append(f"A step carries {view.name} across its range: shorten sampling_time.")
    if views and views[0].lost > 0:
        advice.append(
            f"{views[0].name} loses the most pairs: widen its range and safe range, "
            "or give the plant stronger or finer inputs."
        )
    if model.safe_conditions:
        advice.append(f"Relax {', '.join(model.safe_conditions)}.")
    if model.growth_bound is not None:
        advice.append("Remove [growth_bound]: a derived bound is local, and usually tighter.")
    return advice or ["Check that the dynamics are defined on the safe set; shorten sampling_time."]
