"""The boxes of a network, computed once for each kind of part.

No factor spans two parts, and each shared axis has a factor of its own. So a part's factors are
some of the network's, and only their axes are numbered differently.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

from ..model.kinds import kinds_of
from ..model.parts import Part, parts_of, shared_alone
from ..model.problem import Model
from ..runtime.progress import Reporter, silent
from ..runtime.side_by_side import side_by_side
from .boxes import Abstraction, FactorBoxes, index_type
from .build import abstract
from .limits import check_factors
from .structure import Factor, find_factors


def abstract_by_parts(model: Model, progress: Reporter = silent) -> Abstraction:
    """What `abstract` gives."""
    if not model.parts:
        return abstract(model, progress)
    shared = (k for k, state in enumerate(model.states) if state.name not in model.owners)
    parts = [*parts_of(model), *(shared_alone(model, axis) for axis in shared)]
    kinds = kinds_of(parts)
    models = [parts[kind[0]].model for kind in kinds]
    for own in models:
        check_factors(own, find_factors(own))
    solved = side_by_side(abstract, models, [*map(work_on, models)], progress, "abstraction")
    factors, unenclosed, forbidden = dict[tuple[int, ...], FactorBoxes](), 0, 0
    for kind, boxes in zip(kinds, solved, strict=True):
        for part in (parts[k] for k in kind):
            moved = (_moved(own, dict(enumerate(part.axes)), model) for own in boxes.factors)
            factors |= {own.factor.writes: own for own in moved}
        unenclosed += len(kind) * boxes.unenclosed
        forbidden += len(kind) * boxes.forbidden
    ordered = tuple(factors[writes] for writes in sorted(factors))
    return Abstraction(model, ordered, "derived", unenclosed, (), forbidden)


def boxes_of_parts(network: Abstraction, parts: Sequence[Part]) -> list[Abstraction]:
    """Each part's, out of the network's."""
    writers = {own.factor.writes[0]: own for own in network.factors}

    def of(part: Part) -> Abstraction:
        places = {axis: k for k, axis in enumerate(part.axes)}
        own = (_moved(writers[k], places, part.model) for k in part.states if k in writers)
        return Abstraction(part.model, tuple(own), network.bound)

    return list(map(of, parts))


def work_on(model: Model) -> float:
    """Seconds, very roughly, for the boxes of a part or for its game."""
    return 0.05 + 1e-6 * min(sum(own.size(model) for own in find_factors(model)), 10**18)


def _moved(boxes: FactorBoxes, places: Mapping[int, int], model: Model) -> FactorBoxes:
    factor = Factor(*(tuple(places[axis] for axis in axes) for axes in astuple(boxes.factor)))
    kind = index_type(model, factor)
    more = (
        own._replace(first=own.first.astype(kind), counts=own.counts.astype(kind))
        for own in boxes.more
    )
    first, count = (own.astype(kind, copy=False) for own in (boxes.first, boxes.count))
    return replace(boxes, factor=factor, first=first, count=count, more=tuple(more))
