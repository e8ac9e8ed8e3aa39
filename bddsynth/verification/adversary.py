"""The adversary of the games, played against the true plant.

In the game it picks the worst cell of each box. Here it can only pick a disturbance. So in each
step it tries many, held for the period, and takes the one whose successor it likes best.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.problem import Model, Scenario
from ..numerics.plant import Plant, advance, workspace
from ..policies.policy import Policy, games_of, rule_of, solution_of
from ..policies.rule import LEG
from ..policies.solution import Route, Solution
from ..runtime.kernels import kernel
from ..simulation.loop import Device, Record, choose, measure, new_record, pay
from ..simulation.randomness import possible
from ..simulation.traces import TOLERANCE
from ..synthesis.pairs import Pairs
from .equations import BoxedPairs

_TRIES = 48


class Pursuit(NamedTuple):
    held: Array  # (steps, disturbances)
    moves: int
    followed: int  # Moves in which the plant reached a cell as bad as the worst of the box.


class Adversary:
    def __init__(self, policy: Policy) -> None:
        self._policy, self._controller = policy, policy.controller
        self._labels, self._options = _labels(policy), corners_of(policy.controller.model)

    def pursue(self, scenario: Scenario, steps: int) -> Pursuit:
        """Its steps are whole moves."""
        games, model = games_of(self._policy), self._controller.model
        device = Device.of(
            self._controller,
            games.true_cost(self._policy.cost),
            rule_of(self._policy)._replace(hold=1),
        )
        record = new_record(device, steps)
        record.states[0], record.inputs[0] = scenario.state, scenario.previous_input
        held, legs, got = (
            np.zeros((steps, len(model.disturbances))),
            np.zeros(steps, np.int64),
            np.zeros((2, steps)),
        )
        done = _pursue(
            games.plant(None, TOLERANCE),
            device,
            self._labels,
            self._options,
            record,
            held,
            legs,
            got,
        )
        held[done:] = self._options[0]

        cells, followed = self._controller.listing.pairs.cells, 0
        for leg in np.unique(legs[:done]):
            own = np.flatnonzero(legs[:done] == leg)
            keys, position = np.unique(
                record.rows[own] << 16 | record.inputs[own + 1], return_inverse=True
            )
            pairs = Pairs(
                cells,
                np.searchsorted(keys >> 16, np.arange(len(cells) + 1)),
                (keys & 0xFFFF).astype(np.int16),
            )
            major, minor = BoxedPairs(self._controller, pairs).worst_successor(
                tuple(self._labels[:, leg])
            )
            near = np.isclose(got[:, own], [major[position], minor[position]], rtol=1e-9, atol=0)
            followed += int(near.all(axis=0).sum())
        return Pursuit(held, done, followed)


def _labels(policy: Policy) -> Array:
    """What the adversary likes, compared in order. Shape: (2, legs, layers, rows)."""
    solution, controller = solution_of(policy), policy.controller
    if isinstance(solution, Route):
        arriving, beyond = list[Array](), np.zeros(solution.totals.shape[1:])
        for totals, leg in reversed(
            list(zip(solution.totals, controller.listing.legs, strict=True))
        ):
            arriving.insert(0, np.where(leg.ranks == 0, beyond, totals))
            beyond = arriving[0] if controller.model.goal.ends else totals
        return np.array([arriving, np.zeros_like(arriving)])
    assert isinstance(solution, Solution)
    games, pairs = games_of(policy), controller.listing.pairs
    table, certificate = solution.table, solution.certificate
    if certificate is None:  # With a credit, the guarantee is that of the mean-payoff game.
        assert solution.guard is not None and solution.guard.fallback is not None
        table, certificate = solution.guard.fallback, solution.guard.optimum
    after = (certificate.gain, certificate.bias)
    nodes = BoxedPairs(controller).given_choice(
        games.cost_bound(policy.cost), 1.0, after, pairs.positions(table)
    )
    return np.array(nodes)[:, None]


def corners_of(model: Model) -> Array:
    """The corners of the disturbances' ranges, and points between them."""
    count, random = len(model.disturbances), np.random.default_rng(0)
    corners = (
        np.array(list(product((1, 0), repeat=count)))
        if count <= 4
        else random.integers(2, size=(24, count))
    )
    between = np.clip(
        random.uniform(-0.2, 1.2, (_TRIES - len(corners) if count else 0, count)), 0, 1
    )
    low, high = np.array([(d.low, d.high) for d in model.disturbances]).reshape(-1, 2).T
    options = np.clip(low + np.vstack([corners, between]) * (high - low), low, high)
    return np.ascontiguousarray(possible(model, options))


@kernel
def _pursue(
    plant: Plant, device: Device, labels: Array, options: Array, record: Record, held: Array,
    legs: Array, got: Array,
) -> int:  # fmt: skip
    n = len(device.axes)
    work, exact, trial = workspace(plant, n, device.input_values.shape[1]), np.zeros(n), np.zeros(n)
    for step in range(len(held)):
        chosen = choose(device, record, step, exact)
        if chosen < 0:
            return step
        pay(device, record, step, chosen)
        leg, layer = int(record.memory[LEG]), chosen if labels.shape[2] > 1 else 0
        best, pick = (-np.inf, -np.inf), 0
        for k in range(len(options)):
            for axis in range(n):
                trial[axis] = record.states[step + 1, axis]
            advance(plant, work, trial, device.input_values[chosen], options[k], 0.0)
            cell = measure(device, trial, exact)
            row = device.row_of_cell[cell] if cell >= 0 else -1
            if row >= 0:
                label = (labels[0, leg, layer, row], labels[1, leg, layer, row])
                if label > best:
                    best, pick = label, k
        for k in range(options.shape[1]):
            held[step, k] = options[pick, k]
        legs[step], got[0, step], got[1, step] = leg, best[0], best[1]
        advance(plant, work, record.states[step + 1], device.input_values[chosen], held[step], 0.0)
    return len(held)
