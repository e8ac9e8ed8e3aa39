"""The regions of a goal, as sets of cells."""

from collections.abc import Iterable

from ..abstraction.cellwise import Predicate, cell_predicates, region_predicates
from ..arrays import Array
from ..errors import ModelError
from ..model import grid
from ..model.problem import Model
from ..symbolic.diagram import Diagram, count_points, to_points
from ..symbolic.encoding import Encoding
from ..symbolic.packages import new_manager
from ..symbolic.relation import cells_of


def goal_regions(model: Model) -> list[list[Predicate]]:
    """For each region, what its safe cells meet. One that has none is refused."""
    regions, safe = [], list(cell_predicates(model).values()) if model.goal.regions else []
    for key, region in model.goal.regions.items():
        own = region_predicates(model, region)
        if not count_cells(model, own):
            raise ModelError(f"{key}: holds no whole cell. {_what_to_change(model, own)}")
        if not count_cells(model, own + safe):
            raise ModelError(f"{key}: none of its cells is safe. Move it, or relax [safe].")
        regions.append(own + safe)
    return regions


def count_cells(model: Model, predicates: Iterable[Predicate]) -> int:
    """The cells at which some input meets all the predicates."""
    encoding, diagram = _cells(model, predicates)
    return count_points(diagram, len(encoding.bits))


def list_cells(model: Model, predicates: Iterable[Predicate]) -> Array:
    return to_points(*_cells(model, predicates))


def _cells(model: Model, predicates: Iterable[Predicate]) -> tuple[Encoding, Diagram]:
    encoding = Encoding.of(grid.shape(model.axes), [[axis] for axis in range(len(model.axes))])
    manager, own = (
        new_manager([bit.name for bit in encoding.bits]),
        encoding.of_first(len(model.states)),
    )
    cells = cells_of(manager, encoding, len(model.states), predicates)
    return own, manager.store(cells, [bit.name for bit in own.bits])


def _what_to_change(model: Model, region: list[Predicate]) -> str:
    """Name the axes on which the region is too narrow, if some are by themselves."""
    states = sorted({axis for part in region for axis in part.axes})
    narrow = [k for k in states if not count_cells(model, [p for p in region if p.axes == (k,)])]
    if not states:
        return "Its condition is false everywhere."
    cells = "; ".join(
        f"those of {axis.name} are {2 * axis.radius:.6g} wide, and run from "
        f"{axis.edges[0]:g} to {axis.edges[1]:g}"
        for axis in (model.states[k] for k in narrow or states)
    )
    return (
        f"A cell counts only if it lies inside without touching the border: {cells}. "
        "Widen or move the region, or use a smaller step."
    )
