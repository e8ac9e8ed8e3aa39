"""Each stage of a run as a file of its folder, and back."""

import hashlib
import math
import tomllib
from dataclasses import asdict
from typing import Any

import numpy as np
import tomli_w

from ..abstraction.boxes import Abstraction, FactorBoxes, index_type
from ..abstraction.structure import Factor
from ..games.mean_payoff import Certificate
from ..loading.schema import model_from_document
from ..model import grid
from ..model.problem import Model
from ..optimization.figures import Implementation, Outcome, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import Criterion
from ..policies.policy import Guard, Solution
from ..symbolic.diagram import Diagram
from ..symbolic.encoding import Bit, Encoding
from ..synthesis.controller import Controller
from .arrays import Arrays, write_arrays
from .folder import Folder

MODEL, BOXES, CONTROLLER = "model.toml", "boxes.npz", "controller.npz"

#: Goes up when a flaw in the proofs is mended. Runs of a lower one are verified before reuse.
PROOFS = 2


def identity(model: Model, imported: Controller | None = None) -> str:
    """Runs of the same identity have the same controller, so one may carry on the other."""
    digest = hashlib.sha256(tomli_w.dumps(model.document).encode())
    if imported is not None:
        digest.update(imported.diagram.low.tobytes() + imported.diagram.high.tobytes())
        digest.update(imported.diagram.level.tobytes() + b"imported")
    return digest.hexdigest()


def save_model(folder: Folder, model: Model) -> None:
    folder.save(MODEL, lambda file: tomli_w.dump(model.document, file), {})


def load_saved_model(folder: Folder) -> Model:
    with folder.reading(MODEL) as path:
        return model_from_document(tomllib.loads(path.read_bytes().decode()))


def save_boxes(folder: Folder, abstraction: Abstraction, seconds: float) -> None:
    arrays: dict[str, Any] = {}
    for k, part in enumerate(abstraction.factors):
        arrays |= {f"first{k}": part.first, f"count{k}": part.count}
    facts = {
        "factors": [asdict(part.factor) for part in abstraction.factors],
        "bound": abstraction.bound,
        "unenclosed": abstraction.unenclosed,
        "raised": abstraction.raised,
        "seconds": seconds,
        "proofs": PROOFS,
    }
    folder.save(BOXES, lambda file: write_arrays(file, arrays), facts)


def has_old_proofs(folder: Folder) -> bool:
    return BOXES in folder.stages and folder.stages[BOXES].get("proofs", 1) < PROOFS


def load_boxes(folder: Folder, model: Model) -> tuple[Abstraction, float]:
    with folder.reading(BOXES) as path:
        facts, arrays, parts = folder.stages[BOXES], Arrays(path), []
        for k, axes in enumerate(facts["factors"]):
            factor = Factor(*(tuple(axes[key]) for key in ("writes", "states", "inputs")))
            written = [model.states[state] for state in factor.writes]
            sizes = np.array(grid.shape(written))[:, None]
            shape = (len(written), math.prod(factor.shape(model)))
            first = arrays.take(f"first{k}", index_type(model), shape, below=sizes)
            count = arrays.take(f"count{k}", index_type(model), shape, below=sizes + 1)
            for axis, start, cells in zip(written, first, count, strict=True):
                if not axis.periodic and (cells > axis.size - start).any():
                    raise ValueError("a box leaves the grid")
            parts.append(FactorBoxes(factor, first, count))
        if sorted(s for part in parts for s in part.factor.writes) != [*range(len(model.states))]:
            raise ValueError("its factors do not fit the model")
        about = str(facts["bound"]), int(facts["unenclosed"]), tuple(facts["raised"])
        return Abstraction(model, tuple(parts), *about), float(facts["seconds"])


def save_controller(folder: Folder, controller: Controller) -> None:
    diagram = controller.diagram
    arrays = {"level": diagram.level, "low": diagram.low, "high": diagram.high}
    facts = {
        "bits": controller.encoding.bits,
        "root": diagram.root,
        "imported": controller.imported,
        "seconds": dict(controller.seconds),
    }
    folder.save(CONTROLLER, lambda file: write_arrays(file, arrays), facts)


