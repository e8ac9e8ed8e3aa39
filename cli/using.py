"""The commands that use a saved run."""

import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

import bddsynth
from bddsynth.text import counted, figure, upper_figure

from . import options
from .console import say, tell
from .display import Display
from .terminal import command, print_json

if TYPE_CHECKING:
    from bddsynth import Policy, Run, Trace


def simulate(
    folder: options.RunFolder,
    cost: Annotated[
        str | None, Option(metavar="NAME", help="The implementation's. Without it, the shield.")
    ] = None,
    discount: options.OneDiscount = None,
    objective: options.OneObjective = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="By default, the first.")] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="By default, until the cost settles.")
    ] = None,
    start: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A state or previous input to start from. Repeatable."),
    ] = None,
    disturbances: Annotated[
        list[str] | None,
        Option("--disturbance", metavar="NAME=SIGNAL", help="An expression over t. Repeatable."),
    ] = None,
    wanted: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="An input that is wanted of the shield. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="By default DIR/trace.csv.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="By default beside the CSV.")
    ] = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Write one closed-loop trace, as CSV and as a picture."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        from bddsynth.export.tables import write_trace
        from bddsynth.report.drawing import write_trace_picture

        saved = options.open_for_use(folder, display)
        out = _target(saved, out or folder, "trace.csv")
        plot = _target(saved, plot or out.with_suffix(".png"), "trace.png")
        if plot == out:
            raise bddsynth.InputError(f"{out} cannot be both the CSV and the picture; see --plot")
        policy = _optional_policy(saved, cost, discount, objective, display)
        starts = [part for text in start or [] for part in re.split(r",\s*(?=\w+\s*=[^=])", text)]
        trace = bddsynth.simulate(
            policy or saved.controller,
            scenario,
            steps=steps,
            start=options.read_overrides(starts, "--start") or None,
            disturbances=options.read_overrides(disturbances, "--disturbance") or None,
            wanted=options.read_overrides(wanted, "--wanted") or None,
        )
        write_trace_picture(trace, plot)
        write_trace(trace, out)
        display.close()
        if as_json:
            outcome = {
                "simulated": trace.score,
                "settled": trace.settled,
                "arrived": trace.arrived,
                "left": trace.left,
            }
            run = {
                "scenario": trace.scenario,
                "steps": trace.steps,
                "files": [str(out), str(plot)],
            }
            print_json((_named(policy) if policy else {"cost": None}) | outcome | run)
            return
        title = _title(policy) if policy else "Interventions of the shield"
        say(f"{title}, scenario {trace.scenario}")
        tell(_outcome(trace))
        say(f"Wrote {out} and {plot}")


def stress(
    folder: options.RunFolder,
    cost: Annotated[str, Option("--cost", metavar="NAME", help="The implementation's cost.")],
    discount: options.OneDiscount = None,
    objective: options.OneObjective = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="The worst trace. By default DIR/stress.csv.")
    ] = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Attack an implementation on the true plant."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        from bddsynth.export.tables import write_trace
        from bddsynth.policies.policy import solution_of
        from bddsynth.runs.summary import describe_stress, stress_summary
        from bddsynth.storage.folder import Folder
        from bddsynth.storage.stress import save_attack

        from .tables import show_table

        saved = options.open_for_use(folder, display)
        out = _target(saved, out or folder, "stress.csv")
        policy = _policy(saved, cost, discount, objective, display)
        found = bddsynth.stress(policy, progress=display)
        facts = stress_summary(found)
        save_attack(Folder.open(folder), solution_of(policy).criterion, facts, found.trace)
        write_trace(found.trace, out)
        display.close()
        if as_json:
            print_json(_named(policy) | facts | {"files": [str(out)]})
            return
        say(_title(policy))
        show_table(["found by", "highest cost"], ([k, figure(v)] for k, v in found.found.items()))
        tell(describe_stress(facts))
        say(f"Wrote {out}. The report shows this trace too.")


