"""What an implementation is judged by: a cost, a discount and an objective."""

from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError

DISCOUNTS = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 15 / 16, 1)

Discount = float | str | Fraction


@dataclass(frozen=True)
class Criterion:
    cost: str
    discount: float | None  # None where costs are summed up to an arrival.
    objective: str

    def __str__(self) -> str:
        discount = "" if self.discount is None else f", discount {show_discount(self.discount)}"
        return f"{self.cost}, {self.objective}{discount}"


def read_discount(given: Discount) -> float:
    try:
        above, slash, below = given.partition("/") if isinstance(given, str) else (given, "", "")
        discount = float(above) / (float(below) if slash else 1)
    except (TypeError, ValueError, ZeroDivisionError):
        raise InputError(f"a discount is a number such as 0.25 or 49/64, not {given!r}") from None
    if not 0 <= discount <= 1:
        raise InputError(f"a discount lies between 0 and 1, but {given} does not")
    return discount + 0.0  # Not minus zero.


def show_discount(discount: float | None) -> str:
    """A short decimal or fraction that `read_discount` reads back exactly."""
    if discount is None:
        return "–"
    fraction = Fraction(discount).limit_denominator(1 << 16)
    binary = fraction.denominator.bit_count() == 1
    shorter = len(str(fraction)) + 2 < len(repr(discount))
    return str(fraction) if float(fraction) == discount and (binary or shorter) else repr(discount)
