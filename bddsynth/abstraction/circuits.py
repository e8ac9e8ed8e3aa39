"""Proving a condition on a joint grid that is too large to list.

Each variable has an interval that depends on a few axes: its widened cell, its way during a slice
of the period, or its successor box. The interval of a subexpression depends on a point only through
the intervals of its arguments. So the points fall into *classes* of equal interval. A subexpression
that reads few axes is evaluated on their sub-grid, and any other once for each combination of its
arguments' classes. A sum of twelve temperatures has about a hundred classes, and a comparison
three.

By induction from the leaves, the interval of a point's class holds every value that the
subexpression takes while the variables are in the point's intervals. A class may be undefined.
Where the condition's class is anything but surely true, the point is left out.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import MemoryLimitError, ModelError
from ..language.expression import Expr, apply, variable, walk
from ..model.problem import Model
from ..numerics.program import Program
from ..runtime import memory
from ..text import amount
from .predicates import Circuit, Gate, Leaf, Predicate, index_from, numbers_from
from .seams import inside_ranges
from .structure import WORD_BITS, axes_in, bits_of, names_of, size_of

#: Up to this many points, a condition gets a flag for each. Beyond, only if its circuit fails.
FEW_POINTS = 1 << 22
_MOST_FLAGS, _LEAF_POINTS, _MOST_COMBINATIONS = 1 << 31, 1 << 12, 1 << 22
_TILE = 1 << 17
_ALIKE = 2.0**-42  # Ends that differ by less than this share are taken to differ by rounding.


class Ranges(NamedTuple):
    """A variable's interval at each point of a sub-grid, first axis fastest. NaN if unknown."""

    axes: tuple[int, ...]
    low: Array
    high: Array


class _TooManyClassesError(Exception):
    pass


def is_small(model: Model, axes: Collection[int]) -> bool:
    return bits_of(model, axes) <= WORD_BITS and size_of(model, axes) <= FEW_POINTS


def flags_or_circuit(
    model: Model,
    key: str,
    axes: Collection[int],
    flags: Callable[[], Predicate],
    circuit: Callable[[], Predicate],
) -> Predicate:
    """The better of two ways to judge what the file states under `key`, on the grid of `axes`."""
    with _naming(key):
        if is_small(model, axes):
            return flags()
        try:
            return circuit()
        except _TooManyClassesError as error:
            if bits_of(model, axes) <= WORD_BITS and size_of(model, axes) <= _MOST_FLAGS:
                return flags()
            raise ModelError(
                f"{key}: is too large to judge. It depends on {names_of(model, axes)}, which have "
                f"{amount(size_of(model, axes))} combinations, and {error}. Split it into "
                "conditions on fewer variables, give the terms of a sum a common step, or use a "
                "coarser grid."
            ) from None


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except MemoryLimitError as error:
        raise MemoryLimitError(f"{key}: {error}") from None


def circuit_of(model: Model, condition: Expr, of_states: Mapping[int, Ranges]) -> Circuit:
    """Where the condition is proved for all values of the states in their ranges."""
    ranges, inputs = dict[str, Ranges](), set[str]()
    for axis in axes_in(model, [condition]):
        own = model.axes[axis]
        if axis < len(model.states):
            ranges[own.name] = of_states[axis]
        else:
            ranges[own.name] = Ranges((axis,), own.centres, own.centres)
            inputs.add(own.name)
    nodes = walk([condition])
    small = _on_small_grids(model, nodes, ranges)
    needed = {condition, *(a for node in nodes if node not in small for a in _varying(node))}

    gates: list[Leaf | Gate] = []
    known: dict[Expr, tuple[int, Array]] = {}  # Its gate, and its classes' ends: (2, classes).
    for node in (node for node in nodes if node in needed):
        if node in small:
            axes = tuple(sorted(small[node]))
            table, ends = _classes(_on_sub_grid(model, node, axes, ranges, inputs))
            gates.append(Leaf(axes, table))
        else:
            positions, given = zip(*(known[arg] for arg in _varying(node)), strict=True)
            combined = _on_classes(model, node, given, is_of_inputs=node.variables <= inputs)
            table, ends = _classes(combined.reshape(2, -1))
            gates.append(Gate(positions, table.reshape(combined.shape[1:])))
        known[node] = len(gates) - 1, ends
    is_proved = known[condition][1][0] == 1
    return Circuit((*gates, Gate((len(gates) - 1,), is_proved.astype(np.uint8))))


