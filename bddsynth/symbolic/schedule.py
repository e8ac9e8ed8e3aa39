"""The order in which a relation in parts is applied to a set of boxes.

Under one input the relation is a product of parts, one for each factor. The inputs' products form
a layered graph, in which each input is a path and each edge a part. Paths that begin alike or end
alike share those edges, and the parts between two nodes are joined into one. So a factor that reads
no input is applied once, and an input that only one factor reads is quantified away for good.

Which boxes are good does not depend on the input. So all paths can also be multiplied out and
joined into one BDD. That is done where the result is not much larger than the graph.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from .manager import Function, Manager

Path = tuple[int, ...]  # For each layer, the number of a part.

_GROWTH = 1.5  # The most by which one BDD may be larger than the graph's parts together.


class Layer(NamedTuple):
    parts: list[Function]
    bits: list[str]  # Of the box, in these parts.


class Edge(NamedTuple):
    source: int
    relation: Function


class Schedule:
    def __init__(self, manager: Manager, layers: Sequence[Layer], paths: Sequence[Path]) -> None:
        self._manager, self._bits = manager, [layer.bits for layer in layers]
        self._graph = _shared(layers, paths)
        if len(layers) > 1 and (joined := self._joined()) is not None:
            self._graph, self._bits = (
                [[[Edge(0, joined)]]],
                [[b for own in self._bits for b in own]],
            )

    def apply(self, boxes: Function) -> Function:
        """The cells that some input takes to one of the boxes."""
        return self._through(boxes, self._manager.and_exists)

    def _through(self, start: Function, step: Callable[..., Function]) -> Function:
        values = [start]
        for nodes, bits in zip(self._graph, self._bits, strict=True):
            values = [
                union([step(edge.relation, values[edge.source], bits) for edge in edges])
                for edges in nodes
            ]
        return values[0]

    def _joined(self) -> Function | None:
        size = self._manager.size
        edges = (edge for nodes in self._graph for edges in nodes for edge in edges)
        most = _GROWTH * sum(size(edge.relation) for edge in edges)

        def product(a: Function, b: Function, _: list[str]) -> Function:
            if size(result := a & b) > most:
                raise OverflowError
            return result

        try:
            joined = self._through(self._manager.true, product)
        except OverflowError:
            return None
        return joined if size(joined) <= most else None


def union(functions: Sequence[Function]) -> Function:
    """Like a tournament, so that most operands are small."""
    while len(functions) > 1:
        functions = [reduce(or_, functions[at : at + 2]) for at in range(0, len(functions), 2)]
    return functions[0]


def _shared(layers: Sequence[Layer], paths: Sequence[Path]) -> list[list[list[Edge]]]:
    """For each node of each layer, the edges into it. A node is the set of the ways on from it."""
    graph, nodes = [], [frozenset(paths)]
    for layer in layers:
        into: dict[frozenset[Path], dict[int, list[Function]]] = {}
        for source, ways in enumerate(nodes):
            rests: dict[int, set[Path]] = {}
            for way in sorted(ways):
                rests.setdefault(way[0], set()).add(way[1:])
            for part, rest in rests.items():
                into.setdefault(frozenset(rest), {}).setdefault(source, []).append(
                    layer.parts[part]
                )
        nodes = list(into)
        graph.append(
            [[Edge(source, union(parts)) for source, parts in own.items()] for own in into.values()]
        )
    return graph
