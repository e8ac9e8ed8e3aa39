"""The opening of the report: what was proved, of which plant, and on what assumptions."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..language.tables import Kind, Table
from ..loading.table_notes import tables_of
from ..model.grid import StateAxis
from ..model.problem import Model
from ..runs.summary import describe_bound
from ..synthesis.controller import Controller
from . import html


def statement(controller: Controller) -> Iterator[str]:
    model, document = controller.model, controller.model.document
    yield "<h2>What is proved</h2>"
    yield f'<p class="claim">{html.text(controller.claim)}</p>'
    if model.goal.has_totals:
        yield "<p>An implementation may take a longer way that costs less. Its steps are below.</p>"
    yield from _section("Equations", list(_equations(model)))
    parameters = [
        f"{name} = {_written(value)}" for name, value in document.get("parameters", {}).items()
    ]
    if parameters:
        yield html.tag("p", f"with {', '.join(parameters)}.")
    if tables := tables_of(model):
        yield from _section("Tables", [_table(*item) for item in tables.items()])
    ranges = [
        f"{name} in {_written(entry['range'])} {entry.get('unit', '')}"
        for name, entry in document.get("disturbances", {}).items()
    ]
    yield from _section("Disturbances", ranges or ["none"])
    yield from _section("Safe set", [*_safe_set(document.get("safe", {})), "inside the grid below"])
    for kind, regions in document.get("goal", {}).items():
        yield from _section(f"Goal: {kind}", [_region(own) for own in _as_list(regions)])
    yield "<h3>Grid and inputs</h3>"
    rows = [
        html.row(
            [
                a.name,
                a.unit,
                f"{a.low:g} to {a.high:g}",
                f"{a.size:,} cells of {a.step:g}",
                _remarks(a),
            ]
        )
        for a in model.states
    ]
    for axis in model.inputs:
        values = (
            ", ".join(axis.labels or (f"{value:g}" for value in axis.values))
            if axis.size <= 9
            else ""
        )
        rows.append(
            html.row(
                [
                    axis.name,
                    axis.unit,
                    f"{min(axis.values):g} to {max(axis.values):g}",
                    f"{axis.size:,} values",
                    values,
                ]
            )
        )
    yield html.table("States and inputs", ["name", "unit", "range", "grid", ""], rows, words=True)
    yield "<h3>Assumptions</h3>"
    yield f"<ul>{''.join(html.tag('li', line) for line in _assumptions(controller))}</ul>"


def _section(title: str, lines: list[str]) -> Iterator[str]:
    yield html.tag("h3", title)
    yield html.listing(title, lines)


def _equations(model: Model) -> Iterator[str]:
    document, mark = model.document, "⁺" if model.discrete else "′"
    for name, rate in document.get("dynamics", {}).items():
        yield f"{name}{mark} = {_written(rate)}"
    if linear := document.get("linear"):
        terms = {"A": "A x", "B": "B u", "E": "E d", "c": "c"}
        yield f"x{mark} = {' + '.join(term for key, term in terms.items() if key in linear)}"
        yield from (f"{key} = {_written(value)}" for key, value in linear.items())
    yield from (
        f"{name} = {_written(value)}" for name, value in document.get("definitions", {}).items()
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
        if key in ("constraints", "avoid") and not _is_range(value):
            yield from (
                ("avoid " if key == "avoid" else "") + _region(own) for own in _as_list(value)
            )
        elif not isinstance(value, bool):
            yield f"{key} in {_written(value)}"


def _assumptions(controller: Controller) -> Iterator[str]:
    model = controller.model
    yield "The equations describe the plant, and the disturbances stay in their ranges."
    if not model.discrete:
        yield (
            f"The state is read every {model.sampling_time:g} time units. "
            "The input applies at once, and is held."
        )
    errors = [
        f"{a.name} to within {a.measurement_error:g}" for a in model.states if a.measurement_error
    ]
    yield "The state is measured exactly" + (f", but {', '.join(errors)}." if errors else ".")
    yield describe_bound(controller)
    if controller.imported:
        yield "The controller was imported from SCOTS and checked."


def _remarks(axis: StateAxis) -> str:
    remarks = ["periodic"] * axis.periodic
    remarks += [f"stops at {limit:g}" for limit in axis.limits if abs(limit) < float("inf")]
    remarks += [
        f"exit {side}" for side, is_exit in zip(("low", "high"), axis.exits, strict=True) if is_exit
    ]
    return ", ".join(remarks)


def _region(region: Any) -> str:
    if isinstance(region, dict):
        return " and ".join(f"{name} in {_written(ends)}" for name, ends in region.items())
    return _written(region)


def _is_range(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(end, int | float) for end in value)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return " ".join(str(value).split())
