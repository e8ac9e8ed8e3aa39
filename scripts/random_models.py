"""Random plants that use the whole expression language, and their true steps against their boxes.

A step must end within the real-valued bounds that its box is made of, which is a finer test than
the box's cells. Exits with 1 at the first step that does not, and prints the model.
"""

import time
import warnings
from itertools import count
from typing import Annotated, Any

import numpy as np
import tomli_w
import typer

import bddsynth
from bddsynth.abstraction.build import Job, abstract
from bddsynth.abstraction.cellwise import cell_predicates
from bddsynth.abstraction.tile import Tile
from bddsynth.model import grid
from bddsynth.synthesis.pairs import Pairs
from bddsynth.verification.hunting import Hunt, Targets, box_targets

#: Each {} is a random expression. Most templates are defined for all values.
TEMPLATES = [
    *("({} + {})", "({} - {})", "{}*{}", "{}/(2 + sin({}))", "-({})", "({})^2", "({})**3"),
    *("(1.5 + cos({}))^({})", "(2 + tanh({}))^-1.5", "sqrt(abs({}))", "sqrt(1.2 + {})"),
    *("exp(sat({}))", "log(1 + ({})^2)", "ln(2 + {})", "log10(0.1 + abs({}))", "sin(3*{})"),
    *("cos(pi*{})", "tan(sat({}))", "asin(sat({}, 0.9))", "acos(clip({}, -0.9, 0.5))"),
    *("atan(4*{})", "arcsin(tanh({}))", "arccos(sin({})/2)", "arctan({})", "atan2({}, {})"),
    *("sinh(sat({}, -1, 2))", "cosh(sat({}))", "tanh(5*{})", "hypot({}, {})", "abs({})"),
    *("sign({})", "floor(2*{})", "ceil({})", "min({}, {})", "max({}, {}, {})"),
    *("if({} < {}, {}, {})", "if(u == 0, {}, {})", "if(u != 1 and {} >= 0, {}, 1)"),
    *("if(not -0.3 <= {} <= 0.4 or {} > 0.5, {}, 0)", "({} > 0.1)"),
]


def random_tables(seed: int, discrete: bool | None = None) -> dict[str, Any]:
    """The tables of a model file with one to three states."""
    random = np.random.default_rng(seed)
    names = ["a", "b", "c"][: random.integers(1, 4)]
    discrete, cells = (
        random.random() < 0.3 if discrete is None else discrete,
        {1: 200, 2: 24, 3: 9}[len(names)],
    )
    states: dict[str, Any] = {n: {"range": [-1, 1], "step": 2 / cells} for n in names}
    states["a"]["measurement_error"] = float(random.choice([0, 0, 0.01]))
    seen = {name: name for name in names}
    if periodic := random.random() < 0.3:
        states[names[-1]]["periodic"], x = True, names[-1]
        # The last is periodic only over the turn on which the loader tries it.
        forms = [f"sin(pi*{x})", f"cos(pi*{x}/2)^2", f"if({x} >= 1, {x} - 2, {x})"]
        seen[x] = str(random.choice(forms))
    atoms = [*seen.values(), *seen.values(), "u", "d", "e", "k"]

    def expression(depth: int) -> str:
        if depth == 0 or random.random() < 0.15:
            return f"({random.choice(atoms)})"
        template = str(random.choice(TEMPLATES))
        return template.format(*(expression(depth - 1) for _ in range(template.count("{}"))))

    def linear() -> str:
        return " + ".join(f"{random.normal(0, 0.5):.3f}*{atom}" for atom in dict.fromkeys(atoms))

    dynamics, affine = {}, random.random() < 0.15
    for name in names:
        rate = linear() if affine or random.random() < 0.5 else "d"
        if not affine:
            rate += f" + {random.normal(0, 0.4):.3f}*{expression(int(random.integers(1, 4)))}"
        if not (periodic and name == names[-1]):
            rate += f" - {random.choice([0.5, 1, 2, 2, 30 if not discrete else 1])}*{name}"
        dynamics[name] = f"{name} + 0.4*({rate})" if discrete else rate
    width = float(random.choice([0.02, 0.1, 0.6]))
    ranges: list[list[Any]] = [[-width, width], [-0.2 * width, width]]
    if random.random() < 0.25:
        ranges[0] = [f"-{width}*abs({seen['a']})", f"{width}*(0.5 + u^2)"]
    for state in states.values():
        if random.random() < 0.3:
            state["cells"] = round(2 / state.pop("step"))
        if "periodic" not in state and random.random() < 0.3:
            state["exit"] = str(random.choice(["low", "high", "both"]))
        if "periodic" not in state and random.random() < 0.2:
            state["limits"] = [
                float(random.choice([-1, -0.33])),
                float(random.choice([0.5, np.inf])),
            ]
    return {
        "definitions": {f"change_of_{name}": text for name, text in dynamics.items()},
        "time": "discrete" if discrete else "continuous",
        "sampling_time": float(random.choice([0.05, 0.3, 1])),
        "parameters": {"k": round(float(random.normal()), 2)},
        "states": states,
        "inputs": {"u": {"values": [-0.5, 0, 1]}},
        "disturbances": {"d": {"range": ranges[0]}, "e": {"range": ranges[1]}},
        "dynamics": {name: f"change_of_{name}" for name in names},
    }


