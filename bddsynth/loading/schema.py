"""From the tables of a model file to a `Model`, refusing whatever is wrong."""

import copy
import copyreg
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..language.expression import Expr
from ..language.parser import KEYWORDS, Scope, canonical, names_in
from ..model.periodicity import made_periodic
from ..model.problem import Model
from . import schema_axes, schema_costs, schema_scenarios, schema_sets
from .consistency import check_periodicity, check_signals
from .entry import Entry

FORMAT = 1
_DECLARING = ("parameters", "states", "inputs", "disturbances")
_REQUIRED = ("states", "inputs", "dynamics")
_OPTIONAL = (
    *("format", "name", "description", "sampling_time", "time", "parameters", "disturbances"),
    *("growth_bound", "safe", "costs", "scenarios"),
)


def model_from_document(document: Mapping[str, Any]) -> Model:
    root = Entry("", copy.deepcopy(dict(document)), Scope())
    _check_format(root)
    declared = _declarations(root.fields(_REQUIRED, _OPTIONAL))
    names = [name for table in declared.values() for name in table]
    constants = Scope(_parameters(declared["parameters"], names), elsewhere=names)
    root = replace(root, scope=constants)
    top = root.table(_REQUIRED + _OPTIONAL)
    declared = _declarations(top)

    def optional(name: str, default: Any) -> Entry:
        return top.get(name) or root.child(name, default)

    states = tuple(schema_axes.state(*item) for item in declared["states"].items())
    inputs = tuple(schema_axes.input_axis(*item) for item in declared["inputs"].items())
    schema_axes.check_sizes(top["states"], states, top["inputs"], inputs)
    disturbances = tuple(schema_axes.disturbance(*i) for i in declared["disturbances"].items())

    discrete = (
        optional("time", "continuous").choice("time", ("continuous", "discrete")) == "discrete"
    )
    if not discrete and "sampling_time" not in top:
        raise root.child("sampling_time", None).error("missing")

    of_inputs = replace(constants, variables=[*declared["inputs"]], inputs=[*declared["inputs"]])
    of_pairs = replace(of_inputs, variables=[*declared["states"], *declared["inputs"]])
    of_plant = replace(of_pairs, variables=[*of_pairs.variables, *declared["disturbances"]])
    dynamics = top["dynamics"].fields(list(declared["states"]))
    safe = schema_sets.safe_set(optional("safe", {}), states, of_pairs, discrete)
    model = Model(
        name=optional("name", "model").text(),
        description=optional("description", "").text(),
        sampling_time=optional("sampling_time", 1).positive(),
        discrete=discrete,
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        dynamics=tuple(dynamics[state.name].formula(of_plant) for state in states),
        growth_bound=_growth_bound(top.get("growth_bound"), len(states), of_inputs),
        safe_ranges=safe.ranges,
        safe_conditions=safe.conditions,
        between_samples=safe.between_samples,
        costs=schema_costs.costs(optional("costs", {}), states, inputs, of_pairs),
        scenarios={
            name: schema_scenarios.scenario(name, entry, states, inputs, disturbances)
            for name, entry in optional("scenarios", {}).table().items()
        },
        document=root.value,
    )
    check_periodicity(model)
    check_signals(model)
    return replace(model, dynamics=made_periodic(model.dynamics, states, discrete))


# A model travels to a worker as its tables, since expressions are shared within one process only.
copyreg.pickle(Model, lambda model: (model_from_document, (model.document,)))


def _check_format(root: Entry) -> None:
    version = root.child("format", root.value.get("format", FORMAT))
    if version.value != FORMAT:
        raise version.error(
            f"this bddsynth reads format {FORMAT}, not {version.value!r}; upgrade bddsynth"
        )


def _declarations(top: dict[str, Entry]) -> dict[str, dict[str, Entry]]:
    """The entries that introduce names, by table and canonical name."""
    tables: dict[str, dict[str, Entry]] = {table: {} for table in _DECLARING}
    taken: dict[str, Entry] = {}
    for table in _DECLARING:
        for written, entry in (top[table].table() if table in top else {}).items():
            name = canonical(written).strip()
            if not name.isidentifier() or name in KEYWORDS or names_in(name) != {name}:
                raise entry.error(
                    "a name is a letter followed by letters, digits or underscores, "
                    "and is not 'and', 'or' or 'not'"
                )
            if name in taken:
                raise entry.error(f"the name is already used by {taken[name].key}")
            tables[table][name] = taken[name] = entry
    return tables


def _parameters(entries: dict[str, Entry], names: list[str]) -> dict[str, float]:
    """Parameters may use each other, in any order."""
    uses = {
        name: names_in(entry.value) & entries.keys() if isinstance(entry.value, str) else set()
        for name, entry in entries.items()
    }
    values: dict[str, float] = {}
    try:
        for name in TopologicalSorter(uses).static_order():
            values[name] = entries[name].formula(Scope(values, elsewhere=names)).value
    except CycleError as error:
        cycle = error.args[1]
        raise entries[cycle[0]].error(f"defined by itself: {' -> '.join(cycle)}") from None
    return values


def _growth_bound(
    entry: Entry | None, size: int, scope: Scope
) -> tuple[tuple[Expr, ...], ...] | None:
    if entry is None:
        return None
    matrix = entry.fields(["matrix"])["matrix"]
    for part in (matrix, *matrix.items()):
        if len(part.items()) != size:
            raise part.error(f"has {len(part.items())} entries, but the model has {size} states")
    return tuple(tuple(item.formula(scope) for item in row.items()) for row in matrix.items())
