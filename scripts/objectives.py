"""The other objectives against `worst`, on the rows of the paper's Table 2."""

from statistics import geometric_mean

import typer
from reproduce import DISCOUNTS, RESULTS, SIZES, Models, Out, solved
from rich.console import Console
from rich.table import Table

OBJECTIVES = ["worst", "guarded", "guarded-expected"]


def main(models: Models = None, out: Out = None) -> None:
    """Compare each objective's best discount. Exits with 1 if a guarded guarantee is not ν."""
    headings = [f"{name}\ncost (guarantee)" for name in OBJECTIVES]
    table = Table("row", "ν", *headings, "guarded-expected\n÷ worst")
    ratios, optimal = [], True
    for name in models or SIZES:
        run = solved(name, OBJECTIVES, out)
        for _, cost, scenario in (row for row in RESULTS if row[0] == name):
            found = {
                objective: [i.scenarios[scenario] for i in run.optimize(cost, DISCOUNTS, objective)]
                for objective in OBJECTIVES
            }
            value = found["worst"][-1].value
            best = {key: min(own, key=lambda o: o.simulated) for key, own in found.items()}
            ratios.append(best["guarded-expected"].simulated / best["worst"].simulated)
            optimal &= all(
                abs(outcome.guarantee - value) <= 1e-8 * value
                for outcome in found["guarded"] + found["guarded-expected"]
            )
            cells = [f"{own.simulated:.3g} ({own.guarantee:.3g})" for own in best.values()]
            table.add_row(f"{name} {cost} {scenario}", f"{value:.4g}", *cells, f"{ratios[-1]:.2f}")

    Console(width=140).print(table)
    print(f"The geometric mean of the last column is {geometric_mean(ratios):.3f}.")
    print(f"The guarded objectives {'have' if optimal else 'LACK'} ν at every discount.")
    raise typer.Exit(0 if optimal else 1)


if __name__ == "__main__":
    typer.run(main)
