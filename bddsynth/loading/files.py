"""Finding, decoding and overriding model files."""

import copy
import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..errors import ModelError, unknown
from ..model.problem import Model
from ..text import printable
from .builders import plain_data
from .decimal_commas import STRING, decimal_comma_notes
from .decoding import WINDOWS, decoded
from .notes import with_notes
from .schema import model_from_document
from .table_files import drop_rivals, with_files_read

MAX_FILE_BYTES = (
    1_000_000  # Unless the file has tables, since a saved model holds all their numbers.
)

_STRING_OR_COMMENT = re.compile(rf"{STRING}|#[^\n]*", re.DOTALL)
#: To set one of these keys of an axis is to drop the other.
_RIVALS = {
    "states": {"step": "cells", "cells": "step"},
    "inputs": {"step": "count", "count": "step"},
}
#: Where TOML cannot take one: in a lone value, before a leading zero, or before a semicolon.
_DECIMAL_COMMA = re.compile(r"=\s*([-+]?\d+,\d+)(?![\w.]*\s*=)|(?<![\w.])(\d+,0\d+|\d+,\d+(?=;))")
_TABLES = re.compile(rb"""^[^\w\n#]*tables["' \t]*[.=\]]""", re.MULTILINE)
_BARE = str.maketrans({"−": "-", "–": "-", "\u200b": "", "\ufeff": "", "\x1a": ""})


class Document(dict[str, Any]):
    """The entries of a model file as they are written, and where the files that they name are."""

    folder: Path


def load_model(
    source: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> Model:
    """Read a model file, or a bundled model.

    Parameters
    ----------
    source : str or path
        A TOML file, or the name of a bundled model.
    overrides : mapping, optional
        Entries to replace, by dotted key: ``{"states.angle.step": 0.025}``. None removes one.

    Raises
    ------
    ModelError
        With the key at fault and the cause.
    """
    return with_notes(edited(read_document(source), overrides or {}))


def edited(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> Model:
    return model_from_document(with_overrides(document, overrides))


def with_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The edited entries, with the numbers of tables in the place of their files."""
    result = copy.deepcopy(dict(document))
    for key, value in overrides.items():
        _override(result, key, value)
    folder = document.folder if isinstance(document, Document) else None
    return with_files_read(result, folder, overrides)


def read_document(source: str | os.PathLike[str]) -> Document:
    path = _find(source)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
            if has_tables := _TABLES.search(data.replace(b"\0", b"").replace(b"\r", b"\n")):
                data += file.read()
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES and not has_tables:
        size = path.stat().st_size
        raise ModelError(f"{path} has {size:,} bytes; the limit for a model is {MAX_FILE_BYTES:,}")
    document = Document(read_toml(_decode(data, path), path.name))
    document.folder = path.parent
    document.setdefault("name", path.stem)
    return document


def bundled_models() -> dict[str, Path]:
    folder = Path(str(files("bddsynth_models")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_toml(text: str, origin: str) -> dict[str, Any]:
    """TOML, plus what people paste between its strings: signs, spaces and Greek names."""
    pieces, position = [], 0
    for match in _STRING_OR_COMMENT.finditer(text):
        is_comment = match[0].startswith("#")
        pieces += [_repair(text[position : match.start()]), "" if is_comment else match[0]]
        position = match.end()
    repaired = "".join(pieces) + _repair(text[position:])
    try:
        document = tomllib.loads(repaired)
    except RecursionError:
        raise ModelError(f"{origin}: lists or tables are nested too deeply") from None
    except ValueError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:100] if where else ""
        hint = _toml_hint(line, str(error))
        shown = f" in: {line}" if line else ""
        raise ModelError(f"{origin} is not valid TOML: {error}{hint}{shown}") from None
    for key, note in decimal_comma_notes(repaired):
        place = origin if [*document] == [key] else key  # A lone value comes from an option.
        warnings.warn(printable(f"{place}: {note}"), stacklevel=1)
    return document


def _toml_hint(line: str, error: str) -> str:
    bare = _STRING_OR_COMMENT.sub('""', line)
    if re.search("[“”‘’]", line):
        return "; use straight quotes"
    if match := re.search(r"[=\[,]\s*([-+]?[\d.]+\s*[*/^]\s*[\w.*/^]+)", bare):
        return f'; an expression needs quotes: write "{match[1]}"'
    if match := re.search(r"[=\[,]\s*([-+]?)(\.\d+|\d+\.(?!\d))", bare):
        return f"; a point needs a digit on each side: write {float(match[1] + match[2])}"
    if match := _DECIMAL_COMMA.search(bare):
        return f"; decimals follow a point: write {(match[1] or match[2]).replace(',', '.')}"
    return "; an expression needs quotes" if "Invalid value" in error else ""


def _repair(bare: str) -> str:
    bare = re.sub(r"[^\S\n\t]", " ", bare.translate(_BARE))
    bare = re.sub(
        r"(?<=[=\[,])(\s*)([-+]?(?:[\d.]+\*)?π(?:/[\d.]+)?)(?=\s*[,\]}\n])", r'\1"\2"', bare
    )
    return re.sub(r'(?<![\w"*-])(?=\w*[^\W\x00-\x7f])(\w+)(?=[ \t]*[=.\]])', r'"\1"', bare)


def _find(source: str | os.PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_models()
    if os.path.exists(path) and not path.is_dir():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isdir(path):
        raise ModelError(f"{path} is a folder, not a model file")
    if path.suffix or len(path.parts) > 1:
        raise ModelError(f"there is no model file {path}")
    raise ModelError(unknown("model", str(source), bundled))


def _decode(data: bytes, path: Path) -> str:
    text = decoded(data, str(path))
    for match in _STRING_OR_COMMENT.finditer(text):
        if not match[0].startswith("#") and match[0] != match[0].translate(WINDOWS):
            line = text.count("\n", 0, match.start()) + 1
            warnings.warn(
                f"{path.name} is not UTF-8, so the text in line {line} was read as Windows-1252: "
                f"{match[0].translate(WINDOWS)[:60]}. If that is wrong, save the file as UTF-8.",
                stacklevel=1,
            )
            break
    return text.translate(WINDOWS)


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    table = document
    for depth, name in enumerate(parents):
        if depth > 0 and name not in table and not (depth == 2 and name == "disturbances"):
            raise ModelError(f"{key}: {unknown('key', name, table)}")
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise ModelError(f"{key}: {name} is not a table")
    # A new parameter would be used by nothing, so it can only be a slip.
    if last not in table and (value is None or parents == ["parameters"]):
        raise ModelError(f"{key}: {unknown('key', last, table)}")
    if value is None:
        del table[last]
    else:
        table[last] = plain_data(value, key)
        if len(parents) == 2 and last in _RIVALS.get(parents[0], {}):
            table.pop(_RIVALS[parents[0]][last], None)
        if len(parents) == 2 and parents[0] == "tables":
            drop_rivals(table, last)
