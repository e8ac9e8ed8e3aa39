"""Why a part's winning set is empty, and which neighbour's range costs it most."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..abstraction.between_samples import safe_predicates
from ..abstraction.build import abstract
from ..abstraction.by_parts import work_on
from ..abstraction.cellwise import Predicate
from ..language.expression import number, substitute
from ..model.parts import Part
from ..model.problem import Disturbance, Model
from ..runtime.progress import Reporter, silent
from ..symbolic.fixed_points import FixedPoint
from ..text import counted
from .diagnosis import causes_of_empty, share_of_room
from .games import solve_goal

_MOST_NAMED, _MOST_TRIED = 5, 6
_SECONDS_FOR_TRIES = 6.0  # As `work_on` guesses them.


def explain_empty_parts(network: Model, empty: Sequence[Part], progress: Reporter) -> str:
    """The first is solved again, since only its emptiness has come back from a worker."""
    model, (first, *others) = empty[0].model, (repr(part.name) for part in empty)
    head = f"No controller exists for {network.name} on this grid: the part {first} wins nowhere."
    if others:
        more = f" and {len(others) - _MOST_NAMED:,} more" * (len(others) > _MOST_NAMED)
        head += f" The same goes for {', '.join(others[:_MOST_NAMED])}{more}."
    boxes, safe = abstract(model, progress), safe_predicates(model, progress)
    causes = causes_of_empty(boxes, safe, solve_goal(boxes, safe, progress))
    lines = [head, *_costliest(network, model, safe)]
    if boxes.unenclosed and any(own.stands_for for own in model.disturbances):
        lines.append(
            "A neighbour's range is widened by a hair. If a function ends there, as sqrt does at "
            "0, give that state limits or a narrower safe range."
        )
    return "\n".join([*lines, *causes])


def _costliest(network: Model, model: Model, safe: Mapping[str, Predicate]) -> Iterator[str]:
    """Each range in turn shrinks to its middle. First counts what is won then, and next by how
    much the boxes narrow. A large part goes by the boxes alone.
    """
    ranges = {own.stands_for: own for own in model.disturbances if own.stands_for}
    if not ranges:
        yield "It reads no other part."
        return
    pinned = {name: _pinned(model, name) for name in ranges}
    widths = {name: share_of_room(own, safe) for name, own in pinned.items()}
    names = sorted(ranges, key=widths.__getitem__)
    tries = min(_MOST_TRIED, int(_SECONDS_FOR_TRIES / work_on(model)))
    histories = {name: _solved(pinned[name]).history for name in names[:tries]}
    name = max(histories, key=lambda own: histories[own][-1], default=names[0])
    own, owner = ranges[name], network.owners[name]
    text = (
        f"Of its neighbours' ranges, that of {name} in the part {owner!r} costs it most: it must "
        f"cope with anything from {_end(own, own.low)} to {_end(own, own.high)}. With {name} at "
        f"{_end(own, own.middle)}, "
    )
    if name in histories and histories[name][-1]:
        text += f"{counted(histories[name][-1], 'cell')} would win."
    else:
        narrower = 1 - widths[name] / max(share_of_room(model, safe), 1e-300)
        text += f"its boxes would be {max(narrower, 0):.0%} narrower"
        text += ", but it would still win nowhere." if name in histories else "."
    state = next((state for state in network.declared if state.name == name), None)
    if state is None:
        yield f"{text} Narrow that input's range, or join the two parts."
    elif state.periodic and not state.is_exact:
        yield f"{text} All of a periodic state's range is assumed, so join the two parts."
    else:
        yield f"{text} Narrow safe.{name}, or join the two parts."


def _end(own: Disturbance, value: float) -> str:
    """Without the room that a range is given against rounding."""
    return f"{value if abs(value) > 1e-8 * own.radius else 0:.6g}"


def _pinned(model: Model, name: str) -> Model:
    values = {own.name: number(own.middle) for own in model.disturbances if own.stands_for == name}
    return replace(
        model,
        dynamics=tuple(substitute(model.dynamics, values)),
        updates={state: substitute([own], values)[0] for state, own in model.updates.items()},
    )


def _solved(model: Model) -> FixedPoint:
    return solve_goal(abstract(model), safe_predicates(model), silent)
