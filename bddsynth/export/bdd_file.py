"""The BDD as a DDDMP text file, with a JSON description of its variables."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..model import grid
from ..model.grid import Axis, StateAxis
from ..runtime.files import replacing, write_text
from ..symbolic.diagram import from_points
from ..symbolic.encoding import Bit, Encoding, width
from ..symbolic.merging import stacked
from ..synthesis.controller import Controller
from . import dddmp
from .relation import LEG, Relation, Subject, controller_of, leg_axes


def write_dddmp(subject: Subject, path: Path) -> list[Path]:
    controller = controller_of(subject)
    model, encoding, diagram = controller.game, controller.encoding, controller.legs[0].allowed
    axes, n = model.axes, len(model.states)
    if isinstance(subject, Controller) and len(controller.legs) > 1:
        axes = (*model.states, *leg_axes(model), *model.inputs)
        encoding, diagram = stacked(encoding, [leg.allowed for leg in controller.legs], n)
    elif not isinstance(subject, Controller):
        relation = Relation.of(subject)
        axes = (*relation.key_axes, *model.inputs)
        lower = Encoding.of(grid.shape(axes), [[axis] for axis in range(n, len(axes))])
        encoding = Encoding(lower.sizes, (*encoding.bits_of(range(n)), *lower.bits))
        diagram = from_points(encoding, relation.points)
    names = encoding.names
    with replacing(path, mark=rb"\n\.suppvarnames a\d+_\d+ ") as file:
        file.write(dddmp.as_text(diagram, names))

    roles = (
        ["state"] * len(model.observed)
        + ["memory"] * len(model.memory)
        + [
            "leg" if axis.name == LEG else "previous input"
            for axis in axes[n : len(axes) - len(model.inputs)]
        ]
        + ["input"] * len(model.inputs)
    )
    described = [_axis(k, *item) for k, item in enumerate(zip(axes, roles, strict=True))]
    for own in model.memory:  # The inputs come last here too.
        source = own.source + (len(axes) - len(model.axes)) * (own.source >= n)
        described[own.axis] |= replace(own, source=source).described
    description = {
        "model": model.name,
        "meaning": "True where the input may be applied. Each axis's bits give its index, highest "
        "first. A state's cell is centred on origin + (first + index) * step; an input or "
        "an exact state is values[index].",
        "claim": subject.claim,
        "order": names,
        "axes": described,
    }
    beside = path.with_name(f"{path.name}.json")
    write_text(
        beside, json.dumps(description, indent=1) + "\n", mark=b'"meaning": "True where the input'
    )
    return [path, beside]


def _axis(number: int, axis: Axis, role: str) -> dict[str, Any]:
    keys = ["origin", "first", "step", "periodic"] * isinstance(axis, StateAxis)
    keys += ["values"] * hasattr(axis, "values")
    bits = [Bit(number, power).name for power in reversed(range(width(axis.size)))]
    about = {"role": role, "bits": bits, "name": grid.labels_of([axis])[0]}
    return about | {key: getattr(axis, key) for key in ("unit", "size", *keys)}
