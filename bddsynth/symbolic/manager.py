"""What the games ask of a BDD package, and which package is used."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from ..runtime import memory
from .diagram import Diagram, count_points

Function = Any  # A BDD. It has the operators &, |, ~ and ==.

#: A package keeps its nodes within its budget, but that does not cover what Python holds of them
#: on the way in or out. From so many nodes on, that is held against the memory limit.
_MANY_NODES, _BYTES_PER_NODE = 1 << 18, 150


class Manager(ABC):
    """Variables in a fixed order, and moving diagrams in and out in bulk."""

    true: Function
    false: Function

    def moves_quickly(self) -> bool:
        """Whether `load` and `store` take about as long for a node as an operation does."""
        return False

    @abstractmethod
    def var(self, name: str) -> Function: ...

    @abstractmethod
    def ite(self, condition: Function, then: Function, otherwise: Function) -> Function: ...

    @abstractmethod
    def and_exists(self, a: Function, b: Function, names: Sequence[str]) -> Function:
        """The relational product: a and b, with `names` quantified away."""

    @abstractmethod
    def count(self, function: Function, variables: int) -> int:
        """How many words of that many variables satisfy a BDD that uses no others."""

    @abstractmethod
    def size(self, function: Function) -> int:
        """Its nodes."""

    @abstractmethod
    def top(self, function: Function) -> tuple[str, Function, Function]:
        """The first variable of a BDD, and what remains if it is false and if it is true."""

    @abstractmethod
    def tidy(self) -> None:
        """Free dead nodes, if the package does not do so by itself."""

    def key(self, function: Function) -> Any:
        """What tells BDDs apart in a dictionary."""
        return function

    def exists(self, function: Function, names: Sequence[str]) -> Function:
        return self.and_exists(function, self.true, names) if names else function

    def cube(self, values: Mapping[str, bool]) -> Function:
        literals = (self.var(name) if value else ~self.var(name) for name, value in values.items())
        return reduce(and_, reversed(list(literals)), self.true)

    def count_exactly(self, function: Function, names: Sequence[str]) -> int:
        """`count`, also past what a double can hold."""
        if len(names) <= 52:
            return self.count(function, len(names))
        return count_points(self.store(function, names), len(names))

    def load(
        self, diagram: Diagram, names: Sequence[str], leaves: Sequence[Function] = ()
    ) -> Function:
        """The BDD of a diagram whose level k tests `names[k]`."""
        return self.load_all(diagram, names, leaves)[diagram.root]

    def load_all(
        self, diagram: Diagram, names: Sequence[str], leaves: Sequence[Function] = ()
    ) -> list[Function]:
        """The BDD of each of its nodes."""
        if len(diagram) >= _MANY_NODES:
            memory.require(_BYTES_PER_NODE * len(diagram), f"a BDD of {len(diagram):,} nodes")
        variables = [self.var(name) for name in names]
        nodes, ite = list(leaves or (self.false, self.true)), self.ite
        columns = (diagram.level.tolist(), diagram.low.tolist(), diagram.high.tolist())
        for level, low, high in zip(*columns, strict=True):
            nodes.append(ite(variables[level], nodes[high], nodes[low]))
        return nodes

    def store(self, function: Function, names: Sequence[str]) -> Diagram:
        """The diagram of a BDD over `names`, which must be in the manager's order."""
        return self.store_all([function], names)[0]

    def store_all(self, functions: Sequence[Function], names: Sequence[str]) -> list[Diagram]:
        """Diagrams that share their nodes."""
        levels, key, top = {name: level for level, name in enumerate(names)}, self.key, self.top
        known, rows = {key(self.false): 0, key(self.true): 1}, array("i")
        for function in functions:
            waiting = [] if key(function) in known else [(key(function), *top(function))]
            while waiting:
                own, name, if_0, if_1 = waiting[-1]
                if (if_low := known.get(child := key(if_0))) is None:
                    waiting.append((child, *top(if_0)))
                elif (if_high := known.get(child := key(if_1))) is None:
                    waiting.append((child, *top(if_1)))
                else:
                    rows.extend((levels[name], if_low, if_high))
                    known[own] = count = len(known)
                    waiting.pop()
                    if not count % _MANY_NODES:
                        memory.require(0, f"a BDD of over {count:,} nodes")
        level, low, high = np.array(rows, dtype=np.int32).reshape(-1, 3).T.copy()
        return [Diagram(level, low, high, known[key(function)]) for function in functions]
