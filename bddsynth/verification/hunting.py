"""A search for the true step that comes nearest to the edge of its box, or passes it.

Nothing here uses interval arithmetic. A *step* is a start in the widened cell and a disturbance
that switches several times within the period. Neighbouring cells tend to have the same worst
step, so the hunt has three rounds: climb on a few pairs, try what was found on many, and climb
again on those that came nearest.

The search takes the compiled integrators, explicit or implicit. A step that counts is taken again,
and where the plant is stiff or those integrators are in doubt, by one of scipy's.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..abstraction.held_maps import samples_in
from ..arrays import Array
from ..language.expression import evaluate, variable
from ..model import grid
from ..model.problem import Model
from ..numerics.plant import is_unstable, plant_of, successors
from .implicit import implicit_path

PIECES = 8  # A disturbance may switch this often in a period.
_ACCURACY = 1e-6  # cells
_MOST_SUBSTEPS = 2048  # for each piece
_STIFF_FROM = 64  # Explicit substeps. If these are unstable, the implicit method does the search.
_IMPLICIT_SUBSTEPS = 64
_RUNAWAY = 1e6  # Cells in a piece. An explicit step that goes further is taken again.
_CLIMBERS, _ROUNDS = 96, 2
_MOST_SIDES = 64  # A box with more is tried with random steps alone: climbing would take too long.
_DIRECTIONS, _OUTERMOST = 32, 4  # Of the grid, and the pairs that are farthest out in each.


@dataclass(frozen=True)
class Targets:
    """Pairs, and the bounds within which they must end. Rows are pairs."""

    cells: Array  # (pairs, states): indices
    inputs: Array  # (pairs, inputs): values
    low: Array  # (pairs, states)
    high: Array


@dataclass(frozen=True)
class Steps:
    """Rows are steps. Each aims at one side of its pair's box."""

    pair: Array
    side: Array  # 2 * state, plus 1 for the upper end
    start: Array  # (steps, states): the place in the widened cell, from -1 to 1
    signal: Array  # (steps, pieces, disturbances): the place in the range, from 0 to 1

    def __getitem__(self, chosen: Array) -> "Steps":
        return Steps(self.pair[chosen], self.side[chosen], self.start[chosen], self.signal[chosen])


@dataclass(frozen=True)
class Escape:
    pair: int
    start: Array
    end: Array


