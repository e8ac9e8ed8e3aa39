"""Parts for a model that has none. This is a guess from the dependencies, and no proof rests on it.

A part treats the others as disturbances, so the links that are cut should be weak ones. Each state
is joined to what drives it most. Groups that then have no input, and inputs that have no state, are
joined along their strongest link. What a safe condition or a term of a cost ties stays together.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ..errors import ModelError
from ..language.expression import ZERO, Expr, conjuncts, evaluate
from ..loading.consistency import sample
from ..loading.schema import model_from_document
from ..loading.schema_parts import counts_switches, inputs_remembered, obstacle_to_parts
from ..model.problem import Model
from ..model.shares import terms_of, with_previous

_POINTS = 64
_HEAD_START = 3  # An input's link counts so many times: a state should have one of its own.


def proposed_parts(model: Model) -> dict[str, Any] | None:
    """The table `parts`, or None if there is no way to divide the model."""
    if model.parts or obstacle_to_parts(model):
        return None
    states, inputs = ([axis.name for axis in own] for own in (model.declared, model.inputs))
    names = {name: name for name in (*states, *inputs)}  # As the file knows each variable.
    names |= inputs_remembered(model)
    groups = DisjointSet(names.values())
    for tie in _ties(model, names):
        for name in tie[1:]:
            groups.merge(tie[0], name)
    _join(groups, sorted(_links(model, names), reverse=True), states, inputs)

    parts: dict[str, dict[str, list[str]]] = {}
    for state in states:
        parts.setdefault(groups[state], {"states": [], "inputs": []})["states"].append(state)
    for name in inputs:
        parts.get(groups[name], parts[groups[states[0]]])["inputs"].append(name)
    table = {own["states"][0]: own for own in parts.values()}
    try:
        model_from_document({**model.document, "parts": table})
    except ModelError:  # Such as a state that is read, and has no finite range.
        return None
    return table if len(table) > 1 else None


def _join(
    groups: DisjointSet, links: list[tuple[float, str, str]], states: list[str], inputs: list[str]
) -> None:
    """`links` has the strongest first."""
    for state, driver in {state: driver for _, state, driver in reversed(links)}.items():
        groups.merge(state, driver)
    with_state, with_input = ({groups[name] for name in own} for own in (states, inputs))
    for _, state, driver in links:
        roots = {groups[state], groups[driver]}
        if groups[state] not in with_input or groups[driver] not in with_state:
            groups.merge(state, driver)
            with_state.add(groups[state])
            with_input |= {groups[state]} if roots & with_input else set()


def _links(model: Model, names: dict[str, str]) -> Iterator[tuple[float, str, str]]:
    """By how many cells in a period a state moves differently, if a driver is drawn anew."""
    point, inputs = sample(model), {axis.name for axis in model.inputs}
    for axis, rate in zip(model.declared, model.dynamics, strict=False):
        motions = [rate, model.updates.get(axis.name, ZERO)]
        scales = np.array([1 if model.discrete else model.sampling_time, 1]) / axis.step
        read = {name: point[name][:_POINTS] for own in motions for name in own.variables}
        for name in sorted(read.keys() & names.keys() - {axis.name}):
            drawn = read | {name: point[name][_POINTS : 2 * _POINTS]}
            with np.errstate(all="ignore"):
                change = np.abs(evaluate(motions, drawn) - evaluate(motions, read))
            cells = float(scales @ np.nan_to_num(change, posinf=0).mean(axis=1))
            yield cells * (_HEAD_START if names[name] in inputs else 1), axis.name, names[name]


def _ties(model: Model, names: dict[str, str]) -> Iterator[list[str]]:
    names = with_previous(model, names)
    costs = (own for name, own in model.costs.items() if not counts_switches(model, name))
    tying: Iterable[Expr] = (
        *(own for condition in model.safe_conditions.values() for own in conjuncts(condition)),
        *(own for cost in costs if isinstance(cost, Expr) for own in terms_of(names, cost)),
    )
    return ([names[name] for name in own.variables if name in names] for own in tying)
