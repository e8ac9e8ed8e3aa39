"""The rows and cells of a CSV file, whatever its encoding and its separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import ModelError
from .csv_numbers import CsvError, is_number
from .decoding import WINDOWS, decoded

_SAMPLE = 200  # Lines from each end that decide the separator.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u200e\u200f\ufeff\x1a"))
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


class Row(NamedTuple):
    number: int  # Of its line in the file, from 1.
    cells: list[str]  # Trimmed. The last is not empty.

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    rows: list[Row]  # Without the empty ones.
    separator: str


def read_rows(data: bytes) -> Sheet:
    if data.startswith(_WORKBOOKS):
        raise CsvError("it is a workbook; save the sheet as CSV")
    try:
        text = decoded(data, "it").translate(WINDOWS | _INVISIBLE)
    except ModelError as error:
        raise CsvError(str(error)) from None
    if "\0" in text:
        raise CsvError("it is not a text file")
    lines = text.split("\n")
    if declared := _DECLARED.match(lines[0]):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    return Sheet(list(_rows(lines, separator)), separator)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > start and _swallows(cells):
                raise CsvError("a quote is opened and not closed", start)
            if cells:
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        raise CsvError("a quote is opened and not closed", start) from None


def _swallows(cells: list[str]) -> bool:
    """Whether a quoted cell of several lines has taken in what look like rows of numbers."""
    return any(re.search(r"\n[-+]?[\d.]+[,;|\t ]+[-+]?\d", cell) for cell in cells)


def _separator(lines: list[str]) -> str:
    """The one that cuts the lines into numbers.

    A comma or a space may stand within a number, so they count only if no other sign does the job.
    """
    filled = [line for line in lines if line.strip()]
    sample = filled[:_SAMPLE] + filled[_SAMPLE:][-_SAMPLE:]
    shares = {sign: _shares_of_numbers(sample, sign) for sign in "\t;|, "}
    most = max(map(len, shares.values()))
    for sign in "\t;|":
        if 2 * len(shares[sign]) > most:
            return sign
    return max(", ", key=lambda sign: sum(shares[sign]))


def _shares_of_numbers(lines: list[str], separator: str) -> list[float]:
    """For each line that has two numbers or more, which share of its cells they are."""
    shares = []
    for line in lines:
        for row in _rows([line[:10_000]], separator):
            numeric = [is_number(cell) for cell in row.cells if cell]
            if sum(numeric) >= 2:
                shares.append(sum(numeric) / len(numeric))
    return shares
