"""Boxes of states, one for each input combination of a factor, on which a growth bound is proved.

A region is an array (2, states read, combinations) of lower and upper ends. It is empty for a
combination where a lower end is above its upper end. NaN never means empty: it is an unknown end,
and nothing can be proved on a box that has one.
"""

import math

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from .structure import Factor

_NO_ENDS = np.array([np.inf, -np.inf])[:, None, None]


def nowhere(model: Model, factor: Factor) -> Array:
    combinations = math.prod(model.axes[axis].size for axis in factor.inputs)
    return np.tile(_NO_ENDS, (1, len(factor.states), combinations))


def whole_grid(model: Model, factor: Factor) -> Array:
    """The hull of all widened cells."""
    region = nowhere(model, factor)
    for row, state in enumerate(model.states[index] for index in factor.states):
        region[0, row] = state.centres[0] - state.radius
        region[1, row] = state.centres[-1] + state.radius
    return region


def safe_ranges(model: Model, factor: Factor) -> Array:
    """The part of `whole_grid` within the safe ranges."""
    region = whole_grid(model, factor)
    for row, state in enumerate(model.states[index] for index in factor.states):
        low, high = model.safe_ranges.get(state.name, (-np.inf, np.inf))
        region[:, row] = np.maximum(region[0, row], low), np.minimum(region[1, row], high)
    return np.where(is_empty(region), _NO_ENDS, region)


def is_empty(region: Array) -> Array:
    """One flag for each combination."""
    return np.asarray((region[0] > region[1]).any(axis=0))


def hull(a: Array, b: Array) -> Array:
    """An unknown end stays unknown."""
    return np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])
