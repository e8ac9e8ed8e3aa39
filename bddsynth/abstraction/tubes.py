"""What the validated integrators share: their results, and a first box round a step's solutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import ZERO, Expr, apply, number, total, variable
from ..numerics.program import Bounds, Program
from .structure import Subsystem

Vector = list[Expr]

STEP = "#h"
_PICARD_ROUNDS = 2
_LONGEST_RUN = 80_000_000  # Operations on intervals between two looks at the results.


class Enclosure(NamedTuple):
    """Of all solutions from some cells. NaN from where the integration failed."""

    box: Array  # (2, states, pairs): at the end of the period
    ways: Array  # (slices, 2, states, pairs): during each slice of it

    @staticmethod
    def unknown(slices: int, states: int, pairs: int) -> "Enclosure":
        return Enclosure(
            np.full((2, states, pairs), np.nan), np.full((slices, 2, states, pairs), np.nan)
        )

    @property
    def widths(self) -> Array:
        return self.box[1] - self.box[0]

    def narrow(self, pairs: Array, other: "Enclosure") -> None:
        """Intersect with another enclosure of some of the pairs."""
        for own, new in zip(self, other, strict=True):
            own[..., 0, :, :][..., pairs] = np.fmax(
                own[..., 0, :, :][..., pairs], new[..., 0, :, :]
            )
            own[..., 1, :, :][..., pairs] = np.fmin(
                own[..., 1, :, :][..., pairs], new[..., 1, :, :]
            )


def repeated(
    step: Program, fixed: dict[str, Bounds], state: Array, steps: int, slices: int
) -> tuple[Array, Array]:
    """Take `steps` steps, and return the last state and the way of each slice.

    `state` has the bounds of the program's carried variables, shaped (2, variables, pairs). It
    ends with the box and the way. Pairs whose box has become undefined are not taken further.
    """
    n = sum(name.startswith("#w") for name in step.carried)
    box, way = slice(-2 * n, -n), slice(-n, None)
    ways, alive = np.full((slices, 2, n, state.shape[2]), np.nan), np.arange(state.shape[2])
    shape, run = state.shape, min(steps // slices, 64)
    while run > 1 and run * len(step) * len(alive) > _LONGEST_RUN:
        run //= 2
    for done in range(0, steps, run):
        if done % (steps // slices) == 0:
            state[:, way] = state[:, box]
        state = step.after(state, fixed, run)
        defined = ~np.isnan(state[0, box].sum(axis=0))
        if not defined.all():
            state, alive = state[..., defined], alive[defined]
            fixed = of_pairs(fixed, defined)
            if not len(alive):
                break
        if (done + run) % (steps // slices) == 0:
            ways[done * slices // steps][..., alive] = state[:, way]
    if state.shape == shape:
        return state, ways
    final = np.full(shape, np.nan)
    final[..., alive] = state
    return final, ways


def of_pairs(values: dict[str, Bounds], chosen: Array) -> dict[str, Bounds]:
    return {
        name: (low[chosen], high[chosen]) if np.ndim(low) else (low, high)
        for name, (low, high) in values.items()
    }


def picard(
    system: Subsystem, dynamics: Vector, box: Vector, scales: Sequence[float]
) -> tuple[Vector, Vector]:
    """A box that holds every solution from `box` throughout the step, and the rates on it.

    Guess a box G. While a solution is in G, its rate is in f(G), so it is in box + [0, h] f(G).
    If that lies in the interior of G, there is no first instant at which it leaves G (Picard).
    Otherwise the tube is undefined. How G was guessed does not matter.

    A limit only turns a rate into 0, which [0, h] f(G) allows for. No solution passes a limit, so
    the dynamics are not evaluated beyond. The tube is not yet cut to the limits.
    """
    during = apply("hull", ZERO, variable(STEP))
    guess = box
    for _ in range(_PICARD_ROUNDS):
        moves = [during * rate for rate in system.at(dynamics, system.stopped(guess))]
        guess = [
            x + (move + apply("spread", move * 0.125) + apply("spread", number(scale / 4096)))
            for x, move, scale in zip(box, moves, scales, strict=True)
        ]
    rates = system.at(dynamics, system.stopped(guess))
    tube = each("inside", [x + during * rate for x, rate in zip(box, rates, strict=True)], guess)
    undefined = unless_undefined(tube)
    return [side + undefined for side in tube], rates


def named(letter: str, size: int) -> Vector:
    """Variables of a step. A model's own names cannot start with '#'."""
    return [variable(f"#{letter}{i}") for i in range(size)]


def each(op: str, a: Vector, b: Vector) -> Vector:
    return [apply(op, x, y) for x, y in zip(a, b, strict=True)]


def unless_undefined(values: Vector) -> Expr:
    """Zero, or undefined if any of the values is."""
    return apply("jump", apply("mid", total(values)))
