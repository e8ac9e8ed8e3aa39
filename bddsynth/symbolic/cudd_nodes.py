"""Diagrams into and out of CUDD by compiled loops, which call its C functions for each node.

Through dd, a node costs several Python objects. Here an edge is CUDD's pointer, whose lowest bit
complements it. The loops hold the GIL as dd does, since any thread may drop a BDD at any time.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Array
from ..runtime import memory
from ..runtime.kernels import exclusive_kernel
from .diagram import Diagram
from .manager import Function

_OFFSET = 2  # dd numbers an edge by its pointer plus this.
_BYTES_TO_LOAD, _BYTES_TO_STORE = 50, 90  # For each node.


class _Calls(NamedTuple):
    """Addresses, by CUDD's names."""

    E: int
    T: int
    NodeReadIndex: int
    bddIte: int
    Ref: int
    RecursiveDeref: int


class CuddNodes:
    def __init__(self, bdd: Any, library: ctypes.PyDLL, address: int) -> None:
        self._bdd, self._library, self._address = bdd, library, address
        found = (getattr(library, f"Cudd_{name}") for name in _Calls._fields)
        self._calls = _Calls(*(ctypes.cast(own, ctypes.c_void_p).value or 0 for own in found))

    @staticmethod
    def of(bdd: Any, path: str) -> "CuddNodes | None":
        """None unless dd's library, at `path`, exports CUDD and holds its manager as we expect.

        That is just before three Python objects, with which dd's object ends.
        """
        known = [id(getattr(bdd, name, 0)) for name in ("vars", "_index_of_var", "_var_with_index")]
        words = ctypes.c_size_t * 4
        address, *last = words.from_address(id(bdd) + bdd.__sizeof__() - ctypes.sizeof(words))
        if last != known or ctypes.sizeof(ctypes.c_size_t) != 8 or not (library := _library(path)):
            return None
        if library.Cudd_ReadOne(ctypes.c_void_p(address)) != int(bdd.true) - _OFFSET:
            return None
        return CuddNodes(bdd, library, address)

    def load(self, diagram: Diagram, names: Sequence[str], leaves: Sequence[Function]) -> Function:
        if len(leaves) != diagram.leaves or not diagram.is_well_formed(len(names)):
            raise IndexError("the diagram refers to a node or a level that it does not have")
        memory.require(_BYTES_TO_LOAD * len(diagram), f"a BDD of {len(diagram):,} nodes")
        variables = [self._bdd.var(name) for name in names]
        edges = np.concatenate([_edges(leaves), np.zeros(len(diagram), np.int64)])
        level, low, high = np.array([diagram.level, diagram.low, diagram.high], np.int32)
        try:
            if not _build(self._calls, self._address, _edges(variables), level, low, high, edges):
                raise MemoryError
            return self._bdd._add_int(int(edges[diagram.root]) + _OFFSET)
        finally:
            _release(self._calls, self._address, edges[len(leaves) :])

    def size(self, functions: Sequence[Function]) -> int:
        """Their nodes together."""
        edges = _edges(functions)
        return int(self._library.Cudd_SharingSize(ctypes.c_void_p(edges.ctypes.data), len(edges)))

    def store_all(
        self, functions: Sequence[Function], names: Sequence[str], size: int
    ) -> list[Diagram]:
        """Without complement edges, each of the `size` nodes becomes at most two."""
        memory.require(_BYTES_TO_STORE * size, f"a BDD of over {size:,} nodes")
        levels = np.full(len(self._bdd.vars), -1, np.int32)
        levels[[self._bdd._index_of_var[name] for name in names]] = np.arange(len(names))
        roots = _edges([self._bdd.false, self._bdd.true, *functions])
        edges, rows = np.empty(2 * size, np.int64), np.empty((2 * size, 3), np.int32)
        table, path = np.zeros(2 << size.bit_length() + 1, np.int32), np.empty(len(levels) + 1, int)
        count = _gather(self._calls, roots, table, path, edges, rows)
        index, low, high = rows[2:count].T.copy()
        if (level := levels[index]).min(initial=0) < 0:
            raise KeyError("the BDD reads a variable that is not among the names")
        return [Diagram(level, low, high, root) for root in roots[2:].tolist()]


@cache
def _library(path: str) -> ctypes.PyDLL | None:
    try:
        library = ctypes.PyDLL(path)
        library.Cudd_ReadOne.restype = ctypes.c_size_t
    except (OSError, AttributeError):
        return None
    return library


def _edges(functions: Sequence[Function]) -> Array:
    """They are valid only while the BDDs are held."""
    return np.array([int(function) - _OFFSET for function in functions], dtype=np.int64)


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """A C function of a tuple of words. Only as much of the result as it sets has a meaning."""

    def emit(context: Any, code: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        values = [code.extract_value(args[1], k) for k in range(len(arguments))]
        kind = ir.FunctionType(word, [word] * len(values))
        return code.call(code.inttoptr(args[0], kind.as_pointer()), values)

    return types.int64(address, arguments), emit


@exclusive_kernel
def _build(
    calls: _Calls, manager: int, variables: Array, level: Array, low: Array, high: Array,
    edges: Array,
) -> bool:  # fmt: skip
    """Fill in the `edges` after the leaves, with a reference to each. False if memory ran out."""
    leaves = len(edges) - len(level)
    for k in range(len(level)):
        edge = _call(calls.bddIte, (manager, variables[level[k]], edges[high[k]], edges[low[k]]))
        if not edge:
            return False
        _call(calls.Ref, (edge,))
        edges[leaves + k] = edge
    return True


@exclusive_kernel
def _release(calls: _Calls, manager: int, edges: Array) -> None:
    for edge in edges:
        if edge:
            _call(calls.RecursiveDeref, (manager, edge))


@exclusive_kernel
def _gather(
    calls: _Calls, roots: Array, table: Array, path: Array, edges: Array, rows: Array
) -> int:
    """Number the edges depth first, each after its children. Returns how many there are.

    The first two `roots` are the leaves. Each root is replaced by its number. A row has the index
    of the variable, and the numbers of the low and the high child.
    """
    count = 0
    for k in range(len(roots)):
        path[0], depth = roots[k], -1 if table[_slot(table, edges, roots[k])] else 0
        while depth >= 0:
            edge = path[depth]
            if k >= 2:
                if_0, if_1 = _call(calls.E, (edge,)) ^ edge & 1, _call(calls.T, (edge,)) ^ edge & 1
                low, high = table[_slot(table, edges, if_0)], table[_slot(table, edges, if_1)]
                if not (low and high):
                    depth += 1
                    path[depth] = if_1 if low else if_0
                    continue
                rows[count, 0] = _call(calls.NodeReadIndex, (edge,)) & 0x7FFFFFFF
                rows[count, 1], rows[count, 2] = low - 1, high - 1
            edges[count] = edge
            count, depth = count + 1, depth - 1
            table[_slot(table, edges, edge)] = count
        roots[k] = table[_slot(table, edges, roots[k])] - 1
    return count


@exclusive_kernel
def _slot(table: Array, edges: Array, edge: int) -> int:
    """Where an open hash table has, or would have, the edge's number plus one."""
    slot = (edge * 0x2545F4914F6CDD1D >> 28) & (len(table) - 1)
    while table[slot] and edges[table[slot] - 1] != edge:
        slot = (slot + 1) & (len(table) - 1)
    return slot
