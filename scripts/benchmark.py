"""Time and peak memory of each stage, as a table or as JSON.

Every case runs in a process of its own, after a small run has filled the compile cache. Memory is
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
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer
from rich.console import Console
from rich.table import Table

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.games.discounted import solve_discounted
from bddsynth.policies.cost_games import CostGames
from bddsynth.runtime import memory, settings
from bddsynth.runtime.progress import silent
from bddsynth.synthesis.solving import controller_for

COUPLED = str(Path(__file__).with_name("coupled.toml"))
DISCOUNT = 225 / 256
DERIVED = {"growth_bound": None}


def finer(names: tuple[str, ...], step: float) -> dict[str, float]:
    return {f"states.{name}.step": step for name in names}


#: Model, overrides, and whether the costs' games are solved too.
MODELS: dict[str, tuple[str, dict[str, Any], bool]] = {
    "hvac": ("hvac", {}, True),
    "dcdc": ("dcdc", {}, False),
    "cartpole": ("cartpole", {}, True),
    "cartpole-derived": ("cartpole", DERIVED, False),
    "dcdc-x10": ("dcdc", finer(("current", "voltage"), 0.0005 / 10**0.5), False),
    "coupled-tenth": (COUPLED, finer(("a", "b", "c"), 0.0175 * 10 ** (1 / 3)), False),
    "coupled": (COUPLED, {}, False),
}
CASES = [*MODELS, "commands"]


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


def measure_model(source: str, overrides: dict[str, Any], games: bool) -> None:
    model = bddsynth.load_model(source, overrides=overrides)
    with measured("abstraction") as row:
        abstraction = abstract(model)
        row["size"] = f"{model.cell_count * model.input_count:,} pairs"
    with measured("safety") as row:
        controller = controller_for(abstraction, 0, silent)
        row["size"] = f"{controller.winning_states:,} winning cells"
    games = CostGames.of(controller)
    with measured("arena") as row:
        row["size"] = f"{len(games.arena.pairs):,} winning pairs"
    for cost in model.costs if games else ():
        with measured(f"{cost}, discount 225/256"):
            table = games.cost_bound(cost)
            strategy = solve_discounted(
                games.arena.graph(table.has_memory), table, DISCOUNT
            ).strategy
        with measured(f"{cost}, its guarantee"):
            games.guarantee(cost, strategy, games.starts)
        with measured(f"{cost}, mean payoff") as row:
            strategy, optimum = games.optimum(cost, silent)
            row["size"] = f"ν = {optimum.gain[games.first_pairs(strategy, games.starts)][0]:.5g}"


def command_rows() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as empty:
        for stage, words, cache in (
            ("--help", "--help", {}),
            ("synthesize hvac", "synthesize hvac", {}),
            ("run hvac --cost DR", "run hvac --cost DR", {}),
            ("the same, nothing compiled", "run hvac --cost DR", {"NUMBA_CACHE_DIR": empty}),
        ):
            started = time.perf_counter()
            command(words, cache)
            yield {"stage": stage, "seconds": time.perf_counter() - started}


def command(words: str, env: dict[str, str]) -> None:
    line = [sys.executable, "-m", "bddsynth_cli", *words.split()]
    subprocess.run(line, env=os.environ | env, check=True, capture_output=True)


def model_rows(case: str) -> Iterator[dict[str, Any]]:
    line = [sys.executable, __file__, "--inside", case]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        yield from map(json.loads, process.stdout or ())
    if process.returncode:
        raise SystemExit(f"the case {case} failed")


def main(
    cases: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(CASES)}.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    save: Annotated[Path | None, typer.Option(help="Also write the JSON here.")] = None,
    inside: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Measure time and peak memory for each stage. All cases take about a quarter of an hour."""
    if inside:
        return measure_model(*MODELS[inside])
    for case in set(cases or ()) - set(CASES):
        raise typer.BadParameter(f"{case!r} is not one of {', '.join(CASES)}")
    for words in ("run boiler --cost IS", "synthesize hvac", "synthesize pendulum"):
        command(words, {})
    rows, watch = [], Watch()
    for case in cases or CASES:
        watch.peak()
        for row in command_rows() if case == "commands" else model_rows(case):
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