class TruePlant:
    """The plant as it is written, integrated piece by piece. It counts the steps that it takes."""

    def __init__(self, model: Model) -> None:
        self.model, self.taken = model, 0
        self.pieces = 1 if model.discrete else PIECES
        self.substeps = 0 if model.discrete else 1
        self._plant = plant_of(model)._replace(
            period=model.sampling_time / self.pieces, jumps=0, handovers=0, handed=0
        )
        if model.span > 1:  # Then a piece has whole periods.
            self.pieces, self._plant = min(model.span, PIECES), plant_of(model)
        self.cell_sizes = np.array([axis.step for axis in model.states])
        self._ranges = np.array([(d.low, d.high) for d in model.disturbances]).reshape(-1, 2)

    @property
    def slowness(self) -> int:
        """How many ordinary steps one of its own is worth."""
        return max(max(self.substeps, 1) * -(-self.model.span // self.pieces) // 4, 1)

    def starts(self, cells: Array, places: Array) -> Array:
        """Periodic states are inside their ranges, so a cell on the seam starts on either side."""
        states = self.model.states
        reach = np.array([max(a.spread + a.measurement_error - a.guard, 0) for a in states])
        return self.wrapped(grid.values_at(states, cells) + places * reach)

    def wrapped(self, x: Array, *, exact: bool = True) -> Array:
        x = np.array(x, dtype=float)
        for k, axis in enumerate(self.model.states):
            if exact if axis.is_exact else axis.periodic or axis.is_limited:
                x[..., k] = axis.wrapped(x[..., k])
        return x

    def path(self, x: Array, inputs: Array, signal: Array, substeps: int | None = None) -> Array:
        """The states after each piece. Shape: (pieces, steps, states)."""
        plant = self._plant._replace(substeps=self.substeps if substeps is None else substeps)
        held, path = self._held(signal), []
        x, handed = self._at_the_sample(x, inputs, held)
        for piece, samples in enumerate(samples_in(self.model.span, self.pieces).tolist()):
            start, plant = self.wrapped(x, exact=False), plant._replace(repeats=max(samples, 1))
            x = successors(plant, start, inputs, held[:, piece])
            # It may be stiff in a few places only.
            if plant.substeps and not plant.implicit and not self._are_all_near(x, start):
                lost = np.flatnonzero(~(self._distance(x, start) < _RUNAWAY))
                implicit = plant._replace(implicit=True, substeps=_IMPLICIT_SUBSTEPS)
                x[lost] = successors(implicit, start[lost], inputs[lost], held[lost, piece])
            path.append(x)
        self.taken += len(x)
        x[:, x.shape[1] - handed.shape[1] :] = handed
        return np.stack(path)

    def settle(self, x: Array, inputs: Array, signal: Array) -> None:
        """Choose the substeps, so that most of these steps are right to a small part of a cell."""
        if self.model.discrete:
            return
        if self._is_unstable(x, inputs, _STIFF_FROM).mean() >= 0.1:
            self._plant, self.substeps = self._plant._replace(implicit=True), _IMPLICIT_SUBSTEPS
            return
        while self._is_unstable(x, inputs, self.substeps).mean() >= 0.1:
            self.substeps *= 2
        coarse = self.path(x, inputs, signal)[-1]
        while self.substeps < _MOST_SUBSTEPS:
            fine = self.path(x, inputs, signal, 2 * self.substeps)[-1]
            wanted = 10 * _ACCURACY if self.substeps < 16 else 1e-2  # Kinks converge slowly.
            if np.mean(self._distance(fine, coarse) <= wanted) >= 0.9:
                break
            self.substeps, coarse = 2 * self.substeps, fine

    def exact_path(self, x: Array, inputs: Array, signal: Array) -> tuple[Array, Array]:
        """A path that is as good as can be had, and how many cells each step's may be off.

        A step that no integrator follows to within a cell is NaN. Its doubt excuses nothing.
        """
        if self.model.discrete:
            return self.path(x, inputs, signal), np.zeros(len(x))
        stiff = self._is_unstable(x, inputs, _MOST_SUBSTEPS // 7) | bool(self._plant.implicit)
        path = np.full((self.pieces, *x.shape), np.nan)
        error = np.full(len(x), np.inf)

        def improve(chosen: Array, *paths: Array) -> None:
            """Take the last of the paths where it is nearer to the others than the present one."""
            own = np.max([self._distance(paths[-1], other) for other in paths[:-1]], axis=(0, 1))
            better = own < np.minimum(error[chosen], 1)
            path[:, chosen[better]], error[chosen[better]] = paths[-1][:, better], own[better]

        def by_compiled(chosen: Array, implicit: bool) -> None:
            plant, given = copy(self), (x[chosen], inputs[chosen], signal[chosen])
            plant._plant = self._plant._replace(implicit=implicit)
            most = max(
                _MOST_SUBSTEPS * self.pieces // max(self.model.span, self.pieces), 7 * self.substeps
            )
            most = _MOST_SUBSTEPS if self.model.span == 1 else most
            improve(chosen, *(plant.path(*given, max(most // k, 1)) for k in (7, 3, 1)))

        by_compiled(np.flatnonzero(~stiff), implicit=False)
        open_ = np.flatnonzero(np.isinf(error) & (self.model.span == 1))
        held, paths = self._held(signal[open_]), []
        start, handed = self._at_the_sample(x[open_], inputs[open_], held)
        for accuracy in (_ACCURACY / 10, _ACCURACY / 1000):
            paths.append(
                implicit_path(self._plant, self.wrapped, start, inputs[open_], held, accuracy)
            )
            paths[-1][-1, :, x.shape[1] - handed.shape[1] :] = handed
        improve(open_, *paths)
        # scipy gives up where a solution slides along a step in the dynamics.
        by_compiled(np.flatnonzero(np.isinf(error)), implicit=True)
        self.taken += len(x)
        return path, _ACCURACY + 4 * np.nan_to_num(error, posinf=0)

    def random_signals(self, random: np.random.Generator, count: int) -> Array:
        """Mostly at the ends of the range. A third are constant, and a third switch once."""
        signal = np.clip(random.uniform(-1.5, 2.5, (count, self.pieces, len(self._ranges))), 0, 1)
        late = np.arange(self.pieces) >= random.integers(self.pieces, size=(count, 1))
        signal[::3] = signal[::3, :1]
        signal[1::3] = np.where(late[1::3, :, None], signal[1::3, -1:], signal[1::3, :1])
        return signal

    def random_places(self, random: np.random.Generator, count: int) -> Array:
        return np.clip(random.uniform(-4, 4, (count, len(self.cell_sizes))), -1, 1)

    def notable_shares(self, disturbance: int) -> list[float]:
        """The ends, the middle, and zero, where a square or a kink has its extreme."""
        low, high = self._ranges[disturbance]
        return list(dict.fromkeys([0.0, 1.0, 0.5, *([low / (low - high)] * int(low < 0 < high))]))

    def _held(self, signal: Array) -> Array:
        low, high = self._ranges.T
        held = np.clip(low + signal * (high - low), low, high)
        for k, own in enumerate(self.model.disturbances):
            if own.values:  # It keeps one of them for the period.
                places = np.minimum(signal[:, :1, k] * len(own.values), len(own.values) - 1)
                held[..., k] = np.take(own.values, places.astype(np.int64))
        return held

    def _at_the_sample(self, x: Array, inputs: Array, held: Array) -> tuple[Array, Array]:
        """The states after their jump, and the next values of those that are handed over."""
        model = self.model
        if model.span > 1 or not (model.updates or model.handovers):
            return x, x[:, :0]
        values = dict(zip(model.variables, [*x.T, *inputs.T, *held[:, 0].T], strict=True))
        jumps = [model.updates.get(own.name, variable(own.name)) for own in model.states]
        return evaluate(jumps, values).T, evaluate(list(model.handovers.values()), values).T

    def _is_unstable(self, x: Array, inputs: Array, substeps: int) -> Array:
        return is_unstable(self.model, x, inputs, self._plant.period / substeps)

    def _are_all_near(self, a: Array, b: Array) -> bool:
        """If so, no `_distance` is a runaway's. One maximum is quicker than one for each row."""
        with np.errstate(all="ignore"):
            return bool(np.abs(a - b).max(initial=0) < _RUNAWAY * self.cell_sizes.min())

    def _distance(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            gap = np.abs(a - b)
            for k, axis in enumerate(self.model.states):
                if axis.periodic:
                    gap[..., k] = np.minimum(gap[..., k] % axis.period, -gap[..., k] % axis.period)
            return (gap / self.cell_sizes).max(axis=-1)


class Hunt:
    def __init__(self, model: Model, targets: Targets, seed: int = 0) -> None:
        self.plant, self.targets = TruePlant(model), targets
        self.random, self.sides = np.random.default_rng(seed), 2 * len(model.states)

    def escape(self, effort: int) -> Escape | None:
        """A step that ends outside its bounds. `effort` is about how many steps are tried."""
        self.plant.settle(*self._arguments(self._random_steps(128)))
        slowness = self.plant.slowness
        many, few = max(effort // 2 // slowness, 256), max(_CLIMBERS // slowness, 2) * self.sides
        if self.sides > _MOST_SIDES:
            steps = self._random_steps(max(many * _MOST_SIDES // self.sides, 256))
            return self._confirmed(steps[np.argsort(self._score(steps))[-_MOST_SIDES:]])
        found = [self._climbed(self._nearest(self._random_steps(many, self._outermost()), few))]
        found.append(self._climbed(self._nearest(self._like(found[0], many), few)))
        for steps in found:
            if escape := self._confirmed(self._nearest(steps, 2 * self.sides)):
                return escape
        return None

    def _outermost(self) -> Array:
        """The pairs in the corners go where no others do, and are too few to be met by chance."""
        states = self.plant.model.states
        places = self.targets.cells / grid.shape(states)
        directions = self.random.normal(size=(_DIRECTIONS, len(states)))
        most = min(_OUTERMOST, len(places))
        return np.unique([np.argpartition(places @ d, -most)[-most:] for d in directions])

    def _random_steps(self, count: int, favoured: Array | None = None) -> Steps:
        pair = self.random.integers(len(self.targets.cells), size=count)
        if favoured is not None:
            pair[::8] = self.random.choice(favoured, len(pair[::8]))
        places = self.plant.random_places(self.random, count)
        signals = self.plant.random_signals(self.random, count)
        steps = Steps(pair, np.zeros(count, dtype=np.int64), places, signals)
        return replace(steps, side=self._excess(self._ends(steps), pair).argmax(axis=1))

    def _like(self, known: Steps, count: int) -> Steps:
        """The known steps, tried on other pairs: on every side of all of them, if there is room."""
        pairs = self.random.permutation(len(self.targets.cells))[: count // self.sides + 1]
        parts = []
        for side in np.unique(known.side):
            own = np.flatnonzero(known.side == side)
            for _ in range(min(max(count // (self.sides * len(pairs)), 1), len(own))):
                parts.append(self.random.choice(own, len(pairs)))
        return replace(known[np.concatenate(parts)], pair=np.tile(pairs, len(parts)))

    def _nearest(self, steps: Steps, count: int) -> Steps:
        """For each side, an equal number of the steps that come nearest to it."""
        order = np.lexsort((-self._score(steps), steps.side))
        place = np.arange(len(order)) - np.searchsorted(steps.side[order], steps.side[order])
        return steps[order[place < count // self.sides]]

    def _climbed(self, steps: Steps) -> Steps:
        """Change one number at a time, and keep what brings a step nearer to its side."""
        best = self._score(steps)

        def attempt(values: Array, new: Any) -> None:
            old, values[:] = values.copy(), new
            score = self._score(steps)
            values[score <= best] = old[score <= best]
            np.maximum(best, score, out=best)

        for _ in range(_ROUNDS):
            for place in steps.start.T:
                for value in (-1.0, 1.0, self.random.uniform(-1, 1, len(place))):
                    attempt(place, value)
            for piece, k in np.ndindex(steps.signal.shape[1:]):
                for share in (*self.plant.notable_shares(k), self.random.random(len(best))):
                    attempt(steps.signal[:, piece, k], share)
        return steps

    def _confirmed(self, steps: Steps) -> Escape | None:
        """Only an escape that the integrator's error cannot explain counts."""
        steps = steps[self._score(steps) > -1e-2]
        if not len(steps.pair):
            return None
        starts, inputs, signals = self._arguments(steps)
        path, doubt = self.plant.exact_path(starts, inputs, signals)
        excess = self._excess(path[-1], steps.pair).max(axis=1) - doubt
        worst = excess.argmax()
        if excess[worst] <= 1e-9:
            return None
        return Escape(int(steps.pair[worst]), starts[worst], path[-1, worst])

    def _score(self, steps: Steps) -> Array:
        return self._excess(self._ends(steps), steps.pair)[np.arange(len(steps.side)), steps.side]

    def _ends(self, steps: Steps) -> Array:
        return self.plant.path(*self._arguments(steps))[-1]

    def _arguments(self, steps: Steps) -> tuple[Array, Array, Array]:
        starts = self.plant.starts(self.targets.cells[steps.pair], steps.start)
        return starts, self.targets.inputs[steps.pair], steps.signal

    def _excess(self, ends: Array, pairs: Array) -> Array:
        """By how many cells the ends pass each side. An undefined end passes them all."""
        low, high = self.targets.low[pairs], self.targets.high[pairs]
        with np.errstate(all="ignore"):
            for k, axis in enumerate(self.plant.model.states):
                if axis.periodic:  # Take the turn that is nearest to the box.
                    middle = (low[:, k] + high[:, k]) / 2
                    ends[:, k] -= np.round((ends[:, k] - middle) / axis.period) * axis.period
            excess = np.stack([low - ends, ends - high], axis=2) / self.plant.cell_sizes[:, None]
        excess[~np.isfinite(ends).all(axis=1)] = np.inf
        return np.nan_to_num(excess, nan=np.inf).reshape(len(ends), -1)


def box_targets(model: Model, cells: Array, inputs: Array, first: Array, count: Array) -> Targets:
    """A true state must end so far inside its box that it is also measured there."""
    low, high = np.empty((2, len(cells), len(model.states)))
    for k, axis in enumerate(model.states):
        if axis.is_exact:
            last = first[k].astype(np.int64) + count[k] - 1
            low[:, k] = axis.centres[first[k]] - axis.guard
            high[:, k] = (
                axis.centres[last % axis.size] + last // axis.size * axis.period + axis.guard
            )
            continue
        low[:, k] = axis.centres[first[k]] - axis.step / 2 + axis.measurement_error
        high[:, k] = low[:, k] + count[k] * axis.step - 2 * axis.measurement_error
        if axis.periodic:
            high[count[k] == axis.size, k] += 2 * axis.period
            continue
        # Past an exit nothing is claimed, and at a limit no measurement goes further.
        lowest, highest = grid.limit_indices(axis)
        last = first[k].astype(np.int64) + count[k] - 1
        low[first[k] <= max(0 if axis.exits[0] else -1, lowest), k] = -np.inf
        high[last >= min(axis.size - axis.exits[1], highest), k] = np.inf
    return Targets(cells, inputs, low, high)
