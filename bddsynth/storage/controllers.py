"""The controller of a run as a file of its folder, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..abstraction.boxes import Abstraction
from ..model import grid
from ..model.parts import parts_of
from ..model.problem import Model
from ..runtime import memory
from ..symbolic.diagram import Diagram, Leg
from ..symbolic.encoding import Bit, Encoding, width
from ..symbolic.packages import new_manager, within_budget
from ..symbolic.products import Solved
from ..synthesis.by_parts import joined
from ..synthesis.controller import Controller
from ..synthesis.pairs import Pairs
from ..synthesis.ranks import LOST, as_diagrams
from . import digests
from .arrays import Arrays, write_arrays
from .folder import Folder
from .stages import CONTROLLER, SOURCE

_COLUMNS = ("level", "low", "high")


def save_controller(folder: Folder, controller: Controller) -> None:
    """Of a network, each kind of part is saved in the place of a leg, and the product is not."""
    arrays, legs = {}, [*controller.legs, *filter(None, [controller.way_back])]
    order: dict[str, Any] = {"bits": controller.encoding.bits}
    if kinds := {id(own.leg): own for own in controller.of_parts}:
        legs, places = [own.leg for own in kinds.values()], {key: k for k, key in enumerate(kinds)}
        order = {
            "bits": [own.encoding.bits for own in kinds.values()],
            "kinds": [places[id(own.leg)] for own in controller.of_parts],
        }
    for k, leg in enumerate(legs):
        for column in _COLUMNS:
            arrays[f"{column}{k or ''}"] = getattr(leg.allowed, column)
            arrays[f"ranks_{column}{k or ''}"] = getattr(leg.winning, column)
    facts = {
        SOURCE: digests.of_controller(controller.model),
        **order,
        "legs": [
            {
                "root": leg.allowed.root,
                "ranks": [cells.root for cells in leg.within],
                "returns": list(leg.returns.items()),
            }
            for leg in legs
        ],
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
    model = abstraction.model
    with folder.reading(CONTROLLER) as path:
        facts, arrays = folder.stages[CONTROLLER], Arrays(path)
        seconds = {stage: float(time) for stage, time in dict(facts["seconds"]).items()}
        if model.parts:
            return replace(joined(abstraction, _of_parts(model, arrays, facts)), seconds=seconds)
        encoding = _encoding(model, facts["bits"])
        if "legs" in facts:
            legs = [_leg(model, encoding, arrays, k, own) for k, own in enumerate(facts["legs"])]
        elif model.goal.regions:
            legs = [_listed_leg(model, encoding, arrays, k) for k in range(model.goal.legs)]
        else:
            legs = [_with_cells(model, encoding, _diagram(encoding, arrays, "{}", facts["root"]))]
        count = model.goal.legs + model.recovers
        if len(legs) != count or not all(leg.within and leg.target.root for leg in legs):
            raise ValueError("it is not the decision diagram of a controller")
        way_back, imported = legs.pop() if model.recovers else None, bool(facts["imported"])
        return Controller(abstraction, encoding, tuple(legs), seconds, imported, way_back=way_back)


def _of_parts(model: Model, arrays: Arrays, facts: dict[str, Any]) -> list[Solved]:
    kinds: dict[int, Solved] = {}
    for part, k in zip(parts_of(model), facts["kinds"], strict=True):
        if k not in kinds:
            encoding = _encoding(part.model, facts["bits"][k])
            kinds[k] = Solved(encoding, _leg(part.model, encoding, arrays, k, facts["legs"][k]))
        if kinds[k].encoding.sizes != grid.shape(part.model.axes):
            raise ValueError("its parts do not fit the model")
    return [kinds[k] for k in facts["kinds"]]


def _encoding(model: Model, bits: list[list[int]]) -> Encoding:
    """Each axis has its bits from the highest down, and an input has them side by side."""
    encoding = Encoding(grid.shape(model.axes), tuple(Bit(*bit) for bit in bits))
    for axis, (size, levels) in enumerate(zip(encoding.sizes, encoding.levels, strict=True)):
        own = [Bit(axis, power) for power in reversed(range(width(size)))]
        is_apart = axis >= len(model.states) and levels[-1] - levels[0] >= len(own)
        if encoding.bits_of([axis]) != own or is_apart:
            raise ValueError("its variables do not fit the model")
    return encoding


def _diagram(encoding: Encoding, arrays: Arrays, pattern: str, root: Any) -> Diagram:
    level, low, high = (arrays.take(pattern.format(name), np.int32) for name in _COLUMNS)
    diagram = Diagram(level, low, high, int(root))
    if not diagram.is_well_formed(len(encoding.bits)):
        raise ValueError("it is not the decision diagram of a controller")
    return diagram


def _leg(model: Model, encoding: Encoding, arrays: Arrays, k: int, facts: dict[str, Any]) -> Leg:
    roots = [int(root) for root in facts["ranks"]]
    cells = _diagram(encoding, arrays, f"ranks_{{}}{k or ''}", max(roots))
    is_of_state = np.array([bit.axis < len(model.states) for bit in encoding.bits])
    if min(roots) < 0 or not is_of_state[cells.level].all():
        raise ValueError("its ranks are not sets of cells")
    allowed = _diagram(encoding, arrays, f"{{}}{k or ''}", facts["root"])
    returns = {int(rank): int(highest) for rank, highest in facts.get("returns", [])}
    if not all(0 <= rank < len(roots) > highest >= -1 for rank, highest in returns.items()):
        raise ValueError("its ranks lead to ranks that it does not have")
    return Leg(allowed, tuple(replace(cells, root=root) for root in roots), returns)


def _with_cells(model: Model, encoding: Encoding, allowed: Diagram) -> Leg:
    """Formats 1 and 2 have only the pairs of a controller without a goal."""
    manager, names = new_manager(encoding.names, memory.limit()), encoding.names
    inputs = encoding.names_of(range(len(model.states), len(model.axes)))
    with within_budget():
        cells = manager.exists(manager.load(allowed, names), inputs)
        return Leg(allowed, (manager.store(cells, names),))


def _listed_leg(model: Model, encoding: Encoding, arrays: Arrays, k: int) -> Leg:
    """Format 2 lists a goal's cells, with their ranks and inputs."""
    cells = arrays.take("cells", np.int64, below=model.cell_count)
    counts = arrays.take(f"counts{k}", np.int16, (len(cells),), below=model.input_count + 1)
    offsets = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    inputs = arrays.take(f"inputs{k}", np.int16, (int(offsets[-1]),), below=model.input_count)
    ranks = arrays.take(f"ranks{k}", np.int32, (len(cells),), below=2**31)
    if cells.ndim != 1 or not len(cells) or (np.diff(cells) <= 0).any():
        raise ValueError("its cells are not in order")
    if ((ranks > len(cells)) & (ranks < LOST)).any():
        raise ValueError("it has more ranks than cells")
    return as_diagrams(model, encoding, Pairs(cells, offsets, inputs), ranks)
