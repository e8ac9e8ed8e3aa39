"""The report's pictures."""

from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..arrays import Array
from ..model import grid
from ..model.grid import StateAxis
from ..optimization.figures import Implementation, mean_simulated, worst_guarantee
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import show_discount
from ..simulation.shielded import first_scenario
from ..synthesis.controller import Controller
from ..text import printable
from .drawing import BLUE, GREEN, ORANGE, RED, label, styled

#: Colour, marker and size. Objectives often agree, so the later ones are drawn smaller.
_LOOKS = dict(
    zip(
        OBJECTIVES,
        [(BLUE, "o", 9), (GREEN, "s", 4.5), (ORANGE, "^", 7), ("#7d4ba8", "D", 3.5)],
        strict=True,
    )
)
_MOST_SLICES, _MOST_FIXED = 6, 4
_MOST_WORK = 40_000_000  # In a slice: its points, times the axes, times the inputs' values.


@styled
def winning_slices(controller: Controller) -> Figure:
    """The number of safe inputs, or the ranks, on planes through the first scenario's start."""
    model, reader, has_ranks = (
        controller.model,
        controller.reader,
        bool(controller.model.goal.regions),
    )
    meaning = "steps to the target" if has_ranks else "safe inputs"
    anchor = reader.winning_cells(np.array([first_scenario(controller).state]))[0]
    centre = grid.values_at(model.states, anchor[None])[0]
    planes = list(islice(combinations(range(len(model.states)), 2), _MOST_SLICES))
    if not planes:
        figure = Figure(figsize=(9, 2.6), layout="constrained")
        (shown_cells,), along = _slice(controller, anchor, (0,))
        panel = figure.subplots()
        panel.fill_between(model.states[0].centres[shown_cells], along, step="mid", color=BLUE)
        panel.set(xlabel=label(model.states[0]), ylabel=meaning)
        return figure

    columns, rows = min(len(planes), 3), -(-len(planes) // 3)
    figure = Figure(figsize=(9, 3 * rows if columns > 1 else 4.5), layout="constrained")
    slices = [_slice(controller, anchor, plane) for plane in planes]
    most = max(np.nanmax(image) for _, image in slices)
    for number, (plane, (cells, image)) in enumerate(zip(planes, slices, strict=True), start=1):
        across, up = (model.states[k] for k in plane)
        rest = [k for k in range(len(model.states)) if k not in plane][:_MOST_FIXED]
        panel = figure.add_subplot(rows, columns, number, facecolor="0.93")
        edges = [_edges(axis, own) for axis, own in zip((across, up), cells, strict=True)]
        shown = panel.pcolormesh(*edges, image, vmin=0.5 - has_ranks, vmax=most + 0.5)
        panel.plot(centre[plane[0]], centre[plane[1]], "+", color=RED, markersize=9)
        panel.set(xlabel=label(across), ylabel=label(up))
        fixed = grid.describe([model.states[k] for k in rest], [centre[k] for k in rest])
        fixed += ", …" * (len(model.states) > 2 + _MOST_FIXED)
        panel.set_title(printable(fixed), fontsize=8, wrap=True)
    figure.colorbar(
        shown, ax=figure.axes, label=meaning, ticks=MaxNLocator(integer=True), aspect=30
    )
    return figure


def _edges(axis: StateAxis, shown: Array) -> Array:
    """Halfway between the cells that are shown."""
    centres = axis.centres[shown]
    return np.r_[axis.edges[0], centres[:-1] / 2 + centres[1:] / 2, axis.edges[1]]


def _slice(
    controller: Controller, anchor: Array, plane: Sequence[int]
) -> tuple[list[Array], Array]:
    """The cells shown along each axis, and their values, last axis first. NaN where a cell loses.

    Where there are too many cells, evenly spaced ones are shown, the anchor among them.
    """
    model, reader = controller.model, controller.reader
    work = len(model.axes) * (1 if model.goal.regions else sum(grid.shape(model.inputs)) + 1)
    side = max(int(min(_MOST_WORK // work, 250_000) ** (1 / len(plane))), 8)
    gaps = [-(-model.states[k].size // side) for k in plane]
    shown = [
        np.arange(anchor[k] % gap, model.states[k].size, gap)
        for k, gap in zip(plane, gaps, strict=True)
    ]
    mesh = np.meshgrid(*shown)
    cells = np.tile(anchor, (mesh[0].size, 1))
    cells[:, list(plane)] = np.column_stack([own.ravel() for own in mesh])
    ranks = reader.ranks(cells)
    values = ranks if model.goal.regions else np.minimum(reader.count_inputs(cells), 1e30)
    return shown, np.where(ranks < 0, np.nan, values).reshape(mesh[0].shape)


@styled
def cost_figure(implementations: Sequence[Implementation], best: Implementation) -> Figure:
    """For one cost: its simulated mean against the discount, and the guarantee against that."""
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    by_discount, trade_off = figure.subplots(1, 2)
    discounts = sorted({implementation.discount or 0 for implementation in implementations})
    for objective, (colour, marker, size) in _LOOKS.items():
        own = sorted(
            (i for i in implementations if i.objective == objective), key=lambda i: i.discount or 0
        )
        if own:
            simulated = [mean_simulated(i) for i in own]
            look = {"color": colour, "marker": marker, "markersize": size, "label": objective}
            by_discount.plot([discounts.index(i.discount or 0) for i in own], simulated, **look)
            trade_off.plot(simulated, [worst_guarantee(i) for i in own], linestyle="", **look)
    ring = {"s": 230, "facecolors": "none", "edgecolors": "black"}
    by_discount.scatter(
        discounts.index(best.discount or 0), mean_simulated(best), label="best", **ring
    )
    trade_off.scatter(mean_simulated(best), worst_guarantee(best), **ring)

    simulated_label = printable(f"simulated {best.cost}")
    by_discount.set(xlabel="discount", ylabel=simulated_label)
    ticks = [show_discount(discount) for discount in discounts]
    by_discount.set_xticks(
        range(len(discounts)), ticks, rotation=45 * (len(ticks) * max(map(len, ticks)) > 45)
    )
    by_discount.legend(frameon=False)
    trade_off.set(xlabel=simulated_label, ylabel="guarantee")
    trade_off.margins(0.1)
    trade_off.ticklabel_format(useOffset=False)
    if _spans_decades(np.array([mean_simulated(i) for i in implementations])):
        by_discount.set_yscale("log")
        trade_off.set_xscale("log")
        for axis in (by_discount.yaxis, trade_off.xaxis):  # The usual labels need math text.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    return figure


def _spans_decades(values: Array) -> bool:
    return bool(values.min() > 0 and values.max() > 20 * values.min())
