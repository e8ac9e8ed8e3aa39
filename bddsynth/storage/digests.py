"""Each stage is stored under a digest of all that it was computed from.

A stage is reused only where that digest is the one that would be computed now. All of a model
counts unless it is struck out here, so an entry that is added to models counts from the start.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

from ..abstraction.plant_alone import plant_alone
from ..language.expression import Expr, walk
from ..model.problem import Combination, Model
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import Criterion

#: The version of the proofs. It goes up when a flaw in them is mended, or the boxes change.
PROOFS = 3

_MERE_TEXT = {"unit", "description", "document"}
_of_expressions: WeakKeyDictionary[Expr, str] = WeakKeyDictionary()  # A network's cost is long.


def of_boxes(model: Model) -> str:
    """The boxes are computed from `plant_alone`, and can see nothing else."""
    return digest(PROOFS, plant_alone(model), *model.parts)


def of_controller(model: Model) -> str:
    """The order of the parts counts, though that of a mapping does not."""
    return digest(PROOFS, replace(model, name="", costs={}, scenarios={}), *model.parts)


def of_table(model: Model, criterion: Criterion, solved_on: list[str]) -> str:
    """Of an implementation's arrays. `solved_on` names its controller and its boxes."""
    starts = sorted({(own.state, own.previous_input) for own in model.scenarios.values()})
    promised = starts if OBJECTIVES[criterion.objective].promises else None
    return digest(PROOFS, solved_on, criterion, _cost(model, criterion.cost), promised)


def of_figures(model: Model, table: str) -> str:
    """Of what was found by running an implementation."""
    return digest(table, list(model.scenarios.values()))


def digest(*things: Any) -> str:
    """The same in every process."""
    return hashlib.sha256(repr(_plain(things)).encode()).hexdigest()


def _cost(model: Model, name: str) -> Any:
    cost = model.costs.get(name)
    if isinstance(cost, Combination):
        return [(weight, _cost(model, part)) for part, weight in cost.weights.items()]
    return cost


def _plain(thing: Any) -> Any:
    if isinstance(thing, Expr):
        if thing not in _of_expressions:
            _of_expressions[thing] = _of_expression(thing)
        return _of_expressions[thing]
    if is_dataclass(thing):
        kept = (own.name for own in fields(thing) if own.compare and own.name not in _MERE_TEXT)
        return [(name, _plain(getattr(thing, name))) for name in kept]
    if isinstance(thing, Mapping):
        return [(key, _plain(thing[key])) for key in sorted(thing)]
    if isinstance(thing, list | tuple):
        return [_plain(item) for item in thing]
    if isinstance(thing, float):
        return (thing + 0.0).hex()
    if isinstance(thing, int):
        return hex(thing)
    if thing is None or isinstance(thing, str):
        return thing
    raise TypeError(f"a {type(thing).__name__} has no digest")


def _of_expression(root: Expr) -> str:
    """The order of a sum's or a product's arguments depends on what the process has seen before."""
    known: dict[Expr, str] = {}
    for node in walk([root]):
        args = [known[arg] for arg in node.args]
        args = sorted(args) if node.op in ("add", "mul") else args
        known[node] = digest(node.op, node.value, node.name, args)
    return known[root]
