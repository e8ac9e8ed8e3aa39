"""The control law as a map: which input is chosen where."""

from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..arrays import Array
from ..model import grid
from ..model.problem import Scenario
from ..model.situations import idle_input
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import Policy, rule_of
from ..policies.rule import MEMORY, decide_all
from ..synthesis.controller import Controller
from ..text import printable
from .drawing import label, name_values, styled
from .slices import LOST, Slice, planes

#: From rows of cells to rows of inputs. NaN where there is none.
Law = Callable[[Array], Array]

_MOST_PANELS, _MOST_PLANES, _MOST_COLOURS = 6, 15, 64
_MOST_WORK = 4_000_000  # In a slice: its cells, times the axes.


def law_of(policy: Policy, scenario: Scenario) -> Law:
    """Its first choice from each cell, after the scenario's previous input."""
    if isinstance(policy, NetworkPolicy):
        return _law_of_network(policy, scenario)
    model, listing = policy.controller.model, policy.controller.listing

    def law(cells: Array) -> Array:
        numbers, rows = listing.located(grid.values_at(model.states, cells))
        previous = np.full(len(rows), scenario.previous_input, dtype=np.int64)
        chosen = decide_all(rule_of(policy), numbers, rows, previous, np.zeros((len(rows), MEMORY)))
        return np.where(chosen[:, None] < 0, np.nan, model.input_values[chosen.clip(0)])

    return law


def _law_of_network(policy: NetworkPolicy, scenario: Scenario) -> Law:
    model = policy.controller.model

    def law(cells: Array) -> Array:
        inputs = np.empty((len(cells), len(model.inputs)))
        for part, own in policy.members():
            of_part = law_of(own, part.model.scenarios[scenario.name])
            inputs[:, part.inputs_in(model)] = of_part(cells[:, part.states])
        inputs[np.isnan(inputs).any(axis=1)] = np.nan
        return inputs

    return law


def law_of_shield(controller: Controller) -> Law:
    """What it applies in the first leg, if the input nearest to 0 is wanted."""
    wanted = idle_input(controller.game).astype(float)
    return lambda cells: controller.reader.nearest_inputs(cells, np.tile(wanted, (len(cells), 1)))


@styled
def law_figure(controller: Controller, law: Law, scenario: Scenario) -> Figure | None:
    """A panel for each input, on the plane through the start in which that input varies most."""
    model, reader = controller.model, controller.reader
    anchor = reader.winning_cells(np.array([scenario.state]))[0]
    most = min(_MOST_WORK // len(model.axes) // 8, 100_000)
    slices = [Slice.of(model, anchor, own, most) for own in planes(model, _MOST_PLANES)]
    inputs = [k for k, axis in enumerate(model.inputs) if axis.size > 1][:_MOST_PANELS]
    chosen = [(own, law(own.cells)) for own in slices]
    if not inputs or all(np.isnan(values).all() for _, values in chosen):
        return None
    columns = 2 if len(inputs) in (2, 4) else min(len(inputs), 3)
    rows = -(-len(inputs) // columns)
    height = 4.2 if len(inputs) == 1 and len(slices[0].axes) > 1 else 3.1 * rows
    figure = Figure(figsize=(9, height), layout="constrained")
    for number, k in enumerate(inputs, start=1):
        axis, panel = model.inputs[k], figure.add_subplot(rows, columns, number)
        own, values = max(chosen, key=lambda item: _variety(item[0].image(item[1][:, k])))
        used = np.unique(values[:, k][~np.isnan(values[:, k])])
        used = used if len(used) > 1 else np.sort(axis.centres)
        painted = own.paint(panel, values[:, k], **_colours(used))
        if painted is None:
            panel.set_ylabel(label(axis))
            name_values(panel.yaxis, axis)
            continue
        ticks = used[:: -(-len(used) // 9)]
        names = dict(zip(axis.values, axis.labels, strict=False))
        bar = figure.colorbar(painted, ax=panel, aspect=25, label=label(axis))
        bar.set_ticks(ticks.tolist(), labels=[printable(names.get(v, f"{v:.4g}")) for v in ticks])
        bar.minorticks_off()
    blank = "no input: it loses" + ", or it has arrived" * model.goal.ends
    figure.legend(
        handles=[Patch(facecolor=LOST, edgecolor="0.7", label=blank)],
        loc="outside lower center",
        frameon=False,
    )
    return figure


def _colours(values: Array) -> dict[str, object]:
    """One for each of the ascending values, unless there are too many to tell apart."""
    if len(values) > _MOST_COLOURS:
        return {"vmin": values[0], "vmax": values[-1]}
    middles = values[:-1] / 2 + values[1:] / 2
    edges = np.r_[2 * values[0] - middles[0], middles, 2 * values[-1] - middles[-1]]
    colours = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 1, len(values))))
    return {"cmap": colours, "norm": BoundaryNorm(edges, len(values))}


def _variety(image: Array) -> tuple[float, float]:
    """For each direction, the share of the lines along which it varies: their product, and sum."""
    shares = [
        float((np.fmax.reduce(image, axis) > np.fmin.reduce(image, axis)).mean())
        for axis in range(image.ndim)
    ]
    return float(np.prod(shares)), sum(shares)
