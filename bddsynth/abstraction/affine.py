"""Successors under dynamics that are affine for a fixed input, by the matrix exponential."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..language.expression import Expr
from ..model.problem import Model
from ..numerics.matrices import Matrices, flow, round_up
from ..numerics.program import Bounds, Program
from .structure import Factor, Subsystem
from .tile import Image, Tile, cell_radii, input_bounds

_PIECES = 128  # The period is cut into this many pieces to find where a response changes sign.


@dataclass(frozen=True)
class AffineImager:
    """The image of the cell at c lies within `radius` of ``matrix @ c + offset``."""

    matrix: Array  # (states written, states read, input combinations)
    offset: Array  # (states written, input combinations)
    radius: Array

    def __call__(self, tile: Tile) -> Image:
        centre, radius = self.offset.take(tile.inputs, 1), self.radius.take(tile.inputs, 1)
        for column, values in enumerate(tile.centres):
            centre += self.matrix[:, column].take(tile.inputs, 1) * values
        return Image(centre - radius, centre + radius)


def affine_imager(model: Model, factor: Factor, given_radius: Array | None = None) -> AffineImager:
    """The exact image's bounding box, or a box of `given_radius` (combinations, rows)."""
    system = Subsystem.of(model, factor)
    origin = input_bounds(model, factor) | dict.fromkeys(system.names, (0.0, 0.0))
    origin |= {d.name: (d.middle, d.middle) for d in system.disturbances}
    sizes, period = cell_radii(model, factor), model.sampling_time
    A = evaluate_matrix(system.by_state, origin)
    b = evaluate_matrix([[rate] for rate in system.dynamics], origin)
    matrix, offset = (A, b) if model.discrete else flow(A, b, period, sizes)

    if given_radius is not None:
        radius = given_radius
    else:
        radius = matrix.magnitude @ sizes
        if system.disturbances:
            E = evaluate_matrix(system.by_disturbance, origin)
            gain = E.magnitude if model.discrete else _disturbance_gain(A, E, period, sizes)
            radius += gain @ np.array([d.radius for d in system.disturbances])

    farthest = np.array([np.abs(model.states[state].centres).max() for state in factor.states])
    size = matrix.magnitude @ farthest + offset.magnitude[..., 0] + radius
    rounding = (len(farthest) + 2) * 2.0**-52 * size  # of the sums in AffineImager
    error = matrix.radius @ farthest + offset.radius[..., 0] + rounding
    written = [system.rows.index(state) for state in factor.writes]
    return AffineImager(
        np.moveaxis(matrix.mid[:, written], 0, -1).copy(),
        offset.mid[:, written, 0].T.copy(),
        round_up(radius + error, len(farthest) + len(system.disturbances))[:, written].T.copy(),
    )


def evaluate_matrix(entries: Sequence[Sequence[Expr]], values: Mapping[str, Bounds]) -> Matrices:
    """One interval matrix for each of the values, which are single numbers."""
    low, high = Program([entry for row in entries for entry in row], points=values)(values)
    shape = (-1, len(entries), len(entries[0]))
    return Matrices.between(low.T.reshape(shape), high.T.reshape(shape))


def _disturbance_gain(A: Matrices, E: Matrices, period: float, sizes: Array) -> Array:
    """A bound on the integral of |exp(A s) E|: how far unit disturbances can push each state.

    A disturbance is its middle plus a part within ± its radius, and may follow the sign of the
    response. So the absolute value belongs inside the integral. It may be moved outside only on
    a piece of the period in which the response provably keeps its sign.
    """
    h = period / _PIECES
    step, piece = flow(A, E, h, sizes)
    # Within a piece, exp(A s) E differs from E by at most this.
    drift = flow(Matrices.exact(A.magnitude), Matrices.exact((A @ E).magnitude), h, sizes)[
        1
    ].magnitude

    identity = np.broadcast_to(np.eye(len(sizes)), A.mid.shape)
    starts = Matrices.exact(identity[None])  # exp(A k h) for k = 0, 1, ..., doubled each round.
    while len(starts.mid) < _PIECES:
        later = starts @ step
        starts = Matrices(
            np.concatenate([starts.mid, later.mid]), np.concatenate([starts.radius, later.radius])
        )
        step = step @ step
    response = starts @ E
    doubt = round_up(response.radius + starts.magnitude @ drift, A.mid.shape[-1])
    keeps_sign = np.abs(response.mid) > doubt
    by_piece = np.where(keeps_sign, (starts @ piece).magnitude, h * (response.magnitude + doubt))

    # A stiff system changes too much within a piece; its comparison system does better.
    diagonal = np.eye(A.mid.shape[-1], dtype=bool)
    metzler = np.where(diagonal, np.nextafter(A.mid + A.radius, np.inf), A.magnitude)
    compared = flow(Matrices.exact(metzler), Matrices.exact(E.magnitude), period, sizes)[
        1
    ].magnitude
    return np.fmin(round_up(by_piece.sum(axis=0), _PIECES), compared)
