"""The export formats, by name."""

import re
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError, unknown
from ..policies.network_policy import NetworkPolicy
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
    rounding: dict[str, float] = field(default_factory=dict)


def check_format(name: str) -> None:
    if name not in SUFFIXES:
        raise InputError(unknown("format", name, SUFFIXES))


def write_export(
    subject: Subject,
    format: str,
    path: PathLike,
    *,
    numbers: str = "double",
    scales: Mapping[str, float] | None = None,
) -> Exported:
    """Write a safety controller or an implementation for another tool, or for a device.

    Parameters
    ----------
    subject : Controller or Policy
    format : {"dddmp", "scots", "scots-bdd", "csv", "npz", "c"}
    path : path
        The file to write or replace. In a folder, it is named after the model.
    numbers : {"double", "single", "integer"}
        For C: the type of states and inputs. A warning names each whose rounding is not proved.
    scales : dict, optional
        For C's integers: the counts in one unit of a state or input, by name. Others are chosen.

    Returns
    -------
    object
        With the `files` written, and their `size` in words. For C, `rounding` has the measurement
        error that covers the rounding of each state's reading.
    """
    check_format(format)
    if format != "c" and (numbers != "double" or scales):
        raise InputError(f"numbers and scales are for the format c, not for {format}")
    checked(controller_of(subject))
    path = Path(path)
    if path.is_dir():
        name = re.sub(r"\W+", "_", controller_of(subject).model.name)[:60]
        path /= (name or "controller") + SUFFIXES[format]
    if format == "c":
        return Exported(*write_c(subject, path, numbers, scales or {}))
    model = controller_of(subject).model
    if isinstance(subject, NetworkPolicy):
        raise InputError(
            f"the format {format} holds one table, but each part has its own. Use the format c, "
            f"or export a part alone, as with --part {shlex.quote(model.parts[0])}"
        )
    if model.progress is not None and model.states[model.progress].size > 1 and format != "npz":
        raise InputError(f"the format {format} cannot hold a formula's automaton; use c or npz")
    written = _WRITERS[format](subject, path)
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
