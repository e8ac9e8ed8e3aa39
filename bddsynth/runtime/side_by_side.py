"""Whole tasks that do not depend on each other, on the cores or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

from . import memory, settings
from .progress import Progress, Reporter, silent
from .staffing import assemble
from .teams import Team

T = TypeVar("T")

_WORTH_PROCESSES = 6.0  # Seconds of work. A process takes about two to start.
_DOMINANT = 0.75  # A share of the work that is left.


def side_by_side(
    task: Callable[[Any, Reporter], T], items: Sequence[Any], seconds: Sequence[float],
    progress: Reporter, stage: str,
) -> list[T]:  # fmt: skip
    """``task(item, progress)`` for each item. `seconds` guesses how long each takes.

    A task that far outweighs all the others together runs alone, and divides its own work.
    """
    results, waiting = dict[int, T](), sorted(range(len(items)), key=lambda k: -seconds[k])
    left = sum(seconds)
    while waiting and (len(waiting) == 1 or seconds[waiting[0]] > _DOMINANT * left):
        k = waiting.pop(0)
        results[k], left = task(items[k], progress), left - seconds[k]
    is_divided = bool(waiting) and bool(settings.current().scheduler or left > _WORTH_PROCESSES)
    with assemble(large=True) if is_divided else nullcontext(Team()) as team:
        for k, result in zip(waiting, _on(team, task, [items[k] for k in waiting]), strict=True):
            results[k] = result
            progress(Progress(stage, len(results), len(items), "kinds of parts"))
    return [results[k] for k in range(len(items))]


def _on(team: Team, task: Callable[[Any, Reporter], T], items: list[Any]) -> Iterator[T]:
    """The results in order. The longest tasks come first, so dealing them out in turn is fair."""
    if not team.is_local:
        return team.map(_do, task, items)
    if team.size == 1:
        return (task(item, silent) for item in items)
    size = min(team.size, len(items))
    limit = max((memory.limit() - memory.in_use()) // size, 1)
    hands = team.call(_do_all, team.place([items[k::size] for k in range(size)]), task, limit)
    return (hands[k % size][k // size] for k in range(len(items)))


def _do(task: Callable[[Any, Reporter], T], item: Any) -> T:
    return task(item, silent)


def _do_all(items: list[Any], task: Callable[[Any, Reporter], T], limit: int) -> list[T]:
    with settings.resources(jobs=1, memory_limit=limit):
        return [task(item, silent) for item in items]
