"""Random plants that use the whole expression language, and their true steps against their boxes.

A step must end within the real-valued bounds that its box is made of, which is a finer test than
the box's cells. A step of a safe pair that ends beyond an exit must end in the safe set. Exits with
1 at the first step that does not, and prints the model.
"""

import time
import warnings
from collections.abc import Sequence
from itertools import count
from typing import Annotated, Any

import numpy as np
import tomli_w
import typer

import bddsynth
from bddsynth.abstraction.between_samples import safe_predicates
from bddsynth.abstraction.boxes import Abstraction
from bddsynth.abstraction.build import Job, abstract
from bddsynth.abstraction.cellwise import cell_predicates
from bddsynth.abstraction.tile import Tile
from bddsynth.arrays import Array
from bddsynth.language.calculus import jacobian
from bddsynth.language.expression import evaluate
from bddsynth.model import grid
from bddsynth.numerics.locating import have_left
from bddsynth.synthesis.pairs import Pairs
from bddsynth.verification.drawn import DrawnPairs
from bddsynth.verification.hunting import Hunt, Targets, TruePlant, box_targets
from bddsynth.verification.samples import boxes_hold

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
#: Those with a bounded slope, which a given growth bound needs.
GENTLE = ["({} + {})", "{}*{}", "({})^2", "sin(3*{})", "tanh(5*{})", "abs({})", "min({}, {})"]
#: What a model may have besides, each with this chance.
FEATURES = {
    "stiff": 0.2,
    "given bound": 0.3,
    "safe ranges": 0.4,
    "exit with conditions": 0.25,
    "lookups": 0.35,
    "hybrid": 0.35,
    "fast loop": 0.2,
}
#: Calls of the tables in `random_lookups`: those with a bounded slope, and those with steps.
LOOKUPS = ["coarse({})", "fine({})", "spiky({})", "surface({}, {})", "surface({}, u)"]
STEP_LOOKUPS = ["stairs({})", "stairs(u)*{}", "tiles({}, {})"]


def random_tables(
    seed: int, discrete: bool | None = None, templates: Sequence[str] = TEMPLATES
) -> dict[str, Any]:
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
        template = str(random.choice(templates))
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


def random_lookups(seed: int) -> dict[str, Any]:
    """The entry `tables`. Some points are inputs' values, and some peaks are within one cell."""
    random = np.random.default_rng([seed, 3])

    def points(count: int) -> list[float]:
        return np.unique([-0.5, 0, *random.uniform(-1.2, 1.2, count)]).tolist()

    def curve(x: list[float]) -> dict[str, Any]:
        return {"x": x, "y": random.normal(0, 0.7, len(x)).tolist()}

    def surface(x: list[float], y: list[float]) -> dict[str, Any]:
        return {"x": x, "y": y, "z": random.normal(0, 0.7, (len(x), len(y))).tolist()}

    fine = np.linspace(-1.5, 1.5, random.choice([60, 3000]))
    starts = random.uniform([-0.6, 0, 0.5], [-0.3, 0.3, 0.8])
    peaks = np.add.outer(starts, [0, 0.003, 0.006]).ravel()
    return {
        "coarse": curve(points(3)),
        "fine": {"x": fine.tolist(), "y": np.sin(random.uniform(1, 5) * fine).tolist()},
        "spiky": {"x": peaks.tolist(), "y": [0, 1, 0, 0, -2, 0, 0, 0.5, 0]},
        "surface": surface(points(2), points(4)),
        "stairs": curve(points(3)) | {"kind": "steps"},
        "tiles": surface(points(1), points(2)) | {"kind": "steps"},
    }


def features_of(seed: int) -> list[str]:
    random = np.random.default_rng([seed, 1])
    return [name for name, chance in FEATURES.items() if random.random() < chance]


