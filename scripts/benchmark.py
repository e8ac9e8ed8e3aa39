"""Time and peak memory of each stage, as a table or as JSON.

Every case runs in a process of its own, after small runs have filled the compile cache. Memory is
the resident size of that process and its workers together.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import psutil
import typer
from rich.console import Console
from rich.table import Table

import bddsynth
from bddsynth.abstraction.by_parts import abstract_by_parts
from bddsynth.games.discounted import solve_discounted
from bddsynth.model import grid
from bddsynth.policies.cost_games import CostGames
from bddsynth.runtime import memory, settings
from bddsynth.runtime.progress import silent
from bddsynth.symbolic import packages
from bddsynth.symbolic.walks import drawn
from bddsynth.synthesis.solving import controller_for

COUPLED = str(Path(__file__).with_name("coupled.toml"))
HARD = sorted((Path(__file__).parents[1] / "tests/cases/speed").glob("*.toml"))
RING = str(Path(__file__).parents[1] / "tests/cases/scale/ring.toml")
QUADROTOR = str(Path(RING).with_name("quadrotor.toml"))
DISCOUNT = 225 / 256
BATCH, LARGE_BATCH = 1_000_000, 200_000  # states


class Case(NamedTuple):
    source: str
    overrides: dict[str, Any] | None = None
    with_costs: bool = False  # Whether the costs' games are solved too.
    is_large: bool = False  # Whether it is exported, read and verified as a diagram too.
    package: str = ""  # Of the BDDs. By default, the usual one.


def finer(names: tuple[str, ...], step: float) -> dict[str, float]:
    return {f"states.{name}.step": step for name in names}


GOALS = ("vehicle", "aircraft", "dcdc_settle", "dcdc_patrol", "swing_up", "rooms", "delivery")
MODELS = {
    "hvac": Case("hvac", with_costs=True),
    "dcdc": Case("dcdc"),
    "cartpole": Case("cartpole"),
    "cartpole-derived": Case("cartpole", {"growth_bound": None}),
    **{name: Case(name) for name in GOALS},
    **{path.stem: Case(str(path)) for path in HARD},
    "coupled": Case(COUPLED),
    "dcdc-x10": Case("dcdc", finer(("current", "voltage"), 0.0005 / 10**0.5)),
    **{
        f"{name}-oxidd": Case(name, package="oxidd")
        for name in ("hvac", "dcdc", "cartpole", "vehicle", "aircraft")
    },
    "drone": Case("drone", is_large=True),
    "drone-fine": Case(
        "drone",
        {f"states.{v}{x}.cells": count for x in "xyz" for v, count in (("", 100), ("v", 21))},
        is_large=True,
    ),
    "ring": Case(RING, is_large=True),
    "quadrotor": Case(QUADROTOR),
    "cartpole-costs": Case("cartpole", with_costs=True),
}
#: For each of these cases, command lines. They share a new folder.
COMMANDS = {
    "commands": [
        "--help",
        "synthesize hvac",
        "synthesize dcdc",
        "run hvac --cost DR",
        "new tank.toml",
        "run tank.toml --tune",
        "run vehicle",
        "run aircraft",
    ],
    "edit": [
        "synthesize cartpole --out run",
        "run cartpole --out run --set costs.new=position^2 --cost new --discount 0",
    ],
    "uncompiled": ["run hvac --cost DR"],
}
#: Rings of so many rooms, of seven kinds. Each is taken from `build_model` to C.
NETWORKS = {f"rooms-{count}": count for count in (100, 300, 1000)}
CASES = [*MODELS, *NETWORKS, *COMMANDS]


class Watch:
    """Samples the memory of this process's descendants. From outside, it does not slow them."""

    def __init__(self) -> None:
        self._peak = 0
        threading.Thread(target=self._sample_often, daemon=True).start()

    def peak(self) -> int:
        """Since the last call."""
        self._sample()
        peak, self._peak = self._peak, 0
        return peak

    def _sample(self) -> None:
        with suppress(psutil.Error):
            children = psutil.Process().children(recursive=True)
            self._peak = max(self._peak, sum(child.memory_info().rss for child in children))

    def _sample_often(self) -> None:
        while True:
            time.sleep(0.1)
            self._sample()


