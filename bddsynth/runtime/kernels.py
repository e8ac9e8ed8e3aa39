"""Compiled loops, and running them on all cores.

Kernels release the GIL and are run by a plain thread pool. Unlike numba's own threading layers,
that is safe to enter from several threads and inside Dask workers, and it compiles faster.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

from .compile_cache import attach_cache
from .compiling import njit
from .settings import jobs

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_CHUNKS_PER_THREAD = 4


def kernel(function: F) -> F:
    """Compile `function` on first use, and cache it on disk until the library changes."""
    return _compiled(function)


def leaf_kernel(function: F) -> F:
    """A kernel that makes no array. Without reference counts, a call to it is much cheaper."""
    return _compiled(function, _nrt=False)


def exclusive_kernel(function: F) -> F:
    """A `leaf_kernel` that keeps the GIL, to call C code that relies on it."""
    return _compiled(function, _nrt=False, nogil=False)


def inlined(function: F) -> F:
    """A `leaf_kernel` that is copied into its callers. A call would copy each array's header."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: F, *, nogil: bool = True, **options: bool) -> F:
    dispatcher = njit(nogil=nogil, error_model="numpy", **options)(function)
    attach_cache(dispatcher, function)
    return cast(F, dispatcher)


def in_chunks(body: Callable[..., T], count: int, *args: Any, grain: int = 4096) -> list[T]:
    """Call ``body(start, stop, *args)`` on chunks that cover ``range(count)``, in parallel.

    No chunk is smaller than `grain`, so small problems stay on the calling thread.
    """
    threads = jobs()
    chunks = min(threads * _CHUNKS_PER_THREAD, count // grain)
    if threads == 1 or chunks < 2:
        return [body(0, count, *args)]
    pool = _pool(threads, os.getpid())
    futures = [
        pool.submit(body, count * k // chunks, count * (k + 1) // chunks, *args)
        for k in range(chunks)
    ]
    return [future.result() for future in futures]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per size and process: threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"bddsynth-{process}")
