"""Planes and lines through the grid, and how values on their cells are painted."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Array
from ..model import grid
from ..model.grid import ExactAxis, StateAxis
from ..model.memory import DWELL
from ..model.problem import Model
from ..text import printable
from .drawing import BLUE, RED, label, name_values

LOST = "0.93"  # The colour of a cell that loses.
_MOST_FIXED = 4
_START: dict[str, Any] = {"marker": "P", "ms": 9, "color": RED, "mec": "white", "clip_on": False}


class Slice(NamedTuple):
    """The cells that differ from the anchor only along one or two axes.

    Along an input's last value, its older values move too, as if it had been held.
    """

    model: Model
    anchor: Array  # Its index along each state.
    axes: tuple[int, ...]
    shown: list[Array]  # The indices along each of `axes`.

    @staticmethod
    def of(model: Model, anchor: Array, axes: Sequence[int], most_cells: int) -> "Slice":
        """Where there are too many cells, evenly spaced ones are shown, the anchor among them."""
        side = max(int(most_cells ** (1 / len(axes))), 8)
        gaps = {k: -(-model.states[k].size // side) for k in axes}
        shown = [np.arange(anchor[k] % gap, model.states[k].size, gap) for k, gap in gaps.items()]
        return Slice(model, anchor, tuple(axes), shown)

    @property
    def cells(self) -> Array:
        """A row of indices for each, the first axis fastest."""
        mesh = np.meshgrid(*self.shown)
        cells = np.tile(self.anchor, (mesh[0].size, 1))
        cells[:, list(self.axes)] = np.column_stack([own.ravel() for own in mesh])
        for axis, latest in _older(self.model).items():
            if latest in self.axes:
                cells[:, axis] = cells[:, latest]
        return cells

    def image(self, values: Array) -> Array:
        """One value for each of `cells`, with the last axis first."""
        return values.reshape([len(own) for own in self.shown[::-1]])

    def paint(self, panel: Axes, values: Array, **colours: Any) -> Any:
        """NaN is left blank. A plane gives what a colour bar needs, and a line gives None."""
        states = self.model.states
        axes, centre = [states[k] for k in self.axes], grid.values_at(states, self.anchor[None])[0]
        edges = [_edges(axis, own) for axis, own in zip(axes, self.shown, strict=True)]
        panel.set_title(self._title(), fontsize=8)
        for axis, own in zip(axes, (panel.xaxis, panel.yaxis), strict=False):
            own.set_label_text(label(axis))
            name_values(own, axis)
        if len(axes) == 1:
            panel.stairs(values, edges[0], baseline=None, color=BLUE, linewidth=1.5)
            panel.fill_between(
                edges[0].repeat(2)[1:-1], 0, 1, where=np.isnan(values).repeat(2), color=LOST,
                transform=panel.get_xaxis_transform(),
            )  # fmt: skip
            panel.set_xlim(axes[0].edges)
            at_anchor = values[self.shown[0] == self.anchor[self.axes[0]]]
            panel.plot(centre[self.axes[0]], at_anchor, **_START)
            return None
        panel.set_facecolor(LOST)
        painted = panel.pcolormesh(*edges, self.image(values), **colours)
        panel.plot(*centre[list(self.axes)], **_START)
        return painted

    def _title(self) -> str:
        """The values of the other states, two to a line."""
        states, older = self.model.states, _older(self.model)
        rest = [k for k in range(len(states)) if older.get(k, k) not in self.axes]
        words = [f"{states[k].label} = {_centre(states[k], self.anchor[k])}" for k in rest]
        words = words[:_MOST_FIXED] + ["…"] * (len(words) > _MOST_FIXED)
        words += ["input held"] * any(k in self.axes for k in older.values())
        return "\n".join(printable(", ".join(words[k : k + 2])) for k in range(0, len(words), 2))


def planes(model: Model, most: int) -> list[tuple[int, ...]]:
    """Pairs of states, or a single one, or none for a grid of one cell.

    What the controller remembers is left out where it has too few values to show anything.
    """
    memories = {own.axis for own in model.memory}
    slight = {own.axis for own in model.memory if own.kind == DWELL or own.size < 3}
    slight |= _older(model).keys()
    axes = [k for k, axis in enumerate(model.states) if axis.size > 1 and k not in slight]
    pairs = (pair for pair in combinations(axes, 2) if not memories.issuperset(pair))
    return list(islice(pairs, most)) or [(k,) for k in axes[:1]]


def _older(model: Model) -> dict[int, int]:
    """For each axis that holds an older value of an input, the axis with its last value."""
    latest: dict[int, int] = {}
    copies = [(own.axis, own.input) for own in model.memory if own.input is not None]
    return {axis: last for axis, k in copies if (last := latest.setdefault(k, axis)) != axis}


def _centre(axis: StateAxis, index: int) -> str:
    if isinstance(axis, ExactAxis) and axis.labels:
        return axis.labels[index]
    centre = axis.centres[index]
    return f"{centre if abs(centre) > axis.guard else 0:.6g}"  # Not the rounding error of a 0.


def _edges(axis: StateAxis, shown: Array) -> Array:
    """Halfway between the cells that are shown."""
    centres = axis.centres[shown]
    return np.r_[axis.edges[0], centres[:-1] / 2 + centres[1:] / 2, axis.edges[1]]
