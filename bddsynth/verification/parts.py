"""The checks that close the circular argument of parts: each keeps to what the others count on."""

import numpy as np

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import boxes_of_parts
from ..abstraction.cellwise import cell_predicates
from ..model.grid import StateAxis
from ..model.kinds import kinds_of
from ..model.parts import parts_of
from ..model.problem import Model
from ..synthesis.controller import Controller
from .symbolic import Diagrams


def ranges_are_kept(model: Model) -> str | None:
    """That a state keeps to its bounds, also between samples, is part of the check `safe`."""
    for axis in (own for own in model.axes if own.name in model.assumed):
        low, high = model.assumed[axis.name]
        if not isinstance(axis, StateAxis):
            least, most = axis.intervals.min(), axis.intervals.max()
        elif axis.is_exact:
            place = model.axes.index(axis)
            index = np.arange(axis.size)
            for own in (own for own in cell_predicates(model).values() if own.axes == (place,)):
                index = index[own.at(model, {place: index})]
            if not len(index):
                return f"no value of {axis.name} is proved safe"
            least, most = axis.centres[index].min(), axis.centres[index].max()
        elif axis.periodic:
            least, most = axis.low, axis.high
        else:
            kept = np.array(model.bounds(axis))
            beyond = kept if model.discrete else np.nextafter(kept, [-np.inf, np.inf])
            least, most = np.clip(beyond, *axis.limits)
        if not low <= least <= most <= high:
            return (
                f"other parts count on {axis.name} being from {low:.17g} to {high:.17g}, but its "
                f"own needs {least:.17g} to {most:.17g}"
            )
    return None


def each_holds_alone(network: Controller, today: Abstraction) -> str | None:
    """The other checks are about the product. This is what a part claims by itself."""
    parts = parts_of(network.model)
    for kind in kinds_of(parts):
        numbers = list({id(network.of_parts[k].leg): k for k in reversed(kind)}.values())
        for k, boxes in zip(
            numbers, boxes_of_parts(today, [parts[k] for k in numbers]), strict=True
        ):
            encoding, leg = network.of_parts[k]
            diagrams = Diagrams(Controller(boxes, encoding, (leg,)), boxes)
            if fault := diagrams.ranks_fall(0) or diagrams.is_safe(0, safe_predicates(boxes.model)):
                return f"in the part {parts[k].name!r}, {fault}"
    return None
