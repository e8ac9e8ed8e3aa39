"""The order in which a relation in parts is applied to a set of boxes.

The relation is a conjunction: one part for each factor, and one for each condition on the inputs.
A variable is quantified away as soon as no later part reads it. So an input that only one factor
reads is gone before the first step, and no combination of inputs is ever listed.

Which boxes are good does not depend on the input. So neighbouring parts can also be multiplied
once and for all. That is done where the product is not much larger than the parts.

Where a pair has several boxes, the adversary picks one after all inputs are chosen. So the parts
that branch come first, and no input is quantified before the last of them.

Each step is a pass over a BDD of all axes, so a step for each of very many factors would take
quadratic time. There, a product is also kept if it is narrow, as that of a chain is at any length.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import chain
from operator import and_, or_
from typing import NamedTuple

from ..runtime import interrupts
from .manager import Function, Manager

_GROWTH = 1.5  # The most by which a product may be larger than its two parts together.
_MANY_FACTORS, _NARROW = 64, 500  # The second in nodes for each bit of a box.


class Part(NamedTuple):
    relation: Function
    boxes: list[str]  # The bits of a box that it gives.
    inputs: list[str]  # The bits of the inputs that it reads.
    #: If a pair may have several boxes, all of which must be good: the pairs that are not blocked.
    unblocked: Function | None = None


class Schedule:
    def __init__(self, manager: Manager, parts: Sequence[Part], *, keep_inputs: bool) -> None:
        self._manager = manager
        self._narrow = _NARROW if sum(bool(part.boxes) for part in parts) >= _MANY_FACTORS else 0
        parts = [part._replace(inputs=[]) if keep_inputs else part for part in parts]
        parts.sort(key=lambda part: part.unblocked is None)
        branching = sum(part.unblocked is not None for part in parts)
        self._readers = Counter(chain.from_iterable(part.inputs for part in parts))
        self._parts = self._joined([self._without_own_inputs(part) for part in parts])
        last = {name: k for k, part in enumerate(self._parts) for name in part.inputs}
        self._done = [list(part.boxes) for part in self._parts]
        for name, k in last.items():
            self._done[max(k, branching - 1)].append(name)

    def apply(self, boxes: Function) -> Function:
        """The cells, or the pairs, that lead to one of the boxes."""
        for part, done in zip(self._parts, self._done, strict=True):
            interrupts.check()
            if part.unblocked is None:
                boxes = self._manager.and_exists(part.relation, boxes, done)
            else:
                failing = self._manager.and_exists(part.relation, ~boxes, part.boxes)
                boxes = self._manager.and_exists(part.unblocked, ~failing, done[len(part.boxes) :])
        return boxes

    def meeting(self, boxes: Function) -> Function:
        """Those that may lead to one of the boxes, if the adversary's choice falls on it."""
        for part, done in zip(self._parts, self._done, strict=True):
            interrupts.check()
            boxes = self._manager.and_exists(part.relation, boxes, done)
        return boxes

    def least_size(self) -> int:
        """The nodes of the smallest part that gives boxes."""
        return min(self._manager.size(part.relation) for part in self._parts if part.boxes)

    def _without_own_inputs(self, part: Part) -> Part:
        if part.unblocked is not None:  # The adversary picks its box after the input.
            return part
        own = [name for name in part.inputs if self._readers[name] == 1]
        shared = [name for name in part.inputs if self._readers[name] > 1]
        return Part(self._manager.exists(part.relation, own), part.boxes, shared)

    def _joined(self, parts: list[Part]) -> list[Part]:
        """By halves, so that a thousand independent parts cost no more than their size."""
        if len(parts) < 2:
            return parts
        middle = (len(parts) + 1) // 2
        before, after = self._joined(parts[:middle]), self._joined(parts[middle:])
        both = self._product(before[-1], after[0])
        return before + after if both is None else [*before[:-1], both, *after[1:]]

    def _product(self, a: Part, b: Part) -> Part | None:
        if a.unblocked is not None or b.unblocked is not None:
            return None
        interrupts.check()
        shared, size = set(a.inputs) & set(b.inputs), self._manager.size
        own = {name for name in shared if self._readers[name] == 2}
        product = self._manager.and_exists(a.relation, b.relation, list(own))
        narrow = self._narrow * (len(a.boxes) + len(b.boxes))
        if size(product) > max(_GROWTH * (size(a.relation) + size(b.relation)), narrow):
            return None
        self._readers.subtract(shared)
        rest = [name for name in dict.fromkeys(a.inputs + b.inputs) if name not in own]
        return Part(product, a.boxes + b.boxes, rest)


def union(functions: Collection[Function]) -> Function:
    return _tournament(or_, list(functions))


def intersection(functions: Collection[Function]) -> Function:
    return _tournament(and_, list(functions))


def _tournament(join: Callable[[Function, Function], Function], own: list[Function]) -> Function:
    """So that most operands are small."""
    while len(own) > 1:
        own = [*map(join, own[::2], own[1::2]), *own[len(own) // 2 * 2 :]]
    return own[0]