def tables_with(seed: int, features: Sequence[str]) -> dict[str, Any]:
    """`random_tables`, with some of the `FEATURES`."""
    random, given = np.random.default_rng([seed, 2]), "given bound" in features
    templates = GENTLE if given else TEMPLATES
    if "lookups" in features:  # About half of all operations.
        templates = templates + (LOOKUPS if given else 5 * (LOOKUPS + STEP_LOOKUPS))
    tables = random_tables(seed, False if "stiff" in features else None, templates)
    states, changes = tables["states"], tables["definitions"]
    straight = [name for name, state in states.items() if "periodic" not in state]
    if "lookups" in features:  # One is sure to be there.
        call = str(random.choice(LOOKUPS if given else LOOKUPS + STEP_LOOKUPS))
        arguments = random.choice(straight or ["d"]), random.choice([*straight, "e"])
        changes[str(random.choice(list(changes)))] += f" + 0.2*{call.format(*arguments)}"
        text = " ".join(changes.values())
        tables["tables"] = {k: v for k, v in random_lookups(seed).items() if f"{k}(" in text}
    if "fast loop" in features and not given:
        _make_a_fast_loop(tables, np.random.default_rng([seed, 5]))
    elif "hybrid" in features and not given:
        _add_hybrid_entries(tables, straight, np.random.default_rng([seed, 4]))
    if not straight:
        return _with_given_bound(tables, random) if given else tables
    first, last = straight[0], straight[-1]
    if "stiff" in features:  # With the larger gain, the way leaves the grid and may come back.
        leader = "u" if first == last else f"{random.choice([0.5, 3])}*{last}"
        changes[f"change_of_{first}"] += f" + {10 ** random.uniform(3, 6):.3g}*({leader} - {first})"
    if "safe ranges" in features:  # Inside the grid, past one end, round it, and off it.
        ranges = [[-0.7, 0.6], [-0.5, 3], [-np.inf, 0.8], [-2, 2], [1.5, 4]]
        tables["safe"] = {name: ranges[random.integers(len(ranges))] for name in straight}
    if "exit with conditions" in features:
        states[first]["exit"] = "both"
        states[first].pop("limits", None)
        push = 0.4 if tables["time"] == "discrete" else 1.5
        changes[f"change_of_{first}"] += f" + {push}*(u + {first})"
        other = str(random.choice(list(states)))
        conditions = [f"{first} + 0.5*{other} <= 1.3", f"abs({other}) <= 0.8", f"u*{other} <= 0.6"]
        safe = tables.setdefault("safe", {})
        safe["constraints"] = [text for text in conditions if random.random() < 0.5]
        safe["avoid"] = [{other: [-0.3, 0.1]} | {first: [1.1, 1.4]}]
    if given:  # This disturbance acts only off the grid.
        changes[f"change_of_{last}"] += f" + 9*e*clip(20*(abs({first}) - 1.3), 0, 1)"
    return _with_given_bound(tables, random) if given else tables


def _make_a_fast_loop(tables: dict[str, Any], random: np.random.Generator) -> None:
    """With holds, and perhaps a continuous input, a delay and a clock."""
    changes, period = tables["definitions"], tables["sampling_time"] / 8
    tables |= {"hold": int(random.choice([3, 8, 20])), "sampling_time": period}
    if tables["time"] == "discrete":
        tables["definitions"] = changes = {
            k: v.replace("0.4*(", "0.05*(", 1) for k, v in changes.items()
        }
    if random.random() < 0.5:
        tables["inputs"]["u"] = {"range": [-0.5, 1], "count": 3, "continuous": True}
    if random.random() < 0.5:
        tables["inputs"]["u"]["delay"] = period * int(random.integers(1, 3))
    if random.random() < 0.25:
        tables["clock"] = {"period": 5 * period}
        changes[str(random.choice(list(changes)))] += f" + 0.05*t/{period}"


