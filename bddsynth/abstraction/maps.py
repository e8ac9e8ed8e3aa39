"""Successors of a nonlinear plant in discrete time."""

import numpy as np

from ..language.expression import Expr, apply, dot, variable
from ..model.problem import Model
from ..numerics.program import Program
from .structure import Factor, Subsystem
from .tile import Image, Tile, cell_bounds, cell_radii, fixed_bounds


def enclosures(system: Subsystem, whole_cell: bool = True) -> list[Expr]:
    """Of the dynamics on a box, given a point of it as ``#c0``, ``#c1``, ...."""
    centre = [variable(f"#c{i}") for i in range(len(system.names))]
    offsets = [variable(name) - at for name, at in zip(system.names, centre, strict=True)]
    outputs = system.at(system.calm(system.dynamics), centre)
    for i, effect in enumerate(system.disturbance_effect if whole_cell else ()):
        spread = dot(system.calm(system.by_state[i]), offsets)
        outputs[i] = apply("meet", outputs[i] + spread + effect, system.dynamics[i])
    return outputs


class MapImager:
    """The better of direct and mean-value evaluation; without `whole_cell`, the centre's value."""

    def __init__(self, model: Model, factor: Factor, *, whole_cell: bool = True) -> None:
        system = Subsystem.of(model, factor)
        self._model, self._factor, self._names = model, factor, system.names
        self._radii = cell_radii(model, factor)
        self._program = Program(enclosures(system, whole_cell), points=factor.input_names(model))

    def __call__(self, tile: Tile) -> Image:
        values = fixed_bounds(self._model, self._factor, tile.inputs)
        low, high = cell_bounds(self._model, self._factor, tile.centres, self._radii)
        for i, centre in enumerate(np.clip(tile.centres, low, high)):
            values[self._names[i]], values[f"#c{i}"] = (low[i], high[i]), (centre, centre)
        return Image(*self._program(values))
