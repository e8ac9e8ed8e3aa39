"""A shield: whatever is wanted, it applies the nearest input that keeps the controller's claim."""

import numpy as np

from ..arrays import Array
from ..model.goal import Standing
from ..model.points import Point, as_point
from ..model.situations import as_situation, fresh_memory, idle_input
from ..model.views import without_duration
from ..numerics.locating import have_left
from .filtering import Filter, Moves, refuse_nonsense

_ROUNDING = 1e-14  # A wanted value that is changed by no more than this share counts as kept.


class Shield:
    """Call it once in every sample, with the state and the wanted input. Get one from `shield`.

    Attributes
    ----------
    intervened : bool
        Whether the last call changed the wanted input.
    recovering : bool
        Whether the last state was outside the winning set, on a proved way back. Without
        `recover` there is no such way, and such a state is an error.
    leg, rounds : int
        The number of the region that it is heading for, from 0, and a patrol's finished rounds.
    arrived : bool
        Whether the plant has reached its last region or its core, or has finished a round.
    """

    intervened: bool
    recovering: bool
    leg: int
    rounds: int
    arrived: bool
    _memory: Array
    _last: Array  # The input that was applied.
    _hold: Moves | None  # What is left of the present move.

    def __init__(self, filter: Filter) -> None:
        self._filter, self._reader = filter, filter.reader
        self._model = model = without_duration(filter.reader.model)
        self._rounding = np.array([0 if axis.continuous else _ROUNDING for axis in model.inputs])
        self._slew = np.array([axis.slew for axis in model.inputs])
        self.reset()

    def __call__(self, state: Point, wanted: Point) -> Array:
        """The input to apply. Once `reach` has arrived nothing is claimed, and any wish passes.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at `state`.
        InputError
            If the wanted input is not a number. After an error, the memory is as it was.
        """
        model, reader = self._model, self._reader
        states = as_situation(model, state, self._memory)[None]
        wishes = as_point(model.inputs, wanted)[None]
        refuse_nonsense(model, wishes)
        within = np.clip(wishes, self._last - self._slew, self._last + self._slew)
        moves = self._hold and self._during(self._hold, states, within)
        if moves is None:
            standing = model.goal.after(
                Standing(self.leg, self.rounds),
                lambda leg: bool(reader.holds(reader.leg(leg).target, states)[0]),
            )
            if not (model.goal.ends and standing.leg == model.goal.legs):
                moves = self._filter(states, within, standing.leg)
            self.leg, self.rounds, self.arrived = standing
        if moves is None:
            self._hold, self.intervened, self.recovering = None, False, False
            return np.asarray(wishes[0])
        (applied,) = moves.applied
        if model.memory:
            self._memory = reader.memory_after(states, moves.values, moves.recovering)
        self._hold = moves._replace(samples=moves.samples - 1) if moves.samples[0] > 1 else None
        self._last, self.recovering = applied.copy(), bool(moves.recovering[0])
        self.intervened = bool((np.abs(applied - wishes) > self._rounding * np.abs(applied)).any())
        return np.asarray(applied)

    def reset(self, previous: Point | None = None, time: float = 0.0) -> None:
        """Forget all, for a fresh start: at a `time`, and after a `previous` input.

        Those two matter only to a controller that reads them.
        """
        model = self._model
        self._memory = fresh_memory(model, previous, time)
        self._last = idle_input(model) if previous is None else as_point(model.inputs, previous)
        self._hold = None
        self.leg, self.rounds, self.arrived = Standing()
        self.intervened = self.recovering = False

    def __repr__(self) -> str:
        return f"<Shield for {self._model.name!r}>"

    def _during(self, hold: Moves, states: Array, wishes: Array) -> Moves | None:
        """The rest of a hold, or None where it is dropped.

        It is where the plant has left or has recovered, and where the wish is safe for one sample
        and no progress is at stake.
        """
        reader, model = self._reader, self._model
        if model.has_exit and have_left(model.states, states)[0]:
            return None
        if hold.recovering[0] and reader.wins(states, self.leg)[0]:
            return None
        if not model.goal.has_totals and reader.holds(reader.leg(0).target, states)[0]:
            moves = self._filter(states, wishes, 0)
            if moves.samples[0] == 1 and self._filter.are_nearest(moves, wishes):
                return None
        return hold._replace(applied=np.clip(wishes, *self._filter.intervals_of(hold.values)))


def start_at(shield: Shield, situation: Array, previous: Array) -> None:
    """For the simulation, whose start may have any memory."""
    shield.reset(previous)
    shield._memory = situation[None, len(shield._model.observed) :].copy()


def memory_of(shield: Shield) -> Array:
    return np.asarray(shield._memory[0])
