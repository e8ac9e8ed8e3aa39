"""Notes on states, inputs and disturbances that a model declares and then does not use."""

from collections.abc import Iterator

from ..language.expression import Expr
from ..language.parser import previous
from ..model.problem import Model

#: These kinds of cost take in every input without naming any, so they are no sign of intent.
_OF_ALL_INPUTS = ("switches", "energy", "input_change")


def unused_names(model: Model) -> Iterator[str]:
    used = set(model.safe_ranges).union(*(e.variables for e in _requirements(model)))
    for state, dynamics in zip(model.states, model.dynamics, strict=True):
        used |= dynamics.variables - {state.name}
    for name, jump in (*model.updates.items(), *model.handovers.items()):
        used |= jump.variables - {name}
    for name, axis in model.meters.items():  # Its own next value is no use of it.
        used -= set() if model.states[axis].name in used else {name}

    for state, dynamics in zip(model.declared, model.dynamics, strict=False):
        # To leave the grid is a failure, or an exit. That is a use, if anything can bring it about.
        is_driven = bool(dynamics.variables - {state.name}) or state.name in model.updates
        ends_matter = any(state.exits) or (is_driven and not state.periodic)
        if state.name not in used and not ends_matter and len(model.states) > 1:
            yield (
                f"states.{state.name}: nothing uses this state: no other state's dynamics, and no "
                "safe set, goal or cost. Use it, or remove it to make the grid smaller."
            )
    for own in model.inputs:
        if own.name not in used and previous(own.name) not in used:
            yield f"inputs.{own.name}: nothing uses this input, {_remedy(model, 'B')}"
    for item in model.disturbances:
        if item.name not in used:
            yield f"disturbances.{item.name}: nothing uses this disturbance, {_remedy(model, 'E')}"


def _requirements(model: Model) -> Iterator[Expr]:
    yield from model.safe_conditions.values()
    yield from model.goal.places.values()
    for name, cost in model.costs.items():
        written = model.document["costs"][name]
        takes_all = isinstance(written, dict) and written.get("kind") in _OF_ALL_INPUTS
        if isinstance(cost, Expr) and not takes_all:
            yield cost


def _remedy(model: Model, matrix: str) -> str:
    use = "Put it into the dynamics, with a factor that is not 0"
    if "linear" in model.document:
        use = f"Give it a column in linear.{matrix} that is not all 0"
    return f"so it has no effect on the plant. {use}, or remove it."
