"""An integrator for kinks, steps and limits: each face of the box moves with the rate on it.

It needs no derivative. Friction that stops a mass, or a flow that evens out two levels, pushes
opposite faces towards each other, where the rate over the whole box would push them apart. These
are Müller's differential inequalities. They are tight where each state only helps the others
along, and loose for a plant that rotates.
"""

import numpy as np

from ..language.expression import ONE, ZERO, Expr, apply, fold, rewrite, variable, walk
from ..model.problem import Model
from ..numerics.program import Program
from .structure import Factor, Subsystem
from .tile import Tile, cell_bounds, cell_radii, fixed_bounds
from .tubes import STEP, Enclosure, Vector, each, named, picard, repeated

_ROUGH = {"abs", "sign", "floor", "min", "max", "if", "le", "lt", "sqrt", "pow", "atan2"}
_MOST_SWITCHES = 2  # In one rate. Each triples its size.


def is_rough(system: Subsystem) -> bool:
    """Whether the dynamics may lack a bounded second derivative somewhere."""
    return system.is_limited or any(
        (node.op in _ROUGH or node.table is not None)
        and not node.variables.isdisjoint(system.names)
        and not (
            node.op == "pow" and node.args[1].op == "number" and node.args[1].value.is_integer()
        )
        for node in walk(system.dynamics)
    )


class Faces:
    LEVELS = (16, 64, 256, 1024, 4096)  # steps

    def __init__(self, model: Model, factor: Factor, whole_cell: bool) -> None:
        system, n = Subsystem.of(model, factor), len(factor.states)
        self._model, self._factor = model, factor
        self._radii = cell_radii(model, factor) * whole_cell
        dynamics = system.dynamics if whole_cell else system.calm(system.dynamics)
        dynamics = [_by_cases(rate, system.names) for rate in dynamics]
        box, way = named("x", n), named("w", n)
        scales = [model.states[state].step for state in factor.states]
        tube, rates = picard(system, dynamics, box, scales)
        tube = system.stopped(tube)
        faces = [
            [_face(system, dynamics[i], tube, i, box[i], rates[i], way_out) for i in range(n)]
            for way_out in (-1, 1)
        ]
        self._step = Program(
            [*system.stopped(each("hull", *faces)), *each("hull", way, tube)],
            [entry.name for entry in box + way],
            points=factor.input_names(model),
        )

    def __call__(self, tile: Tile, steps: int, slices: int) -> Enclosure:
        h = self._model.sampling_time / steps
        fixed = fixed_bounds(self._model, self._factor, tile.inputs) | {STEP: (h, h)}
        cells = cell_bounds(self._model, self._factor, tile.centres, self._radii)
        state, ways = repeated(self._step, fixed, np.tile(cells, (1, 2, 1)), steps, slices)
        return Enclosure(state[:, : len(self._radii)].copy(), ways)


def _face(
    system: Subsystem, rate: Expr, tube: Vector, i: int, side: Expr, rates: Expr, way_out: int
) -> Expr:
    """Where one face of the box is after the step. The lower one is the upper one, mirrored.

    Take any level m at or below the upper face b, and let s bound the rate on the part of the
    tube above m. A solution that stays above m ends below b + h s. Any other has a last instant
    at or below m, and ends below m + h max(s, 0). A limit stops a solution without lifting it
    further, so cutting the result to the limits keeps it true.
    """

    def mirrored(value: Expr) -> Expr:
        return value if way_out > 0 else -value

    h, face = variable(STEP), apply("top", mirrored(side))
    level = -apply("top", -(face + apply("min", h * mirrored(rates), ZERO)))
    above = [*tube[:i], mirrored(apply("max", mirrored(tube[i]), level)), *tube[i + 1 :]]
    speed = mirrored(system.at([rate], above)[0])
    reached = apply("max", face + h * speed, level + h * apply("max", speed, ZERO))
    undefined = apply("jump", apply("mid", tube[i]))
    return mirrored(apply("top", reached)) + undefined


def _by_cases(rate: Expr, states: list[str]) -> Expr:
    """The rate with each sign(s) taken case by case, so that sign(s) and abs(s) agree."""
    switches = [
        node.args[0]
        for node in walk([rate])
        if node.op == "sign" and not node.variables.isdisjoint(states)
    ]
    for s in switches[:_MOST_SWITCHES]:
        below, at, above = (
            rewrite([rate], {apply("sign", s): sign, s: part})[0]
            for sign, part in ((-ONE, apply("min", s, 0)), (ZERO, ZERO), (ONE, apply("max", s, 0)))
        )
        either = apply("meet", fold("hull", [below, at, above]), rate)
        rate = apply("if", apply("lt", 0, s), above, apply("if", apply("lt", s, 0), below, either))
    return rate
