"""The model, the boxes and the controller of a run as files of its folder, and back."""

import hashlib
import tomllib
from dataclasses import asdict
from typing import Any

import numpy as np
import tomli_w

from ..abstraction.boxes import Abstraction, FactorBoxes, index_type
from ..abstraction.spans import FARTHEST
from ..abstraction.structure import Factor
from ..loading.schema import model_from_document
from ..model import grid
from ..model.problem import Model
from ..symbolic.diagram import Diagram
from ..symbolic.encoding import Bit, Encoding
from ..synthesis.controller import Controller
from ..synthesis.legs import Leg
from ..synthesis.pairs import Pairs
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
    folder.save(
        MODEL, lambda file: tomli_w.dump(model.document, file), {}, needs=_format_for(model)
    )


def _format_for(model: Model) -> int:
    """Format 1 holds what the first readers of it can read."""
    document, names = model.document, len(model.axes)
    tables = ("states", "inputs", "costs")
    entries = [
        e for table in tables for e in document.get(table, {}).values() if isinstance(e, dict)
    ]
    later = (
        document.keys() & {"goal", "definitions", "linear"}
        or "between_samples" in document.get("safe", {})
        or not model.inputs
        or any(
            e.keys() & {"cells", "limits", "exit", "count"} or e.get("kind") == "time"
            for e in entries
        )
        or any(axis.labels for axis in model.inputs)
        or any(disturbance.ends for disturbance in model.disturbances)
        or any(len(own["start"]) < names for own in document.get("scenarios", {}).values())
    )
    return 2 if later else 1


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
    shifts = any(part.factor.shifted for part in abstraction.factors)
    folder.save(BOXES, lambda file: write_arrays(file, arrays), facts, needs=2 if shifts else 1)


def has_old_proofs(folder: Folder) -> bool:
    return BOXES in folder.stages and folder.stages[BOXES].get("proofs", 1) < PROOFS


def load_boxes(folder: Folder, model: Model) -> tuple[Abstraction, float]:
    with folder.reading(BOXES) as path:
        facts, arrays, parts = folder.stages[BOXES], Arrays(path), []
        for k, axes in enumerate(facts["factors"]):
            keys = ("writes", "states", "inputs", "shifted")
            factor = Factor(*(tuple(axes.get(key, ())) for key in keys))
            shape, kind = (len(factor.writes), factor.size(model)), index_type(model, factor)
            part = FactorBoxes(
                factor, arrays.take(f"first{k}", kind, shape), arrays.take(f"count{k}", kind, shape)
            )
            _check_boxes(model, part)
            parts.append(part)
        if sorted(s for part in parts for s in part.factor.writes) != [*range(len(model.states))]:
            raise ValueError("its factors do not fit the model")
        about = str(facts["bound"]), int(facts["unenclosed"]), tuple(facts["raised"])
        return Abstraction(model, tuple(parts), *about), float(facts["seconds"])


def _check_boxes(model: Model, part: FactorBoxes) -> None:
    for state, first, count in zip(part.factor.writes, part.first, part.count, strict=True):
        axis = model.states[state]
        if state in part.factor.shifted:
            right = (first > -FARTHEST) & (first < FARTHEST) & (count <= 2 * FARTHEST)
        elif axis.periodic:
            right = (first >= 0) & (first < axis.size) & (count <= axis.size)
        else:
            right = (first >= 0) & (first < axis.size) & (count <= axis.size - first)
            right |= (first == axis.size) & (count == 1) & any(axis.exits)
        if not (right & (count >= 0)).all():
            raise ValueError("a box leaves the grid")


def save_controller(folder: Folder, controller: Controller) -> None:
    diagram = controller.diagram
    arrays = {"level": diagram.level, "low": diagram.low, "high": diagram.high}
    for k, leg in enumerate(controller.legs):
        arrays |= {"cells": leg.pairs.cells, f"ranks{k}": leg.ranks, f"inputs{k}": leg.pairs.inputs}
        arrays[f"counts{k}"] = np.diff(leg.pairs.offsets).astype(np.int16)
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
        legs = tuple(
            _load_leg(arrays, abstraction.model, k)
            for k in range(len(abstraction.model.goal.regions))
        )
        if not (diagram.root or legs) or not diagram.is_well_formed(len(encoding.bits)):
            raise ValueError("it is not the decision diagram of a controller")
        seconds = {stage: float(time) for stage, time in dict(facts["seconds"]).items()}
        return Controller(abstraction, encoding, diagram, seconds, bool(facts["imported"]), legs)


def _load_leg(arrays: Arrays, model: Model, k: int) -> Leg:
    cells = arrays.take("cells", np.int64, below=model.cell_count)
    counts = arrays.take(f"counts{k}", np.int16, (len(cells),), below=model.input_count + 1)
    offsets = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    inputs = arrays.take(f"inputs{k}", np.int16, (int(offsets[-1]),), below=model.input_count)
    if cells.ndim != 1 or not len(cells) or (np.diff(cells) <= 0).any():
        raise ValueError("its cells are not in order")
    return Leg(
        Pairs(cells, offsets, inputs),
        arrays.take(f"ranks{k}", np.int32, (len(cells),), below=2**31),
    )
