"""The safety game: the greatest fixed point of the symbolic predecessor."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..abstraction.boxes import Abstraction, FactorBoxes
from ..abstraction.cellwise import Predicate
from ..arrays import Array
from ..runtime import memory, teams
from ..runtime.progress import Progress, Reporter, silent
from ..runtime.staffing import assemble
from . import predecessor
from .diagram import Diagram
from .encoding import Encoding
from .manager import Manager, release_unused, warn_if_slow, within_budget
from .order import choose_encoding, factor_order
from .predecessor import Slice
from .relation import Layout, on_grid, set_of

_LARGE = 5_000_000  # Pairs from which worker processes repay their start.


@dataclass(frozen=True)
class FixedPoint:
    encoding: Encoding
    pairs: Diagram  # Over all bits of the encoding.
    history: tuple[int, ...]  # The number of cells in play: the safe ones, then after each step.
    relation_nodes: int


def solve_safety(
    abstraction: Abstraction, safe: Iterable[Predicate], progress: Reporter = silent
) -> FixedPoint:
    warn_if_slow()
    model = abstraction.model
    large = model.cell_count * model.input_count >= _LARGE
    try:
        with assemble(large=large) as team, within_budget():
            return _solve(abstraction, list(safe), team, progress)
    finally:
        release_unused()


def _solve(
    abstraction: Abstraction,
    safe: list[Predicate],
    team: teams.Team,
    progress: Reporter,
) -> FixedPoint:
    layout = _layout(abstraction)
    encoding, cell_bits = layout.encoding, layout.present(layout.states)
    all_bits = [bit.name for bit in encoding.bits]
    manager = Manager(all_bits)

    winning, on_inputs = manager.true, []
    for axis in layout.states:
        winning &= on_grid(manager, encoding, axis)
    for condition in safe:
        if all(axis in layout.states for axis in condition.axes):
            winning &= set_of(manager, encoding, condition.axes, condition.holds)
        else:
            on_inputs.append(condition)

    handles = team.place(_slices(abstraction, layout, on_inputs, team))
    history = [int(manager.bdd.count(winning, len(cell_bits)))]
    while True:
        progress(Progress("safety", len(history) - 1, None, f"{history[-1]:,} cells in play"))
        target, lost = manager.store(winning, cell_bits), manager.true
        for rest in team.call(predecessor.unsupported, handles, target):
            lost &= manager.load(rest, cell_bits)
        if lost == manager.false:
            break
        winning &= ~lost
        history.append(int(manager.bdd.count(winning, len(cell_bits))))
        manager.tidy()
        memory.require(0, "the safety game")

    results = team.call(predecessor.controller, handles, target)
    pairs = manager.false
    for part, _ in results:
        pairs |= manager.load(part, all_bits)
    nodes = sum(count for _, count in results)
    return FixedPoint(encoding, manager.store(pairs, all_bits), tuple(history), nodes)


def _layout(abstraction: Abstraction) -> Layout:
    widths = {
        axis: tuple(int(count) for count in np.unique(counts) if count)
        for part in abstraction.factors
        for axis, counts in zip(part.factor.writes, part.count, strict=True)
    }
    states = abstraction.model.states
    return Layout(
        choose_encoding(abstraction),
        tuple(state.periodic for state in states),
        tuple(widths[axis] for axis in range(len(states))),
    )


def _slices(
    abstraction: Abstraction,
    layout: Layout,
    conditions: list[Predicate],
    team: teams.Team,
) -> list[Slice]:
    inputs = _coarse_to_fine(abstraction.model.input_count)
    workers = min(team.size, len(inputs))
    memory.require(team.overhead * workers, "the safety game")
    budget = None
    if team.is_local:
        budget = max(int((memory.limit() - memory.in_use()) / workers - team.overhead), 1)
    slices = []
    for own in (inputs[k::workers] for k in range(workers)):
        factors = []
        for part in factor_order(abstraction):
            cells = math.prod(layout.encoding.sizes[axis] for axis in part.factor.states)
            offsets = abstraction.model.numbers_on(part.factor.reads, inputs=own)
            starts, uses = np.unique(offsets, return_inverse=True)
            spans = [slice(start, start + cells) for start in starts]
            boxes = [FactorBoxes(part.factor, part.first[:, s], part.count[:, s]) for s in spans]
            factors.append((boxes, uses))
        slices.append(Slice(layout, own, factors, conditions, budget))
    return slices


def _coarse_to_fine(count: int) -> Array:
    """The middle input, then ever finer spreads: unlike inputs settle the most cells early."""
    offset = np.arange(count) - count // 2
    coarseness = np.where(offset == 0, count, offset & -offset)
    return np.lexsort((np.abs(offset), -coarseness))
