"""The games on BDDs: each goal is a fixed point of the one predecessor."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..runtime.progress import Progress, Reporter, silent
from .dd_manager import release_unused
from .diagram import Diagram
from .encoding import Encoding
from .manager import Function
from .packages import warn_if_slow, within_budget
from .predecessor import Predecessor


@dataclass
class FixedPoint:
    encoding: Encoding
    #: Without a goal: the controller, over all bits of the encoding.
    pairs: Diagram | None = None
    #: With one: for each leg, its winning cells by rank, over the states' bits.
    legs: list[list[Diagram]] = field(default_factory=list)
    #: Of a greatest fixed point: the number of cells in play at first, and after each step.
    history: list[int] = field(default_factory=list)
    #: If a goal has no controller: the region at fault.
    failed: int | None = None


def solve_game(
    abstraction: Abstraction,
    safe: Iterable[Predicate],
    regions: Sequence[Sequence[Predicate]] = (),
    progress: Reporter = silent,
) -> FixedPoint:
    """A cell is in a region when it meets all of the region's predicates."""
    warn_if_slow()
    progress(Progress("relation"))
    try:
        with ExitStack() as stack, within_budget():
            game = _Game(Predecessor(abstraction, safe, stack, progress), progress)
            targets = [game.pre.cells_of(region) for region in regions]
            getattr(game, abstraction.model.goal.kind)(*targets)
            return game.result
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
        steps = abs(counts[-1] - self._limit) / last
        if last < earlier:  # The changes may die out before that.
            steps = min(steps, math.log(last) / math.log(earlier / last))
        return min(steps, 20 * len(counts)) * (self._times[-1] - self._times[-3]) / 2


class _Game:
    """One method for each kind of goal. They fill in `result`."""

    def __init__(self, pre: Predecessor, progress: Reporter) -> None:
        self.pre, self.progress, self.none = pre, progress, pre.manager.false
        self.result = FixedPoint(pre.layout.encoding)

    def stay(self) -> None:
        winning = self._invariant(self.pre.safe)
        if winning != self.none:
            pairs = self.pre.pairs(winning)
            self.result.pairs = self.pre.manager.store(pairs, self.pre.layout.pair_bits)

    def settle(self, region: Function) -> None:
        self.reach(self._invariant(region & self.pre.safe))

    def reach(self, *regions: Function) -> None:
        """Backwards: each leg must end where the next one can be won."""
        legs: list[list[Function]] = []
        onward = self.pre.manager.true
        for number, region in reversed(list(enumerate(regions))):
            if region & onward == self.none:
                self.result.failed = number
                return
            onward, layers = self._attractor(region & onward, self.pre.safe)
            legs.insert(0, layers)
        self._keep(legs)

    def patrol(self, *regions: Function) -> None:
        """The greatest Z from all of which each region can be reached, at a cell of Pre(Z).

        Every cell on the way to such a cell is itself in Z, so the search stays inside Z.
        """
        winning, before = self._invariant(self.pre.safe), None
        while winning != before:
            before, legs = winning, []
            for number, region in enumerate(regions):
                target = region & winning & self.pre(winning)
                if target == self.none:
                    self.result.failed = number
                    return
                winning, layers = self._attractor(target, winning)
                legs.append(layers)
        self._keep(legs)

    def _invariant(self, cells: Function) -> Function:
        """The greatest Y within `cells` with Y ⊆ Pre(Y)."""
        history, before, pace = self.result.history, None, _Pace(0)
        while cells != before:
            history.append(self.pre.count(cells))
            self.progress(
                Progress(
                    "safety",
                    len(history) - 1,
                    None,
                    f"{history[-1]:,} cells in play",
                    pace.seconds_left(history),
                )
            )
            before, cells = cells, cells if cells == self.none else cells & self.pre(cells)
        return cells

    def _attractor(self, target: Function, within: Function) -> tuple[Function, list[Function]]:
        """The least Y that holds `target` and all of Pre(Y) `within`, and what each step added."""
        reached, layers, counts, pace = target, [target], [], _Pace(self.pre.count(within))
        while (new := self.pre(reached) & within & ~reached) != self.none:
            reached |= new
            layers.append(new)
            counts.append(self.pre.count(reached))
            self.progress(
                Progress(
                    "safety",
                    len(layers) - 1,
                    None,
                    f"{counts[-1]:,} cells won",
                    pace.seconds_left(counts),
                )
            )
        return reached, layers

    def _keep(self, legs: list[list[Function]]) -> None:
        for layers in legs:
            self.result.legs.append([])
            for rank, layer in enumerate(layers):
                self.progress(Progress("ranks", rank, len(layers)))
                self.result.legs[-1].append(
                    self.pre.manager.store(layer, self.pre.layout.cell_bits)
                )
