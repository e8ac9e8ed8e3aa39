"""The BDD of a circuit of tables, built from its last gate back to its leaves.

The question is always: given a BDD for each class of a gate, its *outcome*, which BDD agrees at
each point with the outcome of the point's class? Fix the class of the gate's largest argument. What
remains is a row of the table, and choosing among its outcomes by the other arguments gives an
outcome for that class. So the question passes on to that argument. Equal rows are built once, and
classes that the outcomes do not tell apart are never told apart. For a long sum, this is dynamic
programming over the budget that remains.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..abstraction.predicates import Gate, Leaf
from ..arrays import Array
from ..runtime import interrupts
from .diagram import from_codes
from .encoding import Encoding
from .manager import Function, Manager
from .schedule import intersection, union

_TILE_POINTS = 1 << 20


def of_leaf(
    manager: Manager, encoding: Encoding, leaf: Leaf, outcomes: Sequence[Function]
) -> Function:
    """The outcome of each point's class. Words that are off the grid are left out."""
    names, result = encoding.names_of(leaf.axes), manager.false
    matters = np.array([outcome != manager.false for outcome in outcomes])
    for start in range(0, len(leaf.table), _TILE_POINTS):
        numbers = start + np.flatnonzero(matters[leaf.table[start : start + _TILE_POINTS]])
        codes, ends = encoding.codes(leaf.axes, numbers), leaf.table[numbers].astype(np.int32) + 1
        diagram = from_codes(codes, ends, len(names), len(outcomes) + 1)
        result |= manager.load(diagram, names, [manager.false, *outcomes])
    return result


class CircuitBdds:
    """What its BDDs say of words that are off the grid is arbitrary."""

    def __init__(self, manager: Manager, encoding: Encoding, gates: Sequence[Leaf | Gate]) -> None:
        self._manager, self._encoding, self._gates = manager, encoding, gates
        self._known: dict[tuple[int, bytes], Function] = {}
        # Only arguments with at most half the weight are entered by recursion, so that is shallow.
        self._weights: list[int] = []
        for gate in gates:
            below = gate.arguments if isinstance(gate, Gate) else ()
            self._weights.append(1 + sum(self._weights[k] for k in below))

    def among(self, position: int, chosen: Array) -> Function:
        """The points whose class at a gate is flagged in `chosen`."""
        if (key := (position, chosen.tobytes())) not in self._known:
            outcomes = [self._manager.false, self._manager.true]
            self._known[key] = self._choice(position, chosen.astype(np.int32), outcomes)
        return self._known[key]

    def _choice(self, position: int, picks: Array, outcomes: list[Function]) -> Function:
        """Class k has the outcome ``outcomes[picks[k]]``."""
        while True:
            gate = self._gates[position]
            table = picks[gate.table]
            if table.min() == table.max():
                return outcomes[table.flat[0]]
            if isinstance(gate, Leaf):
                return of_leaf(self._manager, self._encoding, Leaf(gate.axes, table), outcomes)
            order = sorted(range(table.ndim), key=lambda k: -self._weights[gate.arguments[k]])
            position, *others = (gate.arguments[k] for k in order)
            picks, outcomes = self._by_row(table.transpose(order), others, outcomes)

    def _by_row(
        self, table: Array, others: list[int], outcomes: list[Function]
    ) -> tuple[Array, list[Function]]:
        """Picks and outcomes for the table's first argument. `others` are its further ones."""
        manager, sides = self._manager, []
        interrupts.check()
        manager.tidy()
        for dimension, position in enumerate(others, 1):
            table, kind = _distinct(table, dimension)
            sides.append([self.among(position, kind == k) for k in range(table.shape[dimension])])
        columns = [intersection([manager.true, *own]) for own in product(*sides)]
        rows, picks = _distinct(table.reshape(len(table), -1), 0)
        return picks, [
            union([column & outcomes[k] for column, k in zip(columns, row, strict=True)])
            for row in rows.tolist()
        ]


def _distinct(table: Array, dimension: int) -> tuple[Array, Array]:
    """The table without repeated slices along a dimension, and the new number of each slice."""
    slices, numbers = np.ascontiguousarray(np.moveaxis(table, dimension, 0)), dict[bytes, int]()
    kind = np.array([numbers.setdefault(own.tobytes(), len(numbers)) for own in slices], np.int32)
    return table.take(np.unique(kind, return_index=True)[1], axis=dimension), kind
