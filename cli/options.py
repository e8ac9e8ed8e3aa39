"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bddsynth

if TYPE_CHECKING:
    from bddsynth import Model, Run
    from bddsynth.runtime.progress import Reporter

ModelName = Annotated[str, Argument(metavar="MODEL", help="A model file, or a bundled model.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A saved run.")]
Costs = Annotated[
    list[str] | None, Option("--cost", metavar="NAME", help="Repeatable. By default, every cost.")
]
Discounts = Annotated[
    list[str] | None,
    Option(
        "--discount",
        metavar="L",
        help="Such as 0.25 or 49/64; 1 is the long-run average. Repeatable. "
        "By default 0, 1/16, 1/8, 1/4, 1/2, 3/4, 7/8, 15/16 and 1.",
    ),
]
Objectives = Annotated[
    list[str] | None,
    Option(
        "--objective",
        metavar="NAME",
        help="worst (the default), guarded, expected or guarded-expected. Repeatable.",
    ),
]
OneDiscount = Annotated[
    str | None,
    Option("--discount", metavar="L", help="By default, that of the best implementation."),
]
OneObjective = Annotated[
    str | None,
    Option("--objective", metavar="NAME", help="worst, guarded, expected or guarded-expected."),
]
Tune = Annotated[
    bool, Option("--tune", help="Search objectives and discounts, and recommend one for each cost.")
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override an entry of the model; with no value, remove it. Repeatable.",
    ),
]
Force = Annotated[bool, Option("--force", help="Start anew, even if the place is taken.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", help="Local cores. By default, all."),
]
MemoryLimit = Annotated[
    str | None,
    Option(
        "--memory-limit", metavar="SIZE", help="Such as 4GB. By default, what the machine has free."
    ),
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler."),
]


def read_model(source: str, overrides: list[str] | None) -> "Model":
    return bddsynth.load_model(source, overrides=read_overrides(overrides))


def read_overrides(texts: list[str] | None, option: str = "--set") -> dict[str, Any]:
    return dict(_override(text, option) for text in texts or [])


def open_for_use(folder: Path, progress: "Reporter", overrides: list[str] | None = None) -> "Run":
    """A run of an earlier version is checked first."""
    from bddsynth.runs.run import vouch_for

    saved = bddsynth.open_run(folder, overrides=read_overrides(overrides))
    vouch_for(saved, progress)
    return saved


def read_size(text: str) -> int:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if match is None or len(text) > 30:
        raise bddsynth.InputError(f"--memory-limit takes a size such as 4GB or 500MB, not {text!r}")
    power = " kmgt".index(match[2] or " ")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def _override(text: str, option: str) -> tuple[str, Any]:
    """The value is TOML where it reads as such, and otherwise text, which may be an expression."""
    from bddsynth.loading.files import read_toml

    key, sign, value = (part.strip() for part in text.partition("="))
    if not key or not sign:
        example = "states.x.step=0.1" if option == "--set" else "x=0.1"
        raise bddsynth.InputError(f"{option} takes KEY=VALUE, such as {example}, not {text!r}")
    try:
        return key, read_toml(f"value = {value}\n", f"{option} {key}")["value"] if value else None
    except bddsynth.ModelError:
        if value[0] in "[{":
            raise
        return key, value
