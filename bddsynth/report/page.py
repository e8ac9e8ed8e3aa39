"""A run as one HTML page that needs no other file."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from matplotlib.figure import Figure

from .. import __version__
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import show_discount
from ..runs.run import Run, folder_of, vouch_for
from ..runs.summary import by_cost, describe_costs, describe_starts, describe_stress, size_rows
from ..runtime.files import SIGNATURE, PathLike, write_text
from ..runtime.progress import Progress, Reporter, silent
from ..simulation.traces import Trace, simulate
from ..storage.stress import load_attack
from ..synthesis.controller import Controller
from ..text import figure, upper_figure
from . import html
from .drawing import draw_trace, shown_steps
from .figures import cost_figure, winning_slices
from .plane import has_plane, plane_figure
from .statement import statement


def write_report(run: Run, path: PathLike, *, progress: Reporter = silent) -> None:
    """Write a page with what was proved, the winning set, the costs and the trajectories."""
    vouch_for(run, progress)
    model, groups = run.controller.model, by_cost(run.implementations)
    parts = list(_overview(run.controller))
    for done, (cost, own) in enumerate(groups.items()):
        progress(Progress("report", done, len(groups), cost))
        parts += _cost_section(run, cost, own)
    if not groups:
        parts += _shield_section(run.controller)
    style = (files(__package__) / "style.css").read_text()
    write_text(
        Path(path),
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{html.tag('title', f'{model.name}: bddsynth report')}\n"
        f"<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(parts)
        + f"\n<footer>Written by bddsynth {__version__}.</footer>\n</body>\n</html>\n",
        mark=SIGNATURE,
    )


def _overview(controller: Controller) -> Iterator[str]:
    model = controller.model
    yield html.tag("h1", model.name)
    yield html.tag("p", " ".join(model.description.split()))
    yield from statement(controller)
    yield html.tag("h2", "Controller" if model.goal.regions else "Safety controller")
    facts = (
        f"<div>{html.tag('dt', key)}{html.tag('dd', value)}</div>"
        for key, value in size_rows(controller)
    )
    yield f"<dl>{''.join(facts)}</dl>"
    yield from (html.tag("p", line) for line in describe_starts(controller))
    yield html.picture(
        winning_slices(controller),
        "Slices of the winning set through the first scenario's start (+). Grey cells lose.",
    )


def _shield_section(controller: Controller) -> Iterator[str]:
    model = controller.model
    if has_plane(model):
        yield html.picture(
            plane_figure(model, [simulate(controller)]),
            "A path behind the shield, which changes the input only where it must.",
        )
    if cause := controller.listing.obstacle():
        yield html.tag("p", f"There are no implementations for costs, since {cause}.")
    else:
        yield "<p>The run has no implementations yet. <code>bddsynth optimize</code> adds them.</p>"


def _cost_section(run: Run, cost: str, implementations: Sequence[Implementation]) -> Iterator[str]:
    best, model = run.best(cost), run.controller.model
    yield html.tag("h2", f"Cost {cost}")
    verdict = f"Best: {criterion_of(best)}. {describe_costs(model, best)}"
    if best.held_out is not None:
        verdict += f" On held-out random trials it costs {figure(best.held_out)}."
    yield html.tag("p", verdict)
    if not model.goal.has_totals:
        yield html.picture(
            cost_figure(implementations, best),
            "The simulated cost is the mean over the scenarios, and the guarantee is the largest.",
        )
    yield _comparison(implementations, best)
    policy = run.policy(cost)
    traces = [simulate(policy, name) for name in best.scenarios]
    if has_plane(model):
        yield html.picture(
            plane_figure(model, traces), "The path of the best implementation in each scenario."
        )
    for trace in traces:
        yield _trace(trace, f"The best implementation in scenario {trace.scenario}.")
    if folder := folder_of(run):
        for criterion in map(criterion_of, implementations):
            if attack := load_attack(folder, model, criterion):
                yield html.tag("h3", f"Stress: {criterion}")
                yield html.tag("p", describe_stress(attack[0]))
                yield _trace(attack[1], "The costliest run that was found.")


def _comparison(implementations: Sequence[Implementation], best: Implementation) -> str:
    has_steps = any(outcome.steps is not None for outcome in best.scenarios.values())
    keys, rows = ("simulated", "guarantee", *["steps"] * has_steps), []
    for own in sorted(
        implementations, key=lambda i: ([*OBJECTIVES].index(i.objective), i.discount)
    ):
        cells = [
            own.objective + (" with credit" if own.credit else ""),
            show_discount(own.discount),
        ]
        for outcome in own.scenarios.values():
            cells.append(figure(outcome.simulated) + ("" if outcome.settled else " (not settled)"))
            cells += [upper_figure(outcome.guarantee), *[str(outcome.steps)] * has_steps]
        rows.append(html.row([*cells, f"{own.seconds:.2f}"], best=own is best))
    headings = [
        "objective",
        "discount",
        *(f"{name}: {key}" for name in best.scenarios for key in keys),
    ]
    return html.table("All implementations", [*headings, "seconds"], rows)


def _trace(trace: Trace, caption: str) -> str:
    part = "" if trace.ended else f" These are the first {shown_steps(trace)} steps."
    lines = " Dashed lines are safe bounds, and dotted ones the ends of a grid or a range."
    return html.picture(draw_trace(Figure(), trace, shown_steps(trace)), caption + part + lines)
