"""What surrounds every command: resources, progress, notices, errors and the exit status."""

import json
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich import progress as bars
from rich.console import Console
from rich.text import Text

import bddsynth
from bddsynth.text import printable

from .options import read_size

if TYPE_CHECKING:
    from bddsynth.runtime.progress import Progress

_STEPS_OF_A_GAME = ("discounted game", "mean-payoff game", "expected cost", "rollouts")
_QUIET_SECONDS = 10  # Between two lines of progress, where they go to a file.


def console(*, errors: bool = False) -> Console:
    """Markup is off, so that a model's text stays text."""
    stream = sys.stderr if errors else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    result = Console(file=stream, markup=False, emoji=False, highlight=False)
    if not result.is_terminal:
        result.width = 200  # A file has no edge at which to squeeze a table.
    return result


def say(text: str, *, errors: bool = False, label: str = "", style: str = "") -> None:
    lines = "\n".join(map(printable, text.split("\n"))) if errors else printable(text)
    console(errors=errors).print(Text.assemble((label, style), lines), soft_wrap=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2))


@contextmanager
def command(
    jobs: int | None = None, memory_limit: str | None = None, scheduler: str | None = None,
    *, as_json: bool = False,
) -> Iterator["Display"]:  # fmt: skip
    display = Display()
    try:
        limit = None if memory_limit is None else read_size(memory_limit)
        with (
            warnings.catch_warnings(),
            bddsynth.resources(jobs=jobs, memory_limit=limit, scheduler=scheduler),
        ):
            warnings.showwarning = display.notice
            try:
                yield display
            finally:
                display.close()
    except (bddsynth.BddsynthError, MemoryError) as error:
        failed = isinstance(error, bddsynth.NoControllerError | bddsynth.CheckFailedError)
        ours = isinstance(error, bddsynth.BddsynthError)
        message = str(error) if ours else "the machine ran out of memory. Try a coarser grid."
        say(message, errors=True, label="" if failed else "error: ", style="bold red")
        if as_json:
            print_json({"error": message})
        raise typer.Exit(1 if failed else 2) from None
    except KeyboardInterrupt:
        say("Stopped. In a run folder, the same command carries on from here.", errors=True)
        raise typer.Exit(130) from None
    except (typer.Exit, typer.BadParameter):
        raise
    except Exception as error:
        status = report_crash()
        if as_json:
            print_json({"error": f"internal error: {error!r}"})
        raise typer.Exit(status) from None


def report_crash() -> int:
    """Show the exception that is being handled, and return the exit status for it."""
    traceback.print_exc()
    print("error: this is a fault in bddsynth, not a verdict on the model.", file=sys.stderr)
    return 3


class Display:
    """Progress on standard error: bars on a terminal, and elsewhere a line now and then."""

    def __init__(self) -> None:
        self._console = console(errors=True)
        self._bars = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
        )
        self._tasks: dict[str, bars.TaskID] = {}
        self._last_line, self._within, self._noticed = time.monotonic(), "", set[str]()

    def __call__(self, report: "Progress") -> None:
        detail = printable(report.detail)
        if report.total is None:
            detail = f"step {report.done} {detail}"
        if not self._console.is_terminal:
            share = f" {report.done:,}/{report.total:,}" if report.total else ""
            line = f"{report.stage}:{share} {detail}"
            if report.stage in _STEPS_OF_A_GAME:
                line = f"{self._within}; {line}"
            else:
                self._within = line
            if time.monotonic() - self._last_line > _QUIET_SECONDS:
                self._last_line = time.monotonic()
                say(line, errors=True)
            return
        if report.stage not in self._tasks:
            for stage in list(self._tasks):
                if stage != "implementations" or report.stage not in _STEPS_OF_A_GAME:
                    self._bars.remove_task(self._tasks.pop(stage))
            self._tasks[report.stage] = self._bars.add_task(report.stage, total=None, detail="")
            self._bars.start()
        task = self._tasks[report.stage]
        self._bars.update(task, completed=report.done, total=report.total, detail=detail)

    def notice(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._noticed:
            self._noticed.add(str(message))
            text = Text.assemble(("note: ", "bold yellow"), printable(str(message)))
            self._console.print(text, soft_wrap=True)

    def close(self) -> None:
        """Clear the bars, before results are printed."""
        if self._tasks:
            self._bars.stop()
            self._tasks.clear()