def targets_of(model: bddsynth.Model) -> Targets:
    """Every unblocked pair, within its box and within the bounds that the box was made of."""
    abstraction = abstract(model)
    every = np.arange(model.cell_count * model.input_count)
    pairs = Pairs.of(*np.divmod(every, model.input_count))
    first, counts, leaves = pairs.boxes(abstraction)
    alive = counts.all(axis=0) & ~leaves
    for predicate in cell_predicates(model).values():  # No state is in a cell beyond a limit.
        alive &= predicate.holds[pairs.numbers_on(model, predicate.axes)]
    cells, inputs = pairs.cells[pairs.rows][alive], pairs.inputs[alive]
    targets = box_targets(model, cells, inputs, first[:, alive], counts[:, alive])
    for factor in (part.factor for part in abstraction.factors if alive.any()):
        numbers, position = np.unique(
            model.numbers_on(factor.reads, cells, inputs), return_inverse=True
        )
        with np.errstate(all="ignore"):
            image = Job.derived(model, factor).imager(Tile.of(model, factor, numbers))
        for row, k in enumerate(factor.writes):
            shift = grid.points(model.states, cells)[k] * (k in factor.shifted)
            if not model.states[k].periodic:
                targets.low[:, k] = np.fmax(targets.low[:, k], shift + image.low[row, position])
                targets.high[:, k] = np.fmin(targets.high[:, k], shift + image.high[row, position])
    return targets


def check(seed: int, effort: int) -> tuple[int, str | None]:
    """How many true steps were taken, and the one that escaped, if any."""
    try:
        model = bddsynth.build_model(**random_tables(seed))
    except bddsynth.ModelError:  # A constant part is undefined.
        return 0, None
    targets = targets_of(model)
    if not len(targets.cells):
        return 0, None
    hunt = Hunt(model, targets, seed)
    if escape := hunt.escape(effort):
        start = [*escape.start, *model.input_values[targets.inputs[escape.pair]]]
        low, high = targets.low[escape.pair], targets.high[escape.pair]
        fault = f"from {grid.describe(model.axes, start)} to {escape.end}, outside {low} to {high}"
        return hunt.plant.taken, fault
    return hunt.plant.taken, None


def main(
    steps: Annotated[float, typer.Option(help="Stop after this many true steps.")] = 1e8,
    seed: Annotated[int, typer.Option(help="Of the first model.")] = 0,
    effort: Annotated[int, typer.Option(help="About how many steps for each model.")] = 200_000,
) -> None:
    warnings.simplefilter("ignore")
    total, models, started = 0, 0, time.monotonic()
    for own in count(seed):
        taken, fault = check(own, effort)
        total, models = total + taken, models + (taken > 0)
        if fault:
            print(f"Seed {own}: a step goes {fault}\n\n{tomli_w.dumps(random_tables(own))}")
            raise typer.Exit(1)
        if total >= steps or own % 25 == 0:
            seconds = time.monotonic() - started
            print(f"{total:,} steps of {models} models, none outside ({seconds:.0f} s)", flush=True)
        if total >= steps:
            return


if __name__ == "__main__":
    typer.run(main)
