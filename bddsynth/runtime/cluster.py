"""The workers of a Dask scheduler as a team.

A task travels as bytes inside a function that needs nothing of ours. So the scheduler need not
have bddsynth, and a worker opens the bytes only once it has shown the same code as the client.
"""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from ..errors import BddsynthError, InputError
from . import settings
from .source import fingerprint
from .teams import Team, in_order, on_one_core

T = TypeVar("T")

PATIENCE = 30.0  # Seconds without a worker, or without an answer from the scheduler.
_OTHER_CODE = "a Dask worker has another version of bddsynth, or none. Install this one on all."


class Cluster(Team):
    overhead = 0
    is_local = False
    advice = "the cluster lost its scheduler, or its workers again and again. See their logs."

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
            from distributed.comm import CommClosedError
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask: install bddsynth with its 'cluster' extra"
            ) from error
        self._address, self._task = address, _guarded(fingerprint())
        self.failures = (KilledWorker, CommClosedError, CancelledError)
        try:
            self._client = self._patiently(
                lambda: Client(address, set_as_default=False, timeout=10)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        try:
            threads = self._workers()
        except BaseException:
            self.close()
            raise
        self.size, self._threads = len(threads), sum(threads.values())

    def map(
        self, task: Callable[[Any, Any], T], shared: Any, items: Iterable[Any]
    ) -> Generator[T, None, None]:
        (handle,) = self.place([shared])
        submit = partial(self._submit, _map_one, handle, task)
        yield from in_order(submit, items, 2 * self._threads, self._result)

    def place(self, things: list[Any]) -> list[Any]:
        # The result of a task, unlike scattered data, is recomputed when its worker dies.
        return [self._submit(_unpacked, None, thing) for thing in things]

    def call(self, function: Callable[..., T], handles: list[Any], *args: Any) -> list[T]:
        waiting = [self._submit(function, handle, *args) for handle in handles]
        return [self._result(future) for future in waiting]

    def close(self) -> None:
        with suppress(BddsynthError, OSError):
            self._patiently(self._client.close, PATIENCE / 6)

    def _submit(self, function: Callable[..., Any], handle: Any, *args: Any) -> Any:
        key = f"{function.__name__}-{uuid.uuid4()}"
        return self._client.submit(self._task, pickle.dumps((function, args)), handle, key=key)

    def _result(self, future: Any) -> Any:
        """Wait for as long as the scheduler answers and has a worker."""
        result = _in_background(future.result)
        while not _finishes(result, PATIENCE / 10):
            self._workers()
        if isinstance(result.exception(), ImportError):
            raise InputError(_OTHER_CODE) from result.exception()
        return pickle.loads(result.result())

    def _workers(self) -> dict[str, int]:
        """Each worker's threads. Lost workers may come back, so they are waited for a while."""
        deadline = time.monotonic() + PATIENCE
        while not (threads := self._patiently(self._client.nthreads)):
            if time.monotonic() > deadline:
                raise InputError(f"the Dask scheduler at {self._address} has no workers")
            time.sleep(0.2)
        return cast(dict[str, int], threads)

    def _patiently(self, action: Callable[[], T], seconds: float | None = None) -> T:
        result = _in_background(action)
        if not _finishes(result, seconds or PATIENCE):
            raise BddsynthError(f"the Dask scheduler at {self._address} does not answer")
        return result.result()


def on_worker(payload: bytes, thing: Any) -> Any:
    """Run a task within the worker's own memory limit. A placed thing stays as it is."""
    from distributed import get_worker

    function, args = pickle.loads(payload)
    with settings.resources(memory_limit=get_worker().memory_manager.memory_limit or None):
        result = function(thing, *args)
    return [result] if thing is None else pickle.dumps(result)


def _guarded(expected: str) -> Callable[[bytes, Any], Any]:
    """A nested function is sent as code, and not as a name for the other side to import."""

    def task(payload: bytes, placed: Any) -> Any:
        from importlib import import_module

        cluster = import_module("bddsynth.runtime.cluster")
        if cluster.fingerprint() != expected:
            raise ImportError("bddsynth differs from the client's")
        return cluster.on_worker(payload, placed and placed[0])

    return task


def _unpacked(_: None, thing: T) -> T:
    return thing


def _map_one(shared: Any, task: Callable[[Any, Any], T], item: Any) -> T:
    return on_one_core(task, shared, item)


def _in_background(action: Callable[[], T]) -> Future[T]:
    """On a thread that can be left behind if it never returns."""
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(action())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return result


def _finishes(result: Future[Any], seconds: float) -> bool:
    return bool(wait([result], seconds).done)
