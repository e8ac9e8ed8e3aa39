"""A move of several samples in discrete time.

A box of a box of a box grows with every turn that the plant makes. So three things are carried:
the undisturbed path `c` of the cell's centre, the sensitivity `M` to the offset `r` from that
centre, and the effect `e` of the disturbances. Every true state lies in ``c + M r + e``.

By induction: a true state and the centre's both lie in a box on which intervals give the Jacobian
`J`. By the mean value theorem their next difference lies in ``J (M r + e)``, plus what the
disturbances add. The box is cut to the direct image of the last one, which alone remains where the
dynamics have no derivative. Exact states are parameters, and move by their direct image.
"""

import numpy as np

from ..arrays import Array
from ..language.expression import apply, dot, variable
from ..model.problem import Model
from ..numerics.program import Program
from .structure import Factor, Subsystem
from .tile import Tile, cell_bounds, cell_radii, fixed_bounds
from .tubes import each, named


class HeldMap:
    def __init__(self, model: Model, factor: Factor) -> None:
        self._model, self._factor = model, factor
        self._rows = [row for row, k in enumerate(factor.states) if not model.states[k].is_exact]
        gridded, n = tuple(factor.states[row] for row in self._rows), len(self._rows)
        system = Subsystem.of_map(model, gridded, [model.dynamics[k] for k in gridded], gridded)
        box = [variable(model.states[k].name) for k in factor.states]
        centre, effect, offset = named("c", n), named("e", n), named("r", n)
        columns, way = [named(f"m{j}_", n) for j in range(n)], named("w", len(box))

        between = each("hull", [box[row] for row in self._rows], centre)
        slopes = [system.at(system.calm(row), between) for row in system.by_state]
        next_centre = system.at(system.calm(system.dynamics), centre)
        next_columns = [[dot(row, column) for row in slopes] for column in columns]
        next_effect = each("add", [dot(row, effect) for row in slopes], system.disturbance_effect)
        next_box = [model.dynamics[k] for k in factor.states]
        for i, row in enumerate(self._rows):
            spread = dot([column[i] for column in next_columns], offset)
            next_box[row] = apply("meet", next_centre[i] + spread + next_effect[i], next_box[row])

        carried = [*box, *way, *centre, *effect, *(own for column in columns for own in column)]
        outputs = [*next_box, *each("hull", way, box), *next_centre, *next_effect]
        outputs += [own for column in next_columns for own in column]
        names = [own.name for own in carried]
        self._step = Program(outputs, names, points=factor.input_names(model))

    def follow(self, tile: Tile, slices: int) -> tuple[Array, Array]:
        """The box at the end, and for each slice one round the samples that begin in it."""
        model, factor, rows = self._model, self._factor, self._rows
        states, n = len(factor.states), len(rows)
        box = cell_bounds(model, factor, tile.centres, cell_radii(model, factor))
        is_exact = [model.states[k].is_exact for k in factor.states]
        box[:, is_exact] = tile.centres[is_exact]
        centre = np.clip(tile.centres, *box)[rows]
        reach = np.nextafter(np.abs(box[:, rows] - centre).max(axis=0), np.inf)
        fixed = fixed_bounds(model, factor, tile.inputs)
        fixed |= {f"#r{i}": (-own, own) for i, own in enumerate(reach)}

        state = np.zeros((2, len(self._step.carried), len(tile)))
        state[:, :states], state[:, 2 * states : 2 * states + n] = box, centre
        state[:, 2 * (states + n) :] = np.eye(n).reshape(-1, 1)
        ways = np.array([box] * slices)
        for part, samples in enumerate(samples_in(model.span, slices).tolist()):
            if samples:
                state[:, states : 2 * states] = state[:, :states]
                values = dict(zip(self._step.carried, zip(*state, strict=True), strict=True))
                state = np.array(self._step(fixed | values, samples))
                ways[part] = state[:, states : 2 * states]
        return state[:, :states], ways


def samples_in(span: int, slices: int) -> Array:
    """How many of a move's samples, the first included, fall into each slice of its time."""
    return np.bincount(np.arange(span) * slices // span, minlength=slices)
