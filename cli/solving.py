"""The commands that make a run, or add to one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import bddsynth

from . import options
from .console import say
from .terminal import command, print_json

if TYPE_CHECKING:
    from bddsynth import Implementation, Run

_OUT = Option("--out", metavar="DIR", help="Save each finished stage here, and carry on from it.")


def run(
    model: options.ModelName,
    costs: options.Costs = None,
    discounts: options.Discounts = None,
    objectives: options.Objectives = None,
    tune: options.Tune = False,
    out: Annotated[Path | None, _OUT] = None,
    force: options.Force = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Synthesize, solve each game, simulate and compare."""
    with command(jobs, memory_limit, scheduler, as_json=as_json) as display:
        wanted = (costs or None, discounts or None, objectives or None)
        loaded = options.read_model(model, overrides)
        result = bddsynth.run(loaded, *wanted, tune=tune, out=out, force=force, progress=display)
        # All are solved: this only picks them out.
        found = [] if result.skipped else result.optimize(*wanted, tune=tune)
        display.close()
        _show(result, found, tune, as_json)


def synthesize(
    model: options.ModelName,
    out: Annotated[Path | None, _OUT] = None,
    force: options.Force = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute the controller alone, with all inputs that it allows."""
    with command(jobs, memory_limit, scheduler, as_json=as_json) as display:
        loaded = options.read_model(model, overrides)
        result = bddsynth.run(loaded, costs=[], out=out, force=force, progress=display)
        display.close()
        _show(result, None, False, as_json)


def optimize(
    folder: options.RunFolder,
    costs: options.Costs = None,
    discounts: options.Discounts = None,
    objectives: options.Objectives = None,
    tune: options.Tune = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Add implementations to a saved run. With --set, edit its costs and scenarios first."""
    with command(jobs, memory_limit, scheduler, as_json=as_json) as display:
        saved = options.open_for_use(folder, display, overrides)
        wanted = (costs or None, discounts or None, objectives or None)
        found = saved.optimize(*wanted, tune=tune, progress=display)
        display.close()
        _show(saved, found, tune, as_json)


def import_scots(
    file: Annotated[
        Path, Argument(metavar="FILE.scs", help="A sparse or a BDD controller; of v0.1, the .bdd.")
    ],
    model: Annotated[str, Option("--model", metavar="MODEL", help="The model that it is for.")],
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder of the new run.")],
    force: options.Force = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Check a SCOTS controller, and save it as a run."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        loaded = options.read_model(model, overrides)
        result = bddsynth.import_scots(file, loaded, out=out, force=force, progress=display)
        display.close()
        _show(result, None, False, as_json)


def _show(
    result: "Run", found: Sequence["Implementation"] | None, tuned: bool, as_json: bool
) -> None:
    from bddsynth.runs.summary import controller_summary, run_summary

    from . import results

    controller, reused = result.controller, result.reused
    if found is not None and not found and not result.skipped:
        say("The model has no [costs], so there is nothing to optimize.", errors=True)
    if result.folder:
        say(f"Saved in {result.folder}", errors=True)
    if not as_json:
        results.show_run(result, found or [], tuned)
    elif found is None:
        print_json(controller_summary(controller, reused))
    else:
        print_json(run_summary(controller, found, tuned, reused) | {"skipped": result.skipped})
