"""The two tables of Meyer, Rungger, Luttenberger, Esparza and Zamani (arXiv:1712.05278), and ours.

The paper discounts each of a control step's two edges, so its column λ is our discount λ².
docs/paper.md explains the differences.
"""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer
from bddsynth_cli.terminal import command
from rich.console import Console
from rich.table import Table

import bddsynth
from bddsynth.text import figure, upper_figure

COLUMNS = ["0", "1/16", "1/8", "1/4", "1/2", "3/4", "7/8", "15/16", "1"]
DISCOUNTS = [float(Fraction(column) ** 2) for column in COLUMNS]
COSTS = ["IS", "DR", "CC"]

#: The paper's Table 1: cells, inputs, transitions; seconds for K, arena, discounted, mean payoff.
SIZES = {
    "hvac": (1.4e3, 12, 3.8e6, 16.78, 55.37, 8.49, 477),
    "cartpole": (2.3e6, 101, 3.1e9, 3558, 1306, 156, 8846),
}
#: The paper's Table 2: one figure for each column, then ν.
RESULTS = {
    ("hvac", "IS", "sine"): "0.082 0.051 0.051 0.051 0.051 0.051 0.051 0.051 0.051 0.750",
    ("hvac", "IS", "constant"): "0.278 0.167 0.167 0.167 0.167 0.167 0.167 0.167 0.175 0.750",
    ("hvac", "DR", "sine"): "2.631 0.069 0.069 0.069 0.069 0.069 0.079 0.165 1.919 5.410",
    ("hvac", "DR", "constant"): "12.784 0.109 0.109 0.109 0.109 0.109 0.126 0.137 2.757 5.410",
    ("hvac", "CC", "sine"): "0.147 0.137 0.136 0.132 0.130 0.126 0.119 0.123 0.148 0.796",
    ("hvac", "CC", "constant"): "0.346 0.346 0.346 0.346 0.336 0.261 0.170 0.170 0.213 0.796",
    ("cartpole", "IS", "upright"): "0.765 0.380 0.375 0.373 0.373 0.373 0.377 0.389 0.765 1.000",
    ("cartpole", "DR", "upright"): "1.610 1.378 1.377 1.314 1.113 0.031 0.030 0.023 1.246 5.117",
    ("cartpole", "CC", "upright"): "0.046 0.045 0.044 0.032 0.032 0.005 0.009 0.013 0.034 0.625",
}

Models = Annotated[list[str] | None, typer.Argument(help="hvac, cartpole, or by default both.")]
Out = Annotated[Path | None, typer.Option(help="Keep the runs in this folder, and reuse them.")]


def solved(name: str, objectives: list[str], out: Path | None) -> bddsynth.Run:
    if name not in SIZES:
        raise typer.BadParameter(f"the paper's models are {' and '.join(SIZES)}, not {name!r}")
    with command() as display:
        model, folder = bddsynth.load_model(name), out and out / name
        return bddsynth.run(model, COSTS, DISCOUNTS, objectives, out=folder, progress=display)


def main(models: Models = None, out: Out = None) -> None:
    """Print the paper's two tables beside ours. Cart-pole takes about ten minutes."""
    times = ("controller, s", "arena, s", "discounted, s", "mean payoff, s")
    sizes = Table("model", "", "cells", "inputs", "transitions", *times, title="Table 1")
    results = Table("model", "cost", "scenario", "", *COLUMNS, "ν", title="Table 2, by λ")
    for name in models or SIZES:
        run = solved(name, ["worst"], out)
        found = {cost: run.optimize(cost, DISCOUNTS) for cost in COSTS}
        controller, seconds = run.controller, run.controller.seconds
        ours = (
            *(controller.model.cell_count, controller.model.input_count, controller.transitions),
            *(seconds["abstraction"] + seconds["safety"], seconds["arena"]),
            max(i.seconds for own in found.values() for i in own[:-1]),
            max(own[-1].seconds for own in found.values()),
        )
        for source, row in (("paper", SIZES[name]), ("ours", ours)):
            cells = [f"{x:,.0f}" for x in row[:3]] + [f"{x:,.2f}" for x in row[3:]]
            sizes.add_row(name, source, *cells, end_section=source == "ours")
        for (model, cost, scenario), theirs in RESULTS.items():
            if model == name:
                outcomes = [i.scenarios[scenario] for i in found[cost]]
                cells = [("" if o.settled else "~") + figure(o.simulated) for o in outcomes]
                results.add_row(name, cost, scenario, "paper", *theirs.split())
                results.add_row(
                    "", "", "", "ours", *cells, upper_figure(outcomes[-1].value), end_section=True
                )
    Console(width=140).print(sizes, "Our discounted times include the guarantee.", results)


if __name__ == "__main__":
    typer.run(main)
