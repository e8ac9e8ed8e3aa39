"""BDDs of the package OxiDD, which has wheels for the platforms that CUDD lacks."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from oxidd.bcdd import BCDDManager
from oxidd.util import BooleanOperator

from ..runtime import memory
from .manager import Function, Manager

_NODE_BYTES = 48  # In use, with its share of the tables.
_RESERVED_BYTES = 16  # For each node that there is room for, used or not.
_MOST_NODES, _MOST_WITHOUT_BUDGET = 1 << 27, 1 << 24
_FIRST_TIDYING = 1 << 21
_STACK = "OXIDD_STACK_SIZE"  # Of the environment. It is read whenever a manager is made.
_lock = threading.Lock()


class OxiddManager(Manager):
    def __init__(self, names: Sequence[str], budget: int | None, slots: int) -> None:
        self._room = _room(len(names), budget)
        with _stack_for(len(names)):
            self._bdd = BCDDManager(self._room, max(slots, 1 << 10), 1)
        self._names, self._tidy_at = list(names), min(_FIRST_TIDYING, self._room // 2)
        self._variables = dict(
            zip(names, map(self._bdd.var, self._bdd.add_vars(len(names))), strict=True)
        )
        self._cubes: dict[tuple[str, ...], Function] = {}
        self.true, self.false = self._bdd.true(), self._bdd.false()

    def var(self, name: str) -> Function:
        return self._variables[name]

    def ite(self, condition: Function, then: Function, otherwise: Function) -> Function:
        return condition.ite(then, otherwise)

    def and_exists(self, a: Function, b: Function, names: Sequence[str]) -> Function:
        if (key := tuple(names)) not in self._cubes:
            self._cubes[key] = self.cube(dict.fromkeys(names, True))
        return a.apply_exists(BooleanOperator.AND, b, self._cubes[key])

    def count(self, function: Function, variables: int) -> int:
        return int(function.sat_count(len(self._names))) >> (len(self._names) - variables)

    def size(self, function: Function) -> int:
        return int(function.node_count())

    def top(self, function: Function) -> tuple[str, Function, Function]:
        high, low = function.cofactors()
        return self._names[function.node_var()], low, high

    def tidy(self) -> None:
        if self._bdd.approx_num_inner_nodes() > self._tidy_at:
            self._bdd.gc()
            alive = self._bdd.num_inner_nodes()
            self._tidy_at = min(max(3 * alive, _FIRST_TIDYING), (alive + self._room) // 2)


def _room(variables: int, budget: int | None) -> int:
    """How many nodes a manager can hold. It reserves their addresses at once, and cannot grow.

    A BDD has fewer nodes than there are words of its variables, so few variables need little room.
    """
    most, share = (_MOST_NODES, 1 / 3) if budget else (_MOST_WITHOUT_BUDGET, 1 / 16)
    room = min(
        most,
        max(64 << variables, 1 << 18),
        (budget or memory.limit()) // _NODE_BYTES,
        share * memory.address_space_left() / _RESERVED_BYTES,
    )
    return max(int(room), 1 << 12)


@contextmanager
def _stack_for(variables: int) -> Iterator[None]:
    """A manager's thread would reserve 1 GiB of stack, but recurses only once for each variable."""
    with _lock:
        if _STACK in os.environ:
            yield
            return
        os.environ[_STACK] = str((4 << 20) + 4096 * variables)
        try:
            yield
        finally:
            del os.environ[_STACK]
