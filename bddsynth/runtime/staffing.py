"""Choosing the team that the settings ask for."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import BddsynthError
from . import memory, settings
from .cluster import Cluster
from .teams import Processes, Team


@contextmanager
def assemble(*, large: bool = False) -> Iterator[Team]:
    """Unless jobs are asked for, only `large` work repays starting processes.

    There are no more processes than the memory limit leaves room for.
    """
    chosen = settings.current()
    team = Team()
    if chosen.scheduler is not None:
        team = Cluster(chosen.scheduler)
    elif settings.jobs() > 1 and (large or chosen.jobs is not None):
        affordable = int((memory.limit() - memory.in_use()) // (2 * Processes.overhead))
        if affordable > 1:
            team = Processes(min(settings.jobs(), affordable))
    try:
        yield team
    except team.failures as error:
        raise BddsynthError(team.advice) from error
    finally:
        team.close()
