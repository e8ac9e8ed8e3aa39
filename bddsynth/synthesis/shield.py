"""The allowed input nearest to a wanted one. The C export's `filter` follows the same steps."""

import numpy as np

from ..arrays import Array
from ..runtime.kernels import in_chunks, kernel
from .pairs import Pairs

FAR = (
    1e6  # Wishes are cut to this many ranges of an input, where distances can still be told apart.
)


def nearest_inputs(pairs: Pairs, rows: Array, values: Array, wanted: Array) -> Array:
    """The number of an input for each row. `values` and `wanted` have one input in each row."""
    low, high = wish_limits(values)
    chosen = np.empty(len(rows), dtype=np.int64)
    given = (pairs.offsets, pairs.inputs, rows, values, np.clip(wanted, low, high))
    in_chunks(_nearest, len(rows), *given, chosen)
    return chosen


def wish_limits(values: Array) -> tuple[Array, Array]:
    low, high = values.min(axis=0), values.max(axis=0)
    return low - FAR * (high - low), high + FAR * (high - low)


@kernel
def _nearest(
    start: int, stop: int, offsets: Array, inputs: Array, rows: Array, values: Array,
    wanted: Array, chosen: Array,
) -> None:  # fmt: skip
    for k in range(start, stop):
        least, chosen[k] = np.inf, inputs[offsets[rows[k]]]
        for pair in range(offsets[rows[k]], offsets[rows[k] + 1]):
            distance = 0.0
            for axis in range(values.shape[1]):
                distance += (values[inputs[pair], axis] - wanted[k, axis]) ** 2
            if distance < least:
                least, chosen[k] = distance, inputs[pair]