def _add_hybrid_entries(
    tables: dict[str, Any], straight: list[str], random: np.random.Generator
) -> None:
    """Some of: a mode, a reset, valued or measured disturbances, rules on the input, a clock."""
    changes, disturbances, updates = tables["definitions"], tables["disturbances"], {}
    x, y = random.choice(straight or ["d"], 2)
    wanted = random.random(6) < 0.45

    def feel(term: str) -> None:
        changes[str(random.choice(list(changes)))] += f" + {random.normal(0, 0.3):.3f}*{term}"

    if wanted[0]:
        tables["states"]["m"] = {"values": [0, 1, 2.5]}
        updates["m"] = f"if({x} + {y}^2 > {random.uniform(-0.5, 0.5):.3f}, 2.5, if(u > 0, 1, m))"
        feel(f"sin(m*{y})")
    if wanted[1] and straight:
        updates[x] = f"if({y} < {random.uniform(-1, 0.5):.3f} + 0.2*u, 0.2 - 1.7*{x} + e, {x})"
    if wanted[2]:
        disturbances["door"] = {"values": [-1, 0.5, 2]}
        feel(f"door*cos({y})")
    if wanted[3]:
        disturbances["seen"] = {"range": [-1, 1], "cells": 4, "measured": True, "max_change": 0.3}
        feel(f"seen*(1 + {x})")
    if wanted[4]:
        period = tables["sampling_time"]
        tables["inputs"]["u"] |= {"delay": period, "dwell": 2 * period, "max_change": 1}
    if wanted[5] or not wanted.any():
        tables["clock"] = {"period": 3 * tables["sampling_time"]}
        feel(f"sin(4*t + {x})")
    tables["updates"] = updates


