"""Notes on tables that nothing uses, or that are read only beyond their ends."""

from collections.abc import Iterator, Mapping

from ..language.expression import Expr, walk
from ..language.parser import Scope, functions_in
from ..language.tables import Table
from ..model.problem import Model
from .entry import Entry
from .schema import read_names
from .schema_tables import texts_in


def tables_of(model: Model) -> Mapping[str, Table]:
    """By name, in the file's order."""
    if not model.document.get("tables"):
        return {}
    return read_names(Entry("", dict(model.document), Scope()))[0].tables


def table_notes(model: Model) -> Iterator[str]:
    if tables := tables_of(model):
        yield from _unused(model, tables)
        yield from dict.fromkeys(_missed(model, tables))


def _unused(model: Model, tables: Mapping[str, Table]) -> Iterator[str]:
    """Judged by the text, since a lookup at a constant leaves no trace in an expression."""
    entries = [value for key, value in model.document.items() if key not in ("name", "description")]
    called = {name for text in texts_in(entries) for name in functions_in(text)}
    for name in tables:
        if name not in called:
            yield (
                f"tables.{name}: nothing in the model uses this table. "
                f"Call it in an expression, as {name}(...), or remove it."
            )


def _missed(model: Model, tables: Mapping[str, Table]) -> Iterator[str]:
    """This is what swapped columns, swapped arguments and wrong units look like."""
    names = {table: name for name, table in tables.items()}
    ranges = {state.name: (state.low, state.high) for state in model.states}
    ranges |= {d.name: (d.low, d.high) for d in model.disturbances}
    ranges |= {axis.name: (min(axis.values), max(axis.values)) for axis in model.inputs}
    roots = [*model.dynamics, *model.safe_conditions.values(), *model.goal.places.values()]
    roots += [cost for cost in model.costs.values() if isinstance(cost, Expr)]
    for node in walk(roots):
        if node.table is None or node.table not in names:
            continue
        for axis, points, argument in zip("xy", node.table.points, node.args, strict=False):
            low, high = ranges.get(argument.name, points[[0, -1]])
            if high < points[0] or low > points[-1]:
                yield (
                    f"tables.{names[node.table]}: its {axis} runs from {points[0]:g} to "
                    f"{points[-1]:g}, but {argument.name} from {low:g} to {high:g}, where the "
                    "table is constant. Check the units, and the order of columns and arguments."
                )
