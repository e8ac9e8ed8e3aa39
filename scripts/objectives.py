"""The other objectives against `worst`, on the rows of the paper's Table 2."""

from statistics import geometric_mean

import typer
from reproduce import DISCOUNTS, RESULTS, SIZES, Models, Out, solved
from rich.console import Console
from rich.table import Table

from bddsynth.text import upper_figure

OBJECTIVES = ["worst", "guarded", "guarded-expected"]
GUARDED_AT_MOST, MEAN_AT_MOST = 1.1, 0.65


def main(models: Models = None, out: Out = None) -> None:
    """Compare each objective's best discount. Exits with 1 if a target is missed."""
    headings = [f"{name}\ncost (guarantee)" for name in OBJECTIVES]
    table = Table("row", "ν", *headings, "guarded-expected\n÷ worst")
    guarded, ratios, optimal = [], [], True
    for name in models or SIZES:
        run = solved(name, OBJECTIVES, out)
        for _, cost, scenario in (row for row in RESULTS if row[0] == name):
            found = {
                objective: [i.scenarios[scenario] for i in run.optimize(cost, DISCOUNTS, objective)]
                for objective in OBJECTIVES
            }
            value = found["worst"][-1].value
            best = {key: min(own, key=lambda o: o.simulated) for key, own in found.items()}
            guarded.append(best["guarded"].simulated / best["worst"].simulated)
            ratios.append(best["guarded-expected"].simulated / best["worst"].simulated)
            optimal &= all(
                abs(outcome.guarantee - value) <= 1e-9 * value
                for outcome in found["guarded"] + found["guarded-expected"]
            )
            cells = [f"{o.simulated:.3g} ({upper_figure(o.guarantee)})" for o in best.values()]
            row = f"{name} {cost} {scenario}"
            table.add_row(row, upper_figure(value), *cells, f"{ratios[-1]:.2f}")

    most, mean = max(guarded), geometric_mean(ratios)
    verdicts = {
        "the guarded objectives have the guarantee ν at every discount": optimal,
        f"guarded ÷ worst is at most {most:.3f}; target {GUARDED_AT_MOST}": most <= GUARDED_AT_MOST,
    }
    if len(ratios) == len(RESULTS):  # This target is for the nine rows together.
        text = f"guarded-expected ÷ worst has the geometric mean {mean:.3f}; target {MEAN_AT_MOST}"
        verdicts[text] = mean <= MEAN_AT_MOST
    Console(width=140).print(table)
    for text, met in verdicts.items():
        print(f"{'met   ' if met else 'MISSED'} {text}")
    raise typer.Exit(0 if all(verdicts.values()) else 1)


if __name__ == "__main__":
    typer.run(main)
