"""A trace as a picture."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import InputError
from ..model.grid import ExactAxis, InputAxis, labels_of
from ..runtime.files import SIGNATURE, replacing
from ..text import printable
from .limits import Curve, curves

if TYPE_CHECKING:
    from ..simulation.traces import Trace

SHOWN_STEPS, _MOST_LABELS = 200, 6
_MOST_OF_A_SORT = 16  # Panels of states, of inputs, and of disturbances.
_KINDS = ("png", "svg", "pdf")
BLUE, RED, GREEN, ORANGE, PURPLE = "#1f6fb2", "#c8372d", "#2a8a57", "#d9822b", "#7d4ba8"

#: Decorates whatever draws. Among other things, a dollar sign in a user's text stays one.
styled = matplotlib.rc_context(
    {
        "text.parse_math": False,
        "text.usetex": False,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
)


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def unit(self) -> str: ...


def shown_steps(trace: "Trace") -> int:
    """All of a run that ends, and the beginning of one that does not."""
    return len(trace.time) if trace.ended else SHOWN_STEPS


def label(item: Named) -> str:
    (name,) = labels_of([item])
    return printable(f"{name} [{item.unit}]" if item.unit else name)


def name_values(scale: Axis, item: Named) -> None:
    """What has few values gets a tick at each, with its name if it has one."""
    if isinstance(item, ExactAxis | InputAxis) and item.size <= _MOST_LABELS:
        names = item.labels or [f"{value:.4g}" for value in item.values]
        gaps = np.diff(np.sort(item.values))
        if item.labels or (gaps >= gaps.sum() / 8).all():
            scale.set_ticks(item.values, [printable(name) for name in names])


@styled
def draw_trace(figure: Figure, trace: "Trace", steps: int, title: str = "") -> Figure:
    """A panel for each state, input and disturbance, and for what else the safe set limits."""
    model, shown = trace.model, slice(steps)
    declared, inputs = model.declared[:_MOST_OF_A_SORT], model.inputs[:_MOST_OF_A_SORT]
    disturbances = model.disturbances[:_MOST_OF_A_SORT]
    items: list[Named] = [*declared, *inputs, *disturbances]
    limited = curves(trace, steps)
    others = [curve for curve in limited if not curve.variable]
    time, count, n = trace.time[shown], len(items) + len(others), len(declared)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(9, 0.7 + 1.15 * count + 0.25 * len(others))
    panels = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
    for panel, axis, values in zip(panels, declared, trace.states[shown].T, strict=False):
        if axis.is_exact:  # In continuous time, it has its next value right after the sample.
            where: Literal["pre", "post"] = "post" if model.discrete else "pre"
            panel.step(time, values, where=where, color=BLUE, linewidth=1.2)
            continue
        if axis.periodic:  # No line across the seam.
            jumps = np.abs(np.diff(values, prepend=values[0])) > axis.period / 2
            panel.plot(time, np.where(jumps, np.nan, values), ".-", color=BLUE, markersize=2)
            continue
        panel.plot(time, values, color=BLUE, linewidth=1.2)
        low, high = model.safe_ranges.get(axis.name, (-np.inf, np.inf))
        for bound, edge in ((low, axis.low), (high, axis.high)):
            near = abs(bound - edge) <= axis.high - axis.low
            style = (
                {"color": RED, "linestyle": "--"} if near else {"color": "0.6", "linestyle": ":"}
            )
            panel.axhline(bound if near else edge, linewidth=1, **style)
    for panel, values in zip(panels[n : n + len(inputs)], trace.inputs[shown].T, strict=False):
        panel.step(time, values, where="post", color=GREEN, linewidth=1.2)
    for panel, own, values in zip(
        panels[n + len(inputs) :], disturbances, trace.disturbances[shown].T, strict=False
    ):
        panel.step(time, values, where="post", color=ORANGE, linewidth=1.2)
        for end in () if own.ends else (own.low, own.high):
            panel.axhline(end, color="0.6", linestyle=":", linewidth=1)
    for panel, item in zip(panels, items, strict=False):
        panel.set_ylabel(label(item))
        name_values(panel.yaxis, item)
        for curve in (curve for curve in limited if curve.variable == item.name):
            _draw_limits(panel, time, curve)
    for panel, curve in zip(panels[len(items) :], others, strict=True):
        drawn = "steps-post" if curve.jumps else "default"
        panel.plot(time, curve.values, drawstyle=drawn, color=PURPLE, linewidth=1.2)
        _draw_limits(panel, time, curve)
        panel.set_title(textwrap.shorten(printable(curve.title), 120), loc="left", fontsize=9)
        panel.set_ylabel("margin" if curve.is_margin else "constraint")
    panels[-1].set_xlabel("time")
    figure.align_ylabels()
    title = f"{title or 'Scenario ' + trace.scenario}: {trace.summary}"
    if left_out := len(model.declared) + len(model.inputs) + len(model.disturbances) - len(items):
        title += f" ({left_out:,} more variables are not drawn)"
    figure.suptitle(printable(title))
    return figure


def _draw_limits(panel: Axes, time: Array, curve: Curve) -> None:
    for limit in curve.limits:
        panel.step(time, limit, where="post", color=RED, linestyle="--", linewidth=1)


@styled
def rendered(figure: Figure, kind: str = "png") -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A box shows that well enough.
        figure.savefig(
            data,
            format=kind,
            dpi=130,
            metadata={"Software" if kind == "png" else "Creator": SIGNATURE.decode()},
        )
    return data.getvalue()


def write_trace_picture(trace: "Trace", path: Path) -> None:
    kind = path.suffix[1:].lower() or "png"
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_KINDS)}")
    data = rendered(draw_trace(Figure(), trace, shown_steps(trace)), kind)
    with replacing(path, mark=SIGNATURE) as file:
        file.write(data)
