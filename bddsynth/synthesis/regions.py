"""Regions as sets of cells, and the rows of cells that their borders cost."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..abstraction.cellwise import Predicate, cell_predicates, region_predicates
from ..abstraction.labels import labels_of_goal
from ..abstraction.predicates import Flags, leaves
from ..arrays import Array
from ..errors import ModelError
from ..language.expression import Expr, apply, evaluate, number, variable
from ..model import grid
from ..model.grid import StateAxis
from ..model.problem import Model
from ..model.situations import fresh_memory
from ..runtime import memory
from ..symbolic.diagram import Diagram, count_points, to_points
from ..symbolic.encoding import Encoding
from ..symbolic.packages import new_manager, within_budget
from ..symbolic.sets import cells_of
from ..symbolic.stack import with_stack_for

_MOST_NAMED = 6  # Of the borders in one message.
_MOST_AXES = 12
_CONDITIONS = ("min", "max", "le", "lt")


def goal_regions(model: Model) -> list[list[Predicate]]:
    """For each region, what its safe cells meet. One that has none is refused."""
    if labels := labels_of_goal(model):
        return [[labels.target, *cell_predicates(model).values()]] * len(model.goal.regions)
    regions, safe = [], list(cell_predicates(model).values()) if model.goal.regions else []
    for key, region in model.goal.regions.items():
        own = region_predicates(model, region, key)
        if not count_cells(model, own):
            cause = f"{key}: holds no whole cell. {_what_to_change(model, own)}"
            raise ModelError(" ".join([cause, *borders_on_edges(model, {key: region})]))
        if not count_cells(model, own + safe):
            cause = f"{key}: none of its cells is safe. Move it, or relax [safe]."
            borders = borders_on_edges(model, {key: region} | safe_regions(model))
            raise ModelError(" ".join([cause, *borders]))
        regions.append(own + safe)
    return regions


def count_cells(model: Model, predicates: Iterable[Predicate]) -> int:
    """The cells at which some input meets all the predicates."""
    encoding, diagram = _cells(model, predicates)
    return count_points(diagram, len(encoding.bits))


def at_a_fresh_start(model: Model) -> list[Predicate]:
    values = zip(model.memory, fresh_memory(model)[0], strict=True)
    return [Flags((own.axis,), model.states[own.axis].centres == value) for own, value in values]


def is_empty(model: Model, predicate: Predicate) -> bool:
    if isinstance(predicate, Flags):
        return not predicate.holds.any()
    return not count_cells(model, [predicate])


def list_cells(model: Model, predicates: Iterable[Predicate]) -> Array:
    return to_points(*_cells(model, predicates))


def safe_regions(model: Model) -> dict[str, Expr]:
    """The parts of the safe set as conditions, keyed by where the file states them."""
    ranges = {}
    for name, (low, high) in model.safe_ranges.items():
        x, low, high = variable(name), max(low, -1e300), min(high, 1e300)
        ranges[f"safe.{name}"] = apply("min", apply("le", low, x), apply("le", x, high))
    return ranges | dict(model.safe_conditions)


def borders_on_edges(model: Model, regions: Mapping[str, Expr]) -> list[str]:
    """For each region and state, advice on the rows of cells that only touch the region's border.

    Cells are widened against rounding, so such a row is lost although it seems to fit exactly.
    """
    axes = {state.name: state for state in model.states if not state.is_exact}
    found: dict[tuple[str, str], set[tuple[float, float]]] = {}
    for key, region in regions.items():
        for condition, wanted in _one_variable_parts(region):
            (name,) = condition.variables
            for border in _touched(axes[name], condition, wanted) if name in axes else ():
                found.setdefault((key, name), set()).add(border)
    lines = []
    for (key, name), own in list(found.items())[:_MOST_NAMED]:
        borders = sorted(own)[:_MOST_NAMED]
        at, to = (" and ".join(f"{pair[k]:.15g}" for pair in borders) for k in (0, 1))
        widened = ", widened by the measurement error," if axes[name].measurement_error else ""
        lines.append(
            f"The border of {key} at {name} = {at} lies on cell edges{widened} and so loses the "
            f"row of cells that touches it. Move it by a hair, to {to}, or choose a grid whose "
            "edges miss it."
        )
    if len(found) > _MOST_NAMED:
        lines.append(f"The same goes for {len(found) - _MOST_NAMED:,} more.")
    return lines


def _one_variable_parts(region: Expr) -> Iterator[tuple[Expr, bool]]:
    """The largest parts that are about one variable, each with the truth that it should have."""
    stack, seen = [(region, True)], set()
    while stack:
        part, wanted = item = stack.pop()
        if item in seen:
            continue
        seen.add(item)
        if len(part.variables) == 1:
            yield item
        elif part.op in ("min", "max"):
            stack += [(arg, wanted) for arg in part.args if arg.op in _CONDITIONS]
        elif part.op == "le" and part.args[0].op in _CONDITIONS and part.args[1] is number(0.5):
            stack.append((part.args[0], not wanted))  # This is how `not` and `avoid` are written.


def _touched(axis: StateAxis, condition: Expr, wanted: bool) -> Iterator[tuple[float, float]]:
    """The edges at which the condition ends, and for each a border that would keep the cell."""

    def holds(offset: float) -> Array:
        return evaluate([condition], {axis.name: axis.wrapped(axis.centres + offset)})[0] == wanted

    reach, hair = axis.step / 2 + axis.measurement_error, 2 * axis.guard
    nudge = 10.0 ** math.ceil(math.log10(max(axis.step / 1000, 2 * hair)))
    digits = 5 - round(math.log10(nudge))
    inside = holds(0) & holds(hair - reach) & holds(reach - hair)
    for side in (-1, 1):
        lost = np.flatnonzero(inside & ~holds(side * (reach + hair)))
        for edge in (axis.centres[lost[:_MOST_NAMED]] + side * reach).tolist():
            yield round(edge, digits) + 0.0, round(edge + side * nudge, digits)


def _cells(model: Model, predicates: Iterable[Predicate]) -> tuple[Encoding, Diagram]:
    predicates, states = list(predicates), len(model.states)
    encoding = Encoding.of(grid.shape(model.axes), [[axis] for axis in _order(model, predicates)])
    own = encoding.of_first(states)

    def work() -> Diagram:
        is_light = all(isinstance(predicate, Flags) for predicate in predicates)
        budget = None if is_light else max(memory.limit() - memory.in_use(), 1)
        manager = new_manager(encoding.names, budget)
        return manager.store(cells_of(manager, encoding, states, predicates), own.names)

    with within_budget("the BDDs of the safe set and the goal's regions"):
        return own, with_stack_for(len(encoding.bits), work)


def _order(model: Model, predicates: list[Predicate]) -> list[int]:
    """An input comes right after the states that it is judged with, so it is soon done with."""
    n, after = len(model.states), dict[int, int]()
    for leaf in (leaf for predicate in predicates for leaf in leaves(predicate)):
        if states := [axis for axis in leaf.axes if axis < n]:
            for axis in leaf.axes[len(states) :]:
                after[axis] = max(after.get(axis, 0), states[-1])
    return sorted(range(len(model.axes)), key=lambda axis: after.get(axis, axis))


def _what_to_change(model: Model, region: list[Predicate]) -> str:
    """Name the axes on which the region is too narrow, if some are by themselves."""
    states = sorted({axis for part in region for axis in part.axes})
    inside: dict[int, Array] = {}
    for part in region:
        if isinstance(part, Flags) and len(part.axes) == 1:
            inside[part.axes[0]] = part.holds & inside.get(part.axes[0], True)
    narrow = [k for k in sorted(inside) if not inside[k].any()]
    if not states:
        return "Its condition is false everywhere."
    for axis in (model.states[k] for k in narrow if model.states[k].is_exact):
        return (
            f"It has none of the values of {axis.label}, which run from {axis.centres[0]:g} to "
            f"{axis.centres[-1]:g} and are at least {axis.step:g} apart."
        )
    cells = "; ".join(
        f"those of {axis.name} are {2 * axis.radius:.6g} wide, and run from "
        f"{axis.edges[0]:g} to {axis.edges[1]:g}"
        for axis in (model.states[k] for k in (narrow or states)[:_MOST_AXES])
    )
    return (
        f"A cell counts only if it lies inside without touching the border: {cells}. "
        "Widen or move the region, or use a smaller step."
    )
