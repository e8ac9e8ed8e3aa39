"""A BDD manager: CUDD where `dd` has it, and `dd`'s pure-Python diagrams elsewhere."""

import atexit
import ctypes
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil

from ..runtime import memory
from .diagram import Diagram

try:
    from dd import cudd as backend
except ImportError:
    from dd import autoref as backend

Function = Any  # A BDD: dd.cudd.Function, or dd.autoref.Function.

_CACHE_SLOTS = 1 << 20  # Measured on cart-pole: a larger table misses the processor's cache.


def has_cudd() -> bool:
    return bool(backend.__name__ == "dd.cudd")


def warn_if_slow() -> None:
    if not has_cudd():
        warnings.warn(
            "dd.cudd is missing, so the much slower pure-Python BDDs are used. The results are "
            "the same. dd's wheels hold CUDD for CPython 3.11 to 3.13 on Linux x86-64 (also under "
            "WSL). Elsewhere, build it: "
            "DD_FETCH=1 DD_CUDD=1 pip install --force-reinstall --no-binary dd dd",
            stacklevel=1,  # From one place, so that Python shows it once.
        )


class Manager:
    """Variables in a fixed order, and moving diagrams in and out in bulk."""

    def __init__(self, names: Iterable[str], *, budget: int | None = None) -> None:
        """A manager with a `budget` of bytes does the heavy work, and starts with a full cache."""
        release_unused()
        if has_cudd():
            estimate = min(1 << 30, psutil.virtual_memory().total // 2)
            self.bdd = backend.BDD(estimate, _CACHE_SLOTS if budget else 1 << 14)
            self.bdd.configure(max_cache_hard=_CACHE_SLOTS, max_memory=budget or memory.limit())
        else:
            self.bdd = backend.BDD()
        self.bdd.configure(reordering=False)
        self.bdd.declare(*names)
        self.true, self.false = self.bdd.true, self.bdd.false
        with _lock:
            _managers.append(self.bdd)

    def and_exists(self, a: Function, b: Function, names: Sequence[str]) -> Function:
        """The relational product: a and b, with `names` quantified away."""
        if has_cudd():
            return backend.and_exists(a, b, names)
        return self.bdd.exist(names, a & b)

    def tidy(self) -> None:
        """Free dead nodes. CUDD does that by itself."""
        if not has_cudd():
            self.bdd.collect_garbage()

    def load(self, diagram: Diagram, names: Sequence[str]) -> Function:
        """The BDD of a diagram whose level k tests `names[k]`. One call for each node."""
        variables = [self.bdd.var(name) for name in names]
        nodes, ite = [self.false, self.true], self.bdd.ite
        columns = (diagram.level.tolist(), diagram.low.tolist(), diagram.high.tolist())
        for level, low, high in zip(*columns, strict=True):
            nodes.append(ite(variables[level], nodes[high], nodes[low]))
        return nodes[diagram.root]

    def store(self, function: Function, names: Sequence[str]) -> Diagram:
        """The diagram of a BDD over `names`, which must be in the manager's order."""
        levels = {name: level for level, name in enumerate(names)}
        known = {int(self.false): 0, int(self.true): 1}
        rows: list[tuple[int, int, int]] = []
        root = _visit(function, known, rows, levels)
        level, low, high = np.array(rows, dtype=np.int32).reshape(-1, 3).T.copy()
        return Diagram(level, low, high, root)


def _visit(
    node: Function, known: dict[int, int], rows: list[tuple[int, int, int]], levels: dict[str, int]
) -> int:
    number = known.get(key := int(node))
    if number is None:
        low, high = (~node.low, ~node.high) if node.negated else (node.low, node.high)
        children = _visit(low, known, rows, levels), _visit(high, known, rows, levels)
        rows.append((levels[node.var], *children))
        number = known[key] = len(rows) + 1
    return number


@contextmanager
def within_budget() -> Iterator[None]:
    """CUDD answers with a null pointer at its memory budget. `dd` words that in several ways."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        if not re.search("NULL|(cofactor|compose|cube) failed|failed to", str(error)):
            raise
        raise memory.exceeded("the BDDs of the safety game") from None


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
