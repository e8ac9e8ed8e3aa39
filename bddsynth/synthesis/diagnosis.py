"""Why a winning set is empty, and what to try."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.build import imager_for
from ..abstraction.cellwise import Predicate
from ..abstraction.sieve import Sieve
from ..abstraction.structure import Factor, find_factors
from ..abstraction.tile import Tile
from ..loading.schema_holds import LONGEST_HOLD, obstacle_to_holds
from ..model import grid
from ..model.grid import StateAxis
from ..model.problem import Model
from ..model.situations import as_situation, idle_input
from ..model.views import apart, move, widened, without_duration
from ..symbolic.fixed_points import FixedPoint
from ..symbolic.walks import drawn
from ..text import amount, counted
from .controller import Controller
from .regions import borders_on_edges, is_empty, safe_regions

_SAMPLES, _MOST_VIEWS = 2000, 12
_SUGGEST = "`bddsynth suggest` searches for a grid on which a controller exists."


@dataclass(frozen=True)
class _AxisView:
    """A sample of the boxes along one axis, before they are blocked. Lengths are in cells."""

    name: str
    lost: float  # The share of pairs whose box leaves the grid or the safe range.
    width: float
    move: float  # How far the centre of a box is from its cell, at the 90th percentile.
    room: int  # Safe cells.
    axis: StateAxis


def explain_empty(
    abstraction: Abstraction, safe: Mapping[str, Predicate], found: FixedPoint
) -> str:
    name = abstraction.model.name
    head = f"No controller exists for {name} on this grid: the winning set is empty."
    return "\n".join([head, *causes_of_empty(abstraction, safe, found)])


def causes_of_empty(
    abstraction: Abstraction, safe: Mapping[str, Predicate], found: FixedPoint
) -> list[str]:
    model, history, keys = abstraction.model, found.history, list(abstraction.model.goal.regions)
    lines = []
    impossible = [key for key, predicate in safe.items() if is_empty(model, predicate)]
    if impossible or history[:1] == [0]:
        culprit = " or ".join(impossible) or "all the conditions of [safe] together"
        lines.append(
            f"No cell lies wholly inside {culprit}; a cell that touches the border is not safe. "
            f"Try a smaller step, or a wider safe set. {_SUGGEST}"
        )
        if model.between_samples:  # A step without a box is not proved safe on its way either.
            lines += _without_boxes(abstraction)
        regions = safe_regions(model)
        at_fault = {key: regions[key] for key in impossible if key in regions}
        return [*lines, *borders_on_edges(model, at_fault or regions)]

    if model.goal.formula:
        lines.append("The plant cannot stay in its safe set, whatever the formula.")
    elif history[-1:] == [0]:
        cells = f"cells of {keys[0]}" if not model.goal.has_totals and keys else "safe cells"
        lines.append(
            f"All {amount(history[0])} {cells} were lost within {len(history) - 1} step(s)."
        )
    elif model.goal.ends:
        assert found.failed is not None
        lines.append(
            f"{keys[found.failed + 1]} cannot be reached from any cell of {keys[found.failed]}."
        )
    else:
        assert found.failed is not None
        lines.append(
            f"The plant can stay safe, but cannot return to {keys[found.failed]} again and again."
        )
    return [*lines, *_causes(abstraction, safe)]


def explain_conflict(abstraction: Abstraction, safe: Mapping[str, Predicate], cause: str) -> str:
    head = f"No controller exists for {abstraction.model.name} on this grid: no start wins."
    return "\n".join([head, f"Of goal.formula, {cause}", *_causes(abstraction, safe)])


def no_fresh_start(controller: Controller, safe: Mapping[str, Predicate]) -> str:
    model = controller.model
    middle = as_situation(model, [sum(axis.edges) / 2 for axis in model.observed])
    head = (
        f"No controller exists for {model.name} on this grid: no fresh start wins, with "
        f"{grid.describe(model.inputs, idle_input(model))} before it or as a scenario has it. "
        f"Only states with another memory do, such as "
        f"{grid.describe(model.states, controller.reader.nearest_state(middle))}. If the plant "
        "starts after another input, give that in a scenario's start."
    )
    return "\n".join([head, *_causes(controller.abstraction, safe)])


def only_the_target(controller: Controller, safe: Mapping[str, Predicate]) -> str:
    model, target = controller.model, controller.legs[-1].target
    head = (
        f"Only the target itself wins: no cell outside the "
        f"{amount(controller.reader.count_cells(target))} of {list(model.goal.regions)[-1]} has an "
        "input whose successors all lie among them."
    )
    cells = drawn(controller.encoding, target, _SAMPLES, np.random.default_rng(0))
    room = {a.name: len(np.unique(own)) for a, own in zip(model.states, cells.T, strict=False)}
    return "\n".join([head, *_causes(controller.abstraction, safe, room)])


def forbidden_steps(abstraction: Abstraction) -> str:
    names = ", ".join(own.name for own in abstraction.model.declared if own.is_exact)
    steps = counted(abstraction.forbidden, "step")
    return f"An exact state ({names}) would leave its values in {steps}, and none such is allowed"


def _causes(
    abstraction: Abstraction, safe: Mapping[str, Predicate], target: Mapping[str, int] | None = None
) -> list[str]:
    """`target` has the cells that a target spans on each axis."""
    model = without_duration(abstraction.model)
    views = sorted(_all_views(model, safe), key=lambda view: -view.lost)[:_MOST_VIEWS]
    lines = [
        f"  {view.name}: {view.lost:.0%} of pairs leave its {view.room:,} safe cells; boxes are "
        f"{view.width:.1f} cells wide; a step moves it up to {view.move:.2g} cells"
        for view in views
    ]
    lines += _without_boxes(abstraction)
    borders = borders_on_edges(model, {**model.goal.places, **safe_regions(model)})
    advice = [*borders, *_advice(model, views, target or {}), _SUGGEST]
    return [*lines, "Try:", *(f"  - {line}" for line in advice)]


def _without_boxes(abstraction: Abstraction) -> list[str]:
    lines = []
    if abstraction.unenclosed:
        lines.append(
            f"  {abstraction.unenclosed:,} pairs are blocked because their flow has no enclosure: "
            "the dynamics are undefined or blow up there"
        )
    if abstraction.forbidden:
        lines.append(f"  {forbidden_steps(abstraction)}")
    return lines


def share_of_room(model: Model, safe: Mapping[str, Predicate]) -> float:
    """How much of an axis's safe cells a box spans, summed over the axes."""
    return sum(view.width / view.room for view in _all_views(model, safe))


