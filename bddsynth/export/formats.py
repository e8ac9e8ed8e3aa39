"""The export formats, by name."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, unknown
from ..runtime.files import PathLike
from ..synthesis.controller import checked
from .bdd_file import write_dddmp
from .c_source import write_c
from .relation import Subject, controller_of
from .scots import write_sparse, write_symbolic
from .tables import write_csv, write_npz

SUFFIXES = {
    "dddmp": ".dddmp",
    "scots": ".scs",
    "scots-bdd": ".scs",
    "csv": ".csv",
    "npz": ".npz",
    "c": ".c",
}
_WRITERS = {
    "dddmp": write_dddmp,
    "scots": write_sparse,
    "scots-bdd": write_symbolic,
    "csv": write_csv,
    "npz": write_npz,
}


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    size: str


def check_format(name: str) -> None:
    if name not in SUFFIXES:
        raise InputError(unknown("format", name, SUFFIXES))


def write_export(subject: Subject, format: str, path: PathLike) -> Exported:
    """Write a safety controller or an implementation for another tool, or for a device.

    Parameters
    ----------
    subject : Controller or Policy
    format : {"dddmp", "scots", "scots-bdd", "csv", "npz", "c"}
    path : path
        The file to write or replace. In a folder, it is named after the model.

    Returns
    -------
    object
        With the `files` written, and their `size` in words.
    """
    check_format(format)
    checked(controller_of(subject))
    path = Path(path)
    if path.is_dir():
        name = re.sub(r"\W+", "_", controller_of(subject).model.name)[:60]
        path /= (name or "controller") + SUFFIXES[format]
    if format == "c":
        return Exported(*write_c(subject, path))
    written = _WRITERS[format](subject, path)
    model = controller_of(subject).model
    if model.hold > 1:
        how = (
            "has its duration as a last input"
            if len(model.durations) > 1
            else "is for the whole hold"
        )
        warnings.warn(f"In the format {format}, each input {how}. Keep it that long.", stacklevel=1)
    if model.recovers:
        warnings.warn(f"The format {format} leaves the way back out. c has it.", stacklevel=1)
    if model.memory:
        names = ", ".join(model.states[own.axis].name for own in model.memory)
        warnings.warn(
            f"The format {format} has the controller's memory as further states: {names}. Its "
            "reader must keep them up to date. The format c does that by itself.",
            stacklevel=1,
        )
    return Exported(written, f"{sum(file.stat().st_size for file in written):,} bytes")
