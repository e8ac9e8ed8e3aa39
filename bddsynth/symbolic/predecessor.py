"""The symbolic predecessor that all fixed points share, here or on workers.

It keeps nothing from one call to the next but the relation, so its target may shrink, grow or jump.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..runtime import memory, settings, teams
from ..runtime.progress import Reporter
from ..runtime.staffing import assemble
from . import slices
from .diagram import Diagram
from .manager import Function
from .order import choose_layout
from .packages import new_manager
from .relation import cells_of
from .schedule import union
from .slices import Relation, Slice

#: Worker processes repay their start if this many pairs go into the relation, or once a step takes
#: this many seconds, and clearly longer than sending its target.
MANY_PAIRS, SLOW_STEP = 4_000_000, 0.25
_SENDING = 2e-5  # seconds for each node


class Predecessor:
    def __init__(
        self,
        abstraction: Abstraction,
        safe: Iterable[Predicate],
        stack: ExitStack,
        progress: Reporter,
    ) -> None:
        """Workers, if any are started, live as long as `stack`."""
        self._abstraction, self._stack, self._progress = abstraction, stack, progress
        layout = self.layout = choose_layout(abstraction)
        budget = max(memory.limit() - memory.in_use(), 1)
        self.manager = new_manager(layout.order(), budget)
        safe = list(safe)
        self._on_inputs = [p for p in safe if not set(p.axes) <= set(layout.states)]
        self.safe = self.cells_of(p for p in safe if set(p.axes) <= set(layout.states))

        self._team: teams.Team | None = None
        self._handles: list[Any] = []
        self._relation: Relation | None = None
        pairs = sum(part.count.shape[1] for part in abstraction.factors)
        if settings.current().scheduler is not None or pairs >= MANY_PAIRS:
            self._hire()

    def cells_of(self, predicates: Iterable[Predicate]) -> Function:
        return cells_of(self.manager, self.layout.encoding, len(self.layout.states), predicates)

    def __call__(self, target: Function) -> Function:
        """The safe cells with a safe input whose successors all lie in `target`."""
        memory.require(0, "the safety game")
        if self._handles:
            return self.safe & self._ask(slices.cells_on_worker, target, self.layout.cell_bits)
        relation, started = self._local(), time.perf_counter()
        cells = self.safe & relation.cells(target)
        seconds = time.perf_counter() - started
        if (
            self._team is None
            and seconds >= SLOW_STEP
            and seconds > _SENDING * self.manager.size(target)
        ):
            self._hire()
        return cells

    def pairs(self, target: Function) -> Function:
        """The safe pairs of the cells of `target` whose successors all lie in it."""
        if self._handles:
            return self._ask(slices.pairs_on_worker, target, self.layout.pair_bits)
        return self._local().pairs(target)

    def count(self, cells: Function) -> int:
        return self.manager.count(cells, len(self.layout.cell_bits))

    def _local(self) -> Relation:
        if self._relation is None:
            (whole,) = self._slices(1, None)
            self._relation = Relation(whole, self.manager, self._progress)
        return self._relation

    def _hire(self) -> None:
        team = self._team = self._stack.enter_context(assemble(large=True))
        workers = min(team.size, self._abstraction.model.input_count)
        if team.is_local and workers < 2:
            return
        budget = None
        if team.is_local:
            budget = max(int((memory.limit() - memory.in_use()) / workers - team.overhead), 1)
        self._handles, self._relation = team.place(self._slices(workers, budget)), None

    def _slices(self, count: int, budget: int | None) -> list[Slice]:
        inputs = np.arange(self._abstraction.model.input_count)
        return [
            Slice.of(self._abstraction, self.layout, inputs[k::count], self._on_inputs, budget)
            for k in range(count)
        ]

    def _ask(
        self, task: Callable[[Slice, Diagram], Diagram], target: Function, bits: list[str]
    ) -> Function:
        assert self._team is not None
        self.manager.tidy()
        answers = self._team.call(
            task, self._handles, self.manager.store(target, self.layout.cell_bits)
        )
        return union([self.manager.load(answer, bits) for answer in answers])
