"""Improving a table of safe inputs on the true plant: policy iteration by rollouts.

A game on cells forgets, at every step, where in its cell the plant is and which way the disturbance
has been pushing. Here the closed loop is run from random starts under random disturbances. At the
moments visited, other safe inputs are tried once, and the plant is followed for some more steps. A
node changes its input when that was clearly cheaper, and a round of changes is kept only if it
lowers the average cost on fresh runs. The model's scenarios play no part.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..games.costs import over_a_hold
from ..numerics.plant import Plant, workspace
from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion
from ..policies.rule import Rule
from ..runtime.kernels import in_chunks, kernel
from ..runtime.progress import Progress, Reporter
from ..simulation.loop import Device, new_record, run_loop
from ..simulation.randomness import random_disturbances, random_noise, random_start

_SEED = 1000  # Not one of the trials'.
_RUNS, _STEPS, _TRANSIENT = 192, 500, 120
_MOMENTS, _FEWEST_VISITS, _MOST_VISITS = 30_000, 4, 200  # Visits to one node.
_RIVALS, _LONGEST_HORIZON, _STANDARD_ERRORS = 16, 32, 1.5
_HEATS, _DROPPED_FROM = (0.1, 0.3, 1.0), 0.75  # Shares of the moments, and standard errors.
_CLEARLY = 0.15
_ROUNDS, _WORTHWHILE = 48, 0.005
#: Rounds without a worthwhile gain after which to stop. One round sees little of a large arena.
_PATIENCE, _PATIENCE_IF_LARGE, _LARGE = 2, 4, 100_000


class _Batch(NamedTuple):
    """Closed-loop runs. Each array is shaped (runs, steps, ...)."""

    held: Array
    noise: Array
    states: Array
    previous: Array
    rows: Array
    costs: Array  # NaN in a run that the coarse integration took out of the winning set.


def improved(
    games: CostGames,
    criterion: Criterion,
    tables: tuple[Array, Array],
    estimate: Callable[[Array, Array], Array],
    progress: Reporter,
) -> Array:
    """Start from the first of two tables, unless the second is clearly cheaper.

    The first is that against the worst successor. Where it is near, it does better in the cells
    that the random runs seldom visit. `estimate` estimates the cost of pairs in given layers; only
    the best few are tried.
    """
    random, table = np.random.default_rng(_SEED), tables[0].copy()
    cost_of_move = over_a_hold(games.model, games.true_cost(criterion.cost))
    device = Device.of(games.controller, cost_of_move, Rule(table[None]))
    plant, weights = games.plant(None, tolerance=1e-2), _weights(criterion.discount or 0)

    def average(batch: _Batch) -> float:
        in_chunks(_run_batch, _RUNS, plant, device, batch, grain=16)
        costs = batch.costs[:, _TRANSIENT:]
        return float(np.nanmean(costs)) if np.isfinite(costs).any() else np.inf

    batch, other, idle = _batch(games, 0), _batch(games, 0), 0
    first = average(batch)
    table[:] = tables[1]
    if (second := average(other)) + _CLEARLY * abs(second) < first:
        batch = other
    else:
        table[:] = tables[0]
    patience = _PATIENCE if len(games.controller.listing.pairs) < _LARGE else _PATIENCE_IF_LARGE
    for done in range(_ROUNDS):
        nodes, inputs = _proposals(games, plant, device, batch, weights, estimate, random)
        old, batch = table.flat[nodes], _batch(games, done + 1)
        after = before = average(batch)
        for kept in sorted({len(nodes), len(nodes) // 3} - {0}, reverse=True):
            table.flat[nodes[:kept]], changed = inputs[:kept], _batch(games, done + 1)
            if (cost := average(changed)) < before:
                after, batch = cost, changed
                break
            table.flat[nodes] = old  # Changes can spoil each other, so the best third is next.
        progress(Progress("rollouts", done, None, f"average {after:.4g}"))
        idle = 0 if before - after > _WORTHWHILE * abs(before) else idle + 1
        if idle == patience:
            break
    return table


def _weights(discount: float) -> Array:
    """Of the steps of a rollout: discounted, and fading out over the second half."""
    steps = np.arange(int(4 / max(1 - discount, 4 / _LONGEST_HORIZON)))
    return discount**steps * np.minimum(1, 2 - 2 * steps / len(steps))


def _batch(games: CostGames, number: int) -> _Batch:
    if number not in games.batches:
        random, model = np.random.default_rng([_SEED, number]), games.model
        held = np.array([random_disturbances(model, random, _STEPS) for _ in range(_RUNS)])
        noise = np.array([random_noise(model, random, _STEPS) for _ in range(_RUNS)])
        starts = [random_start(games.controller, random) for _ in range(_RUNS)]
        games.batches[number] = held, noise, *map(np.array, zip(*starts, strict=True))
    held, noise, first_states, first_inputs = games.batches[number]
    states, (previous, rows) = np.zeros_like(noise), np.zeros((2, _RUNS, _STEPS), dtype=np.int64)
    states[:, 0], previous[:, 0] = first_states, first_inputs
    return _Batch(held, noise, states, previous, rows, np.zeros((_RUNS, _STEPS)))


def _proposals(
    games: CostGames, plant: Plant, device: Device, batch: _Batch, weights: Array,
    estimate: Callable[[Array, Array], Array], random: np.random.Generator,
) -> tuple[Array, Array]:  # fmt: skip
    """Nodes, as flat indices of the table, and better inputs for them; the largest gain first."""
    table = device.rule.inputs[0]
    runs, steps, node_of, visits = _moments(batch, table, len(weights), random)
    nodes, firsts, owner, samples = np.unique(
        node_of, return_index=True, return_inverse=True, return_counts=True
    )
    if not len(nodes):
        return nodes, nodes
    rivals = _rivals(games, table, nodes, estimate)
    own = sliding_window_view(batch.costs, len(weights), axis=1)[runs, steps] @ weights

    # A race: a rival that is clearly worse on a part of its node's moments gets no more of them.
    turn, racing = np.arange(len(owner)) - firsts[owner], rivals >= 0
    sums, tried = np.zeros((2, *rivals.shape)), np.zeros_like(samples)
    for share in _HEATS:
        upto = np.clip((share * samples).astype(np.int64), _FEWEST_VISITS, None)
        due = (tried[owner] <= turn) & (turn < upto[owner])
        moment, rank = np.nonzero(racing[owner] & due[:, None])
        trial, costs = (
            (runs[moment], steps[moment], rivals[owner[moment], rank]),
            np.empty(len(rank)),
        )
        in_chunks(_roll_out, len(rank), plant, device, batch, *trial, weights, costs, grain=256)
        change, slot = np.nan_to_num(costs - own[moment]), owner[moment] * rivals.shape[1] + rank
        for total, power in zip(sums, (change, change**2), strict=True):
            total += np.bincount(slot, power, rivals.size).reshape(rivals.shape)
        tried = upto
        mean, square = sums / tried[:, None]
        error = np.sqrt(np.maximum(square - mean**2, 0) / (tried[:, None] - 1))
        racing &= mean < _DROPPED_FROM * error

    bound = np.where(racing, mean + _STANDARD_ERRORS * error, np.inf)
    usual = np.bincount(owner, np.abs(own)) / samples
    better = np.flatnonzero(bound.min(axis=1) < -1e-9 * usual)
    better = better[np.argsort(bound.min(axis=1)[better] * visits[better], kind="stable")]
    return nodes[better], rivals[better, bound[better].argmin(axis=1)]


def _moments(
    batch: _Batch, table: Array, horizon: int, random: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Run, step and node of moments at the most visited nodes, and those nodes' visits."""
    runs, steps = np.nonzero(np.isfinite(batch.costs[:, _TRANSIENT : _STEPS - horizon]))
    steps += _TRANSIENT
    node = batch.previous[runs, steps] % len(table) * table.shape[1] + batch.rows[runs, steps]
    order = np.argsort(node * len(node) + random.permutation(len(node)))
    _, firsts, visits = np.unique(node[order], return_index=True, return_counts=True)
    quota = _MOST_VISITS
    while np.minimum(visits, quota).sum() > _MOMENTS and quota > 2 * _FEWEST_VISITS:
        quota = quota * 4 // 5
    turn = np.arange(len(node)) - np.repeat(firsts, visits)
    chosen = order[(turn < quota) & np.repeat(visits >= _FEWEST_VISITS, visits)]
    return runs[chosen], steps[chosen], node[chosen], visits[visits >= _FEWEST_VISITS]


