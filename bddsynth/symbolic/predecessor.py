"""The symbolic predecessor that all fixed points share, here or on workers.

It keeps nothing from one call to the next but the relation, so its target may shrink, grow or jump.
"""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..arrays import Array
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

#: Worker processes start at once if this many pairs go into the relation.
MANY_PAIRS = 4_000_000
#: Otherwise they start, in the background, when the steps have taken this many seconds in all, and
#: a step takes clearly longer than sending its target.
_PATIENCE, _SENDING = 0.5, 2e-5
_WORTH_WAITING = 0.75
_LARGE = 50_000_000  # Pairs of the grid from which workers and a large cache pay.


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
        model = abstraction.model
        layout = self.layout = choose_layout(abstraction)
        budget = max(memory.limit() - memory.in_use(), 1)
        is_large = model.cell_count * model.input_count >= _LARGE
        self.manager = new_manager(layout.order(), budget, large=is_large)
        safe = list(safe)
        self._on_inputs = [p for p in safe if not set(p.axes) <= set(layout.states)]
        self.safe = self.cells_of(p for p in safe if set(p.axes) <= set(layout.states))

        self._team: teams.Team | None = None
        self._handles: list[Any] = []
        self._relation: Relation | None = None
        self._starting: Future[Any] | None = None
        self._delegates = False
        self._spent = 0.0  # Seconds, in all steps so far.
        self._waiting: list[float] = []  # The share of each delegated step that the workers took.
        self._has_many_pairs = sum(p.count.shape[1] for p in abstraction.factors) >= MANY_PAIRS
        self._must_delegate = settings.current().scheduler is not None or self._has_many_pairs
        if self._must_delegate or is_large:
            self._delegates = self._hire()

    def cells_of(self, predicates: Iterable[Predicate]) -> Function:
        return cells_of(self.manager, self.layout.encoding, len(self.layout.states), predicates)

    def __call__(self, target: Function) -> Function:
        """The safe cells with a safe input whose successors all lie in `target`."""
        memory.require(0, "the safety game")
        if self._starting and self._starting.done():
            self._starting.result()
            self._starting, self._delegates = None, True
        relation, started = None if self._delegates else self._local(), time.perf_counter()
        if relation is None:
            cells = self._ask(slices.cells_on_worker, target, self.layout.cell_bits)
        else:
            cells = relation.cells(target)
        self._reconsider(time.perf_counter() - started, target)
        return self.safe & cells

    def pairs(self, target: Function) -> Function:
        """The safe pairs of the cells of `target` whose successors all lie in it."""
        if self._delegates:
            return self._ask(slices.pairs_on_worker, target, self.layout.pair_bits)
        return self._local().pairs(target)

    def count(self, cells: Function) -> int:
        return self.manager.count(cells, len(self.layout.cell_bits))

    def _local(self) -> Relation:
        if self._relation is None:
            (whole,) = self._slices(1, None)
            self._relation = Relation(whole, self.manager, self._progress)
        return self._relation

    def _reconsider(self, seconds: float, target: Function) -> None:
        """Try workers when the steps are slow, and do without them if sending takes the time."""
        self._spent += seconds
        if self._team is None:
            is_slow = seconds > max(_SENDING * self.manager.size(target), 0.1)
            if self._spent > _PATIENCE and is_slow and self._hire():
                self._start_in_background()
        elif len(self._waiting) >= 3 and max(self._waiting[-3:]) < _WORTH_WAITING:
            self._delegates = self._must_delegate

    def _hire(self) -> bool:
        """Whether there are workers to be had."""
        team = self._team = self._stack.enter_context(assemble(large=True))
        if team.is_local and team.size < 2:
            return False
        budget = None
        if team.is_local:
            budget = max(int((memory.limit() - memory.in_use()) / team.size - team.overhead), 1)
        self._handles = team.place(self._slices(team.size, budget))
        return True

    def _start_in_background(self) -> None:
        assert self._team is not None
        pool = ThreadPoolExecutor(1)
        self._starting = pool.submit(self._team.call, slices.build_on_worker, self._handles)
        pool.shutdown(wait=False)

    def _slices(self, count: int, budget: int | None) -> list[Slice]:
        """Sharing out the cells halves a step better, but every worker then gets all inputs."""
        inputs = np.arange(self._abstraction.model.input_count)

        def of(inputs: Array) -> Slice:
            return Slice.of(self._abstraction, self.layout, inputs, self._on_inputs, budget)

        by_cells = [] if self._has_many_pairs else of(inputs).by_cells(count)
        if len(by_cells) >= min(count, len(inputs)):
            return by_cells
        return [of(inputs[k::count]) for k in range(min(count, len(inputs)))]

    def _ask(
        self, task: Callable[[Slice, Diagram], Diagram], target: Function, bits: list[str]
    ) -> Function:
        assert self._team is not None
        self.manager.tidy()
        started, sent = time.perf_counter(), self.manager.store(target, self.layout.cell_bits)
        asked = time.perf_counter()
        answers = self._team.call(task, self._handles, sent)
        waited = time.perf_counter() - asked
        result = union([self.manager.load(answer, bits) for answer in answers])
        self._waiting.append(waited / (time.perf_counter() - started))
        return result
