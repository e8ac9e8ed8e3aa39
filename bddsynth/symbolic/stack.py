"""Room for the BDD packages' recursion, which goes one call deeper for each variable."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from ..runtime import interrupts
from .packages import package

T = TypeVar("T")

_FEW_VARIABLES = 1000  # The stack of any thread has room for these.
_BYTES_PER_VARIABLE, _SPARE_MEGABYTES = 2048, 16
_CALLS_PER_VARIABLE, _SPARE_CALLS = 3, 1000  # Of the pure-Python BDDs.
_GLANCE = 0.1  # Seconds between two looks at whether the caller has been abandoned.
_lock = threading.Lock()  # The size of new stacks is a setting of the process.


def with_stack_for(variables: int, work: Callable[[], T]) -> T:
    """Do the work, with many variables on a thread that has a stack to match.

    An overflow in C would end the process without a word. After Ctrl-C, the work stops at its next
    `interrupts.check`.
    """
    if package() == "python":
        calls = _CALLS_PER_VARIABLE * variables + _SPARE_CALLS
        sys.setrecursionlimit(max(sys.getrecursionlimit(), calls))
    if variables <= _FEW_VARIABLES:
        return work()
    abandoned = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            with _lock, interrupts.until(abandoned):
                megabytes = _SPARE_MEGABYTES + (_BYTES_PER_VARIABLE * variables >> 20)
                usual = threading.stack_size(megabytes << 20)
                try:
                    result = pool.submit(copy_context().run, work)
                finally:
                    threading.stack_size(usual)
            while not wait([result], _GLANCE).done:
                interrupts.check()
            return result.result()
        finally:
            abandoned.set()
