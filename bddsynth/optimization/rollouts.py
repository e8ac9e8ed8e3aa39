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

from ..arrays import Array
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
_RIVALS, _LONGEST_HORIZON, _STANDARD_ERRORS = 6, 32, 1.5
_ROUNDS, _PATIENCE, _WORTHWHILE = 16, 2, 0.005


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
    table: Array,
    estimate: Callable[[Array, Array], Array],
    progress: Reporter,
) -> Array:
    """`estimate` estimates the cost of pairs in given layers. Only the best few are tried."""
    random, table = np.random.default_rng(_SEED), table.copy()
    device = Device.of(games.controller, games.true_cost(criterion.cost), Rule(table[None]))
    plant, weights = games.plant((), tolerance=1e-2), _weights(criterion.discount or 0)

    def average(batch: _Batch) -> float:
        in_chunks(_run_batch, _RUNS, plant, device, batch, grain=16)
        costs = batch.costs[:, _TRANSIENT:]
        return float(np.nanmean(costs)) if np.isfinite(costs).any() else np.inf

    batch, idle = _random_batch(games, random), 0
    average(batch)
    for done in range(_ROUNDS):
        nodes, inputs = _proposals(games, plant, device, batch, weights, estimate, random)
        old, batch = table.flat[nodes], _random_batch(games, random)
        before = average(batch)
        for kept in (len(nodes), len(nodes) // 3, 0):  # Changes can spoil each other.
            table.flat[nodes] = np.where(np.arange(len(nodes)) < kept, inputs, old)
            if (after := average(batch)) < before:
                break
        progress(Progress("rollouts", done, None, f"average {after:.4g}"))
        idle = 0 if before - after > _WORTHWHILE * abs(before) else idle + 1
        if idle == _PATIENCE:
            break
    return table


def _weights(discount: float) -> Array:
    """Of the steps of a rollout: discounted, and fading out over the second half."""
    steps = np.arange(int(4 / max(1 - discount, 4 / _LONGEST_HORIZON)))
    return discount**steps * np.minimum(1, 2 - 2 * steps / len(steps))


def _random_batch(games: CostGames, random: np.random.Generator) -> _Batch:
    held = np.array([random_disturbances(games.model, random, _STEPS) for _ in range(_RUNS)])
    noise = np.array([random_noise(games.model, random, _STEPS) for _ in range(_RUNS)])
    states, (previous, rows) = np.zeros_like(noise), np.zeros((2, _RUNS, _STEPS), dtype=np.int64)
    for run in range(_RUNS):
        states[run, 0], previous[run, 0] = random_start(games.controller, random)
    return _Batch(held, noise, states, previous, rows, np.zeros((_RUNS, _STEPS)))


def _proposals(
    games: CostGames, plant: Plant, device: Device, batch: _Batch, weights: Array,
    estimate: Callable[[Array, Array], Array], random: np.random.Generator,
) -> tuple[Array, Array]:  # fmt: skip
    """Nodes, as flat indices of the table, and better inputs for them; the largest gain first."""
    table = device.rule.inputs[0]
    runs, steps, node_of, visits = _moments(batch, table, len(weights), random)
    nodes, owner, samples = np.unique(node_of, return_inverse=True, return_counts=True)
    if not len(nodes):
        return nodes, nodes
    rivals = _rivals(games, table, nodes, estimate)
    moment, rank = np.nonzero(rivals[owner] >= 0)
    tried = np.empty(len(moment))
    trial = (runs[moment], steps[moment], rivals[owner[moment], rank])
    in_chunks(_roll_out, len(moment), plant, device, batch, *trial, weights, tried, grain=256)

    own = batch.costs[runs[:, None], steps[:, None] + np.arange(len(weights))] @ weights
    change, slot = np.nan_to_num(tried - own[moment]), owner[moment] * rivals.shape[1] + rank
    mean, square = (
        np.bincount(slot, power, rivals.size).reshape(rivals.shape) / samples[:, None]
        for power in (change, change**2)
    )
    error = np.sqrt(np.maximum(square - mean**2, 0) / (samples[:, None] - 1))
    bound = mean + _STANDARD_ERRORS * error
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
    order = np.lexsort((random.random(len(node)), node))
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
    pairs, (layers, rows) = games.controller.pairs, np.divmod(nodes, table.shape[1])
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
