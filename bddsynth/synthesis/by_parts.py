"""The safety game of a network, solved once for each kind of part."""

from collections.abc import Sequence

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import boxes_of_parts, work_on
from ..errors import NoControllerError
from ..model import grid
from ..model.kinds import kinds_of
from ..model.parts import parts_of
from ..runtime.progress import Reporter
from ..runtime.side_by_side import side_by_side
from ..symbolic.products import Solved, product
from .controller import Controller
from .empty_parts import explain_empty_parts
from .games import solve_goal


def solve_parts(abstraction: Abstraction, progress: Reporter) -> Controller:
    parts = parts_of(abstraction.model)
    kinds = kinds_of(parts)
    boxes = boxes_of_parts(abstraction, [parts[kind[0]] for kind in kinds])
    found = side_by_side(_solved, boxes, [work_on(own.model) for own in boxes], progress, "safety")
    by_part = {k: own for kind, own in zip(kinds, found, strict=True) for k in kind}
    if empty := [parts[k] for k in sorted(by_part) if by_part[k] is None]:
        raise NoControllerError(explain_empty_parts(abstraction.model, empty, progress))
    controller = joined(abstraction, [own for _, own in sorted(by_part.items()) if own])
    if not controller.legs[0].allowed.root:
        raise NoControllerError(
            f"No controller exists for {abstraction.model.name} on this grid: each part wins "
            "somewhere, but at no value of the measured disturbances or of the clock do they all."
        )
    return controller


def joined(abstraction: Abstraction, solved: Sequence[Solved]) -> Controller:
    """The network's controller, from one for each part."""
    model = abstraction.model
    placed = list(zip(solved, (part.axes for part in parts_of(model)), strict=True))
    encoding, leg = product(grid.shape(model.axes), len(model.states), placed)
    return Controller(abstraction, encoding, (leg,), of_parts=tuple(solved))


def _solved(boxes: Abstraction, progress: Reporter) -> Solved | None:
    found = solve_goal(boxes, safe_predicates(boxes.model, progress), progress)
    return Solved(found.encoding, found.legs[0]) if found.legs else None
