"""Flash, RAM and cycles of the C export on an Arduino Uno's ATmega328P.

It needs avr-gcc, avr-libc and simavr. Every call in the simulator is compared with the host's.
"""

import json
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer
from rich.console import Console
from rich.table import Table

import bddsynth
from bddsynth.arrays import Array
from bddsynth.export.c_integers import integers
from bddsynth.export.c_memory import has_memory
from bddsynth.export.relation import Subject, controller_of
from bddsynth.model import grid
from bddsynth.symbolic.walks import drawn

UNO, FLASH, RAM = "atmega328p", 32_256, 2048  # Its boot loader takes 512 bytes.
ROOMY = "atmega644"  # The same core, with room for the calls beside an export that fills an Uno.
AVR_TOOLS = ("avr-gcc", "avr-size", "simavr")
MAIN = Path(__file__).with_name("chips_main.c")
MODELS = sorted(path.stem for path in (Path(__file__).parents[1] / "models").glob("*.toml"))
KINDS = ("integer", "single")
CALLS = 500


class Call(NamedTuple):
    cycles: int
    stack: int
    result: tuple[int, ...]  # The status, and the bits of each input.


def output(folder: Path, *words: str) -> str:
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout + done.stderr


def sample(subject: Subject, kind: str, count: int) -> Array:
    """Rows of a state and an input, as the chip has them. Most states are in winning cells.

    A shield is asked for anything round its inputs' ranges, and a policy is told one of them.
    """
    controller, random = controller_of(subject), np.random.default_rng(0)
    model = controller.model
    cells = drawn(controller.encoding, controller.legs[0].allowed, count, random)
    rows = grid.values_at(model.observed, cells[:, : len(model.observed)])
    for k, axis in enumerate(model.observed):
        rows[:, k] += axis.spread * random.choice([-1, 1, *random.uniform(-1, 1, 6)], count)
        rows[:, k] += axis.period * axis.periodic * random.integers(-2, 3, count)
        rows[:, k] += axis.period * (random.random(count) < 0.01) * random.choice([-1, 1], count)
    for own in model.inputs:
        given = random.choice(own.values, count)
        if subject is controller:
            given += np.ptp(own.values) * random.uniform(-0.5, 0.5, count)
        rows = np.column_stack([rows, given])
    if kind == "single":
        return rows.astype(np.float32)
    return np.rint(rows * integers(model, {}).scales).astype(np.int32)


def prepare(subject: Subject, kind: str, rows: Array, folder: Path) -> None:
    """Writes the export, and what `MAIN` needs to call it."""
    bddsynth.write_export(subject, "c", folder / "chip.c", numbers=kind)
    is_shield = isinstance(subject, bddsynth.Controller)
    kept, reset = "", "(void)0"
    if has_memory(controller_of(subject).model):
        kept, reset = "chip_memory", "chip_reset(&kept)"
    elif not is_shield and subject.credit is not None:
        kept, reset = "chip_credit", "(kept = 0)"
    word = "{:.8e}f" if kind == "single" else "{}"
    lines = [
        f"static {kept} kept;" if kept else "",
        f"#define CALL(...) chip_{'filter' if is_shield else 'control'}"
        f"(__VA_ARGS__{', &kept' if kept else ''})",
        f"#define RESET() {reset}",
        f"#define ROWS {len(rows)}",
        f"static const chip_number calls[ROWS][{rows.shape[1]}] PROGMEM = {{",
        *("{" + ", ".join(map(word.format, row)) + "}," for row in rows.tolist()),
        "};\n",
    ]
    (folder / "calls.h").write_text("\n".join(lines))


def link(folder: Path, chip: str, *sources: str) -> tuple[int, int]:
    """Builds avr.elf as the Arduino tools would. Returns its bytes of flash, and of static RAM."""
    flags = f"-mmcu={chip} -std=c99 -Os -I. -ffunction-sections -fdata-sections -Wl,--gc-sections"
    output(folder, "avr-gcc", *flags.split(), *sources, "-o", "avr.elf")
    text, data, zeroed = map(int, output(folder, "avr-size", "avr.elf").splitlines()[1].split()[:3])
    return text + data, data + zeroed


