"""The objectives `guarded` and `expected` against `worst`, on the rows of the paper's Table 2."""

from statistics import geometric_mean

import typer
from reproduce import DISCOUNTS, RESULTS, SIZES, Models, Out, solved
from rich.console import Console
from rich.table import Table

from bddsynth.optimization.objectives import OBJECTIVES
from bddsynth.policies.criterion import show_discount

GUARDED_AT_MOST, EXPECTED_AT_MOST = 1.1, 0.7


def main(models: Models = None, out: Out = None) -> None:
    """Compare each objective's best discount. Exits with 1 if a target is missed.

    Cart-pole takes up to half an hour.
    """
    headings = [
        f"{name}\n{part}" for name in OBJECTIVES for part in ("cost (discount)", "guarantee")
    ]
    table = Table("row", "ν", *headings, "guarded\n÷ worst", "expected\n÷ worst")
    guarded, expected, optimal = [], [], []
    for name in models or SIZES:
        run = solved(name, list(OBJECTIVES), out)
        for _, cost, scenario in (row for row in RESULTS if row[0] == name):
            found = {key: run.optimize(cost, DISCOUNTS, key) for key in OBJECTIVES}
            value, cells, lowest = found["worst"][-1].scenarios[scenario].value, [], {}
            for objective, own in found.items():
                best = min(own, key=lambda i, scenario=scenario: i.scenarios[scenario].simulated)
                outcome = best.scenarios[scenario]
                lowest[objective] = outcome.simulated
                cells += [
                    f"{outcome.simulated:.3g} ({show_discount(best.discount)})",
                    f"{outcome.guarantee:.4g}",
                ]
            guarded.append(lowest["guarded"] / lowest["worst"])
            expected.append(lowest["expected"] / lowest["worst"])
            optimal += [
                abs(i.scenarios[scenario].guarantee - value) <= 1e-9 * value
                for i in found["guarded"]
            ]
            ratios = f"{guarded[-1]:.2f}", f"{expected[-1]:.2f}"
            table.add_row(f"{name} {cost} {scenario}", f"{value:.4g}", *cells, *ratios)

    mean = geometric_mean(expected)
    verdicts = {
        "guarded has the guarantee ν at every discount": all(optimal),
        f"guarded ÷ worst is at most {max(guarded):.3f}; target {GUARDED_AT_MOST}": max(guarded)
        <= GUARDED_AT_MOST,
    }
    if len(expected) == len(RESULTS):  # This target is for the nine rows together.
        verdicts[
            f"expected ÷ worst has the geometric mean {mean:.3f}; target {EXPECTED_AT_MOST}"
        ] = mean <= EXPECTED_AT_MOST
    Console(width=170).print(table)
    for text, met in verdicts.items():
        print(f"{'met   ' if met else 'MISSED'} {text}")
    raise typer.Exit(0 if all(verdicts.values()) else 1)


if __name__ == "__main__":
    typer.run(main)
