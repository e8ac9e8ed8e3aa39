"""Finding a table in the rows of a CSV file: two columns, three columns, or a matrix.

Titles and headers above the numbers are passed over. From there on every row counts, so that a
damaged one is refused and not dropped.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import unknown
from .csv_numbers import Cell, CsvError, is_number, numbers_in
from .csv_rows import Row, Sheet
from .schema_tables import disorder

_STARTS_AS_NUMBER = re.compile(r"\W*\d")


def table_in(sheet: Sheet, names: Sequence[str], decimal: str | None) -> list[Array]:
    """x and y, or x, y and z, with rising points. `names` are those of their columns, if given."""
    start = next((k for k, row in enumerate(sheet.rows) if _numbers(row) >= 2), None)
    if start is None:
        raise CsvError("no row has two numbers, with a comma, semicolon, tab or space between them")
    header, rows = _header_and_rows(sheet.rows, start, names)
    if names:
        assert header is not None
        columns = [_column(header, name) for name in names]
    else:
        columns = _filled(sheet.rows[start:])
        if _is_matrix(header, sheet.rows[start:], columns):
            return _matrix(sheet.rows[start:], columns, sheet.separator, decimal)
    _check_widths(header or sheet.rows[start], rows)
    if not names:
        columns = _unnamed_columns(header, rows, columns)

    labels = {k: f"column {header.cell(k)!r}" for k in columns if header and header.cell(k)}
    labels = {k: labels.get(k, f"column {k + 1}") for k in columns}
    cells = [Cell(row.number, labels[k], row.cell(k)) for row in rows for k in columns]
    numbers = numbers_in(cells, sheet.separator, decimal).reshape(len(rows), len(columns)).T
    if len(columns) == 3:
        return _gridded(numbers, rows, names)
    return list(numbers[:, _rising(numbers[0], cells[::2])])


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _filled(rows: Sequence[Row]) -> list[int]:
    """The columns that are not empty throughout."""
    return sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})


def _header_and_rows(
    rows: list[Row], start: int, names: Sequence[str]
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of numbers. Row `start` is the first with two."""
    worded = [row for row in rows[:start] if len(_filled([row])) >= 2 and not _numbers(row)]
    header = worded[-1] if worded else None
    if names:  # The names may be numbers, and a row of units may stand below them.
        wanted = set(map(_folded, names))
        hits = [len(wanted & set(map(_folded, row.cells))) for row in rows[: start + 1]]
        if max(hits):
            header = rows[max(range(len(hits)), key=lambda k: (hits[k], k))]
        elif header is None:
            raise CsvError(f"no header above this row has a column {names[0]!r}", rows[0].number)
    below = [row for row in rows if header is None or row.number > header.number]
    return header, below[next((k for k, row in enumerate(below) if _numbers(row)), len(below)) :]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removeprefix("# ")


def _column(header: Row, name: str) -> int:
    found = [k for k, cell in enumerate(header.cells) if cell == name]
    found = found or [k for k, cell in enumerate(header.cells) if _folded(cell) == _folded(name)]
    if not found:
        known = [cell[:40] for cell in header.cells if cell]
        raise CsvError(unknown("column", name, known), header.number)
    if len(found) > 1:
        raise CsvError(f"{len(found)} columns are called {name!r}", header.number)
    return found[0]


def _check_widths(first: Row, rows: Sequence[Row]) -> None:
    """A longer row may have been cut at a decimal comma, which shifts its columns."""
    for row in rows:
        if len(row.cells) > len(first.cells):
            raise CsvError(
                f"it has {len(row.cells)} cells, but row {first.number} has {len(first.cells)}. "
                "Remove the rest; or, if it has decimal commas, separate the cells by semicolons",
                row.number,
            )


def _unnamed_columns(header: Row | None, rows: list[Row], columns: list[int]) -> list[int]:
    """x comes first, unless the header calls it y. Only remarks may follow the two."""
    rest = (row.cell(k) for k in columns[2:] for row in rows)
    if any(_STARTS_AS_NUMBER.match(cell) for cell in rest):
        raise _which_columns(header, rows[0], columns)
    is_swapped = header and [_folded(header.cell(k)) for k in columns[:2]] == ["y", "x"]
    return columns[1::-1] if is_swapped else columns[:2]


def _which_columns(header: Row | None, first: Row, columns: list[int]) -> CsvError:
    names = [header.cell(k)[:40] for k in columns if header and header.cell(k)]
    if header and len(names) >= 2:
        return CsvError(
            f"there are {len(columns)} columns, and none is named. Choose from {', '.join(names)}, "
            f'as in x = "{names[0]}", y = "{names[1]}"; a table of two arguments also takes z',
            header.number,
        )
    return CsvError(
        f"there are {len(columns)} columns, and no header. Add one, and name the columns with x "
        "and y; or, for a matrix with its axes in the margins, leave the corner empty",
        first.number,
    )


def _rising(points: Array, cells: Sequence[Cell]) -> slice:
    """The order in which the points rise."""
    if len(points) < 2:
        raise CsvError(f"a table needs at least two points, but this has {len(points)}")
    if (k := disorder(points)) is not None:
        before = cells[k - 1]
        place = before.column if before.row == cells[k].row else f"row {before.row}"
        if points[k] == points[k - 1]:
            raise cells[k].error(f"repeats the point of {place}; a point has one value")
        raise cells[k].error(f"is out of order after {before.text!r} in {place}; sort the points")
    return slice(None, None, 1 if points[0] < points[-1] else -1)


def _is_matrix(header: Row | None, rows: list[Row], columns: list[int]) -> bool:
    """Its corner is no number. Under a header for every column, that is a hole instead."""
    has_names = header is not None and all(header.cell(k) for k in columns)
    return len(columns) > 2 and not is_number(rows[0].cell(columns[0])) and not has_names


def _matrix(
    rows: list[Row], columns: list[int], separator: str, decimal: str | None
) -> list[Array]:
    """x runs down the first column, and y along the first row."""
    _check_widths(rows[0], rows)
    cells = [Cell(row.number, f"column {k + 1}", row.cell(k)) for row in rows for k in columns]
    numbers = np.r_[0, numbers_in(cells[1:], separator, decimal)].reshape(len(rows), len(columns))
    down = _rising(numbers[1:, 0], cells[len(columns) :: len(columns)])
    along = _rising(numbers[0, 1:], cells[1 : len(columns)])
    return [numbers[1:, 0][down], numbers[0, 1:][along], numbers[1:, 1:][down, along]]


def _gridded(numbers: Array, rows: Sequence[Row], names: Sequence[str]) -> list[Array]:
    """From one row for each pair of points, in any order."""
    (x, i), (y, j) = (np.unique(own, return_inverse=True) for own in numbers[:2])

    def pair(place: int) -> str:
        return f"{names[0]} = {x[place // len(y)]:.15g}, {names[1]} = {y[place % len(y)]:.15g}"

    row_of: dict[int, int] = {}
    for place, row in zip((i * len(y) + j).tolist(), rows, strict=True):
        if row_of.setdefault(place, row.number) != row.number:
            raise CsvError(f"{pair(place)} is already in row {row_of[place]}", row.number)
    if len(rows) < len(x) * len(y):
        hole = next(place for place in range(len(rows) + 1) if place not in row_of)
        raise CsvError(
            f"this row has {names[0]} = {x[hole // len(y)]:.15g}, but none has {pair(hole)}; "
            "a table of two arguments needs a value for every pair of points",
            rows[int(np.argmax(i == hole // len(y)))].number,
        )
    z = np.empty((len(x), len(y)))
    z[i, j] = numbers[2]
    return [x, y, z]
