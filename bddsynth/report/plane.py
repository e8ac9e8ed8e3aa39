"""A goal's regions, the obstacles and a path, in the plane of two states."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..arrays import Array
from ..language.expression import Expr, evaluate
from ..logic.classes import normal, wanted_regions
from ..model.grid import Axis
from ..model.memory import CLOCK, PROGRESS
from ..model.problem import Model
from ..simulation.traces import Trace
from ..text import printable
from .drawing import BLUE, GREEN, RED, label, styled
from .written import conditions

_PIXELS, _SAMPLES, _SETTLING_STEPS = 400, 8, 1500
_MOST_CHOICES = 2000  # Combinations of inputs that are tried on one condition.
_OBSTACLE = "#3b4550"


@styled
def plane_figure(model: Model, traces: list[Trace]) -> Figure:
    """The other states take values from along the path: a region is shown where any of them is in
    it, and an obstacle where all are, whatever the input.
    """
    plane = _plane(model, traces)
    across, up = (model.states[k] for k in plane)
    x, y = np.meshgrid(np.linspace(*across.edges, _PIXELS), np.linspace(*up.edges, _PIXELS))
    figure = Figure(figsize=(9, 5.8), layout="constrained")
    panel, points = figure.subplots(), _points(model, traces)

    pixels = {across.name: across.wrapped(x), up.name: up.wrapped(y)}
    safe = np.zeros(x.shape, dtype=bool)
    for point in points:
        rest = {name: values[~safe] for name, values in pixels.items()}
        safe[~safe] = has_safe_input(model, point | rest)
    for axis, values in ((across, x), (up, y)):
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        safe &= (low <= values) & (values <= high)
    legend = [
        Line2D([], [], color=BLUE, label="path"),
        Patch(color=GREEN, alpha=0.45, label="goal"),
    ]
    shunned = _shunned(model)
    for number, (name, region) in enumerate(model.goal.places.items()):
        inside = np.any([evaluate([region], point | pixels)[0] == 1 for point in points], axis=0)
        if inside.any() and not inside.all():
            colour = RED if name in shunned else GREEN
            panel.contourf(x, y, inside, [0.5, 1.5], colors=[colour], alpha=0.45)
            if model.goal.formula or len(model.goal.regions) > 1:
                words = printable(name) if model.goal.formula else str(number)
                panel.text(x[inside].mean(), y[inside].mean(), words, ha="center", va="center")
    legend += [Patch(color=RED, alpha=0.45, label="to be avoided")] * bool(shunned)
    if not safe.all():
        panel.contourf(x, y, ~safe, [0.5, 1.5], colors=[_OBSTACLE])
        legend.append(Patch(color=_OBSTACLE, label="unsafe with every input"))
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
    figure.legend(handles=legend, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _shunned(model: Model) -> set[str]:
    """The regions that a formula never wants the plant to be in."""
    formula = model.goal.formula
    return set(formula.regions) - set(wanted_regions(normal(formula.tree))) if formula else set()


def has_safe_input(model: Model, states: Mapping[str, Array | float]) -> Array:
    """For each of some states, whether any input meets all conditions of the safe set there.

    Earlier inputs, which act now under a delay, may be any too. Conditions that share no input are
    tried apart. Those that read too many inputs to try count as met: in doubt, nothing is painted.
    """
    history = (model.states[own.axis] for own in model.memory if own.kind not in (CLOCK, PROGRESS))
    free: list[Axis] = [*model.inputs, *history]
    groups: list[tuple[set[Axis], list[Expr]]] = []
    for condition in (model.safe_conditions[key] for key in conditions(model)):
        axes, joined = {axis for axis in free if axis.name in condition.variables}, [condition]
        for group in [group for group in groups if group[0] & axes]:
            groups.remove(group)
            axes, joined = axes | group[0], joined + group[1]
        groups.append((axes, joined))
    shape = np.broadcast_shapes(*map(np.shape, states.values()))
    safe = np.ones(shape, dtype=bool)
    for axes, joined in groups:
        if math.prod(axis.size for axis in axes) > _MOST_CHOICES:
            continue
        unmet = safe.copy()
        for choice in product(*([(axis.name, value) for value in axis.centres] for axis in axes)):
            if not unmet.any():
                break
            at = {
                name: own[unmet] if isinstance(own, np.ndarray) else own
                for name, own in states.items()
            }
            unmet[unmet] = ~(evaluate(joined, at | dict(choice)) == 1).all(axis=0)
        safe &= ~unmet
    return safe


def has_plane(model: Model) -> bool:
    return bool(model.goal.places) and sum(not state.is_exact for state in model.states) > 1


def _plane(model: Model, traces: list[Trace]) -> list[int]:
    """The two states that the goal and the obstacles say most about.

    Ties go to those along which the paths cross the most cells.
    """
    sets = [*model.goal.places.values(), *model.safe_conditions.values()]
    spans = np.ptp(np.vstack([trace.situations for trace in traces]), axis=0)
    mentions = [
        (not s.is_exact, sum(s.name in own.variables for own in sets), span / s.step)
        for s, span in zip(model.states, spans, strict=True)
    ]
    return sorted(sorted(range(len(mentions)), key=mentions.__getitem__)[-2:])


def _points(model: Model, traces: list[Trace]) -> list[dict[str, float]]:
    rows = np.vstack([np.hstack([trace.situations, trace.inputs]) for trace in traces])
    rows = rows[np.linspace(0, len(rows) - 1, _SAMPLES).astype(np.int64)]
    return [dict(zip((axis.name for axis in model.axes), row, strict=True)) for row in rows]
