"""The worst trace that an attack has found, as a file of a run's folder, and back."""

from typing import Any

import numpy as np

from ..model.problem import Model
from ..policies.criterion import Criterion
from ..simulation.traces import Trace
from .arrays import Arrays, write_arrays
from .folder import Folder
from .implementations import file_of

_COLUMNS = ("time", "states", "inputs", "disturbances", "costs")
_FACTS = ("scenario", "cost", "arrived", "left", "ended")


def file_of_attack(criterion: Criterion) -> str:
    return file_of(criterion, "stress-")


def save_attack(
    folder: Folder, criterion: Criterion, figures: dict[str, Any], trace: Trace
) -> None:
    arrays = {key: getattr(trace, key) for key in _COLUMNS} | {"states": trace.situations}
    facts = {"figures": figures, "trace": {key: getattr(trace, key) for key in _FACTS}}
    folder.save(file_of_attack(criterion), lambda file: write_arrays(file, arrays), facts)


def load_attack(
    folder: Folder, model: Model, criterion: Criterion
) -> tuple[dict[str, Any], Trace] | None:
    if (name := file_of_attack(criterion)) not in folder.stages:
        return None
    with folder.reading(name) as path:
        arrays, facts = Arrays(path), folder.stages[name]
        rows = len(arrays.take("time", np.float64))
        widths = [(), (len(model.states),), (len(model.inputs),), (len(model.disturbances),), ()]
        columns: dict[str, Any] = {
            key: arrays.take(key, np.float64, (rows, *own))
            for key, own in zip(_COLUMNS, widths, strict=True)
        }
        return dict(facts["figures"]), Trace.of(
            model, columns.pop("states"), **columns, **facts["trace"]
        )
