"""The pairs that lead into a shrinking set of boxes, kept up to date by what the set loses.

Following a whole set back walks over all of the relation that leads into it. Following only the
lost boxes takes about as many operations as the sets have nodes. So that pays while the relation
is much larger than the sets, as on a fine grid of few states.
"""

from .manager import Function, Manager
from .schedule import Schedule

_MUCH_LARGER = 16


class Descent:
    def __init__(self, manager: Manager, to_pairs: Schedule) -> None:
        self._manager, self._to_pairs = manager, to_pairs
        self._most_nodes = to_pairs.least_size() / _MUCH_LARGER
        self._boxes, self._pairs = manager.false, None

    def pairs(self, boxes: Function) -> Function | None:
        """What `to_pairs` gives for the boxes, or None where it would not pay."""
        if not self._most_nodes:
            return None
        before, pairs, size = self._boxes, self._pairs, self._manager.size
        if size(boxes) + (0 if pairs is None else size(pairs)) > self._most_nodes:
            self._most_nodes, self._boxes, self._pairs = 0, self._manager.false, None
            return None
        if boxes & ~before != self._manager.false:
            pairs = None
        elif pairs is None:
            pairs = self._to_pairs.apply(boxes)
        else:
            # All of a pair's boxes are in the smaller set just if all were in the larger one, and
            # none of them is lost.
            pairs &= ~self._to_pairs.meeting(before & ~boxes)
        self._boxes, self._pairs = boxes, pairs
        return pairs
