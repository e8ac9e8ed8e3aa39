"""A run as one HTML page that needs no other file."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from matplotlib.figure import Figure

from .. import __version__
from ..model.claims import claim
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import show_discount
from ..runs.run import Run
from ..runs.summary import by_cost, describe_bound, size_rows
from ..runtime.files import SIGNATURE, PathLike, write_text
from ..runtime.progress import Progress, Reporter, silent
from ..simulation.traces import simulate
from ..synthesis.controller import Controller
from ..text import figure, printable
from .drawing import SHOWN_STEPS, draw_trace, rendered
from .figures import cost_figure, winning_slices


def write_report(run: Run, path: PathLike, *, progress: Reporter = silent) -> None:
    """Write a page with the sizes and times, the winning set, the costs and the trajectories."""
    model, groups = run.controller.model, by_cost(run.implementations)
    parts = list(_overview(run.controller))
    for done, (cost, own) in enumerate(groups.items()):
        progress(Progress("report", done, len(groups), cost))
        parts += _cost_section(run, cost, own)
    if not groups:
        parts.append(
            "<p>The run has no implementations yet. <code>bddsynth optimize</code> adds them.</p>"
        )
    style = (files(__package__) / "style.css").read_text()
    write_text(
        Path(path),
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{_tag('title', f'{model.name}: bddsynth report')}\n"
        f"<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(parts)
        + f"\n<footer>Written by bddsynth {__version__}.</footer>\n</body>\n</html>\n",
        mark=SIGNATURE,
    )


def _overview(controller: Controller) -> Iterator[str]:
    model = controller.model
    yield _tag("h1", model.name)
    yield _tag("p", " ".join(model.description.split()))
    yield "<h2>Safety controller</h2>"
    yield _tag("p", claim(model))
    facts = (
        f"<div>{_tag('dt', key)}{_tag('dd', value)}</div>" for key, value in size_rows(controller)
    )
    yield f"<dl>{''.join(facts)}</dl>"
    origin = "The controller was imported from SCOTS and checked. " if controller.imported else ""
    yield _tag(
        "p", f"{origin}{describe_bound(controller)} The sampling time is {model.sampling_time:g}."
    )
    rows = []
    for axis in model.states:
        safe = model.safe_ranges.get(axis.name)
        grid = _range(axis.low, axis.high) + (", periodic" if axis.periodic else "")
        rows.append(
            [
                axis.name,
                axis.unit,
                grid,
                f"{axis.step:g}",
                f"{axis.size:,}",
                _range(*safe) if safe else "–",
            ]
        )
    yield _table(["state", "unit", "range", "step", "cells", "safe range"], map(_row, rows))
    if model.safe_conditions:
        yield _tag("p", f"The safe set also has the conditions {', '.join(model.safe_conditions)}.")
    yield _picture(
        winning_slices(controller),
        "Slices of the winning set through the first scenario's start (+). Grey cells lose.",
    )


def _cost_section(run: Run, cost: str, implementations: Sequence[Implementation]) -> Iterator[str]:
    best = run.best(cost)
    yield _tag("h2", f"Cost {cost}")
    verdict = f"Best: {criterion_of(best)}."
    if best.held_out is not None:
        verdict += f" On held-out random trials it costs {figure(best.held_out)}."
    yield _tag("p", verdict)
    yield _picture(
        cost_figure(implementations, best),
        "The simulated cost is the mean over the scenarios, and the guarantee is the largest.",
    )
    headings = ["objective", "discount"]
    headings += [f"{name}: {key}" for name in best.scenarios for key in ("simulated", "guarantee")]
    rows = []
    for own in sorted(
        implementations, key=lambda i: ([*OBJECTIVES].index(i.objective), i.discount)
    ):
        cells = [
            own.objective + (" with credit" if own.credit else ""),
            show_discount(own.discount),
        ]
        for outcome in own.scenarios.values():
            cells += [
                figure(outcome.simulated) + ("" if outcome.settled else " (not settled)"),
                figure(outcome.guarantee),
            ]
        rows.append(_row([*cells, f"{own.seconds:.2f}"], best=own is best))
    yield _table([*headings, "seconds"], rows)
    policy = run.policy(cost)
    for name in best.scenarios:
        yield _picture(
            draw_trace(Figure(), simulate(policy, name), SHOWN_STEPS),
            f"The first {SHOWN_STEPS} steps of the best implementation in scenario {name}. "
            "Dashed lines are safe bounds, and dotted lines are the ends of the grid.",
        )


def _text(text: str) -> str:
    return escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>"


def _range(low: float, high: float) -> str:
    return f"{low:g} to {high:g}"


def _row(cells: Iterable[str], *, best: bool = False) -> str:
    return (
        ('<tr class="best">' if best else "<tr>") + "".join(_tag("td", c) for c in cells) + "</tr>"
    )


def _table(headings: Iterable[str], rows: Iterable[str]) -> str:
    head, body = "".join(_tag("th", heading) for heading in headings), "\n".join(rows)
    return f'<div class="table"><table>\n<tr>{head}</tr>\n{body}\n</table></div>'


def _picture(drawn: Figure, caption: str) -> str:
    data = base64.b64encode(rendered(drawn)).decode()
    image = f'<img alt="{_text(caption)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
