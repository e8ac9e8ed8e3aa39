"""Standard streams whose failure cannot be taken for a result.

typer and rich both answer a closed pipe with exit status 1, which here means "no controller".
"""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

CLOSED_PIPE = 141  # As for a process that SIGPIPE ends.


class OutputLost(BaseException):
    """Standard output cannot be written. Not an Exception, so that no library catches it."""

    def __init__(self, cause: OSError) -> None:
        self.cause = cause


class Guarded:
    """A stream that is given up at its first failure. If it is `essential`, so is the command."""

    def __init__(self, stream: TextIO, *, essential: bool) -> None:
        self._stream, self._essential = stream, essential

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            with suppress(OSError):  # What is still buffered must not fail again at the exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if self._essential:
                raise OutputLost(error) from None


def guard_streams() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is not None:
            setattr(sys, name, Guarded(stream, essential=name == "stdout"))
