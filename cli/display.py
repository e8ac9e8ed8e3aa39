"""Progress on standard error: bars on a terminal, and elsewhere a line now and then."""

import threading
import time
from typing import TYPE_CHECKING, Any

from rich import progress as bars
from rich.text import Text

from bddsynth.text import duration, printable

from .console import console, say

if TYPE_CHECKING:
    from bddsynth.runtime.progress import Progress

_STEPS_OF_A_GAME = (
    "discounted game",
    "mean-payoff game",
    "expected cost",
    "rollouts",
    "parts' games",
    "shortest paths",
)
#: Where lines go to a file: the seconds before a stage's first line, and between the others.
_FIRST_LINE, _QUIET = 1.2, 10


class Display:
    def __init__(self) -> None:
        self._console = console(errors=True)
        self._bars = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=20),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
        )
        self._tasks: dict[str, bars.TaskID] = {}
        self._began: dict[
            str, tuple[float, int]
        ] = {}  # When each stage's count last started, and where.
        self._line, self._within, self._stage, self._noticed = "", "", "", set[str]()
        self._due, self._closed = time.monotonic() + _FIRST_LINE, threading.Event()
        self._writer: threading.Thread | None = None

    def __call__(self, report: "Progress") -> None:
        detail = ", ".join(filter(None, (printable(report.detail), self._time_left(report))))
        if report.total is None and report.done:
            detail = ", ".join(filter(None, (f"step {report.done}", detail)))
        if self._console.is_terminal:
            self._draw(report, detail)
            return
        share = f" {report.done:,}/{report.total:,}" if report.total else ""
        line = f"{report.stage}:{share} {detail}".rstrip()
        if report.stage in _STEPS_OF_A_GAME:
            line = f"{self._within}; {line}"
        else:
            if self._stage and report.stage != self._stage:
                self._due = min(self._due, time.monotonic() + _FIRST_LINE)
            self._within, self._stage = line, report.stage
        self._line = line
        if self._writer is None:
            self._writer = threading.Thread(target=self._write_lines, daemon=True)
            self._writer.start()

    def notice(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._noticed:
            self._noticed.add(str(message))
            lines = "\n".join(map(printable, str(message).split("\n")))
            self._console.print(Text.assemble(("note: ", "bold yellow"), lines), soft_wrap=True)

    def close(self) -> None:
        """Clear the bars, before results are printed."""
        self._closed.set()
        if self._writer:
            self._writer.join()
        if self._tasks:
            self._bars.stop()
            self._tasks.clear()

    def _time_left(self, report: "Progress") -> str:
        now = time.monotonic()
        began, first = self._began.get(report.stage, (now, report.done))
        if report.stage not in self._began or report.done <= first:
            self._began[report.stage] = now, report.done
        seconds = report.seconds_left
        if seconds is None and report.total and report.done > first:
            seconds = (now - began) * (report.total - report.done) / (report.done - first)
        return "" if seconds is None else f"about {duration(seconds)} left"

    def _draw(self, report: "Progress", detail: str) -> None:
        if report.stage not in self._tasks:
            for stage in list(self._tasks):
                if stage != "implementations" or report.stage not in _STEPS_OF_A_GAME:
                    self._bars.remove_task(self._tasks.pop(stage))
            self._tasks[report.stage] = self._bars.add_task(report.stage, total=None, detail="")
            self._bars.start()
        self._bars.update(
            self._tasks[report.stage], completed=report.done, total=report.total, detail=detail
        )

    def _write_lines(self) -> None:
        """On a thread, so that a line also comes while a stage has nothing new to say."""
        while not self._closed.wait(0.1):
            if time.monotonic() >= self._due:
                self._due = time.monotonic() + _QUIET
                say(self._line, errors=True)
