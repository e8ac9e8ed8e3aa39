"""Reading the table `updates`, and what becomes of an exact state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..errors import ModelError
from ..language.expression import Expr, apply, substitute, variable, walk
from ..language.parser import Scope
from ..model.grid import StateAxis
from ..model.periodicity import made_periodic
from ..model.problem import Model
from .entry import Entry


def updates(entry: Entry, states: Sequence[StateAxis], scope: Scope) -> dict[str, Expr]:
    names = [state.name for state in states]
    return {name: own.formula(scope) for name, own in entry.table(names, "state").items()}


def with_updates(model: Model, written: Mapping[str, Expr], scope: Scope) -> Model:
    """In discrete time, a jump and the step after it are one map."""
    states, ranges = model.states, {d.name: d.value for d in model.disturbances}
    jumps = substitute([written.get(own.name, variable(own.name)) for own in states], ranges)
    jumps = list(made_periodic(jumps, states, discrete=True)) if written else jumps
    found = {
        own.name: _on_axis(own, jump, f"updates.{own.name}", scope)
        for own, jump in zip(states, jumps, strict=True)
        if own.name in written
    }
    if not model.discrete:
        return replace(model, updates=found)
    steps = [
        _on_axis(own, step, f"dynamics.{own.name}", scope) if own.is_exact else step
        for own, step in zip(states, model.dynamics, strict=True)
    ]
    return replace(model, dynamics=tuple(substitute(steps, found)))


def _on_axis(state: StateAxis, value: Expr, key: str, scope: Scope) -> Expr:
    """Within the limits of a gridded state, and inside the range of a periodic exact one."""
    if not state.is_exact:
        for op, limit in zip(("max", "min"), state.limits, strict=True):
            value = apply(op, value, limit) if abs(limit) < float("inf") else value
        return value
    value = _by_cases(value, key, scope)
    if state.periodic and value is not variable(state.name):
        turns = apply("floor", (value - (state.low - state.step / 2)) / state.period)
        return value - state.period * turns
    return value


def _by_cases(value: Expr, key: str, scope: Scope) -> Expr:
    """An exact value may depend on what has a width through conditions alone. They become `if`s."""
    result: dict[Expr, Expr | None] = {}  # None for what varies within a cell.
    for node in walk([value]):
        if scope.are_finite(node.variables):
            result[node] = node
        elif node.op in ("le", "lt"):
            result[node] = apply("if", node, 1, 0)
        else:
            args = [result[arg] for arg in node.args]
            args[:1] = node.args[:1] if node.op == "if" else args[:1]
            known = [arg for arg in args if arg is not None]
            result[node] = apply(node.op, *known) if args and len(known) == len(args) else None
    if (exact := result[value]) is None:
        name = min(name for name in value.variables if not scope.are_finite(frozenset([name])))
        raise ModelError(
            f"{key}: the state is exact, but its next value varies with {name}, which is not. "
            f'Let a condition choose among exact values, as in "if({name} > 0, 1, 0)".'
        )
    return exact
