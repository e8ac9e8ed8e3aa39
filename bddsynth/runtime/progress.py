"""How the library tells its caller what it is doing. It never prints."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One report from a running stage.

    Attributes
    ----------
    stage : str
        What is being computed, such as "abstraction".
    done, total : int
        Steps finished, and steps in all. `total` is None where it is not known in advance.
    detail : str
        A few words on the stage's state.
    seconds_left : float or None
        A guess, from a stage that has no `total`.
    """

    stage: str
    done: int = 0
    total: int | None = None
    detail: str = ""
    seconds_left: float | None = None


Reporter = Callable[[Progress], None]


def silent(_: Progress) -> None:
    """Ignore a report."""