@contextmanager
def measured(stage: str) -> Iterator[dict[str, Any]]:
    """Prints one line of JSON when the stage is done."""
    row: dict[str, Any] = {"stage": stage}
    started = time.perf_counter()
    yield row
    print(json.dumps(row | {"seconds": time.perf_counter() - started}), flush=True)


def measure_model(case: Case) -> None:
    warnings.simplefilter("ignore")
    model = bddsynth.load_model(case.source, overrides=case.overrides)
    with measured("abstraction") as row:
        abstraction = abstract_by_parts(model)
        row["size"] = f"{model.cell_count * model.input_count:,} pairs"
    controller = None
    with measured("safety") as row:
        with suppress(bddsynth.NoControllerError):
            controller = controller_for(abstraction, 0, silent)
        row["size"] = f"{controller.winning_states if controller else 0:,} winning cells"
    if controller and case.with_costs:
        measure_costs(controller)
        measure_batches(controller)
    if controller and case.is_large:
        measure_diagram(controller)


def ring_of_rooms(count: int) -> bddsynth.Model:
    def rate(k: int) -> str:
        walls = f"T{(k - 1) % count} + T{(k + 1) % count} - 2*T{k}"
        return f"0.02*({walls}) + {0.01 + 0.001 * (k % 7)}*(out - T{k}) + 0.7*u{k}"

    rooms = range(count)
    return bddsynth.build_model(
        sampling_time=1,
        states={f"T{k}": {"range": (18, 22), "cells": 40} for k in rooms},
        inputs={f"u{k}": {"values": (0, 0.5, 1)} for k in rooms},
        disturbances={"out": {"range": (-2, 2)}},
        dynamics={f"T{k}": rate(k) for k in rooms},
        costs={"comfort": {"kind": "reference", "target": {f"T{k}": 20 for k in rooms}}},
        parts={f"room{k}": {"states": [f"T{k}"], "inputs": [f"u{k}"]} for k in rooms},
    )


def measure_network(count: int) -> None:
    with measured("model"):
        model = ring_of_rooms(count)
    with measured("synthesis"):
        controller = bddsynth.synthesize(model)
    with measured("mean payoff"):
        policy = bddsynth.optimize(controller, "comfort")
    with tempfile.TemporaryDirectory() as folder, measured("C export") as row:
        row["size"] = bddsynth.write_export(policy, "c", folder).size
    with measured("run, nine discounts"):
        bddsynth.run(model)


def measure_diagram(controller: bddsynth.Controller) -> None:
    model, random = controller.model, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, measured("C export") as row:
        row["size"] = bddsynth.write_export(controller, "c", folder).size
    points = drawn(controller.encoding, controller.legs[0].allowed, LARGE_BATCH, random)
    states = grid.values_at(model.states, points[:, : len(model.states)])
    ends = np.array([(min(axis.values), max(axis.values)) for axis in model.inputs]).T
    wishes = random.uniform(*ends, (LARGE_BATCH, len(model.inputs)))
    calls = {
        "contains": lambda rows: controller.contains(states[rows]),
        "filter": lambda rows: controller.filter(states[rows], wishes[rows]),
    }
    measure_calls(calls, LARGE_BATCH)
    with measured("verify") as row:
        checks = bddsynth.verify(bddsynth.Run(controller, None))
        row["size"] = f"{sum(check.passed for check in checks)} of {len(checks)} checks pass"


