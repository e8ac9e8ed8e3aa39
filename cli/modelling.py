"""The commands about model files."""

import warnings
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bddsynth

from . import options
from .console import say
from .terminal import command, print_json


def models(as_json: options.Json = False) -> None:
    """List the bundled models."""
    with command(as_json=as_json):
        from bddsynth.loading.files import bundled_models
        from bddsynth.text import amount

        listed: list[dict[str, Any]] = []
        for name, path in bundled_models().items():
            with warnings.catch_warnings(action="ignore"):  # Notes are for who runs the model.
                model = bddsynth.load_model(path)
            sizes = {"states": model.observed_cells, "inputs": model.input_count}
            listed.append(
                {"name": name, **sizes, "description": model.description, "path": str(path)}
            )
        if as_json:
            print_json(listed)
            return
        for entry in listed:
            say(
                f"{amount(entry['states'])} cells, {amount(entry['inputs'])} inputs",
                label=f"{entry['name']:<12}",
                style="bold",
            )
            say(f"  {entry['description']}")


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The model file to write.")] = Path(
        "model.toml"
    ),
    template: Annotated[
        str | None, Option("--from", metavar="NAME", help="Start from a bundled model instead.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a commented starter model that runs as it is."""
    with command():
        from bddsynth.errors import unknown
        from bddsynth.loading.files import bundled_models
        from bddsynth.runtime.files import write_text

        if file.is_dir():
            file /= "model.toml"
        file = file if file.suffix else file.with_suffix(".toml")
        if file.exists() and not force:
            raise bddsynth.InputError(f"{file} exists. Choose another name, or add --force.")
        if template is not None and template not in bundled_models():
            raise bddsynth.InputError(unknown("model", template, bundled_models()))
        source = bundled_models()[template] if template else files(__package__) / "starter.toml"
        write_text(file, source.read_text(encoding="utf-8"))
        say(f"Wrote {file}. Try: bddsynth run {file}")


def info(
    model: options.ModelName, overrides: options.Overrides = None, as_json: options.Json = False
) -> None:
    """Show a model's sizes and factors, and estimates of memory and time."""
    with command(as_json=as_json):
        from bddsynth.synthesis.estimate import estimate

        from .estimates import show_estimate

        (print_json if as_json else show_estimate)(estimate(options.read_model(model, overrides)))


def suggest(
    model: options.ModelName,
    seconds: Annotated[float, Option(metavar="N", help="The time to search for.")] = 60,
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="KEY",
            help="Not to be changed: sampling_time, hold, states.x.step, states.x.range.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Find steps, ranges and a sampling time or a hold under which a controller exists."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        from bddsynth.loading.files import read_document, with_overrides
        from bddsynth.suggestion.search import suggest

        from . import suggestions

        document = with_overrides(read_document(model), options.read_overrides(overrides))
        findings = suggest(document, seconds, keep or [], display)
        display.close()
        if not findings.found:
            raise bddsynth.NoControllerError(suggestions.failure(findings))
        if as_json:
            print_json(suggestions.as_json(findings))
        else:
            suggestions.show(findings, [model, *(f"--set={text}" for text in overrides or [])])
