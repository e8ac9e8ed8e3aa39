"""Results as tables for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from bddsynth import Controller, Implementation
from bddsynth.model.claims import claim
from bddsynth.optimization import tuning
from bddsynth.optimization.figures import mean_simulated, worst_guarantee
from bddsynth.policies.criterion import show_discount
from bddsynth.runs.summary import by_cost, describe_bound, size_rows
from bddsynth.runtime.memory import readable
from bddsynth.text import figure, printable
from bddsynth.verification.checks import Check

from .terminal import console, say


def show_table(
    headings: Sequence[str], rows: Iterable[Sequence[str | Text]], *, labels: int = 1
) -> None:
    """The first `labels` columns are text, and the others are numbers."""
    console().print(_table(headings, rows, labels))


def show_controller(controller: Controller) -> None:
    say("", label=printable(controller.model.name), style="bold")
    for label, text in size_rows(controller):
        say(f"  {label:<14}{text:>15}")
    say(claim(controller.model))
    say(describe_bound(controller))


def show_implementations(implementations: Sequence[Implementation], tuned: bool) -> None:
    """A row for each cost, objective and scenario, and a column for each discount."""
    discounts, groups = sorted({i.discount for i in implementations}), by_cost(implementations)
    several = {i.objective for i in implementations} != {"worst"}
    headings = ["cost", *(["objective"] if several else []), "scenario"]
    rows = [row for own in groups.values() for row in _rows(own, discounts, several)]
    say("")
    say("", label="Simulated average cost, by discount", style="bold")
    _show_in_parts([*headings, *map(show_discount, discounts), "ν"], rows, len(headings))
    legend = "* best for the scenario; ν the lowest guarantee in the row"
    if not all(outcome.settled for i in implementations for outcome in i.scenarios.values()):
        legend += "; ~ the average has not settled"
    say(legend)

    choose = tuning.recommended if tuned else tuning.cheapest
    chosen = [choose(own) for own in groups.values()]
    say("")
    say("", label="Recommended" if tuned else "Best over the scenarios", style="bold")
    show_table(
        [
            "cost",
            "objective",
            "discount",
            "simulated",
            "guarantee",
            *(["held-out trials"] if tuned else []),
        ],
        (
            [i.cost, i.objective, show_discount(i.discount), *map(figure, _figures(i, tuned))]
            for i in chosen
        ),
        labels=2,
    )


def show_checks(checks: Sequence[Check]) -> None:
    subjects: dict[str, list[Check]] = {}
    for check in checks:
        subjects.setdefault(check.subject, []).append(check)
    for subject, own in subjects.items():
        if passed := [check.name for check in own if check.passed]:
            say(f"{subject}: {', '.join(passed)}", label="ok      ", style="green")
        for check in (check for check in own if not check.passed):
            say(f"{subject}: {check.name}: {check.fault}", label="FAILED  ", style="bold red")
    failed = sum(not check.passed for check in checks)
    say(
        f"{failed} of {len(checks)} checks failed."
        if failed
        else f"All {len(checks)} checks passed."
    )


def show_estimate(facts: Mapping[str, Any]) -> None:
    say("", label=printable(facts["model"]), style="bold")
    say(
        f"{facts['states']:,} cells × {facts['inputs']:,} inputs = "
        f"{facts['pairs']:,} pairs, in {facts['bits']} bits"
    )
    say("Axes: " + ", ".join(f"{name} {size:,}" for name, size in facts["axes"].items()))
    say(f"Bound: {facts['bound']}. BDDs: {'CUDD' if facts['cudd'] else 'pure Python'}.")
    for kind in ("costs", "scenarios"):
        say(f"{kind.capitalize()}: {', '.join(facts[kind]) or 'none'}")
    show_table(
        ["factor", "depends on", "dynamics", "pairs"],
        (
            [
                ", ".join(f["writes"]),
                ", ".join(f["reads"]),
                "affine" if f["affine"] else "nonlinear",
                f"{f['pairs']:,}",
            ]
            for f in facts["factors"]
        ),
        labels=3,
    )
    size = {key: readable(value) for key, value in facts["bytes"].items()}
    say(f"Memory: {size['boxes']} of boxes, and roughly {size['safety']} for the safety game.")
    say(
        f"The costs' games take about {size['games_per_winning_pair']} for each winning pair: "
        f"{size['games_at_most']} if every pair wins. The limit is {size['limit']}."
    )


def _figures(chosen: Implementation, tuned: bool) -> list[float | None]:
    return [mean_simulated(chosen), worst_guarantee(chosen), *([chosen.held_out] if tuned else [])]


def _rows(
    implementations: Sequence[Implementation], discounts: Sequence[float], with_objective: bool
) -> Iterable[list[str | Text]]:
    for objective in dict.fromkeys(i.objective for i in implementations):
        own = {i.discount: i for i in implementations if i.objective == objective}
        for name in implementations[0].scenarios:
            best = min(i.scenarios[name].simulated for i in implementations)
            row: list[str | Text] = [
                implementations[0].cost,
                *([objective] if with_objective else []),
                name,
            ]
            for discount in discounts:
                outcome = own[discount].scenarios[name] if discount in own else None
                text = (
                    ""
                    if outcome is None
                    else ("" if outcome.settled else "~") + figure(outcome.simulated)
                )
                is_best = outcome is not None and figure(outcome.simulated) == figure(best)
                row.append(Text(f"{text}*", "bold green") if is_best else f"{text} ")
            yield [*row, figure(min(i.scenarios[name].guarantee for i in own.values()))]


def _show_in_parts(
    headings: Sequence[str], rows: Sequence[Sequence[str | Text]], labels: int
) -> None:
    """A table too wide for the terminal is continued below, so that no number is cut."""
    widths = [max(len(row[k]) for row in (headings, *rows)) + 1 for k in range(len(headings))]
    parts: list[list[int]] = [[]]
    for column in range(labels, len(headings)):
        if (
            parts[-1]
            and sum(widths[k] for k in (*range(labels), *parts[-1], column)) > console().width
        ):
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        shown = [*range(labels), *part]
        console().print(
            _table(
                [headings[k] for k in shown],
                ([row[k] for k in shown] for row in rows),
                labels,
                gap=0,
            )
        )


def _table(
    headings: Sequence[str], rows: Iterable[Sequence[str | Text]], labels: int, gap: int = 1
) -> Table:
    columns = [
        Column(Text(printable(heading)), justify="left" if k < labels else "right", overflow="fold")
        for k, heading in enumerate(headings)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap, 0, 0)
    )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return table
