"""Numbers as spreadsheets write them, with a decimal point or a decimal comma.

One file has one decimal mark. A cell such as 1,234 reads in two ways, and is never guessed at.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .schema_tables import LARGEST

_OTHER = {".": ",", ",": "."}
_WORDS = {".": "point", ",": "comma"}
_SPACERS = " \xa0\u202f\u2009'’"  # Between groups of thousands.
_MINUS = "−–"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+{_MINUS}]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})+)"
        rf"(?:[{mark}]\d+|{'[.]?' if mark == '.' else ''})(?:[eE][-+{_MINUS}]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans(dict.fromkeys(other + _SPACERS) | dict.fromkeys(_MINUS, "-") | {mark: "."})
    for mark, other in _OTHER.items()
}


class CsvError(ValueError):
    """A CSV file cannot be read. The caller knows which file, and which key names it."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


class Cell(NamedTuple):
    row: int
    column: str  # As a message names it.
    text: str

    def error(self, cause: str) -> CsvError:
        return CsvError(f"{self.text[:40]!r} in {self.column} {cause}", self.row)


def is_number(text: str) -> bool:
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def numbers_in(cells: Sequence[Cell], separator: str, decimal: str | None) -> Array:
    """The cells' values. Without `decimal`, the mark is found from the cells."""
    mark = decimal or _decimal_mark(cells, separator)
    spelling, plain, values = _SPELLINGS[mark], _PLAIN[mark], []
    for cell in cells:
        if not spelling.fullmatch(cell.text):
            raise _no_number(cell, mark)
        values.append(float(cell.text.translate(plain)))
        if abs(values[-1]) > LARGEST:
            raise cell.error(f"is beyond {LARGEST:g}, the limit for a table")
    return np.array(values)


def _decimal_mark(cells: Sequence[Cell], separator: str) -> str:
    """That of the cells which read in one way only.

    To take the other mark for one between thousands changes a number a thousandfold. So that needs
    a proof of its own: a cell such as 1,234.5 or 1,234,567.
    """
    proofs: dict[str, Cell] = {}  # By decimal mark
    doubts: dict[str, Cell] = {}  # By the mark that they hold
    has_groups = False
    for cell in cells:
        if "." in cell.text or "," in cell.text:
            marks = [mark for mark, own in _SPELLINGS.items() if own.fullmatch(cell.text)]
            if len(marks) == 2:
                doubts.setdefault("." if "." in cell.text else ",", cell)
            elif marks:
                proofs.setdefault(marks[0], cell)
                has_groups |= _OTHER[marks[0]] in cell.text
    if len(proofs) == 2:
        (mark, first), (other, second) = proofs.items()
        raise second.error(
            f"has a decimal {_WORDS[other]}, but {first.text!r} in row {first.row} has a decimal "
            f"{_WORDS[mark]}; use one of them throughout"
        )
    found = next(iter(proofs), "." if separator == "," else None)
    for mark, cell in doubts.items():
        if mark != found and not has_groups:
            small, large = (float(cell.text.translate(_PLAIN[m])) for m in (mark, _OTHER[mark]))
            raise cell.error(
                f'may mean {small:g} or {large:g}. Give the table decimal = "{mark}" for the '
                f'first, or decimal = "{_OTHER[mark]}" for the second'
            )
    return found or "."


def _no_number(cell: Cell, mark: str) -> CsvError:
    if not cell.text:
        return CsvError(f"{cell.column} is empty; fill the hole in, or remove the row", cell.row)
    if is_number(cell.text):
        return cell.error(f"is not a number with a decimal {_WORDS[mark]}")
    if cell.text.endswith("%") and is_number(cell.text[:-1].strip()):
        return cell.error("may or may not be meant in hundredths; save it as a plain number")
    return cell.error("is not a number")
