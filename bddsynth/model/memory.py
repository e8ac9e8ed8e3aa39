"""What a controller remembers of its own inputs, and of the time.

Each memory is an exact axis of the grid, after the states that are measured. So the games, the
checks and the simulation treat it as any other exact state. It differs only in who keeps it: the
controller, by the steps below, of which the C export has the twin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

COPY, DWELL, CLOCK, PROGRESS = "copy", "dwell", "clock", "progress"


@dataclass(frozen=True)
class Memory:
    """How one axis moves on, in indices.

    COPY takes ``table[k]`` if the axis `source` has the index k. DWELL counts down to 0, and when
    the memory `source` changes to the index k, it starts again from ``table[k]``. CLOCK goes round.
    PROGRESS is the state of a formula's automaton. It follows the cell, and stands still here.
    """

    kind: str
    axis: int
    size: int
    source: int = 0
    table: tuple[int, ...] = ()
    input: int | None = None  # The input, counted from 0, whose values a COPY holds.

    @property
    def described(self) -> dict[str, object]:
        """For an export."""
        return {"kind": self.kind, "source": self.source, "steps": list(self.table)}


def remembered(memories: Sequence[Memory], pairs: Array) -> Array:
    """The next index of each memory. `pairs` has a row of indices, along all axes, for each."""
    following: dict[int, Array] = {}
    for own in memories:
        now = pairs[:, own.axis]
        if own.kind == COPY:
            following[own.axis] = np.take(own.table, pairs[:, own.source])
        elif own.kind == DWELL:
            chosen = following[own.source]
            is_kept = chosen == pairs[:, own.source]
            following[own.axis] = np.where(is_kept, (now - 1).clip(0), np.take(own.table, chosen))
        else:
            following[own.axis] = (now + (own.kind == CLOCK)) % own.size
    return np.array(list(following.values())).reshape(-1, len(pairs)).T
