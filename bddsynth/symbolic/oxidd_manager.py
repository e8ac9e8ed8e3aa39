"""BDDs of the package OxiDD, which has wheels for the platforms that CUDD lacks."""

from collections.abc import Sequence

from oxidd.bcdd import BCDDManager
from oxidd.util import BooleanOperator

from ..runtime import memory
from .manager import Function, Manager

_NODE_BYTES, _MOST_NODES = 48, 1 << 27  # Room is reserved at once, but used only as needed.
_FIRST_TIDYING = 1 << 21


class OxiddManager(Manager):
    def __init__(self, names: Sequence[str], budget: int | None, slots: int) -> None:
        room = min(max((budget or memory.limit()) // _NODE_BYTES, 1 << 12), _MOST_NODES)
        self._bdd = BCDDManager(room, max(slots, 1 << 10), 1)
        self._names, self._tidy_at = list(names), _FIRST_TIDYING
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
            self._tidy_at = max(3 * self._bdd.num_inner_nodes(), _FIRST_TIDYING)
