"""Which BDD package the games run on. Their results do not depend on it."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec

from ..errors import InputError, MemoryLimitError
from ..runtime import memory
from . import dd_manager
from .manager import Manager

VARIABLE = "BDDSYNTH_BDD"  # Of the environment.


def package() -> str:
    """CUDD where it exists, else OxiDD, else the pure-Python BDDs of dd."""
    own = "cudd" if dd_manager.has_cudd() else "python"
    usable = [own, "oxidd"] if find_spec("oxidd") else [own]
    chosen = os.environ.get(VARIABLE) or (own if own == "cudd" else usable[-1])
    if chosen not in usable:
        raise InputError(
            f"{VARIABLE} is {chosen!r}, but only {' and '.join(usable)} can be used here"
        )
    return chosen


def new_manager(names: Sequence[str], budget: int | None = None, *, large: bool = False) -> Manager:
    """One with a `budget` of bytes does real work, and one for `large` work has more cache."""
    slots = (
        min(1 << (22 if large else 20), 1 << (budget // 256).bit_length()) if budget else 1 << 14
    )
    if package() != "oxidd":
        return dd_manager.DdManager(names, budget, slots)
    from .oxidd_manager import OxiddManager

    return OxiddManager(names, budget, slots)


def warn_if_slow() -> None:
    if package() == "python":
        warnings.warn(
            "dd.cudd is missing, and so is OxiDD, so the much slower pure-Python BDDs are used. "
            "The results are the same. Run `pip install oxidd`, or build CUDD: "
            "DD_FETCH=1 DD_CUDD=1 pip install --force-reinstall --no-binary dd dd",
            stacklevel=1,  # From one place, so that Python shows it once.
        )


@contextmanager
def within_budget(purpose: str = "the BDDs of the safety game") -> Iterator[None]:
    """CUDD answers with a null pointer at its memory budget. `dd` words that in several ways."""
    try:
        yield
    except MemoryLimitError:
        raise
    except (ValueError, RuntimeError, MemoryError) as error:
        words = "NULL|(cofactor|compose|cube) failed|failed to"
        if not (isinstance(error, MemoryError) or re.search(words, str(error))):
            raise
        raise memory.exceeded(purpose) from None
