"""The errors that bddsynth raises on purpose. Each message is written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class BddsynthError(Exception):
    """Base class of every error that bddsynth raises on purpose."""


class InputError(BddsynthError, ValueError):
    """An argument, a file or a folder cannot be used."""


class ModelError(InputError):
    """A model is wrong. The message starts with the key at fault."""


class NoControllerError(BddsynthError):
    """The winning set is empty. The message says why, and what to try."""


class OutsideWinningSetError(BddsynthError, ValueError):
    """The controller has no safe input for a state."""


class CheckFailedError(BddsynthError):
    """A result does not meet its own certificate."""


class MemoryLimitError(BddsynthError, MemoryError):
    """The next step would need more memory than the limit allows."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of `name`, with the nearest of the `known` names."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_folded[nearest[0]]!r}?"
    if names:
        return f"unknown {kind} {name!r}; choose from {', '.join(names)}"
    return f"unknown {kind} {name!r}; there are none to choose from"
