"""From the tables of a model file to a `Model`, refusing whatever is wrong."""

import copy
import copyreg
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ..language.parser import Scope
from ..model.grid import InputAxis
from ..model.periodicity import made_periodic
from ..model.problem import Model
from ..model.views import VIEWS
from . import (
    schema_axes,
    schema_costs,
    schema_exact,
    schema_goal,
    schema_memory,
    schema_names,
    schema_plant,
    schema_scenarios,
    schema_sets,
    schema_updates,
)
from .consistency import check_periodicity, check_ranges, check_signals, check_updates
from .entry import Entry
from .schema_holds import with_hold
from .schema_parts import with_parts
from .schema_tables import with_tables

FORMAT = 1
_OPTIONAL = (
    *("format", "name", "description", "sampling_time", "time", "parameters", "definitions"),
    *("inputs", "disturbances", "dynamics", "linear", "growth_bound"),
    *("safe", "goal", "costs", "scenarios", "tables", "clock", "updates", "hold", "regions"),
    "parts",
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

    time = optional("time", "continuous").choice("time", ("continuous", "discrete"))
    discrete = time == "discrete"
    states = tuple(
        (schema_exact.exact_state if schema_exact.is_exact(entry) else schema_axes.state)(
            name, entry
        )
        for name, entry in declared["states"].items()
    )
    schema_axes.check_sizes(top["states"], states, inputs)
    if not discrete and "sampling_time" not in top:
        raise root.child("sampling_time", None).error("missing")
    period = optional("sampling_time", 1).positive()
    clock = schema_exact.clock(top["clock"], period) if "clock" in top else None

    # The names are keys of dictionaries, so that finding one takes no longer among thousands.
    measured = {n: e for n, e in declared["disturbances"].items() if schema_exact.is_measured(e)}
    known = declared["states"] | measured | ({clock.name: top["clock"]} if clock else {})
    named = (*states, *([clock] if clock else []))
    regions = schema_goal.regions(
        optional("regions", {}), named, replace(constants, variables=known)
    )
    constants = schema_goal.with_regions(constants, regions)
    of_states = replace(constants, variables=known)
    of_inputs = replace(constants, variables=declared["inputs"], inputs=declared["inputs"])
    of_pairs = replace(of_inputs, variables=known | declared["inputs"])
    of_plant = replace(of_pairs, variables=known | declared["inputs"] | declared["disturbances"])

    disturbances = tuple(
        schema_exact.disturbance(*item, of_pairs) for item in declared["disturbances"].items()
    )
    meters = [schema_exact.meter(d, measured[d.name]) for d in disturbances if d.name in measured]
    updates = schema_updates.updates(optional("updates", {}), states, of_plant)
    dynamics = schema_plant.dynamics(root, top, states, disturbances, updates, of_plant, discrete)
    safe = schema_sets.safe_set(optional("safe", {}), named, of_pairs, discrete)
    model = Model(
        name=optional("name", "model").text(),
        description=optional("description", "").text(),
        sampling_time=period,
        discrete=discrete,
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        dynamics=schema_plant.completed(dynamics, states, disturbances, discrete),
        growth_bound=None,
        safe_ranges=safe.ranges,
        safe_conditions=safe.conditions,
        between_samples=safe.between_samples,
        recovers=safe.recovers,
        goal=schema_goal.goal(optional("goal", {}), named, of_states, regions, period),
        costs=schema_costs.costs(optional("costs", {}), states, inputs, of_pairs),
        scenarios={},
        document=root.value,
    )
    check_periodicity(model)
    model = replace(model, dynamics=made_periodic(model.dynamics, states, discrete))
    model = schema_updates.with_updates(model, updates, of_plant)
    model = schema_memory.extended(model, declared["inputs"], meters, clock)
    schema_axes.check_sizes(top["states"], model.states, inputs)
    model = replace(
        model,
        growth_bound=schema_plant.growth_bound(top.get("growth_bound"), model, of_inputs),
        scenarios={
            name: schema_scenarios.scenario(name, entry, model)
            for name, entry in optional("scenarios", {}).table().items()
        },
    )
    model = with_parts(with_hold(model, optional("hold", 1)), optional("parts", {}))
    check_ranges(model)
    check_signals(model)
    check_updates(model)
    return model


def _made_again(document: Mapping[str, Any], views: tuple[tuple[Any, ...], ...]) -> Model:
    model = model_from_document(document)
    for name, *details in views:
        model = VIEWS[name](model, *details)
    return model


def _from_entries(entries: dict[str, Any]) -> Model:
    return Model(**entries)


def _packed(model: Model) -> tuple[Any, ...]:
    """A model travels to a worker as its tables. A part has none that are its own."""
    if model.part is None:
        return _made_again, (model.document, model.views)
    entries = {own.name: getattr(model, own.name) for own in fields(model)}
    return _from_entries, (entries | {"document": {}},)


copyreg.pickle(Model, _packed)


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
    entries = declared["states"] | declared["inputs"] | declared["disturbances"]
    listed = {
        name: replace(entry.table()["values"], scope=scope)
        for name, entry in (declared["states"] | declared["disturbances"]).items()
        if "values" in entry.table()
    }
    lists = [*inputs, *(schema_axes.listed(name, own, "") for name, own in listed.items())]
    labels = schema_names.named_values(lists, entries, names)
    variables = {*entries, *[schema_exact.CLOCK] * ("clock" in root.value)}
    exact = {*listed, *(variables - entries.keys())}
    exact |= {name for name, entry in declared["states"].items() if schema_exact.is_exact(entry)}
    scope = replace(scope, parameters={**scope.parameters, **labels}, exact=exact)
    scope = replace(scope, continuous={axis.name for axis in inputs if axis.continuous})
    widest = replace(scope, variables=variables, inputs=declared["inputs"], has_previous=True)
    definitions = schema_names.definitions(declared["definitions"], widest)
    return replace(scope, definitions=definitions), inputs


def _check_format(root: Entry) -> None:
    version = root.child("format", root.value.get("format", FORMAT))
    if version.value != FORMAT:
        raise version.error(
            f"this bddsynth reads format {FORMAT}, not {version.value!r}; upgrade bddsynth"
        )
