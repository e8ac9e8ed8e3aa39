"""Ctrl-C reaches the main thread only. This passes it on to the threads that work for it."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def until(abandoned: Event) -> Iterator[None]:
    """Within the block, `check` raises once the event is set."""
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        _abandoned.reset(token)


def check() -> None:
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise CancelledError