def _with_given_bound(tables: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    """A matrix a little above the slopes at some points of the grid. It may be false elsewhere."""
    for state in tables["states"].values():
        state.pop("limits", None)
    model = bddsynth.build_model(**tables)
    names = [state.name for state in model.states]
    values = {name: random.uniform(-1.15, 1.15, 4000) for name in names}
    values["u"] = random.choice(model.inputs[0].values, 4000)
    values |= {d.name: d.middle for d in model.disturbances}
    slopes = np.array([evaluate(row, values) for row in jacobian(model.dynamics, names)])
    signed = np.eye(len(names), dtype=bool) & (not model.discrete)
    matrix = np.where(signed, slopes.max(axis=2), np.abs(slopes).max(axis=2))
    return tables | {"growth_bound": {"matrix": (matrix + 0.05 * np.ptp(slopes, axis=2)).tolist()}}


def _indices(model: bddsynth.Model, pairs: Pairs) -> dict[int, Array]:
    return {axis: pairs.numbers_on(model, [axis]) for axis in range(len(model.axes))}


def _every_pair(model: bddsynth.Model) -> Pairs:
    return Pairs.of(*np.divmod(np.arange(model.cell_count * model.input_count), model.input_count))


def _are_possible(model: bddsynth.Model, pairs: Pairs) -> Array:
    """No state is in a cell beyond a limit."""
    possible = np.ones(len(pairs), dtype=np.bool_)
    for key, predicate in cell_predicates(model).items():
        if key.endswith(".limits"):
            possible &= predicate.at(model, _indices(model, pairs))
    return possible


def targets_of(model: bddsynth.Model, abstraction: Abstraction | None = None) -> Targets:
    """Every unblocked pair, within its box and within the derived bounds that it was made of."""
    abstraction, pairs = abstraction or abstract(model), _every_pair(model)
    first, counts, leaves, _, branches = pairs.boxes(abstraction)
    first, counts = first[:, : len(pairs)], counts[:, : len(pairs)]
    alive = counts.all(axis=0) & ~leaves & ~branches & _are_possible(model, pairs)
    cells, inputs = pairs.cells[pairs.rows][alive], pairs.inputs[alive]
    index = grid.indices(model.states, cells).T
    targets = box_targets(
        model, index, model.input_values[inputs], first[:, alive], counts[:, alive]
    )
    derived = abstraction.factors if alive.any() and model.growth_bound is None else ()
    for factor in (part.factor for part in derived):
        numbers, position = np.unique(
            model.numbers_on(factor.reads, cells, inputs), return_inverse=True
        )
        with np.errstate(all="ignore"):
            image = Job.derived(model, factor).imager(Tile.of(model, factor, numbers))
        for row, k in enumerate(factor.writes):
            shift = grid.points(model.states, cells)[k] * (k in factor.shifted)
            if not (model.states[k].periodic or model.states[k].is_exact):
                targets.low[:, k] = np.fmax(targets.low[:, k], shift + image.low[row, position])
                targets.high[:, k] = np.fmin(targets.high[:, k], shift + image.high[row, position])
    return targets


def unsafe_exit(abstraction: Abstraction, seed: int, effort: int) -> tuple[int, str | None]:
    """How many steps of safe pairs ended beyond an exit, and one that is unsafe there, if any."""
    model, pairs = abstraction.model, _every_pair(abstraction.model)
    allowed = pairs.boxes(abstraction).counts[:, : len(pairs)].all(axis=0)
    for predicate in safe_predicates(model).values():
        allowed &= predicate.at(model, _indices(model, pairs))
    if not allowed.any():
        return 0, None
    random, plant = np.random.default_rng(seed), TruePlant(model)
    chosen = random.choice(np.flatnonzero(allowed), effort)
    cells = grid.indices(model.states, pairs.cells[pairs.rows[chosen]]).T
    starts = plant.starts(cells, plant.random_places(random, effort))
    steps = starts, model.input_values[pairs.inputs[chosen]], plant.random_signals(random, effort)
    plant.settle(*(part[:128] for part in steps))

    def is_unsafe(ends: Array, inputs: Array) -> Array:
        columns = [*plant.wrapped(ends).T, *inputs.T]
        values = dict(zip(model.variables, columns, strict=False))
        safe = (evaluate(list(model.safe_conditions.values()), values) == 1).all(axis=0)
        for name, (low, high) in model.safe_ranges.items():
            safe &= (low <= values[name]) & (values[name] <= high)
        return np.asarray(have_left(model.states, ends) & ~safe)

    ends = plant.path(*steps)[-1]
    left = int(have_left(model.states, ends).sum())
    suspects = np.flatnonzero(is_unsafe(ends, steps[1]))[:16]
    starts, inputs, signals = (part[suspects] for part in steps)
    ends = plant.exact_path(starts, inputs, signals)[0][-1]
    for k in np.flatnonzero(is_unsafe(ends, inputs)):
        start = grid.describe(model.axes, [*starts[k], *inputs[k]])
        return left, f"from {start} to {ends[k]}, which is beyond an exit and not safe"
    return left, None


def check(seed: int, effort: int, features: Sequence[str] = ()) -> tuple[int, str | None]:
    """How many true steps were taken, and the one that escaped, if any."""
    try:
        model = bddsynth.build_model(**tables_with(seed, features))
        abstraction = abstract(model)
    except bddsynth.ModelError:  # A constant part is undefined, or the given bound is refused.
        return 0, None
    if model.hold > 1:  # Each duration is a plant of its own.
        every = DrawnPairs.of_listed(abstraction, pairs := _every_pair(abstraction.model))
        moves = every[_are_possible(abstraction.model, pairs)].by_move()
        faults = [boxes_hold(own, effort // len(model.durations)) for own in moves]
        return 0, next(filter(None, faults), None)
    if model.has_exit and (fault := unsafe_exit(abstraction, seed, effort // 16)[1]):
        return effort // 16, fault
    every = DrawnPairs.of_listed(abstraction, _every_pair(model))
    branching = every[every.boxes.branches & _are_possible(model, _every_pair(model))]
    if len(branching) and (fault := boxes_hold(branching)):
        return 0, fault
    targets = targets_of(model, abstraction)
    if not len(targets.cells):
        return 0, None
    hunt = Hunt(model, targets, seed)
    if escape := hunt.escape(effort):
        start = [*escape.start, *targets.inputs[escape.pair]]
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
        taken, fault = check(own, effort, features_of(own))
        total, models = total + taken, models + (taken > 0)
        if fault:
            text = tomli_w.dumps(tables_with(own, features_of(own)))
            print(f"Seed {own}: a step goes {fault}\n\n{text}")
            raise typer.Exit(1)
        if total >= steps or own % 25 == 0:
            seconds = time.monotonic() - started
            print(f"{total:,} steps of {models} models, none outside ({seconds:.0f} s)", flush=True)
        if total >= steps:
            return


if __name__ == "__main__":
    typer.run(main)
