"""True steps of stiff plants, by scipy's LSODA. Only the dynamics are shared with our own."""

import ctypes
import warnings
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..numerics.plant import Plant

_MOST_STEPS = 5000  # In one piece.
_RELATIVE = 1e-13
_Compiled = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)  # As `native.compiled` has it.


def implicit_path(
    plant: Plant, wrapped: Callable[[Array], Array], starts: Array, inputs: Array, held: Array,
    accuracy: float,
) -> Array:  # fmt: skip
    """The states after each piece, shaped (pieces, steps, states). NaN from where scipy gives up.

    A piece lasts the plant's period. `held` has the disturbances, shaped (steps, pieces, as many as
    there are). `accuracy` is in cells.
    """
    path = np.full((held.shape[1], *starts.shape), np.nan)
    for step, x in enumerate(starts):
        for piece, disturbances in enumerate(held[step]):
            values = np.concatenate([wrapped(x), inputs[step], disturbances])
            x = path[piece, step] = _one_piece(plant, values, accuracy)
            if not np.isfinite(x).all():
                break
    return path


def _one_piece(plant: Plant, values: Array, accuracy: float) -> Array:
    """`values` has all of the model's variables at the start."""
    from scipy.integrate import odeint  # Slow to import, and only stiff plants need it.

    n, dynamics, (low, high) = len(plant.cells), _Compiled(plant.dynamics), plant.stops.T
    rates, is_limited = np.empty(n), np.isfinite(plant.stops).any()
    addresses = values.ctypes.data, rates.ctypes.data

    def rate(x: Array, _: float) -> Array:
        values[:n] = np.minimum(np.maximum(x, low), high) if is_limited else x
        dynamics(*addresses)
        if is_limited:
            rates[np.where(rates < 0, x <= low, (x >= high) & (rates > 0))] = 0
        return rates.copy()

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A failure is read from the message.
        (_, end), report = odeint(
            rate,
            values[:n].copy(),
            [0, plant.period],
            rtol=_RELATIVE,
            atol=accuracy * plant.cells,
            tcrit=[plant.period],
            mxstep=_MOST_STEPS,
            full_output=True,
        )
    return np.clip(end, low, high) if "successful" in report["message"] else np.full(n, np.nan)