def footprint(folder: Path) -> tuple[int, int]:
    """Of a whole program for the Uno that makes the call and nothing else."""
    (folder / "least.c").write_text(
        '#include <avr/pgmspace.h>\n#include "chip.h"\n#include "calls.h"\n'
        "int main(void) { static chip_number x[CHIP_STATES], u[CHIP_INPUTS + !CHIP_INPUTS];\n"
        "RESET(); return CALL(x, u, u); }\n"
    )
    return link(folder, UNO, "least.c", "chip.c")


def on_avr(folder: Path, chip: str, *others: str) -> list[Call]:
    link(folder, chip, str(MAIN), "chip.c", *others)
    return calls_in(output(folder, "simavr", "-m", chip, "-f", "16000000", "avr.elf"))


def on_host(folder: Path) -> list[Call]:
    output(folder, "cc", "-std=c99", "-I.", str(MAIN), "chip.c", "-o", "host")
    return calls_in(output(folder, "./host"))


def calls_in(text: str) -> list[Call]:
    lines = re.findall(r"=((?: [0-9a-f]+)+)", text)
    rows = ([int(word, 16) for word in line.split()] for line in lines)
    return [Call(cycles, stack, tuple(result)) for cycles, stack, *result in rows]


def measure(subject: Subject, kind: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        prepare(subject, kind, sample(subject, kind, CALLS), folder := Path(name))
        size = bddsynth.write_export(subject, "c", folder / "chip.c", numbers=kind).size
        if (data := int(re.sub(r"\D", "", size))) > FLASH:
            return {"data": data}
        try:
            flash, static = footprint(folder)
        except RuntimeError as error:
            if "region `text'" not in str(error):
                raise
            return {"data": data}
        calls, expected = on_avr(folder, ROOMY), on_host(folder)
    if len(calls) != CALLS or [own.result for own in calls] != [own.result for own in expected]:
        raise SystemExit(f"AVR and the host disagree on {controller_of(subject).model.name}")
    ram = static + max(own.stack for own in calls)
    figures = {"data": data, "flash": flash, "ram": ram, "fits": flash <= FLASH and ram <= RAM}
    given = sum(own.result[0] == 0 for own in calls)
    return figures | {"cycles": max(own.cycles for own in calls), "inputs_given": given}


def rows_of(name: str, with_policy: bool) -> Iterator[dict[str, Any]]:
    controller = bddsynth.synthesize(bddsynth.load_model(name))
    subjects: dict[str, Subject] = {"shield": controller}
    for cost in list(controller.model.costs)[: int(with_policy)]:
        subjects[cost] = bddsynth.optimize(controller, cost)
    for what, subject in subjects.items():
        for kind in KINDS:
            yield {"model": name, "export": what, "numbers": kind} | measure(subject, kind)


def main(
    models: Annotated[list[str] | None, typer.Argument(help="By default, all bundled.")] = None,
    policies: Annotated[bool, typer.Option(help="Also each first cost's implementation.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a row.")] = False,
) -> None:
    """Measure bytes of flash and RAM, and the most cycles that one of 500 calls takes."""
    if missing := [tool for tool in AVR_TOOLS if not shutil.which(tool)]:
        raise SystemExit(f"{', '.join(missing)} not found; install gcc-avr, avr-libc and simavr")
    warnings.simplefilter("ignore")
    keys = ("model", "export", "numbers", "data", "flash", "ram", "cycles", "fits")
    table = Table(*keys)
    for name in models or MODELS:
        for row in rows_of(name, policies):
            table.add_row(*(str(row.get(key, False if key == "fits" else "")) for key in keys))
            if as_json:
                print(json.dumps({"fits": False} | row), flush=True)
    if not as_json:
        Console(width=110).print(table)


if __name__ == "__main__":
    typer.run(main)
