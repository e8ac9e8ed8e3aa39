"""Exact values once both strategies are fixed. Every play then runs into a cycle."""

import numpy as np

from ..arrays import Array
from ..runtime.kernels import leaf_kernel

_NEW, _ON_PATH, _DONE = 0, 1, 2


@leaf_kernel
def _walk(move: int, successor: Array, state: Array, path: Array) -> tuple[int, int]:
    """Follow new moves into `path`. Returns its length, and where a new cycle starts, or -1."""
    length = 0
    while state[move] == _NEW:
        state[move], path[length] = _ON_PATH, move
        move, length = successor[move], length + 1
    entry = -1
    if state[move] == _ON_PATH:
        entry = length - 1
        while path[entry] != move:
            entry -= 1
    return length, entry


def _room(successor: Array) -> tuple[Array, Array]:
    """The state of each move, and a path."""
    return np.full(len(successor), _NEW, np.uint8), np.empty(len(successor), np.int32)


def discounted_values(successor: Array, paid: Array, discount: float, value: Array) -> None:
    _discounted_values(successor, paid, discount, value, *_room(successor))


@leaf_kernel
def _discounted_values(
    successor: Array, paid: Array, discount: float, value: Array, state: Array, path: Array
) -> None:
    for start in range(len(successor)):
        if state[successor[start]] == _DONE:
            value[start] = (1 - discount) * paid[start] + discount * value[successor[start]]
            state[start] = _DONE
            continue
        length, entry = _walk(start, successor, state, path)
        if entry >= 0:  # A cycle is worth the discounted mean of its costs.
            total = mass = 0.0
            for k in range(length - 1, entry - 1, -1):
                total, mass = paid[path[k]] + discount * total, 1 + discount * mass
            value[path[entry]] = total / mass
        for k in range(length - 1, -1, -1):
            move = path[k]
            if k != entry:
                value[move] = (1 - discount) * paid[move] + discount * value[successor[move]]
            state[move] = _DONE


def mean_values(
    successor: Array, paid: Array, unit: float, anchor: Array,
    cycle_of: Array, bias: Array,
) -> Array:  # fmt: skip
    """Fill in the cycle that each play ends in, and its bias. Returns each cycle's gain.

    The gain is the cycle's mean cost, to 46 bits of itself plus `unit`, so that equal means
    compare equal. The bias sums cost minus gain up to the cycle's lowest move, where it is
    `anchor`.
    """
    gains, room = np.empty(len(successor)), _room(successor)
    return gains[: _mean_values(successor, paid, unit, anchor, cycle_of, bias, gains, *room)]


@leaf_kernel
def _mean_values(
    successor: Array, paid: Array, unit: float, anchor: Array, cycle_of: Array, bias: Array,
    gains: Array, state: Array, path: Array,
) -> int:  # fmt: skip
    cycles = 0
    for start in range(len(successor)):
        length, entry = _walk(start, successor, state, path)
        if entry >= 0:
            size, ring, lowest = length - entry, path[entry:length], 0
            for k in range(size):
                lowest = k if ring[k] < ring[lowest] else lowest
            mean = _sum_from(paid, ring, lowest) / size
            quantum = 2.0 ** (np.ceil(np.log2(unit + abs(mean))) - 46)
            gain = np.rint(mean / quantum) * quantum
            running = anchor[ring[lowest]]
            for k in range(size):
                move = ring[(lowest - k) % size]
                running += paid[move] - gain if k else 0.0
                cycle_of[move], bias[move], state[move] = cycles, running, _DONE
            gains[cycles], cycles, length = gain, cycles + 1, entry
        for k in range(length - 1, -1, -1):
            move, after = path[k], successor[path[k]]
            cycle_of[move], state[move] = cycle_of[after], _DONE
            bias[move] = paid[move] - gains[cycle_of[after]] + bias[after]
    return cycles


@leaf_kernel
def _sum_from(values: Array, ring: Array, first: int) -> float:
    """Kahan's sum round a cycle, from a fixed start, so that a cycle always gets the same sum."""
    total = lost = 0.0
    for k in range(len(ring)):
        term = values[ring[(first + k) % len(ring)]] - lost
        lost = (total + term - total) - term
        total += term
    return total