def save_seconds(folder: Folder, controller: Controller) -> None:
    """The arena is built, and timed, after the controller is saved."""
    if folder.stages[CONTROLLER]["seconds"].keys() != controller.seconds.keys():
        with folder.amending() as manifest:
            manifest["stages"][CONTROLLER]["seconds"] = dict(controller.seconds)


def load_controller(folder: Folder, abstraction: Abstraction) -> Controller:
    sizes = grid.shape(abstraction.model.axes)
    with folder.reading(CONTROLLER) as path:
        facts, arrays = folder.stages[CONTROLLER], Arrays(path)
        encoding = Encoding(sizes, tuple(Bit(*bit) for bit in facts["bits"]))
        if sorted(encoding.bits) != sorted(Encoding.of(sizes, [range(len(sizes))]).bits):
            raise ValueError("its variables do not fit the model")
        level, low, high = (arrays.take(name, np.int32) for name in ("level", "low", "high"))
        diagram = Diagram(level, low, high, int(facts["root"]))
        if not diagram.root or not diagram.is_well_formed(len(encoding.bits)):
            raise ValueError("it is not the decision diagram of a controller")
        seconds = {stage: float(time) for stage, time in dict(facts["seconds"]).items()}
        return Controller(abstraction, encoding, diagram, seconds, bool(facts["imported"]))


def file_of(criterion: Criterion) -> str:
    """Costs may have any name, so it is not part of the file's."""
    key = f"{criterion.cost}\n{criterion.objective}\n{criterion.discount.hex()}"
    return f"implementation-{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"


def save_implementation(folder: Folder, figures: Implementation, solution: Solution) -> None:
    arrays: dict[str, Any] = {"table": solution.table, "values": solution.values}
    if certificate := solution.certificate:
        arrays |= {"gain": certificate.gain, "bias": certificate.bias}
    if guard := solution.guard:
        arrays |= {"level": guard.promise, "fallback": guard.fallback}
        arrays |= {"optimal_gain": guard.optimum.gain, "optimal_bias": guard.optimum.bias}
    facts = {"implementation": asdict(figures)}
    folder.save(file_of(solution.criterion), lambda file: write_arrays(file, arrays), facts)


def load_figures(folder: Folder) -> list[Implementation]:
    """Also checks every implementation's file against its checksum."""
    found = []
    for name, facts in folder.stages.items():
        if name not in (MODEL, BOXES, CONTROLLER):
            with folder.reading(name):
                entry = facts["implementation"]
                outcomes = {key: Outcome(**value) for key, value in entry["scenarios"].items()}
                found.append(Implementation(**entry | {"scenarios": outcomes}))
    return found


def load_solution(folder: Folder, controller: Controller, figures: Implementation) -> Solution:
    criterion, inputs = criterion_of(figures), controller.model.input_count
    rows, pairs = len(controller.pairs.cells), len(controller.pairs)
    with folder.reading(file_of(criterion)) as path:
        arrays = Arrays(path)
        layers = 1 if len(arrays.take("table", np.int16)) == 1 else inputs

        def table(name: str) -> Any:
            return arrays.take(name, np.int16, (layers, rows), below=inputs)

        def certificate(*names: str) -> Certificate:
            return Certificate(*(arrays.take(name, float, (pairs,)) for name in names))

        guard = None
        if "level" in arrays:
            level, optimum = (
                arrays.take("level", float, (rows,)),
                certificate("optimal_gain", "optimal_bias"),
            )
            guard = Guard(level, optimum, table("fallback") if figures.credit else None)
        own = None if guard and figures.credit else certificate("gain", "bias")
        values = arrays.take("values", float, (pairs,))
        return Solution(
            criterion,
            table("table"),
            values,
            figures.error,
            own,
            guard,
            OBJECTIVES[criterion.objective].estimates,
        )