def _varying(node: Expr) -> list[Expr]:
    return [arg for arg in dict.fromkeys(node.args) if arg.variables]


def _on_small_grids(
    model: Model, nodes: list[Expr], ranges: Mapping[str, Ranges]
) -> dict[Expr, frozenset[int]]:
    """The axes of those subexpressions that read few, or no more than one of their arguments."""
    small: dict[Expr, frozenset[int]] = {}
    for node in nodes:
        if not node.args:
            small[node] = frozenset(ranges[node.name].axes if node.variables else ())
        elif all(arg in small for arg in node.args):
            own = [small[arg] for arg in node.args]
            axes = frozenset[int]().union(*own)
            if axes in own or 1 << bits_of(model, axes) <= _LEAF_POINTS:
                small[node] = axes
    return small


def _on_sub_grid(
    model: Model, node: Expr, axes: tuple[int, ...], ranges: Mapping[str, Ranges], inputs: set[str]
) -> Array:
    """Shape: (2, points). On a seam it is the hull over the pieces, and undefined if one is."""
    count, program = size_of(model, axes), Program([node], points=inputs & node.variables)
    memory.require(80 * count, f"judging it on the grid of {names_of(model, axes)}")
    states = [model.states[k] for k in axes_in(model, [node]) if k < len(model.states)]
    ends = np.empty((2, count))
    for at in range(0, count, _TILE):
        index, values = index_from(model, axes, np.arange(at, min(at + _TILE, count))), {}
        for name in node.variables:
            numbers = numbers_from(model, ranges[name].axes, index)
            values[name] = ranges[name].low[numbers], ranges[name].high[numbers]
        pieces = np.array([program(piece) for piece in inside_ranges(states, values)])
        ends[0, at : at + _TILE] = pieces[:, 0, 0].min(axis=0)
        ends[1, at : at + _TILE] = pieces[:, 1, 0].max(axis=0)
    return ends


def _on_classes(model: Model, node: Expr, given: tuple[Array, ...], *, is_of_inputs: bool) -> Array:
    """The node's own operation. Shape: (2, classes of the first argument, of the second, ...)."""
    count = math.prod(ends.shape[1] for ends in given)
    if count > _MOST_COMBINATIONS:
        raise _TooManyClassesError(
            f"its part on {names_of(model, axes_in(model, [node]))} still has {count:,} cases "
            f"(the limit is {_MOST_COMBINATIONS:,})"
        )
    memory.require(100 * count, "the table of one of its operations")
    names = {arg: f"#{k}" for k, arg in enumerate(_varying(node))}
    operation = apply(node.op, *(variable(names[a]) if a in names else a for a in node.args))
    lows, highs = (np.ix_(*(ends[side] for ends in given)) for side in (0, 1))
    values = dict(zip(names.values(), zip(lows, highs, strict=True), strict=True))
    return np.array(Program([operation], points=values if is_of_inputs else ())(values))[:, 0]


def _classes(ends: Array) -> tuple[Array, Array]:
    """The class of each interval, and the hull of each class.

    Sums that are equal but for rounding must share a class, or their number would multiply with
    every term. The hull holds each member, so soundness does not rest on which share one.
    """
    is_defined = np.isfinite(ends).all(axis=0)
    low, high = (_clusters(own) for own in np.where(is_defined, ends, 0))
    kinds, table = np.unique(np.where(is_defined, low << 32 | high, -1), return_inverse=True)
    hulls = np.repeat([[np.inf], [-np.inf]], len(kinds), axis=1)
    np.minimum.at(hulls[0], table[is_defined], ends[0, is_defined])
    np.maximum.at(hulls[1], table[is_defined], ends[1, is_defined])
    hulls[:, kinds < 0] = np.nan
    return table.astype(np.min_scalar_type(len(kinds))), hulls


def _clusters(values: Array) -> Array:
    distinct, position = np.unique(values, return_inverse=True)
    is_apart = distinct[:-1] < distinct[1:] - _ALIKE * np.abs(distinct[1:])
    return np.asarray(np.r_[0, np.cumsum(is_apart, dtype=np.int64)][position])