def _rivals(
    games: CostGames, table: Array, nodes: Array, estimate: Callable[[Array, Array], Array]
) -> Array:
    """For each node, the most promising safe inputs besides its own, padded with -1."""
    pairs, (layers, rows) = games.controller.listing.pairs, np.divmod(nodes, table.shape[1])
    counts = np.diff(pairs.offsets)[rows, None]
    ranks = np.arange(counts.max())
    options = pairs.offsets[rows, None] + np.minimum(ranks, counts - 1)
    inputs = pairs.inputs[options].astype(np.int64)
    inputs[(ranks >= counts) | (inputs == table.flat[nodes][:, None])] = -1
    estimated = np.where(inputs < 0, np.inf, estimate(options, layers[:, None]))
    inputs[np.isinf(estimated)] = -1  # A guard does not allow them.
    return np.take_along_axis(inputs, np.argsort(estimated, kind="stable")[:, :_RIVALS], axis=1)


@kernel
def _run_batch(start: int, stop: int, plant: Plant, device: Device, batch: _Batch) -> None:
    work = workspace(plant, len(device.axes), device.input_values.shape[1])
    record = new_record(device, _STEPS)
    for run in range(start, stop):
        for k in range(len(device.axes)):
            record.states[0, k] = batch.states[run, 0, k]
        record.inputs[0] = batch.previous[run, 0]
        done = run_loop(plant, work, device, batch.held[run], batch.noise[run], -1, record)
        for step in range(_STEPS):
            for k in range(len(device.axes)):
                batch.states[run, step, k] = record.states[step, k]
            batch.previous[run, step], batch.rows[run, step] = (
                record.inputs[step],
                record.rows[step],
            )
            batch.costs[run, step] = record.costs[step] if done == _STEPS else np.nan


@kernel
def _roll_out(
    start: int, stop: int, plant: Plant, device: Device, batch: _Batch,
    runs: Array, steps: Array, inputs: Array, weights: Array, result: Array,
) -> None:  # fmt: skip
    """The weighted cost from some moments on, if the first input is another."""
    work = workspace(plant, len(device.axes), device.input_values.shape[1])
    record = new_record(device, len(weights))
    for k in range(start, stop):
        run, step = runs[k], steps[k]
        for axis in range(len(device.axes)):
            record.states[0, axis] = batch.states[run, step, axis]
        record.inputs[0] = batch.previous[run, step]
        held, noise = batch.held[run][step:], batch.noise[run][step:]
        done = run_loop(plant, work, device, held, noise, inputs[k], record)
        result[k] = 0.0 if done == len(weights) else np.nan
        for ahead, weight in enumerate(weights):
            result[k] += weight * record.costs[ahead]
