"""BDDs of the package dd: CUDD where it has that, and otherwise its pure-Python ones."""

import atexit
import ctypes
import sys
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import psutil

from ..runtime import memory
from .cudd_nodes import CuddNodes
from .diagram import Diagram
from .manager import Function, Manager

try:
    from dd import cudd as backend
except ImportError:
    from dd import autoref as backend

_FEW_NODES = 2000  # So many are moved in less time than a compiled loop takes to load.


def has_cudd() -> bool:
    return bool(backend.__name__ == "dd.cudd")


class DdManager(Manager):
    def __init__(
        self, names: Sequence[str], budget: int | None = None, slots: int = 1 << 14
    ) -> None:
        release_unused()
        if has_cudd():
            estimate = min(1 << 30, psutil.virtual_memory().total // 2)
            self.bdd = backend.BDD(estimate, slots)
            self.bdd.configure(
                max_cache_hard=max(slots, 1 << 20), max_memory=budget or memory.limit()
            )
        else:
            self.bdd = backend.BDD()
        self.bdd.configure(reordering=False)
        self.bdd.declare(*names)
        self.true, self.false = self.bdd.true, self.bdd.false
        vars(self).update(ite=self.bdd.ite, key=int)  # Called for each node, so without a detour.
        with _lock:
            _managers.append(self.bdd)

    def var(self, name: str) -> Function:
        return self.bdd.var(name)

    def ite(self, condition: Function, then: Function, otherwise: Function) -> Function:
        return self.bdd.ite(condition, then, otherwise)

    def and_exists(self, a: Function, b: Function, names: Sequence[str]) -> Function:
        if not names:
            return a & b
        if not has_cudd():
            return self.bdd.exist(names, a & b)
        if b == self.true:  # Given names, dd goes through all variables to make their cube.
            return self.bdd.apply("exists", self.cube(dict.fromkeys(names, True)), a)
        return backend.and_exists(a, b, names)

    def count(self, function: Function, variables: int) -> int:
        return int(self.bdd.count(function, variables))

    def size(self, function: Function) -> int:
        return len(function)

    def top(self, function: Function) -> tuple[str, Function, Function]:
        if function.negated:
            return function.var, ~function.low, ~function.high
        return function.var, function.low, function.high

    def tidy(self) -> None:
        if not has_cudd():
            self.bdd.collect_garbage()

    def moves_quickly(self) -> bool:
        return self._nodes is not None

    def load(
        self, diagram: Diagram, names: Sequence[str], leaves: Sequence[Function] = ()
    ) -> Function:
        if len(diagram) > _FEW_NODES and self._nodes:
            return self._nodes.load(diagram, names, leaves or (self.false, self.true))
        return super().load(diagram, names, leaves)

    def store_all(self, functions: Sequence[Function], names: Sequence[str]) -> list[Diagram]:
        if self._nodes and (size := self._nodes.size(functions)) > _FEW_NODES:
            return self._nodes.store_all(functions, names, size)
        return super().store_all(functions, names)

    @cached_property
    def _nodes(self) -> CuddNodes | None:
        is_cudd = type(self.bdd).__module__ == "dd.cudd"
        return CuddNodes.of(self.bdd, backend.__file__) if is_cudd else None


# dd complains if the garbage collector takes a manager before its nodes, as it may when both hang
# on a reference cycle. So managers are held here while they are in use, also past the exit.
_managers: list[Any] = []
_lock = threading.RLock()
atexit.register(lambda: ctypes.pythonapi.Py_IncRef(ctypes.py_object(_managers)))


def release_unused() -> None:
    """Every BDD refers to its manager. Only those references are counted: a manager may be at
    work on another thread, so it must not be touched.
    """
    with _lock:
        held = [*_managers, object()]
        counts = [sys.getrefcount(item) for item in held]
        unused = counts.pop() + 1  # Unlike the plain object, a manager is in both lists.
        _managers[:] = [bdd for bdd, n in zip(held, counts, strict=False) if n > unused]
