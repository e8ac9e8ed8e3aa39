"""Putting the numbers of a table in the place of its file.

A model holds its data. So it is saved, compared and sent to workers without any file beside it.
"""

import filecmp
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import ModelError
from ..language.parser import Scope
from .csv_numbers import CsvError
from .csv_rows import read_rows
from .csv_tables import table_in
from .entry import Entry

MAX_CSV_BYTES = 200_000_000


def with_files_read(
    document: dict[str, Any], folder: Path | None = None, overridden: Collection[str] = ()
) -> dict[str, Any]:
    """`folder` is that of the model file. `overridden` has the dotted keys that a caller has set.

    A file that the model names is beside it. One that a caller names may also be in the working
    directory.
    """
    if not isinstance(document.get("tables"), dict):
        return document
    tables = dict(document["tables"])
    for name, entry in Entry("tables", document["tables"], Scope()).table().items():
        if isinstance(entry.value, dict) and "file" in entry.value:
            is_set = any(key in overridden for key in ("tables", entry.key, f"{entry.key}.file"))
            folders = [] if folder is None else [folder]
            tables[name] = _read(entry, [*folders, Path()] if is_set or not folders else folders)
    return document | {"tables": tables}


def drop_rivals(table: dict[str, Any], key: str) -> None:
    """To set a table's file is to drop its numbers, and the other way round."""
    if key == "file":
        rivals = [axis for axis in "xyz" if isinstance(table.get(axis), list)]
    elif isinstance(table[key], list):
        rivals = ["file", "decimal", *(axis for axis in "xyz" if isinstance(table.get(axis), str))]
    else:
        rivals = []
    for rival in rivals:
        table.pop(rival, None)


def _read(entry: Entry, folders: list[Path]) -> dict[str, Any]:
    fields = entry.fields(["file"], ["x", "y", "z", "kind", "decimal"])
    named = [axis for axis in "xyz" if axis in fields]
    for axis in named:
        if not isinstance(fields[axis].value, str):
            raise fields[axis].wrong_type("the name of a column, since the table has a file")
    for axis in "xy" if named else "":
        if axis not in fields:
            raise entry.child(axis, None).error("missing; name the columns of x and y, or none")
    decimal = fields["decimal"].choice("decimal mark", ".,") if "decimal" in fields else None
    path = _find(fields["file"], folders)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CSV_BYTES + 1)
        if len(data) > MAX_CSV_BYTES:
            raise CsvError(f"it is larger than the limit of {MAX_CSV_BYTES:,} bytes")
        numbers = table_in(read_rows(data), [fields[axis].value for axis in named], decimal)
    except OSError as error:
        raise fields["file"].error(f"cannot read {path}: {error.strerror}") from None
    except CsvError as error:
        where = f"{path}, row {error.row}" if error.row else path
        raise ModelError(f"{entry.key}: {where}: {error}") from None
    kind = {"kind": fields["kind"].value} if "kind" in fields else {}
    return kind | {axis: own.tolist() for axis, own in zip("xyz", numbers, strict=False)}


def _find(entry: Entry, folders: list[Path]) -> Path:
    places = list(dict.fromkeys(folder / entry.text() for folder in folders))
    found = [path for path in places if os.path.isfile(path)]
    if not found:
        raise entry.error(f"there is no file {' or '.join(map(str, places))}")
    if len(found) > 1 and not filecmp.cmp(found[0], found[1], shallow=False):
        both = " and ".join(str(path.resolve()) for path in found)
        raise entry.error(f"may mean two files that differ, {both}; give the whole path")
    return found[0]
