"""From the tables of a model file to a `Model`, refusing whatever is wrong."""

import copy
import copyreg
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..language.expression import Expr
from ..language.parser import Scope
from ..model.grid import InputAxis
from ..model.periodicity import made_periodic
from ..model.problem import Model
from . import schema_axes, schema_costs, schema_names, schema_plant, schema_scenarios, schema_sets
from .consistency import check_periodicity, check_ranges, check_signals
from .entry import Entry
from .schema_tables import with_tables

FORMAT = 1
_OPTIONAL = (
    *("format", "name", "description", "sampling_time", "time", "parameters", "definitions"),
    *("inputs", "disturbances", "dynamics", "linear", "growth_bound"),
    *("safe", "goal", "costs", "scenarios", "tables"),
)


def model_from_document(document: Mapping[str, Any]) -> Model:
    root = Entry("", copy.deepcopy(dict(document)), Scope())
    _check_format(root)
    constants, inputs = read_names(root)
    root = replace(root, scope=constants)
    top = root.fields(["states"], _OPTIONAL)
    declared = schema_names.declarations(top)

    def optional(name: str, default: Any) -> Entry:
        return top.get(name) or root.child(name, default)

    # The names are keys of dictionaries, so that finding one takes no longer among thousands.
    of_states = replace(constants, variables=declared["states"])
    of_inputs = replace(constants, variables=declared["inputs"], inputs=declared["inputs"])
    of_pairs = replace(of_inputs, variables=declared["states"] | declared["inputs"])
    of_plant = replace(
        of_pairs, variables=declared["states"] | declared["inputs"] | declared["disturbances"]
    )

    states = tuple(schema_axes.state(*item) for item in declared["states"].items())
    schema_axes.check_sizes(top["states"], states, inputs)
    disturbances = tuple(
        schema_axes.disturbance(*item, of_pairs) for item in declared["disturbances"].items()
    )
    time = optional("time", "continuous").choice("time", ("continuous", "discrete"))
    discrete = time == "discrete"
    if not discrete and "sampling_time" not in top:
        raise root.child("sampling_time", None).error("missing")

    dynamics = _dynamics(root, top, declared, of_plant)
    safe = schema_sets.safe_set(optional("safe", {}), states, of_pairs, discrete)
    model = Model(
        name=optional("name", "model").text(),
        description=optional("description", "").text(),
        sampling_time=optional("sampling_time", 1).positive(),
        discrete=discrete,
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        dynamics=schema_plant.completed(dynamics, states, disturbances, discrete),
        growth_bound=schema_plant.growth_bound(top.get("growth_bound"), states, of_inputs),
        safe_ranges=safe.ranges,
        safe_conditions=safe.conditions,
        between_samples=safe.between_samples,
        goal=schema_sets.goal(optional("goal", {}), states, of_states),
        costs=schema_costs.costs(optional("costs", {}), states, inputs, of_pairs),
        scenarios={
            name: schema_scenarios.scenario(name, entry, states, inputs, disturbances)
            for name, entry in optional("scenarios", {}).table().items()
        },
        document=root.value,
    )
    check_periodicity(model)
    check_ranges(model)
    check_signals(model)
    return replace(model, dynamics=made_periodic(model.dynamics, states, discrete))


# A model travels to a worker as its tables, since expressions are shared within one process only.
copyreg.pickle(Model, lambda model: (model_from_document, (model.document,)))


def read_names(root: Entry) -> tuple[Scope, tuple[InputAxis, ...]]:
    """The scope of a constant. The inputs come with it, since their values may have names."""
    declared = schema_names.declarations(root.fields(["states"], _OPTIONAL))
    names = {name for table in declared.values() for name in table}
    scope = with_tables(schema_names.bare_scope(declared), root, declared["parameters"])
    scope = replace(scope, parameters=schema_names.parameters(declared["parameters"], scope))
    inputs = tuple(
        schema_axes.input_axis(name, replace(entry, scope=scope))
        for name, entry in declared["inputs"].items()
    )
    labels = schema_names.named_values(inputs, declared["inputs"], names)
    scope = replace(scope, parameters={**scope.parameters, **labels})
    variables = declared["states"] | declared["inputs"] | declared["disturbances"]
    widest = replace(scope, variables=variables, inputs=declared["inputs"], has_previous=True)
    definitions = schema_names.definitions(declared["definitions"], widest)
    return replace(scope, definitions=definitions), inputs


def _dynamics(
    root: Entry, top: dict[str, Entry], declared: dict[str, dict[str, Entry]], scope: Scope
) -> list[Expr]:
    states, inputs, disturbances = ([*declared[k]] for k in ("states", "inputs", "disturbances"))
    if "linear" in top and "dynamics" in top:
        raise top["linear"].error("give either [dynamics] or [linear], but not both")
    if "linear" in top:
        return schema_plant.linear(top["linear"], states, inputs, disturbances)
    if "dynamics" not in top:
        raise root.child("dynamics", None).error("missing")
    rows = top["dynamics"].fields(states)
    return [rows[name].formula(scope) for name in states]


def _check_format(root: Entry) -> None:
    version = root.child("format", root.value.get("format", FORMAT))
    if version.value != FORMAT:
        raise version.error(
            f"this bddsynth reads format {FORMAT}, not {version.value!r}; upgrade bddsynth"
        )
