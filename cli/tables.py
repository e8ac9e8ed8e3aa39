"""Results as tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Column, Table
from rich.text import Text

from bddsynth.text import counted, printable
from bddsynth.verification.checks import Check

from .console import console, say


def show_table(
    headings: Sequence[str], rows: Iterable[Sequence[str | Text]], *, labels: int = 1
) -> None:
    """The first `labels` columns are text, and the others are numbers."""
    console().print(_table(headings, rows, labels))


def show_checks(checks: Sequence[Check]) -> None:
    """What passed is summed up, and what failed is listed."""
    failed = [check for check in checks if not check.passed]
    implementations = {check.subject for check in checks if check.name == "allowed inputs"}
    sound = implementations - {check.subject for check in failed}
    faulty = {check.name for check in failed}
    passed = {
        "controller": [
            c.name for c in checks if c.subject not in implementations and c.name not in faulty
        ],
        counted(len(sound), "implementation"): [c.name for c in checks if c.subject in sound],
    }
    for subject, names in passed.items():
        if names:
            say(f"{subject}: {', '.join(dict.fromkeys(names))}", label="ok      ", style="green")
    for check in failed:
        say(f"{check.subject}: {check.name}: {check.fault}", label="FAILED  ", style="bold red")
    sampled = dict.fromkeys(check.name for check in checks if not check.exhaustive)
    if sampled:
        say(f"On a sample: {', '.join(sampled)}. All other checks were exhaustive.")
    say(
        f"{len(failed)} of {len(checks)} checks failed."
        if failed
        else f"All {len(checks)} checks passed."
    )


def show_in_parts(
    headings: Sequence[str], rows: Sequence[Sequence[str | Text]], labels: int
) -> None:
    """A table too wide for the terminal is continued below, so that no number is cut."""
    widths = [max(len(row[k]) for row in (headings, *rows)) + 1 for k in range(len(headings))]
    parts: list[list[int]] = [[]]
    for column in range(labels, len(headings)):
        if (
            parts[-1]
            and sum(widths[k] for k in (*range(labels), *parts[-1], column)) > console().width
        ):
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        shown = [*range(labels), *part]
        console().print(
            _table(
                [headings[k] for k in shown],
                ([row[k] for k in shown] for row in rows),
                labels,
                gap=0,
            )
        )


def _table(
    headings: Sequence[str], rows: Iterable[Sequence[str | Text]], labels: int, gap: int = 1
) -> Table:
    columns = [
        Column(Text(printable(heading)), justify="left" if k < labels else "right", overflow="fold")
        for k, heading in enumerate(headings)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap, 0, 0)
    )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return table