def _all_views(model: Model, safe: Mapping[str, Predicate]) -> list[_AxisView]:
    longest = widened(move(apart(model), model.hold))
    with np.errstate(all="ignore"):
        return [view for factor in find_factors(model) for view in _views(longest, factor, safe)]


def _views(model: Model, factor: Factor, safe: Mapping[str, Predicate]) -> list[_AxisView]:
    factor = replace(factor, shifted=())  # Every state gets cells of its own.
    tile = Tile.sample(model, factor, _SAMPLES)
    tile = tile[Sieve(model, factor).is_safe(tile)]
    image, views = imager_for(model, factor)(tile), []
    for row, axis in enumerate(factor.writes):
        state = model.states[axis]
        if state.is_exact or state.stands_for:  # No grid would change these.
            continue
        own = safe.get(f"safe.{state.name}")
        # A whole turn of a periodic state is a condition on no axis.
        centres = state.centres
        if own and own.axes == (axis,):
            centres = centres[own.at(model, {axis: np.arange(state.size)})]
        if (kept := np.isfinite(image.low[row])).any():
            start = tile.centres[factor.states.index(axis), kept]
            low, high = image.low[row, kept] - state.margin, image.high[row, kept] + state.margin
            below = (low < centres[0] - state.step / 2) & (not state.exits[0])
            above = (high > centres[-1] + state.step / 2) & (not state.exits[1])
            views.append(
                _AxisView(
                    state.name,
                    0.0 if state.periodic else float((below | above).mean()),
                    float(np.median(high - low)) / state.step + 1,
                    float(np.quantile(np.abs((low + high) / 2 - start), 0.9)) / state.step,
                    len(centres),
                    state,
                )
            )
    return views


def _advice(model: Model, views: list[_AxisView], target: Mapping[str, int]) -> Iterator[str]:
    """The sampling time is named only where all axes want it changed in the same direction."""
    slow = [view for view in views if view.move < 1]
    wide = [view for view in views if view not in slow and view.width > view.room / 3]
    fast = [view for view in views if view.move > view.room / 2]
    timed = not model.discrete
    for view in slow:
        longer = ", or lengthen sampling_time" if timed and not (wide or fast) else ""
        yield (
            f"A step moves {view.name} less than a cell, so the controller cannot be seen to move "
            f"it: refine the axis ({_finer(view)}){longer}."
        )
    if slow and not obstacle_to_holds(model):
        slowest = max(min(view.move for view in slow), 1e-9)
        hold = min(model.hold * 2 ** math.ceil(math.log2(2 / slowest)), LONGEST_HOLD)
        yield f"To keep the period, let the controller hold an input for longer: --set hold={hold}."
    if fast and model.hold > 1 and not slow:
        yield f"The longest hold carries {fast[0].name} across its range: make hold shorter."
    for view in wide:
        yield (
            f"The boxes fill much of the room on {view.name}: refine it and the states that drive "
            f"it ({_finer(view)})"
            + (", or narrow the disturbances." if model.disturbances else ".")
        )
    for view in fast if timed and not slow and model.hold == 1 else ():
        yield f"A step carries {view.name} across its range: shorten sampling_time."
    for view in (view for view in views if target.get(view.name, np.inf) < view.width):
        yield (
            f"The target is narrower than a box on {view.name}: widen it, or refine the grid "
            f"({_finer(view)})."
        )
    if views and views[0].lost > 0 and not target:
        inputs = ", or give the plant more inputs" if model.inputs else ""
        yield f"{views[0].name} loses the most pairs: widen its range and safe range{inputs}."
    if model.safe_conditions:
        entries = dict.fromkeys(key.split(" (")[0] for key in model.safe_conditions)
        yield f"Relax {', '.join(entries)}."
    if model.growth_bound is not None:
        yield "Remove [growth_bound]: a derived bound is local, and usually tighter."


def _finer(view: _AxisView) -> str:
    if view.axis.by_count:
        return f"--set states.{view.name}.cells={2 * view.axis.size}"
    return f"--set states.{view.name}.step={view.axis.step / 2:.15g}"
