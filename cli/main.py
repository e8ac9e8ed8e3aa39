"""The `bddsynth` command. Commands import the library's stages late, so that help is quick."""

import gc
import sys
from typing import Annotated

import typer

import bddsynth
from bddsynth.runtime.startup import start_lightly

from . import modelling, solving, using
from .streams import CLOSED_PIPE, OutputLost, guard_streams
from .terminal import report_crash

# Plain help: rendering it with rich would double the time that it takes.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
)

app.command()(solving.run)
app.command()(solving.synthesize)
app.command()(solving.optimize)
app.command()(using.simulate)
app.command()(using.stress)
app.command()(using.export)
app.command("import")(solving.import_scots)
app.command()(using.verify)
app.command()(using.report)
app.command()(modelling.models)
app.command()(modelling.new)
app.command()(modelling.info)
app.command()(modelling.suggest)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bddsynth {bddsynth.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Safety controllers for disturbed nonlinear plants: proved safe, cheap to run."""


def main() -> None:
    guard_streams()
    start_lightly()
    try:
        try:
            app(prog_name="bddsynth")
        finally:
            print(end="", flush=True)
    except OutputLost as lost:
        if isinstance(lost.cause, BrokenPipeError):
            sys.exit(CLOSED_PIPE)
        print(f"error: cannot write to standard output: {lost.cause.strerror}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        sys.exit(report_crash())
    finally:
        gc.freeze()  # Spares the exit a search for garbage among the compiler's many objects.
