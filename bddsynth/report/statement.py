"""The opening of the report: what was proved, of which plant, and on what assumptions."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..language.tables import Kind, Table
from ..loading.table_notes import tables_of
from ..model.grid import Axis, ExactAxis, InputAxis, StateAxis, labels_of
from ..model.parts import Part, parts_of
from ..model.problem import Model
from ..runs.summary import describe_bound
from ..synthesis.controller import Controller
from . import html
from .written import cost_formula, is_range, region, written

_RULES = {
    "delay": "{} acts {} time units after it is chosen.",
    "dwell": "The controller keeps each value of {} for at least {} time units.",
    "max_change": "The controller changes {} by at most {} in a period.",
}


def statement(controller: Controller) -> Iterator[str]:
    model = controller.model
    yield "<h2>What is proved</h2>"
    yield f'<p class="claim">{html.text(controller.claim)}</p>'
    if model.goal.has_totals and model.costs:
        yield "<p>An implementation may take a longer way that costs less. Its steps are below.</p>"
    yield from problem(controller)


def problem(controller: Controller) -> Iterator[str]:
    model, document = controller.model, controller.model.document
    yield from _section("Equations", list(_equations(model)))
    parameters = [
        f"{name} = {written(value)}" for name, value in document.get("parameters", {}).items()
    ]
    if parameters:
        yield html.tag("p", f"with {', '.join(parameters)}.")
    if tables := tables_of(model):
        yield from _section("Tables", [_table(*item) for item in tables.items()])
    ranges = [_disturbance(*item) for item in document.get("disturbances", {}).items()]
    yield from _section("Disturbances", ranges or ["none"])
    yield from _section("Safe set", [*_safe_set(document.get("safe", {})), "inside the grid below"])
    if named := document.get("regions"):
        yield from _section("Regions", [f"{name}: {region(own)}" for name, own in named.items()])
    for kind, regions in document.get("goal", {}).items():
        yield from _section(f"Goal: {kind}", [region(own) for own in _as_list(regions)])
    if model.parts:
        yield from _section("Parts", [_part(own) for own in parts_of(model)])
    if model.costs:
        costs = [f"{name} = {cost_formula(model, name)}" for name in model.costs]
        yield from _section("Costs of a step", costs)
    yield "<h3>Grid and inputs</h3>"
    axes: list[Axis] = [*model.observed, *model.inputs]
    rows = [html.row(_grid_row(axis)) for axis in axes]
    yield html.table("States and inputs", ["name", "unit", "range", "grid", ""], rows, words=True)
    yield "<h3>Assumptions</h3>"
    yield f"<ul>{''.join(html.tag('li', line) for line in _assumptions(controller))}</ul>"


def _part(part: Part) -> str:
    model = part.model
    own = labels_of([*model.declared, *model.inputs])
    ranges = {d.stands_for: f"[{d.low:.6g}, {d.high:.6g}]" for d in model.disturbances}
    read = ", ".join(f"{name} in {ends}" for name, ends in ranges.items() if name)
    return f"{part.name}: {', '.join(own)}" + f"; it counts on {read}" * bool(read)


def _grid_row(axis: Axis) -> list[str]:
    head = [*labels_of([axis]), axis.unit]
    if not isinstance(axis, ExactAxis | InputAxis):
        cells = f"{axis.size:,} cells of {axis.step:g}"
        return [*head, f"{axis.low:g} to {axis.high:g}", cells, _remarks(axis)]
    values = axis.labels or [f"{value:g}" for value in axis.values]
    ends = f"{min(axis.values):g} to {max(axis.values):g}"
    return [*head, ends, f"{axis.size:,} values", ", ".join(values) if axis.size <= 9 else ""]


def _disturbance(name: str, entry: Mapping[str, Any]) -> str:
    where = f"one of {written(entry['values'])}" if "values" in entry else ""
    words = [f"{name} {where or 'in ' + written(entry['range'])} {entry.get('unit', '')}".strip()]
    words += ["measured at each sample and constant until the next"] * bool(entry.get("measured"))
    if "max_change" in entry:
        words.append(f"changes by at most {written(entry['max_change'])} in a period")
    return "; ".join(words)


def _section(title: str, lines: list[str]) -> Iterator[str]:
    yield html.tag("h3", title)
    yield html.listing(title, lines)


def _equations(model: Model) -> Iterator[str]:
    document, mark = model.document, "⁺" if model.discrete else "′"
    for name, value in document.get("updates", {}).items():
        yield f"at each sample, first: {name} ← {written(value)}"
    for name, rate in document.get("dynamics", {}).items():
        yield f"{name}{mark} = {written(rate)}"
    if linear := document.get("linear"):
        terms = {"A": "A x", "B": "B u", "E": "E d", "c": "c"}
        yield f"x{mark} = {' + '.join(term for key, term in terms.items() if key in linear)}"
        yield from (f"{key} = {written(value)}" for key, value in linear.items())
    yield from (
        f"{name} = {written(value)}" for name, value in document.get("definitions", {}).items()
    )


def _table(name: str, table: Table) -> str:
    counts = " × ".join(f"{len(points):,}" for points in table.points)
    ranges = " × ".join(f"[{points[0]:g}, {points[-1]:g}]" for points in table.points)
    lines = "straight lines" if len(table.points) == 1 else "bilinear"
    return (
        f"{name}: {counts} points on {ranges}, {'steps' if Kind.STEPS in table.kinds else lines}, "
        f"with values from {table.values.min():g} to {table.values.max():g}"
    )


def _safe_set(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if key in ("constraints", "avoid") and not is_range(value):
            yield from (
                ("avoid " if key == "avoid" else "") + region(own) for own in _as_list(value)
            )
        elif not isinstance(value, bool):
            yield f"{key} in {written(value)}"


def _assumptions(controller: Controller) -> Iterator[str]:
    model = controller.model
    yield "The equations describe the plant, and the disturbances stay in their ranges."
    if not model.discrete:
        yield (
            f"The state is read every {model.sampling_time:g} time units. "
            f"The input {'is held' if model.memory else 'applies at once, and is held'}."
        )
    for name, entry in model.document.get("inputs", {}).items():
        for key in (key for key in _RULES if key in entry):
            yield _RULES[key].format(name, written(entry[key]))
    if clock := model.document.get("clock"):
        yield f"The clock t is right. It starts again after {written(clock['period'])}."
    if model.hold > 1 or model.memory:
        yield "The controller is called in every sample, and each input that it gives is applied."
    for axis in (axis for axis in model.inputs if axis.continuous):
        yield f"{axis.name} may take any value in its range; each is proved with its interval."
    errors = [
        f"{a.name} to within {a.measurement_error:g}" for a in model.states if a.measurement_error
    ]
    yield "The state is measured exactly" + (f", but {', '.join(errors)}." if errors else ".")
    yield describe_bound(controller)
    if controller.imported:
        yield "The controller was imported from SCOTS and checked."


def _remarks(axis: StateAxis) -> str:
    if axis.stands_for:
        return "measured"
    remarks = ["periodic"] * axis.periodic
    remarks += [f"stops at {limit:g}" for limit in axis.limits if abs(limit) < float("inf")]
    remarks += [
        f"exit {side}" for side, is_exit in zip(("low", "high"), axis.exits, strict=True) if is_exit
    ]
    return ", ".join(remarks)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
