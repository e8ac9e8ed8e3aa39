"""Users' text, made harmless for wherever it is shown."""

import math
import unicodedata
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def printable(text: str) -> str:
    """One line, in which control characters are spelled out instead of obeyed."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def figure(value: float | None) -> str:
    """A cost with three decimals or four digits, whichever is shorter, and never under two.

    A whole number has no decimals.
    """
    if value is None:
        return "–"
    if float(value).is_integer() and abs(value) < 10:
        return str(int(value))
    if 0.01 <= abs(value) < 10:
        return f"{value:.3f}"
    return f"{value:.2g}" if abs(value) < 1 else f"{value:.4g}"


def upper_figure(bound: float | None) -> str:
    """As `figure`, but rounded up, so that what is printed is still an upper bound."""
    return figure(_rounded(bound, ROUND_CEILING))


def lower_figure(bound: float | None) -> str:
    return figure(_rounded(bound, ROUND_FLOOR))


def _rounded(value: float | None, direction: str) -> float | None:
    """To the last digit that `figure` shows."""
    if value is None or not math.isfinite(value):
        return value
    written = Decimal(repr(float(value)))  # Otherwise 0.1 would be rounded up to 0.101.
    if 0.01 <= abs(value) < 10:
        return float(written.quantize(Decimal("0.001"), context=Context(rounding=direction)))
    return float(Context(prec=2 if abs(value) < 1 else 4, rounding=direction).plus(written))


def amount(count: int) -> str:
    """A count in full, or to four digits once it is too long to read."""
    return f"{count:,}" if count < 10**24 else f"{Decimal(count):.3e}"


def counted(count: int, noun: str) -> str:
    return f"{amount(count)} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"
