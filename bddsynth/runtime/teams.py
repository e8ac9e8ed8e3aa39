"""Who does divided work: this process, or local worker processes. `cluster` adds Dask.

A team offers two things. `map` runs independent tasks. `place` leaves an object with a worker,
where it may build up state, and `call` runs a function on it there. That state must be no more
than a cache: a worker that was replaced is given the original object again.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar, cast

import psutil

from . import interrupts, settings
from .startup import start_lightly

T = TypeVar("T")


class Team:
    """The calling process alone. `map` uses its threads."""

    size = 1
    overhead = 50e6  # Bytes of this machine that a worker takes, besides what it is given to hold.
    is_local = True  # Whether the workers share this machine's memory.
    failures: tuple[type[BaseException], ...] = ()  # What is raised when the workers are lost.
    advice = ""

    def map(
        self, task: Callable[[Any, Any], T], shared: Any, items: Iterable[Any]
    ) -> Generator[T, None, None]:
        """Yield ``task(shared, item)`` for each item, in order, with few results in flight."""
        threads, abandoned = settings.jobs(), threading.Event()
        with ThreadPoolExecutor(threads) as pool:

            def submit(item: Any) -> Future[T]:
                with interrupts.until(abandoned):
                    return pool.submit(copy_context().run, on_one_core, task, shared, item)

            try:
                yield from in_order(submit, items, 2 * threads, Future.result)
            finally:
                abandoned.set()
                pool.shutdown(cancel_futures=True)

    def place(self, things: list[Any]) -> list[Any]:
        """Hand each thing to a worker, and return handles for `call`."""
        return things

    def call(self, function: Callable[..., T], handles: list[Any], *args: Any) -> list[T]:
        """Run ``function(thing, *args)`` on every placed thing at once."""
        return [function(thing, *args) for thing in handles]

    def close(self) -> None:
        """Release the workers."""


class Processes(Team):
    """One local process for each placed thing."""

    overhead = 350e6
    failures = (BrokenExecutor,)
    advice = "a worker process was killed, perhaps for lack of memory. Try fewer jobs."

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[Any] = []
        self._callers = ThreadPoolExecutor(size)

    def place(self, things: list[Any]) -> list[Any]:
        from loky import ProcessPoolExecutor  # Needs no `if __name__ == "__main__"` from users.

        # BDD operations wait on memory, and huge pages take a third off that wait. And loky takes
        # a worker that grows for one that leaks.
        env = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        env = {name: os.environ.get(name, value) for name, value in env.items()}
        workers = [
            ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=env)
            for _ in things
        ]
        self._workers += workers
        return list(zip(workers, things, strict=True))

    def call(self, function: Callable[..., T], handles: list[Any], *args: Any) -> list[T]:
        """A worker gets its thing when it says that it has none: at first, and once replaced."""

        def on(worker: Any, thing: Any) -> T:
            try:
                return cast(T, worker.submit(_on_resident, [], function, *args).result())
            except _VacantError:
                return cast(T, worker.submit(_on_resident, [thing], function, *args).result())

        waiting = [self._callers.submit(on, *handle) for handle in handles]
        return [future.result() for future in waiting]

    def close(self) -> None:
        for worker in self._workers:
            worker.shutdown(kill_workers=True)
        self._callers.shutdown(wait=False)


def in_order(
    submit: Callable[[Any], Any], items: Iterable[Any], ahead: int, wait: Callable[[Any], T]
) -> Iterator[T]:
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= ahead:
            yield wait(pending.popleft())
    while pending:
        yield wait(pending.popleft())


def on_one_core(task: Callable[[Any, Any], T], shared: Any, item: Any) -> T:
    with settings.resources(jobs=1):
        return task(shared, item)


class _VacantError(Exception):
    """The worker is new, and has not been given its thing."""


_resident: list[Any] = []  # In a worker process: the one thing placed there.


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    start_lightly()
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """Watch the parent itself: on Windows, `getppid` goes on naming one that has died."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)  # It can tell a later process with the same number.
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def _on_resident(arriving: list[Any], function: Callable[..., T], *args: Any) -> T:
    _resident.extend(arriving)
    if not _resident:
        raise _VacantError
    return function(_resident[0], *args)
