"""The games on BDDs: each goal is a fixed point of the one predecessor."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..abstraction.labels import labels_of_goal
from ..abstraction.structure import bits_of
from ..logic.automata import MIXED, SETTLES, THEN
from ..runtime.progress import Progress, Reporter, silent
from ..text import amount
from .dd_manager import release_unused
from .diagram import Diagram, Leg
from .encoding import Encoding
from .manager import Function
from .packages import warn_if_slow, within_budget
from .predecessor import Predecessor
from .stack import with_stack_for
from .transitions import Step


@dataclass
class FixedPoint:
    encoding: Encoding
    #: The controller, for each state of the goal's automaton. Empty if there is none.
    legs: list[Leg] = field(default_factory=list)
    #: Of a greatest fixed point: the number of cells in play at first, and after each step.
    history: list[int] = field(default_factory=list)
    #: If a goal has no controller: the region at fault.
    failed: int | None = None


def solve_game(
    abstraction: Abstraction,
    safe: Iterable[Predicate],
    regions: Sequence[Sequence[Predicate]] = (),
    progress: Reporter = silent,
    target: Diagram | None = None,
) -> FixedPoint:
    """A cell is in a region when it meets all of the region's predicates.

    With a `target`, which an earlier game on these boxes has given, the goal is to reach that.
    """
    warn_if_slow()
    progress(Progress("relation"))

    def play() -> FixedPoint:
        with ExitStack() as stack, within_budget():
            game = _Game(Predecessor(abstraction, safe, stack, progress), progress)
            targets = [game.pre.cells_of(region) for region in regions]
            shape, labels = abstraction.model.goal.shape, labels_of_goal(abstraction.model)
            if target is not None:
                game.reach(game.pre.manager.load(target, game.result.encoding.names))
            elif labels and shape in (SETTLES, MIXED):
                game.parity({k: game.pre.cells_of([own]) for k, own in labels.by_priority.items()})
            else:
                getattr(game, "settle" if shape == THEN else shape)(*targets)
            return game.result

    try:  # A bit of a state has up to three variables: of the cell, the box and its width.
        model = abstraction.model
        return with_stack_for(3 * bits_of(model, range(len(model.axes))), play)
    finally:
        release_unused()


class _Pace:
    """Guesses how long a fixed point will go on, from how its count of cells moves to a `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit, self._times = limit, [time.perf_counter()]

    def seconds_left(self, counts: Sequence[int]) -> float | None:
        self._times.append(time.perf_counter())
        if len(counts) < 3 or len(self._times) < 4:
            return None
        earlier, last = abs(counts[-2] - counts[-3]), max(abs(counts[-1] - counts[-2]), 1)
        steps: float = min(abs(counts[-1] - self._limit) // last + 1, 20 * len(counts))
        if last < earlier and (decay := math.log(earlier) - math.log(last)):
            steps = min(steps, math.log(last) / decay)  # The changes may die out before that.
        return steps * (self._times[-1] - self._times[-3]) / 2


class _Game:
    """One method for each kind of goal. They fill in `result`."""

    def __init__(self, pre: Predecessor, progress: Reporter) -> None:
        self.pre, self.progress, self.none = pre, progress, pre.manager.false
        self.result, self._ascents = FixedPoint(pre.layout.encoding), 0

    def stay(self) -> None:
        winning = self._invariant(self.pre.safe)
        if winning != self.none:
            self.result.legs = [self.pre.leg(self._ascents, [winning], {0: 0})]

    def settle(self, region: Function) -> None:
        core = self._invariant(region & self.pre.safe)
        if core == self.none:
            self.result.failed = 0
        else:
            self.result.legs = [self._leg(core, self.pre.safe, returns_to=0)[0]]

    def reach(self, *regions: Function) -> None:
        """Backwards: each leg must end where the next one can be won."""
        legs, onward = list[Leg](), self.pre.manager.true
        for number, region in reversed(list(enumerate(regions))):
            if region & onward == self.none:
                self.result.failed = number
                return
            leg, onward = self._leg(region & onward, self.pre.safe, returns_to=None)
            legs.insert(0, leg)
        self.result.legs = legs

    def patrol(self, *regions: Function) -> None:
        """The greatest Z from all of which each region can be reached, at a cell of Pre(Z).

        Every cell on the way to such a cell is itself in Z, so the search stays inside Z.
        """
        winning, before = self._invariant(self.pre.safe), None
        while winning != before:
            before, targets = winning, []
            for number, region in enumerate(regions):
                targets.append(region & winning & self.pre(winning))
                if targets[-1] == self.none:
                    self.result.failed = number
                    return
                winning = self._attractor(targets[-1], winning, keeps_pairs=False)[-1]
        self.result.legs = [self._leg(target, winning, returns_to=-1)[0] for target in targets]

    def parity(self, priorities: Mapping[int, Function]) -> None:
        """The least priority that comes infinitely often must be even. See docs/formulas.md."""
        within, returns = [self.none], dict[int, int]()
        self._won(self._invariant(self.pre.safe), sorted(priorities.items()), within, returns)
        if len(within) > 1:
            self._ascents += 1
            returns = {0: -1} | {rank - 1: highest - 1 for rank, highest in returns.items()}
            self.result.legs = [self.pre.leg(self._ascents, within[1:], returns)]

    def _won(
        self, area: Function, priorities: list[tuple[int, Function]], within: list[Function],
        returns: dict[int, int],
    ) -> None:  # fmt: skip
        """Add ranks for the cells of `area` that win by staying in it, or by coming to `within`.

        This is Zielonka's recursion, with the controller's predecessor alone.
        """
        priorities = [(k, cells) for k, cells in priorities if cells & area != self.none]
        if not priorities:
            return
        (priority, cells), *others = priorities
        while priority % 2:  # Such cells must lead onward, so they only ever join an attractor.
            within += self._attractor(within[-1], area, keeps_pairs=False)[1:]
            before = len(within)
            self._won(area & ~cells & ~within[-1], others, within, returns)
            if len(within) == before:
                return
        start, given = len(within), within[-1]
        while True:  # The greatest area that wins, if its cells of this priority may return to it.
            if (top := area & cells & self.pre(area | given)) != self.none:
                within.append(given | top)
            if (rest := area & ~cells) != self.none:
                within += self._attractor(within[-1], rest, keeps_pairs=False)[1:]
                self._won(rest & ~within[-1], others, within, returns)
            if (won := within[-1] & ~given) == area:
                returns |= {start: len(within) - 1} if top != self.none else {}
                return
            area, within[start:] = won, []
            for rank in [rank for rank in returns if rank >= start]:
                del returns[rank]

    def _leg(
        self, target: Function, among: Function, returns_to: int | None
    ) -> tuple[Leg, Function]:
        """The way to a target, and the cells that win it. `returns_to` is the target's return."""
        within = self._attractor(target, among, keeps_pairs=True)
        returns = {} if returns_to is None else {0: returns_to % len(within)}
        return self.pre.leg(self._ascents, within, returns), within[-1]

    def _invariant(self, cells: Function) -> Function:
        """The greatest Y within `cells` with Y ⊆ Pre(Y)."""
        history, before, pace = self.result.history, None, _Pace(0)
        while cells != before:
            history.append(self.pre.count(cells))
            self._report(len(history) - 1, history, "in play", pace)
            before, cells = cells, cells if cells == self.none else cells & self.pre(cells)
        return cells

    def _attractor(self, target: Function, among: Function, *, keeps_pairs: bool) -> list[Function]:
        """The least Y that holds `target` and all of Pre(Y) `among` some cells, step by step."""
        self._ascents += 1
        within, counts, pace = [target], [self.pre.count(target)], _Pace(self.pre.count(among))
        while True:
            new = self.pre(within[-1], Step(self._ascents, len(within) - 1, keeps_pairs)) & among
            if new == self.none:
                return within
            within.append(within[-1] | new)
            counts.append(counts[-1] + self.pre.count(new))
            self._report(len(within) - 1, counts, "won", pace)

    def _report(self, step: int, counts: list[int], words: str, pace: _Pace) -> None:
        detail = f"{amount(counts[-1])} cells {words}"
        self.progress(Progress("safety", step, None, detail, pace.seconds_left(counts)))
