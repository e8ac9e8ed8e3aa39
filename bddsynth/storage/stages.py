"""The model and the boxes of a run as files of its folder, and back."""

import hashlib
import tomllib
from dataclasses import asdict
from typing import Any

import numpy as np
import tomli_w

from ..abstraction.boxes import Abstraction, Branches, FactorBoxes, index_type
from ..abstraction.spans import FARTHEST
from ..abstraction.structure import Factor
from ..errors import InputError
from ..loading.schema import model_from_document
from ..model.problem import Model
from ..model.views import with_duration, without_duration
from ..synthesis.controller import Controller
from . import digests
from .arrays import Arrays, write_arrays
from .folder import Folder

MODEL, BOXES, CONTROLLER = "model.toml", "boxes.npz", "controller.npz"
SOURCE = "computed_from"  # The fact that holds a stage's digest.


def identity(model: Model, imported: Controller | None = None) -> str:
    """Tells runs apart, so that a process notices when its own has been replaced."""
    if model.part is not None:
        raise InputError(f"the part {model.part!r} has no model file of its own; use the network")
    digest = hashlib.sha256(tomli_w.dumps(model.document).encode())
    if imported is not None:
        diagram = imported.legs[0].allowed
        digest.update(diagram.low.tobytes() + diagram.high.tobytes())
        digest.update(diagram.level.tobytes() + b"imported")
    return digest.hexdigest()


def has_boxes_of(folder: Folder, model: Model) -> bool:
    return folder.stages.get(BOXES, {}).get(SOURCE) == digests.of_boxes(model)


def has_controller_of(folder: Folder, model: Model) -> bool:
    return folder.stages.get(CONTROLLER, {}).get(SOURCE) == digests.of_controller(model)


def save_model(folder: Folder, model: Model) -> None:
    folder.save(MODEL, lambda file: tomli_w.dump(model.document, file), {})


def load_saved_model(folder: Folder) -> Model:
    with folder.reading(MODEL) as path:
        return model_from_document(tomllib.loads(path.read_bytes().decode()))


def save_boxes(folder: Folder, abstraction: Abstraction, seconds: float) -> None:
    arrays: dict[str, Any] = {}
    for k, part in enumerate(abstraction.factors):
        arrays |= {f"first{k}": part.first, f"count{k}": part.count}
        for j, layer in enumerate(part.more):
            names = (f"{name}{k}_{j}" for name in ("pairs", "first", "count"))
            arrays |= dict(zip(names, layer, strict=True))
    facts = {
        "factors": [asdict(part.factor) for part in abstraction.factors],
        "bound": abstraction.bound,
        "unenclosed": abstraction.unenclosed,
        "forbidden": abstraction.forbidden,
        "branches": [len(part.more) for part in abstraction.factors],
        "raised": abstraction.raised,
        "seconds": seconds,
        SOURCE: digests.of_boxes(without_duration(abstraction.model)),
    }
    folder.save(BOXES, lambda file: write_arrays(file, arrays), facts)


def load_boxes(folder: Folder, model: Model, name: str = BOXES) -> tuple[Abstraction, float]:
    model = with_duration(model)
    with folder.reading(name) as path:
        facts, arrays, parts = folder.stages[name], Arrays(path), []
        for k, axes in enumerate(facts["factors"]):
            keys = ("writes", "states", "inputs", "shifted")
            factor = Factor(*(tuple(axes.get(key, ())) for key in keys))
            shape, kind = (len(factor.writes), factor.size(model)), index_type(model, factor)
            further = facts["branches"][k] if "branches" in facts else 0
            more = tuple(_branches(arrays, f"{k}_{j}", shape, kind) for j in range(further))
            spans = (arrays.take(f"{name}{k}", kind, shape) for name in ("first", "count"))
            part = FactorBoxes(factor, next(spans), next(spans), more)
            for _, layer in part.layers:
                _check_boxes(model, layer)
            parts.append(part)
        if sorted(s for part in parts for s in part.factor.writes) != [*range(len(model.states))]:
            raise ValueError("its factors do not fit the model")
        about = str(facts["bound"]), int(facts["unenclosed"]), tuple(facts["raised"])
        boxes = Abstraction(model, tuple(parts), *about, int(facts.get("forbidden", 0)))
        return boxes, float(facts["seconds"])


def _branches(arrays: Arrays, suffix: str, shape: tuple[int, int], kind: Any) -> Branches:
    pairs = arrays.take(f"pairs{suffix}", np.int64, below=shape[1])
    first, count = (
        arrays.take(f"{name}{suffix}", kind, (shape[0], len(pairs))) for name in ("first", "count")
    )
    if pairs.ndim != 1 or not len(pairs) or (np.diff(pairs) <= 0).any() or not count.all():
        raise ValueError("its branches are malformed")
    return Branches(pairs, first, count)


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
