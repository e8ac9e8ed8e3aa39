"""A shield: whatever is wanted, it applies the nearest input that keeps the controller's claim."""

import numpy as np

from ..arrays import Array
from ..errors import InputError, OutsideWinningSetError
from ..model import grid
from ..model.goal import Standing
from ..model.points import Point, as_point
from ..model.situations import as_situation, fresh_memory, memory_after
from .listing import Listing

_ROUNDING = 1e-14  # A wanted input that is changed by no more than this share counts as kept.


class Shield:
    """Call it once in every sample, with the state and the wanted input. Get one from `shield`.

    Attributes
    ----------
    intervened : bool
        Whether the last call changed the wanted input.
    recovering : bool
        Whether the last state was outside the winning set, on a proved way back. A controller
        that has no such way raises an error there, so for it this stays False.
    leg, rounds : int
        The number of the region that it is heading for, from 0, and a patrol's finished rounds.
    arrived : bool
        Whether the plant has reached its last region or its core, or has finished a round.
    """

    def __init__(self, listing: Listing) -> None:
        self._listing, self._reader, self._model = listing, listing.reader, listing.model
        self.leg, self.rounds, self.arrived = Standing()
        self.intervened = self.recovering = False
        self._memory = fresh_memory(self._model)

    def __call__(self, state: Point, wanted: Point) -> Array:
        """The input to apply. Once `reach` has arrived nothing is claimed, and any wish passes.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at `state`.
        InputError
            If the wanted input is not a number. After an error, the memory is as it was.
        """
        reader, goal = self._reader, self._model.goal
        states = as_situation(self._model, state, self._memory)[None]
        wishes = as_point(self._model.inputs, wanted)[None]
        _refuse_nonsense(self._listing, wishes)
        standing = goal.after(
            Standing(self.leg, self.rounds),
            lambda leg: bool(reader.holds(reader.leg(leg).target, states)[0]),
        )
        is_over = goal.ends and standing.leg == goal.legs
        applied = wishes if is_over else filtered(self._listing, states, wishes, standing.leg)
        if self._model.memory and not is_over:
            self._memory = memory_after(self._model, states, applied)
        self.leg, self.rounds, self.arrived = standing
        self.intervened = not is_over and bool(
            (np.abs(applied - wishes) > _ROUNDING * np.abs(applied)).any()
        )
        return np.asarray(applied[0])

    def reset(self, previous: Point | None = None, time: float = 0.0) -> None:
        """Forget all, for a fresh start: at a `time`, and after a `previous` input.

        Those two matter only to a controller that reads them.
        """
        self._memory = fresh_memory(self._model, previous, time)
        self.leg, self.rounds, self.arrived = Standing()
        self.intervened = self.recovering = False

    def __repr__(self) -> str:
        return f"<Shield for {self._model.name!r}>"


def filtered(listing: Listing, states: Array, wishes: Array, leg: int) -> Array:
    """For each state, the allowed input nearest to its wish."""
    reader, model = listing.reader, listing.model
    _refuse_nonsense(listing, wishes)
    cells = reader.winning_cells(states, leg)
    if model.goal.ends and (over := reader.holds(reader.leg(leg).target, states)).any():
        where = grid.describe(model.states, states[over.argmax()])
        raise OutsideWinningSetError(f"the state ({where}) has arrived, and the leg ends there")
    source = listing if listing.repays(len(states)) else reader
    chosen = source.nearest_inputs(cells, np.clip(wishes, *reader.wish_limits), leg)
    if (holes := np.isnan(chosen).any(axis=1)).any():
        where = grid.describe(model.states, states[holes.argmax()])
        raise OutsideWinningSetError(f"the controller has no input at the state ({where})")
    return chosen


def _refuse_nonsense(listing: Listing, wishes: Array) -> None:
    if np.isnan(wishes).any():
        row = np.isnan(wishes).any(axis=1).argmax()
        where = f" in row {row}" if len(wishes) > 1 else ""
        words = grid.describe(listing.model.inputs, wishes[row])
        raise InputError(f"the wanted input{where} ({words}) is not a number")
