"""Zonotopes under a linear flow with a bounded push. Each array has one row for each set.

A zonotope is ``centre + generators.T @ e`` for all e in [-1, 1]. It turns with the flow, where a
box would have to be wrapped in a larger one at every step.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import kernel, leaf_kernel
from .linear_flow import AT_END, DRIFT, DURING, GAIN, INTEGRAL, ROUNDING, SLOTS, enclose_flow


class Zonotopes(NamedTuple):
    centre: Array  # (sets, n)
    generators: Array  # (sets, at least 2n, n); unused ones are zero
    radius: Array  # (sets, n): of the smallest box round each


@kernel
def sweep(
    sets: Zonotopes, which: Array, point: Array, A: Array, F: Array, h: Array
) -> tuple[Array, Array, Array]:
    """The flows of x' = A (x - point) + F, and the midpoint and radius of a box round the way.

    Since x(t) - point = Φ(t) (x(0) - point) + the solution from 0, the hulls of both give it.
    """
    count, n = F.shape
    flows, mid, radius = np.zeros((count, SLOTS, 2, n, n)), np.empty(F.shape), np.empty(F.shape)
    for k in range(count):
        flow, own = flows[k], which[k]
        known = enclose_flow(A[k], F[k], h[k], flow)
        for i in range(n):
            middle, reach = flow[DRIFT, 0, i, 0], flow[DRIFT, 1, i, 0]
            size = abs(point[k, i]) + abs(middle)
            for j in range(n):
                offset = sets.centre[own, j] - point[k, j]
                extent = abs(offset) + sets.radius[own, j]
                middle += flow[DURING, 0, i, j] * offset
                reach += (
                    abs(flow[DURING, 0, i, j]) * sets.radius[own, j]
                    + flow[DURING, 1, i, j] * extent
                )
                size += abs(flow[DURING, 0, i, j]) * extent
            mid[k, i] = point[k, i] + middle
            radius[k, i] = reach + ROUNDING * (size + reach) if known else np.nan
    return flows, mid, radius


@kernel
def advance(
    sets: Zonotopes, which: Array, accepted: Array, flows: Array, point: Array, rate: Array,
    push: Array,
) -> None:  # fmt: skip
    """Take the step of x' = A (x - point) + rate + w(t), where |w| is at most `push`."""
    n = rate.shape[1]
    centre, error, turned = np.empty(n), np.empty(n), np.empty(n)
    for k in range(len(accepted)):  # With np.flatnonzero, loading this would import scipy.
        if not accepted[k]:
            continue
        flow, own = flows[k], which[k]
        for i in range(n):
            move = doubt = 0.0
            size = abs(point[k, i]) / 32  # It takes part in one sum only.
            for j in range(n):
                offset = sets.centre[own, j] - point[k, j]
                extent = abs(offset) + sets.radius[own, j]
                move += flow[AT_END, 0, i, j] * offset + flow[INTEGRAL, 0, i, j] * rate[k, j]
                doubt += flow[AT_END, 1, i, j] * extent + flow[INTEGRAL, 1, i, j] * abs(rate[k, j])
                doubt += flow[GAIN, 0, i, j] * push[k, j]
                size += abs(flow[AT_END, 0, i, j]) * extent + abs(
                    flow[INTEGRAL, 0, i, j] * rate[k, j]
                )
            centre[i], error[i] = point[k, i] + move, doubt + ROUNDING * (size + 2 * doubt)
        generators = sets.generators[own]
        for g in range(len(generators)):
            for i in range(n):
                turned[i] = 0.0
                for j in range(n):
                    turned[i] += flow[AT_END, 0, i, j] * generators[g, j]
            for i in range(n):
                generators[g, i] = turned[i]
        _add_box(generators, error)
        for i in range(n):
            total = 0.0
            for g in range(len(generators)):
                total += abs(generators[g, i])
            sets.centre[own, i], sets.radius[own, i] = centre[i], total * (1 + 8 * ROUNDING)


@leaf_kernel
def _add_box(generators: Array, box: Array) -> None:
    """To make room, the n generators that lie nearest to an axis go into the box (Girard)."""
    count, n = generators.shape
    for last in range(count - 1, count - n - 1, -1):
        chosen, least = 0, np.inf
        for g in range(last + 1):
            total = largest = 0.0
            for i in range(n):
                total, largest = total + abs(generators[g, i]), max(largest, abs(generators[g, i]))
            if total - 0.99 * largest < least:
                chosen, least = g, total - 0.99 * largest
        for i in range(n):
            box[i] += abs(generators[chosen, i])
            generators[chosen, i] = generators[last, i]
    for g in range(n):
        for i in range(n):
            generators[count - n + g, i] = box[i] * (1 + ROUNDING) if i == g else 0.0
