"""What an implementation is asked to achieve."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

from ..errors import InputError, unknown
from ..model.problem import Model

OBJECTIVES = ("worst", "guarded", "expected")
DISCOUNTS = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 15 / 16, 1)

Discount = float | str | Fraction


@dataclass(frozen=True)
class Goal:
    cost: str
    discount: float
    objective: str

    @staticmethod
    def of(model: Model, cost: str, discount: Discount, objective: str) -> "Goal":
        model.cost(cost)
        return Goal(cost, read_discount(discount), read_objective(objective))

    def __str__(self) -> str:
        return f"{self.cost}, {self.objective}, discount {show_discount(self.discount)}"


def goals_for(
    model: Model,
    costs: Iterable[str] | None,
    discounts: Iterable[Discount] | None,
    objectives: Iterable[str] | None,
    tune: bool,
) -> list[Goal]:
    """Every combination once, cost by cost."""
    combinations = product(
        _listed(costs, model.costs),
        [read_objective(name) for name in _listed(objectives, OBJECTIVES if tune else ["worst"])],
        [read_discount(discount) for discount in _listed(discounts, DISCOUNTS)],
    )
    goals = (
        Goal.of(model, cost, discount, objective) for cost, objective, discount in combinations
    )
    return list(dict.fromkeys(goals))


def _listed(given: Any, default: Iterable[Any]) -> list[Any]:
    """A single name or number stands for a list of one."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(default) if given is None else [given]
    return list(given)


def read_objective(objective: str) -> str:
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    return objective


def read_discount(given: Discount) -> float:
    try:
        above, slash, below = given.partition("/") if isinstance(given, str) else (given, "", "")
        discount = float(above) / (float(below) if slash else 1)
    except (TypeError, ValueError, ZeroDivisionError):
        raise InputError(f"a discount is a number such as 0.25 or 49/64, not {given!r}") from None
    if not 0 <= discount <= 1:
        raise InputError(f"a discount lies between 0 and 1, but {given} does not")
    return discount + 0.0  # Not minus zero.


def show_discount(discount: float) -> str:
    """A short decimal or fraction that `read_discount` reads back exactly."""
    fraction = Fraction(discount).limit_denominator(1 << 16)
    binary = fraction.denominator.bit_count() == 1
    shorter = len(str(fraction)) + 2 < len(repr(discount))
    return str(fraction) if float(fraction) == discount and (binary or shorter) else repr(discount)