def export(
    folder: options.RunFolder,
    format: Annotated[str, Option(metavar="F", help="c, csv, npz, dddmp, scots or scots-bdd.")],
    out: Annotated[Path, Option(metavar="PATH", help="The file to write.")],
    cost: Annotated[
        str | None, Option(metavar="NAME", help="Without it, the safety controller.")
    ] = None,
    discount: options.OneDiscount = None,
    objective: options.OneObjective = None,
    part: Annotated[
        str | None,
        Option(metavar="NAME", help="One of the model's parts, for a device of its own."),
    ] = None,
    numbers: Annotated[
        str, Option(metavar="KIND", help="For c: double, single or integer.")
    ] = "double",
    scale: Annotated[
        list[str] | None,
        Option(metavar="NAME=COUNTS", help="For c's integers: counts in a unit. May be repeated."),
    ] = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Write a controller for a device or another tool."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        from bddsynth.export.formats import check_format

        check_format(format)
        scales = dict(map(_scale, scale or ()))
        saved = options.open_for_use(folder, display)
        policy = _optional_policy(saved, cost, discount, objective, display)
        subject = policy or saved.controller
        subject = subject if part is None else subject.part(part)
        target = _target(saved, out)
        written = bddsynth.write_export(subject, format, target, numbers=numbers, scales=scales)
        display.close()
        files, proved = [str(file) for file in written.files], subject.claim
        if as_json:
            print_json(
                {"format": format, "files": files, "size": written.size, "claim": proved}
                | ({"numbers": numbers, "rounding": written.rounding} if format == "c" else {})
                | (_named(policy) if policy else {})
                | ({} if part is None else {"part": part})
            )
        else:
            title = _title(policy) if policy else "The safety controller"
            say(title if part is None else f"{title}, part {part}")
            say(f"Wrote {' and '.join(files)} ({written.size})")
            tell(proved)
            if needs := [f"{upper_figure(x)} for {n}" for n, x in written.rounding.items() if x]:
                tell(f"Rounded readings need this measurement error: {', '.join(needs)}.")


def _scale(entry: str) -> tuple[str, float]:
    name, _, counts = entry.rpartition("=")
    with suppress(ValueError):
        if name:
            return name.strip(), float(counts)
    raise bddsynth.InputError(f"--scale takes NAME=COUNTS, such as speed=1000, not {entry!r}")


def verify(
    folder: options.RunFolder,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Check a run's claims again, by separate code."""
    with command(jobs, memory_limit, as_json=as_json) as display:
        from .tables import show_checks

        checks = bddsynth.verify(bddsynth.open_run(folder), progress=display)
        display.close()
        passed = all(check.passed for check in checks)
        if as_json:
            print_json(
                {"passed": passed, "checks": [asdict(c) | {"passed": c.passed} for c in checks]}
            )
        else:
            show_checks(checks)
    raise typer.Exit(0 if passed else 1)


def report(
    folder: options.RunFolder,
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="By default DIR/report.html.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write the run as one HTML page."""
    with command(as_json=as_json) as display:
        saved = options.open_for_use(folder, display)
        out = _target(saved, out or folder, "report.html")
        bddsynth.write_report(saved, out, progress=display)
        display.close()
        if as_json:
            print_json({"files": [str(out)]})
        else:
            say(f"Wrote {out}")


def _optional_policy(
    saved: "Run", cost: str | None, discount: str | None, objective: str | None, display: Display
) -> "Policy | None":
    if cost is None and (discount or objective):
        raise bddsynth.InputError(
            "--discount and --objective pick an implementation, so they need --cost"
        )
    return None if cost is None else _policy(saved, cost, discount, objective, display)


def _policy(
    saved: "Run", cost: str, discount: str | None, objective: str | None, display: Display
) -> "Policy":
    """What the run lacks is solved and saved first."""
    if discount is not None:
        saved.optimize(cost, [discount], objective, progress=display)
    elif not any(
        i.cost == cost and objective in (None, i.objective) for i in saved.implementations
    ):
        saved.optimize(cost, None, objective, progress=display)
    return saved.policy(cost, discount, objective=objective)


def _target(saved: "Run", path: Path, name_in_folder: str = "") -> Path:
    from bddsynth.storage.folder import Folder

    if path.is_dir():
        path /= name_in_folder
    if saved.folder and Folder.open(saved.folder).owns(path):
        raise bddsynth.InputError(f"{path} is a part of the run itself; choose another name")
    return path


def _outcome(trace: "Trace") -> str:
    steps = counted(trace.steps, "step")
    if trace.left:
        return f"After {steps} it left through an exit, where the claim ends: {trace.summary}."
    if trace.model.goal.has_totals:
        state = "has arrived" if trace.arrived else "has not yet arrived"
        return f"After {steps} it {state}. The total is {figure(trace.total_cost)}."
    doubt = "" if trace.settled else ", and has not settled"
    return f"Over {steps} the average is {figure(trace.average_cost)}{doubt}."


def _named(policy: "Policy") -> dict[str, object]:
    return {"cost": policy.cost, "discount": policy.discount, "objective": policy.objective}


def _title(policy: "Policy") -> str:
    from bddsynth.policies.policy import solution_of

    return str(solution_of(policy).criterion)
