"""Pictures of the winning set, and of the implementations' costs."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..arrays import Array
from ..model import grid
from ..optimization.figures import Implementation, mean_simulated, worst_guarantee
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import show_discount
from ..simulation.shielded import first_scenario
from ..synthesis.controller import Controller
from ..text import figure as rounded
from ..text import printable, upper_figure
from .drawing import BLUE, GREEN, ORANGE, PURPLE, styled
from .slices import Slice, planes

#: Colour, marker and size. Objectives often agree, so the later ones are drawn smaller.
_LOOKS = dict(
    zip(
        OBJECTIVES,
        [(BLUE, "o", 9), (GREEN, "s", 4.5), (ORANGE, "^", 7), (PURPLE, "D", 3.5)],
        strict=True,
    )
)
_MOST_SLICES = 6
_MOST_WORK = 40_000_000  # In a slice: its points, times the axes, times the inputs' values.


@styled
def winning_slices(controller: Controller) -> Figure | None:
    """The number of safe inputs, or the ranks, on planes through the first scenario's start."""
    model, has_ranks = controller.model, bool(controller.model.goal.regions)
    meaning = "steps to the target" if has_ranks else "safe inputs"
    anchor = controller.reader.winning_cells(np.array([first_scenario(controller).state]))[0]
    work = len(model.axes) * (1 if has_ranks else sum(grid.shape(model.inputs)) + 1)
    cells = min(_MOST_WORK // work, 250_000)
    slices = [Slice.of(model, anchor, own, cells) for own in planes(model, _MOST_SLICES)]
    if not slices:
        return None
    values = [_values(controller, own.cells) for own in slices]
    columns, rows = min(len(slices), 3), -(-len(slices) // 3)
    height = 3 * rows if columns > 1 else 4.5 if len(slices[0].axes) > 1 else 2.6
    figure = Figure(figsize=(9, height), layout="constrained")
    scale = {"vmin": 0.5 - has_ranks, "vmax": max(map(np.nanmax, values)) + 0.5}
    for number, (own, along) in enumerate(zip(slices, values, strict=True), start=1):
        painted = own.paint(figure.add_subplot(rows, columns, number), along, **scale)
    whole = MaxNLocator(integer=True, min_n_ticks=1)
    if painted is None:
        figure.axes[0].set_ylabel(meaning)
        figure.axes[0].yaxis.set_major_locator(whole)
    else:
        figure.colorbar(painted, ax=figure.axes, label=meaning, ticks=whole, aspect=30)
    return figure


def _values(controller: Controller, cells: Array) -> Array:
    """NaN where a cell loses."""
    reader = controller.reader
    values = ranks = reader.ranks(cells)
    if not controller.model.goal.regions:
        values = np.minimum(reader.count_inputs(cells), 1e30)
    return np.where(ranks < 0, np.nan, values)


@styled
def cost_figure(implementations: Sequence[Implementation], best: Implementation) -> Figure | None:
    """For one cost: its simulated mean against the discount, and the guarantee against that.

    A chart that would have one discount, or one point, is left out.
    """
    points = {
        (rounded(mean_simulated(i)), upper_figure(worst_guarantee(i))) for i in implementations
    }
    charts = [_by_discount] * (len({i.discount for i in implementations}) > 1)
    charts += [_trade_off] * (len(points) > 1)
    if not charts:
        return None
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for number, chart in enumerate(charts, start=1):
        chart(figure.add_subplot(1, len(charts), number), implementations, best)
    figure.axes[0].legend(frameon=False, labelspacing=0.9)
    return figure


def _by_discount(panel: Axes, every: Sequence[Implementation], best: Implementation) -> None:
    discounts = sorted({i.discount or 0 for i in every})
    _plot(
        panel,
        every,
        best,
        lambda i: (discounts.index(i.discount or 0), _plain(mean_simulated(i))),
        "-",
    )
    panel.set(xlabel="discount", ylabel=printable(f"simulated {best.cost}"))
    ticks = [show_discount(discount) for discount in discounts]
    panel.set_xticks(
        range(len(discounts)), ticks, rotation=45 * (len(ticks) * max(map(len, ticks)) > 45)
    )
    if _spans_decades(every):
        panel.set_yscale("log")
        _label_plainly(panel.yaxis)


def _trade_off(panel: Axes, every: Sequence[Implementation], best: Implementation) -> None:
    _plot(panel, every, best, lambda i: (_plain(mean_simulated(i)), _plain(worst_guarantee(i))), "")
    panel.set(xlabel=printable(f"simulated {best.cost}"), ylabel="guarantee")
    panel.ticklabel_format(useOffset=False)
    if _spans_decades(every):
        panel.set_xscale("log")
        _label_plainly(panel.xaxis)


def _plot(
    panel: Axes, every: Sequence[Implementation], best: Implementation,
    place: Callable[[Implementation], tuple[float, float]], line: str,
) -> None:  # fmt: skip
    for objective, (colour, marker, size) in _LOOKS.items():
        if own := sorted(place(i) for i in every if i.objective == objective):
            panel.plot(
                *np.transpose(own), linestyle=line, color=colour, marker=marker, markersize=size,
                label=objective,
            )  # fmt: skip
    panel.scatter(*place(best), s=230, facecolors="none", edgecolors="black", label="best")
    panel.margins(0.1)


def _plain(value: float) -> float:
    """Without the solver's tolerance, to which an axis would zoom in."""
    return float(f"{value:.5g}")


def _label_plainly(axis: Axis) -> None:
    """The usual labels of a logarithmic axis need math text."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _spans_decades(every: Sequence[Implementation]) -> bool:
    values = np.array([mean_simulated(i) for i in every])
    return bool(values.min() > 0 and values.max() > 20 * values.min())
