"""Who does divided work: this process, local worker processes, or a Dask cluster.

A team offers two things. `map` runs independent tasks. `place` leaves an object with a worker,
where it may build up state, and `call` runs a function on it there. That state must be no more
than a cache: a cluster replaces a lost worker by placing the original object again.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import BddsynthError, InputError
from . import memory, settings

T = TypeVar("T")


class Team:
    """The calling process alone. `map` uses its threads."""

    size = 1
    overhead = 50e6  # Bytes of this machine that a worker takes, besides what it is given to hold.
    failures: tuple[type[BaseException], ...] = ()  # What is raised when the workers are lost.
    advice = ""

    def map(self, task: Callable[[Any, Any], T], shared: Any, items: Iterable[Any]) -> Iterator[T]:
        """Yield ``task(shared, item)`` for each item, in order, with few results in flight."""
        threads = settings.jobs()
        with ThreadPoolExecutor(threads) as pool:
            yield from _in_order(
                lambda item: pool.submit(_on_one_core, task, shared, item), items, 2 * threads
            )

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

    def place(self, things: list[Any]) -> list[Any]:
        from loky import ProcessPoolExecutor  # Needs no `if __name__ == "__main__"` from users.

        # BDD operations wait on memory, and huge pages take a third off that wait.
        env = {"GLIBC_TUNABLES": os.environ.get("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")}
        workers = [
            ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=env)
            for _ in things
        ]
        self._workers += workers
        _gather(worker.submit(_keep, thing) for worker, thing in zip(workers, things, strict=True))
        return workers

    def call(self, function: Callable[..., T], handles: list[Any], *args: Any) -> list[T]:
        return _gather(worker.submit(_on_resident, function, *args) for worker in handles)

    def close(self) -> None:
        for worker in self._workers:
            worker.shutdown(kill_workers=True)


class Cluster(Team):
    """The workers of a Dask scheduler."""

    overhead = 0
    advice = "the cluster lost its scheduler, or its workers again and again. See their logs."

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
            from distributed.comm import CommClosedError
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask: install bddsynth with its 'cluster' extra"
            ) from error
        try:
            self._client = Client(address, set_as_default=False, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        try:
            self._client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            self.close()
            raise InputError(f"the Dask scheduler at {address} has no workers") from error
        self.size = len(self._client.nthreads())
        self.failures = (KilledWorker, CommClosedError, CancelledError)

    def map(self, task: Callable[[Any, Any], T], shared: Any, items: Iterable[Any]) -> Iterator[T]:
        (handle,) = self.place([shared])
        yield from _in_order(
            lambda item: self._client.submit(_on_one_core, task, handle, item, pure=False),
            items,
            2 * sum(self._client.nthreads().values()),
        )

    def place(self, things: list[Any]) -> list[Any]:
        # The result of a task, unlike scattered data, is recomputed when its worker dies.
        return [self._client.submit(_itself, thing, pure=False) for thing in things]

    def call(self, function: Callable[..., T], handles: list[Any], *args: Any) -> list[T]:
        return _gather(self._client.submit(function, at, *args, pure=False) for at in handles)

    def close(self) -> None:
        self._client.close()


@contextmanager
def assemble(*, large: bool = False) -> Iterator[Team]:
    """The team that the settings ask for. Unasked, only `large` work repays starting processes.

    There are no more processes than the memory limit leaves room for.
    """
    chosen = settings.current()
    team = Team()
    if chosen.scheduler is not None:
        team = Cluster(chosen.scheduler)
    elif settings.jobs() > 1 and (large or chosen.jobs is not None):
        affordable = int((memory.limit() - memory.in_use()) // (2 * Processes.overhead))
        if affordable > 1:
            team = Processes(min(settings.jobs(), affordable))
    try:
        yield team
    except team.failures as error:
        raise BddsynthError(team.advice) from error
    finally:
        team.close()


def _in_order(submit: Callable[[Any], Any], items: Iterable[Any], ahead: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _gather(futures: Iterable[Any]) -> list[Any]:
    return [future.result() for future in list(futures)]


def _on_one_core(task: Callable[[Any, Any], T], shared: Any, item: Any) -> T:
    with settings.resources(jobs=1):
        return task(shared, item)


def _itself(thing: T) -> T:
    return thing


_resident: list[Any] = []  # In a worker process: the one thing placed there.


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _keep(thing: Any) -> None:
    _resident.append(thing)


def _on_resident(function: Callable[..., T], *args: Any) -> T:
    return function(_resident[0], *args)
