"""The memory limit: stages ask before they allocate, so a run ends with a message, not a kill."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path, PurePosixPath

import psutil

from ..errors import MemoryLimitError
from .settings import current

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def limit() -> int:
    return current().memory_limit or _machine_limit()


def in_use() -> int:
    """Resident bytes of this process and of its workers."""
    process = psutil.Process()
    total = process.memory_info().rss
    for child in _children(process.pid, int(time.monotonic())):
        with suppress(psutil.Error):
            total += child.memory_info().rss
    return total


@lru_cache(maxsize=1)
def _children(parent: int, second: int) -> list[psutil.Process]:
    """Finding them means reading every process of the machine, so it is done once a second."""
    return psutil.Process(parent).children()


def require(size: float, purpose: str) -> None:
    """Raise unless `size` more bytes fit under the limit."""
    needed = in_use() + size
    if needed > limit():
        raise exceeded(purpose, f"about {readable(needed)}")


def exceeded(purpose: str, needed: str = "more") -> MemoryLimitError:
    return MemoryLimitError(
        f"the memory limit is {readable(limit())}, and {purpose} would need {needed}. "
        "Raise the limit, or use a coarser grid or fewer inputs."
    )


def readable(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size:.0f} bytes"


def address_space_left() -> float:
    """Bytes that `ulimit -v` still allows. What is only reserved counts against it too."""
    if sys.platform == "win32":
        return math.inf
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    if allowed == resource.RLIM_INFINITY:
        return math.inf
    return max(allowed - psutil.Process().memory_info().vms, 0)


@cache
def _machine_limit() -> int:
    """Nine tenths of what this process could have when it first asked."""
    free = min(psutil.virtual_memory().available, address_space_left())
    reachable = free + psutil.Process().memory_info().rss
    return int(0.9 * min([reachable, *group_limits(_OWN_GROUPS, _GROUPS)]))


def group_limits(own_groups: Path, root: Path) -> Iterator[int]:
    """The limits of this process's control group and of all above it, in version 2 and 1.

    A container sets one at the root. Slurm and systemd set them further down.
    """
    groups = [PurePosixPath()]
    with suppress(OSError):
        for line in own_groups.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                groups += [own, *own.parents]
    for group in groups:
        for file in (
            root / group / "memory.max",
            root / "memory" / group / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):  # No such file, or "max".
                yield int(file.read_text())
