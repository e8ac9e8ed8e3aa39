"""The symbolic predecessor that all fixed points share, here or on workers."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..runtime import interrupts, memory, settings, teams
from ..runtime.progress import Progress, Reporter
from ..runtime.staffing import assemble
from .diagram import Leg
from .manager import Function
from .merging import united
from .order import choose_layout
from .packages import new_manager
from .schedule import union
from .sets import cells_of
from .slices import Slice
from .transitions import Step, Transitions
from .wide_boxes import with_few_widths
from .workers import Worker

#: Worker processes start at once if this many pairs go into the relation.
MANY_PAIRS = 4_000_000
#: Otherwise they start, in the background, when the steps have taken this many seconds in all, and
#: a step takes clearly longer than sending its target.
_PATIENCE, _SENDING = 0.5, 2e-5
_WORTH_WAITING = 0.75
_LARGE = 50_000_000  # Pairs of the grid from which workers and a large cache pay.
#: Pairs in the factors from which a step towards a goal is worth dividing. In a smaller relation,
#: most of the work is shared by all cells, and each worker would repeat it.
_LISTED = 100_000


class Predecessor:
    def __init__(
        self,
        abstraction: Abstraction,
        safe: Iterable[Predicate],
        stack: ExitStack,
        progress: Reporter,
    ) -> None:
        """Workers, if any are started, live as long as `stack`."""
        self._stack, self._progress, model = stack, progress, abstraction.model
        abstraction = with_few_widths(abstraction)
        layout = self.layout = choose_layout(abstraction)
        budget = max(memory.limit() - memory.in_use(), 1)
        is_large = model.cell_count * model.input_count >= _LARGE
        self.manager = new_manager(layout.order(), budget, large=is_large)
        safe = list(safe)
        self._whole = Slice.of(abstraction, layout, safe)
        self.safe = self.cells_of(p for p in safe if all(axis in layout.states for axis in p.axes))

        self._team: teams.Team | None = None
        self._handles: list[Any] = []
        self._transitions: Transitions | None = None
        self._starting: Future[Any] | None = None
        self._delegates = False
        self._spent = 0.0  # Seconds, in all steps so far.
        self._waiting: list[float] = []  # The share of each delegated step that the workers took.
        listed = sum(part.count.shape[1] for part in abstraction.factors)
        self._must_delegate = settings.current().scheduler is not None or listed >= MANY_PAIRS
        # The size of the grid says little where there are many factors.
        pays = is_large and len(abstraction.factors) <= 2
        pays_for_goals = pays and listed >= _LISTED and self.manager.moves_quickly()
        self._divides_ascents = self._must_delegate or pays_for_goals
        if self._divides_ascents or (pays and not model.goal.ends):
            self._delegates = self._hire()

    def cells_of(self, predicates: Iterable[Predicate]) -> Function:
        return cells_of(self.manager, self.layout.encoding, len(self.layout.states), predicates)

    def __call__(self, target: Function, step: Step | None = None) -> Function:
        """The safe cells with a safe input whose successors all lie in `target`.

        As a `step` of a least fixed point, it gives only the cells that this adds.
        """
        interrupts.check()
        memory.require(0, "the safety game")
        # The pairs of such steps stay where they are found, so the place does not change midway.
        if keeps_pairs := step is not None and step.keeps_pairs:
            self._starting, self._delegates = None, self._delegates and self._divides_ascents
        elif self._starting and self._starting.done():
            self._starting.result()
            self._starting, self._delegates = None, True
        own, started = None if self._delegates else self._local(), time.perf_counter()
        if own is None:
            cells = self._ask(target, step)
        else:
            cells = own.cells(target) if step is None else own.entering(target, step)
        if not keeps_pairs:
            self._reconsider(time.perf_counter() - started, target)
        return self.safe & cells

    def leg(self, ascent: int, within: Sequence[Function], returns: dict[int, int]) -> Leg:
        self._progress(Progress("controller"))
        manager, names = self.manager, self.layout.encoding.names
        ranks = manager.store_all(within, names)
        if self._team and self._delegates:
            parts = self._team.call(Worker.allowed, self._handles, ascent, ranks, returns)
        else:
            pairs = self._local().allowed(ascent, len(within), within.__getitem__, returns)
            parts = [manager.store(pairs, names)]
        return Leg(united(parts), tuple(ranks), returns)

    def count(self, cells: Function) -> int:
        return self.manager.count_exactly(cells, self.layout.cell_bits)

    def _local(self) -> Transitions:
        if self._transitions is None:
            self._transitions = Transitions(self._whole, self.manager, self._progress)
        return self._transitions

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
        self._handles = team.place([Worker(own, budget) for own in self._whole.divided(team.size)])
        return True

    def _start_in_background(self) -> None:
        assert self._team is not None
        pool = ThreadPoolExecutor(1)
        self._starting = pool.submit(self._team.call, Worker.build, self._handles)
        pool.shutdown(wait=False)

    def _ask(self, target: Function, step: Step | None) -> Function:
        assert self._team is not None
        self.manager.tidy()
        names, started = self.layout.encoding.names, time.perf_counter()
        sent = self.manager.store(target, names)
        asked = time.perf_counter()
        answers = self._team.call(Worker.cells, self._handles, sent, step)
        waited = time.perf_counter() - asked
        result = union([self.manager.load(answer, names) for answer in answers])
        self._waiting.append(waited / (time.perf_counter() - started))
        return result
