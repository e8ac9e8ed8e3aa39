"""What a worker does with its slice. Sets come and go as diagrams."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar

from ..runtime import memory
from .diagram import Diagram
from .manager import Function
from .packages import new_manager, within_budget
from .slices import Slice
from .stack import with_stack_for
from .transitions import Step, Transitions

T = TypeVar("T")


@dataclass
class Worker:
    piece: Slice
    budget: int | None  # Bytes; None on a remote worker, which knows its own.

    def build(self) -> None:
        self._do(lambda _: None)

    def cells(self, target: Diagram, step: Step | None) -> Diagram:
        names = self.piece.layout.encoding.names

        def work(own: Transitions) -> Diagram:
            loaded = own.manager.load(target, names)
            found = own.cells(loaded) if step is None else own.entering(loaded, step)
            return own.manager.store(found, names)

        return self._do(work)

    def allowed(self, ascent: int, within: list[Diagram], returns: dict[int, int]) -> Diagram:
        names = self.piece.layout.encoding.names

        def work(own: Transitions) -> Diagram:
            @cache
            def loaded(rank: int) -> Function:
                return own.manager.load(within[rank].alone(), names)

            return own.manager.store(own.allowed(ascent, len(within), loaded, returns), names)

        return self._do(work)

    def _do(self, work: Callable[[Transitions], T]) -> T:
        with within_budget():
            return with_stack_for(len(self.piece.layout.order()), lambda: work(self._transitions))

    @cached_property
    def _transitions(self) -> Transitions:
        budget = self.budget or max(memory.limit() - memory.in_use(), 1)
        return Transitions(self.piece, new_manager(self.piece.layout.order(), budget, large=True))

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # Without the BDDs.
