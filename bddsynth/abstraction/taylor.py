"""The usual integrator: equal steps of `taylor_step`, for single cells or for blocks of them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..language.expression import apply, dot
from ..model import grid
from ..model.problem import Model
from ..numerics.program import Program
from . import taylor_step
from .structure import Factor, Subsystem
from .taylor_step import Reached
from .tile import Tile, cell_bounds, cell_radii, fixed_bounds
from .tubes import STEP, Enclosure, named, repeated


class Flow(NamedTuple):
    enclosure: Enclosure
    linear: Array  # (states, pairs): the widths that the linearized flow alone would give


class Taylor:
    def __init__(self, model: Model, factor: Factor, whole_cell: bool) -> None:
        system, n = Subsystem.of(model, factor), len(factor.states)
        self._model, self._factor = model, factor
        self._scales = np.array([model.states[state].step for state in factor.states])
        self._guards = np.array([model.states[state].guard for state in factor.states])
        self._radii = cell_radii(model, factor) * whole_cell
        state, self._offsets = Reached.variables(n), named("e", n)
        step = taylor_step.step(system, self._scales.tolist(), whole_cell=whole_cell)
        carried = [entry.name for entry in state.flat()]
        self._step = Program(step.flat(), carried, points=factor.input_names(model))
        self._part = Program(
            [
                apply("meet", centre + dot(row, self._offsets) + remainder, box)
                for centre, row, remainder, box in zip(*state[:4], strict=True)
            ]
        )

    def of_cells(self, tile: Tile, steps: int, slices: int = 1) -> Flow:
        n = len(self._radii)
        state, ways = self._integrate(tile.centres, tile.inputs, self._radii, steps, slices)
        return Flow(Enclosure(state[:, -2 * n : -n].copy(), ways), self._linear(state))

    def of_blocks(self, tile: Tile, steps: int, side: int) -> Flow:
        """Blocks of `side` cells along each axis are integrated as one large cell.

        The result, centre + matrix @ e + remainder, holds for every offset e in the block. Each
        cell takes its own offsets. The excess grows with the square of the side.
        """
        position, centres, state, ways = self._blocks(tile, steps, side)
        own = state[:, : -len(centres)].take(position, axis=2)  # All but the way.
        values = dict(zip(self._step.carried, zip(*own, strict=True), strict=False))
        offsets = (tile.centres - centres.take(position, axis=1)) + np.multiply.outer(
            [-1, 1], self._radii + self._guards / 4
        )[..., None]
        values |= {e.name: (offsets[0, i], offsets[1, i]) for i, e in enumerate(self._offsets)}
        enclosure = Enclosure(np.array(self._part(values)), ways.take(position, axis=3))
        return Flow(enclosure, self._linear(state).take(position, axis=1))

    def round_blocks(self, tile: Tile, steps: int, side: int) -> Array:
        """One box for the whole block of each pair. Shape: (2, states, pairs)."""
        position, centres, state, _ = self._blocks(tile, steps, side)
        return state[:, -2 * len(centres) : -len(centres)].take(position, axis=2)

    def _blocks(self, tile: Tile, steps: int, side: int) -> tuple[Array, Array, Array, Array]:
        """The number of each pair's block, and the blocks' centres, last states and ways."""
        model, factor = self._model, self._factor
        sides = np.array([1 if state in factor.shifted else side for state in factor.states])
        block = tile.indices // side  # A state that only shifts has the index 0.
        strides = grid.strides([*(block.max(axis=1, initial=0) + 1), 1])
        keys = strides[:-1] @ block + strides[-1] * tile.inputs
        _, members, position = np.unique(keys, return_index=True, return_inverse=True)

        centres = np.zeros((len(sides), len(members)))
        for k in factor.gridded:
            row, axis = factor.states.index(k), model.states[k]
            centres[row] = (
                axis.centres[0] + (block[row, members] * side + (side - 1) / 2) * axis.step
            )
        # With the guards, because the centres are rounded.
        radii = self._radii + (sides - 1) / 2 * self._scales + self._guards
        return position, centres, *self._integrate(centres, tile.inputs[members], radii, steps, 1)

    def _integrate(
        self, centres: Array, inputs: Array, radii: Array, steps: int, slices: int
    ) -> tuple[Array, Array]:
        n, h = len(radii), self._model.sampling_time / steps  # Exact: a power of two.
        fixed = fixed_bounds(self._model, self._factor, inputs) | {STEP: (h, h)}
        fixed |= {e.name: (-radius, radius) for e, radius in zip(self._offsets, radii, strict=True)}
        state = np.zeros((2, len(self._step.carried), len(inputs)))  # As in `Reached.flat`.
        state[:, :n], state[:, n : n + n * n] = centres, np.eye(n).reshape(-1, 1)
        state[:, -2 * n : -n] = cell_bounds(self._model, self._factor, centres, radii)
        return repeated(self._step, fixed, state, steps, slices)

    def _linear(self, state: Array) -> Array:
        n = len(self._radii)
        doubled = np.abs(state[0, n : n + n * n] + state[1, n : n + n * n])
        return np.einsum("ijk,j->ik", doubled.reshape(n, n, -1), self._radii)