def measure_costs(controller: bddsynth.Controller) -> None:
    games = CostGames.of(controller)
    with measured("arena") as row:
        row["size"] = f"{len(games.arena.pairs):,} winning pairs"
    for cost in controller.model.costs:
        with measured(f"{cost}, discount 225/256"):
            table = games.cost_bound(cost)
            game = solve_discounted(games.arena.graph(table.has_memory), table, DISCOUNT)
        with measured(f"{cost}, its guarantee"):
            games.guarantee(cost, game.strategy, games.starts)
        with measured(f"{cost}, mean payoff") as row:
            strategy, optimum = games.optimum(cost, silent)
            row["size"] = f"ν = {optimum.gain[games.first_pairs(strategy, games.starts)][0]:.5g}"


def measure_batches(controller: bddsynth.Controller) -> None:
    model, random = controller.model, np.random.default_rng(0)
    cells = random.choice(controller.listing.winning_cells(), BATCH)
    states = np.ascontiguousarray(grid.points(model.states, cells).T)
    inputs = model.input_values[random.integers(model.input_count, size=BATCH)]
    policy = bddsynth.optimize(controller, "IS", 0)
    calls = {
        "contains": lambda rows: controller.contains(states[rows]),
        "filter": lambda rows: controller.filter(states[rows], inputs[rows]),
        "policy": lambda rows: policy(states[rows], inputs[rows]),
    }
    measure_calls(calls, BATCH)


def measure_calls(calls: dict[str, Callable[[slice], Any]], states: int) -> None:
    for name, call in calls.items():
        call(slice(2))  # Loads the compiled loop.
        with measured(name) as row:
            call(slice(None))
            row["size"] = f"{states:,} states"


def command_rows(case: str) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": folder} if case == "uncompiled" else {}
        for words in COMMANDS[case]:
            started = time.perf_counter()
            command(words, folder, cache)
            yield {"stage": words, "seconds": time.perf_counter() - started}


def command(words: str, folder: str, env: dict[str, str]) -> None:
    line = [sys.executable, "-m", "bddsynth_cli", *words.split()]
    subprocess.run(line, cwd=folder, env=os.environ | env, check=True, capture_output=True)


def model_rows(case: str) -> Iterator[dict[str, Any]]:
    line = [sys.executable, __file__, "--inside", case]
    package = MODELS[case].package if case in MODELS else ""
    env = os.environ | ({packages.VARIABLE: package} if package else {})
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=env) as process:
        yield from map(json.loads, process.stdout or ())
    if process.returncode:
        raise SystemExit(f"the case {case} failed")


def fill_compile_cache() -> None:
    for case in ("stiff", "friction", "reactor", "dcdc_patrol", "rooms-100"):
        list(model_rows(case))
    for words in ("run boiler --cost IS --discount 0.5 --tune", "run vehicle --cost time"):
        command(words, ".", {})


def main(
    cases: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(CASES)}.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    save: Annotated[Path | None, typer.Option(help="Also write the JSON here.")] = None,
    inside: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Measure time and peak memory for each stage. All cases take about a quarter of an hour."""
    if inside in NETWORKS:
        return measure_network(NETWORKS[inside])
    if inside:
        return measure_model(MODELS[inside])
    for case in set(cases or ()) - set(CASES):
        raise typer.BadParameter(f"{case!r} is not one of {', '.join(CASES)}")
    fill_compile_cache()
    rows, watch = [], Watch()
    for case in cases or CASES:
        watch.peak()
        for row in command_rows(case) if case in COMMANDS else model_rows(case):
            rows.append({"case": case, **row, "peak_bytes": watch.peak()})
            print(f"{case}: {row['stage']}: {row['seconds']:.2f} s", file=sys.stderr)
    machine = {
        "system": platform.platform(),
        "python": platform.python_version(),
        "cores": settings.jobs(),
    }
    document = json.dumps({"machine": machine, "stages": rows}, indent=1)
    if save:
        save.write_text(document)
    if as_json:
        return print(document)
    table = Table("case", "stage", "seconds", "peak memory", "")
    for row in rows:
        sizes = memory.readable(row["peak_bytes"]), row.get("size", "")
        table.add_row(row["case"], row["stage"], f"{row['seconds']:.2f}", *sizes)
    Console(width=110).print(table)


if __name__ == "__main__":
    typer.run(main)
