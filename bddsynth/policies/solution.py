"""What solving a game leaves behind: a table of inputs, and the numbers that prove its figures."""

import math
from dataclasses import dataclass

from ..arrays import Array
from ..games.mean_payoff import Certificate
from .criterion import Criterion


@dataclass(frozen=True)
class Guard:
    """What keeps the guarantee of a guarded implementation. See docs/games.md."""

    promise: Array  # (rows,): the long-run average that is promised from each cell
    optimum: Certificate  # The solution of the mean-payoff game, for each pair.
    fallback: Array | None  # Its inputs, followed while the credit is negative; None if not needed.


@dataclass(frozen=True)
class Solution:
    """A solved game that goes on for ever, in the terms of the controller's `Pairs`."""

    criterion: Criterion
    table: Array  # (layers, rows): input numbers. One layer if the cost ignores the previous input.
    values: Array  # (pairs,): the game's value once the pair is chosen
    error: float | None  # A proven bound on the error of discounted values.
    certificate: Certificate | None  # Of the table's guarantee, for each pair; None with a credit.
    guard: Guard | None = None
    estimates: bool = False  # Whether `values` are estimates of the real cost.


@dataclass(frozen=True)
class Route:
    """A solved game of `reach` or `patrol`. Each array is shaped (legs, layers, rows).

    An entry is about playing that leg at that node, and on to the end of the goal or the round.
    """

    criterion: Criterion
    table: Array  # Input numbers; -1 where the leg is lost, or over.
    totals: Array  # A proven bound on the cost.
    steps: Array  # And on the steps.
    likely: Array | None = None  # For `expected`: an estimate of the real total.


@dataclass(frozen=True)
class Shares:
    """The solved games of a network."""

    criterion: Criterion
    solutions: tuple[Solution, ...]  # One for each kind of part.
    kinds: tuple[int, ...]  # That of each part.

    @property
    def error(self) -> float | None:
        errors = [self.solutions[kind].error for kind in self.kinds]
        known = [own for own in errors if own is not None]
        return math.fsum(known) * (1 + 2.0**-52) if len(known) == len(errors) else None


Found = Solution | Route | Shares
