"""How much of the machine, or of a cluster, the library may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache

from ..errors import InputError


@dataclass(frozen=True)
class Settings:
    jobs: int | None = None
    memory_limit: int | None = None
    scheduler: str | None = None


_current: ContextVar[Settings | None] = ContextVar("settings", default=None)


def current() -> Settings:
    return _current.get() or Settings()


@contextmanager
def resources(
    *, jobs: int | None = None, memory_limit: int | None = None, scheduler: str | None = None
) -> Iterator[None]:
    """Set what the calls inside a ``with`` block may use. Results do not depend on it.

    What is not given stays as an enclosing block has set it.

    Parameters
    ----------
    jobs : int, optional
        Local cores. By default all of them, with worker processes only for large problems.
    memory_limit : int, optional
        Bytes, for this process and its workers together. By default, what the machine has free.
    scheduler : str, optional
        Address of a Dask scheduler that takes the divided work.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if memory_limit is not None and memory_limit <= 0:
        raise InputError(f"the memory limit must be positive, not {memory_limit}")
    outer = current()
    token = _current.set(
        Settings(
            jobs or outer.jobs, memory_limit or outer.memory_limit, scheduler or outer.scheduler
        )
    )
    try:
        yield
    finally:
        _current.reset(token)


def jobs() -> int:
    return current().jobs or _cores()


@cache
def _cores() -> int:
    from loky import cpu_count  # Respects affinity and container quotas.

    return int(cpu_count())
