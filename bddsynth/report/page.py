"""A run as one HTML page that needs no other file."""

import warnings
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from matplotlib.figure import Figure

from .. import __version__
from ..errors import InputError
from ..logic.automata import MIXED
from ..model import grid
from ..model.situations import idle_input
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import NO_COSTS, OBJECTIVES
from ..policies.criterion import show_discount
from ..policies.network_games import obstacle_to_costs
from ..policies.network_policy import with_tables
from ..policies.policy import games_of, rule_of
from ..runs.run import Run, folder_of, vouch_for
from ..runs.summary import by_cost, describe_costs, describe_starts, describe_stress, size_rows
from ..runtime.files import SIGNATURE, PathLike, write_text
from ..runtime.progress import Progress, Reporter, silent
from ..simulation.shielded import first_scenario
from ..simulation.traces import Trace, simulate
from ..storage.stress import load_attack
from ..synthesis.controller import Controller
from ..text import figure, upper_figure
from ..verification.checks import verify
from . import html
from .drawing import SHOWN_STEPS, draw_trace, shown_steps
from .figures import cost_figure, winning_slices
from .law import law_figure, law_of, law_of_shield
from .limits import curves
from .obligations import obligations
from .plane import has_plane, plane_figure
from .record import failures, record, signature, verification
from .statement import problem, statement
from .written import cost_formula

_CUT = "Each map is a slice through the first scenario's start (+)."


def write_report(run: Run, path: PathLike, *, progress: Reporter = silent) -> None:
    """Verify a run, and write a page with the result, the claim, the control law and the costs.

    If a check fails, the page shows the faults in place of all claims, and a warning says so.
    """
    vouch_for(run, progress)
    model, checks = run.controller.model, verify(run, progress=progress)
    passed = all(check.passed for check in checks)
    parts = [html.tag("h1", model.name), html.tag("p", " ".join(model.description.split()))]
    parts.append(record(model, checks))
    if passed:
        parts += [*statement(run.controller), *verification(checks)]
        parts += [*_results(run, progress), *signature()]
    else:
        parts += [*failures(checks), *verification(checks), "<h2>The model</h2>"]
        parts += problem(run.controller)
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
    if not passed:
        warnings.warn(f"The run fails verification; {path} lists the faults.", stacklevel=2)


def _results(run: Run, progress: Reporter) -> Iterator[str]:
    groups = by_cost(run.implementations)
    yield from _overview(run.controller)
    for done, (cost, own) in enumerate(groups.items()):
        progress(Progress("report", done, len(groups), cost))
        yield from _cost_section(run, cost, own)
    if not groups:
        yield from _shield_section(run.controller)


def _overview(controller: Controller) -> Iterator[str]:
    yield html.tag("h2", "Controller" if controller.model.goal.places else "Safety controller")
    yield html.facts(size_rows(controller))
    yield from (html.tag("p", line) for line in describe_starts(controller))
    if slices := winning_slices(controller):
        yield html.picture(
            slices,
            "Slices of the winning set through the first scenario's start (+). Grey cells lose.",
        )


def _shield_section(controller: Controller) -> Iterator[str]:
    model, scenario = controller.model, first_scenario(controller)
    yield "<h2>The shield</h2>"
    if not model.costs:
        yield "<p>The model has no costs, so there are no implementations.</p>"
    elif cause := NO_COSTS if model.goal.shape == MIXED else obstacle_to_costs(controller):
        yield html.tag("p", f"There are no implementations for costs, since {cause}.")
    else:
        yield "<p>The run has no implementations yet. <code>bddsynth optimize</code> adds them.</p>"
    if law := law_figure(controller, law_of_shield(controller), scenario):
        wanted = grid.describe(model.inputs, idle_input(model))
        yield html.picture(
            law, f"The control law: what the shield applies if {wanted} is wanted. {_CUT}"
        )
    try:
        trace = simulate(controller, steps=None if model.goal.places else SHOWN_STEPS)
    except InputError as error:
        yield html.tag("p", f"The scenario cannot be simulated: {error}")
        return
    yield from _paths(
        [trace], "A path behind the shield, which changes the input only where it must."
    )
    yield _trace(trace, "Behind the shield, with the last input wanted again in each step.")


def _cost_section(run: Run, cost: str, implementations: Sequence[Implementation]) -> Iterator[str]:
    best, model = run.best(cost), run.controller.model
    yield html.tag("h2", f"Cost {cost}")
    yield html.listing("Formula", [f"{cost} = {cost_formula(model, cost)}"])
    verdict = f"Best: {criterion_of(best)}. {describe_costs(model, best)}"
    if best.held_out is not None:
        verdict += f" On held-out random trials it costs {figure(best.held_out)}."
    yield html.tag("p", verdict)
    if not model.goal.has_totals and (chart := cost_figure(implementations, best)):
        yield html.picture(
            chart,
            "The simulated cost is the mean over the scenarios, and the guarantee is the largest.",
        )
    yield _comparison(implementations, best)
    policy = run.policy(cost)
    scenario = next(iter(games_of(policy).scenarios.values()))
    if law := law_figure(run.controller, law_of(policy, scenario), scenario):
        previous = grid.describe(model.inputs, model.input_at(scenario.previous_input))
        remembers = any(rule_of(own).inputs.shape[1] > 1 for own in with_tables(policy))
        after = f", after {previous}" * remembers
        yield html.picture(
            law,
            f"The control law: the best implementation's first choice in each cell{after}. {_CUT}",
        )
    traces = [simulate(policy, name) for name in best.scenarios]
    yield from _paths(traces, "The path of the best implementation in each scenario.")
    for trace in traces:
        yield _trace(trace, f"The best implementation in scenario {trace.scenario}.")
    if folder := folder_of(run):
        for criterion in map(criterion_of, implementations):
            if attack := load_attack(folder, model, criterion):
                yield html.tag("h3", f"Stress: {criterion}")
                yield html.tag("p", describe_stress(attack[0]))
                title = f"Stress test from the start of {attack[1].scenario}"
                yield _trace(attack[1], "The costliest run that was found.", title)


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


def _paths(traces: list[Trace], caption: str) -> Iterator[str]:
    model = traces[0].model
    if has_plane(model) and any(len(trace.time) > 1 for trace in traces):
        others = " The other states take values from along the path." * (len(model.states) > 2)
        yield html.picture(plane_figure(model, traces), caption + others)
    for trace in traces:
        yield from obligations(trace)


def _trace(trace: Trace, caption: str, title: str = "") -> str:
    if len(trace.time) < 2:
        return html.tag("p", f"{caption} It ends where it starts, so there is nothing to draw.")
    steps = min(shown_steps(trace), len(trace.time))
    caption += "" if trace.ended else f" These are the first {steps} steps."
    caption += " Dashed lines are safe limits, and dotted ones the ends of a grid or a range."
    if any(curve.is_margin for curve in curves(trace, 1)):
        caption += " A margin is positive where its condition holds."
    return html.picture(draw_trace(Figure(), trace, steps, title), caption)
