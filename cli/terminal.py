"""What surrounds every command: resources, progress, notices, errors and the exit status."""

import json
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

import bddsynth

from .console import say
from .display import Display
from .options import read_size


def print_json(document: Any) -> None:
    """Counts are printed in full, also past Python's limit on the digits of an integer."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        print(json.dumps(document, indent=2))
    finally:
        sys.set_int_max_str_digits(limit)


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
