"""A goal's regions, the obstacles and a path, in the plane of two states."""

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..arrays import Array
from ..language.expression import Expr, evaluate
from ..model.problem import Model
from ..simulation.traces import Trace
from .drawing import BLUE, GREEN, label, styled

_PIXELS, _SAMPLES, _SETTLING_STEPS = 400, 8, 1500
_OBSTACLE = "#3b4550"


@styled
def plane_figure(model: Model, traces: list[Trace]) -> Figure:
    """The other states take values from along the path: a region is shown where any of them is in
    it, and an obstacle where all are.
    """
    plane = _plane(model)
    across, up = (model.states[k] for k in plane)
    x, y = np.meshgrid(np.linspace(*across.edges, _PIXELS), np.linspace(*up.edges, _PIXELS))
    figure = Figure(figsize=(7, 5.8), layout="constrained")
    panel, points = figure.subplots(), _points(model, traces)

    def holds_somewhere(conditions: Iterable[Expr]) -> Array:
        plane_values, own = (
            {across.name: across.wrapped(x), up.name: up.wrapped(y)},
            list(conditions),
        )
        return np.any(
            [(evaluate(own, point | plane_values) == 1).all(axis=0) for point in points], axis=0
        )

    safe = holds_somewhere(model.safe_conditions.values())
    for axis, values in ((across, x), (up, y)):
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        safe &= (low <= values) & (values <= high)
    legend = [
        Line2D([], [], color=BLUE, label="path"),
        Patch(color=GREEN, alpha=0.45, label="goal"),
    ]
    for number, region in enumerate(model.goal.regions.values()):
        if (inside := holds_somewhere([region])).any():
            panel.contourf(x, y, inside, [0.5, 1.5], colors=[GREEN], alpha=0.45)
            if len(model.goal.regions) > 1:
                panel.text(
                    x[inside].mean(), y[inside].mean(), str(number), ha="center", va="center"
                )
    if not safe.all():
        panel.contourf(x, y, ~safe, [0.5, 1.5], colors=[_OBSTACLE])
        legend.append(Patch(color=_OBSTACLE, label="unsafe"))
    for trace in traces:
        path = trace.situations[: None if trace.ended else _SETTLING_STEPS, plane]
        seams = np.abs(np.diff(path, axis=0)) > [
            a.period / 2 if a.periodic else np.inf for a in (across, up)
        ]
        panel.plot(
            *np.insert(path, 1 + np.flatnonzero(seams.any(axis=1)), np.nan, axis=0).T,
            color=BLUE,
            linewidth=1.3,
        )
        panel.plot(*path[0], "o", color=BLUE)
    panel.set(xlabel=label(across), ylabel=label(up), xlim=across.edges, ylim=up.edges)
    if across.unit and across.unit == up.unit:
        panel.set_aspect("equal")
    figure.legend(handles=legend, loc="outside upper center", ncols=3, frameon=False)
    return figure


def has_plane(model: Model) -> bool:
    return bool(model.goal.regions) and sum(not state.is_exact for state in model.states) > 1


def _plane(model: Model) -> list[int]:
    """The two states that the goal and the obstacles say most about. Ties go to the widest axes."""
    sets = [*model.goal.regions.values(), *model.safe_conditions.values()]
    mentions = [
        (not s.is_exact, sum(s.name in own.variables for own in sets), s.size) for s in model.states
    ]
    return sorted(sorted(range(len(mentions)), key=mentions.__getitem__)[-2:])


def _points(model: Model, traces: list[Trace]) -> list[dict[str, float]]:
    rows = np.vstack([np.hstack([trace.situations, trace.inputs]) for trace in traces])
    rows = rows[np.linspace(0, len(rows) - 1, _SAMPLES).astype(np.int64)]
    return [dict(zip((axis.name for axis in model.axes), row, strict=True)) for row in rows]
