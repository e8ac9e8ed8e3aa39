"""The product of controllers that each read some of a grid's axes."""

from collections.abc import Sequence
from typing import NamedTuple

from ..runtime import memory
from .diagram import Leg
from .encoding import Bit, Encoding, width
from .packages import new_manager, within_budget
from .schedule import intersection
from .sets import on_grid
from .stack import with_stack_for


class Solved(NamedTuple):
    """A controller for staying safe, without the names of its axes."""

    encoding: Encoding
    leg: Leg


def product(
    sizes: Sequence[int], states: int, parts: Sequence[tuple[Solved, Sequence[int]]]
) -> Solved:
    """The pairs that every part allows. Each comes with the places of its axes in the grid.

    Part follows part in the order of the variables, so the size is the sum of theirs, for each
    value of the axes that they share.
    """
    bits = [[Bit(axes[b.axis], b.power) for b in own.encoding.bits] for own, axes in parts]
    unread = sorted(set(range(len(sizes))).difference(*(axes for _, axes in parts)))
    first = [Bit(axis, power) for axis in unread for power in reversed(range(width(sizes[axis])))]
    encoding = Encoding(
        tuple(sizes), tuple(dict.fromkeys(b for own in (first, *bits) for b in own))
    )

    def multiply() -> Leg:
        manager = new_manager(encoding.names, max(memory.limit() - memory.in_use(), 1))
        factors = [on_grid(manager, encoding, axis) for axis in unread]
        for (own, _), placed in zip(parts, bits, strict=True):
            factors.append(manager.load(own.leg.allowed, [bit.name for bit in placed]))
        pairs = intersection(factors)
        cells = manager.exists(pairs, encoding.names_of(range(states, len(sizes))))
        allowed, winning = (manager.store(own, encoding.names) for own in (pairs, cells))
        return Leg(allowed, (winning,), {0: 0})

    with within_budget("the product of the parts' controllers"):
        return Solved(encoding, with_stack_for(len(encoding.bits), multiply))
