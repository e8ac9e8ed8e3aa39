"""Reading `tables`, whose numbers are inline by now: see `table_files`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ..arrays import Array
from ..language.parser import CONSTANTS, FUNCTIONS, Scope, functions_in, names_in
from ..language.spelling import raised_in
from ..language.tables import Kind, Table, table_from
from .entry import Entry

MAX_VALUES = 2_000_000
LARGEST = 1e300  # No difference of two numbers of a table overflows.

_KINDS = {"lines": Kind.LINES, "steps": Kind.STEPS}
_FOR_FILES = ("file", "decimal")


def with_tables(scope: Scope, root: Entry, parameters: Mapping[str, Entry]) -> Scope:
    """`scope` with the model's tables.

    Tables and parameters may use each other, in any order. So the parameters that tables need are
    worked out on the way.
    """
    entries = _by_name(root.child("tables", root.value.get("tables", {})))
    if not entries:
        return scope
    raised = {name for name, entry in entries.items() if raised_in(entry.key)}
    scope = replace(scope, raised={*scope.raised, *raised})
    tables: dict[str, Table] = {}
    values: dict[str, float] = {}
    known = replace(scope, parameters=values, tables=tables)
    for name, is_table in _users_last(entries, parameters, scope):
        if is_table:
            tables[name] = _table(replace(entries[name], scope=known))
        else:
            values[name] = parameters[name].formula(known).value
    return replace(scope, tables={name: tables[name] for name in entries})


def texts_in(value: Any) -> Iterator[str]:
    """All the text in an entry, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from texts_in(list(value.values()))
    elif isinstance(value, list) and not _is_plain(value):
        for item in value:
            yield from texts_in(item)


def disorder(points: Array) -> int | None:
    """The first index at which the points neither keep rising nor keep falling."""
    steps = np.sign(np.diff(points))
    wrong = np.flatnonzero(steps != (1 if steps.sum() >= 0 else -1))
    return int(wrong[0]) + 1 if len(wrong) else None


def _by_name(section: Entry) -> dict[str, Entry]:
    """Like a function, a table may share its name with a parameter or a variable."""
    entries: dict[str, Entry] = {}
    for written, entry in section.table().items():
        name = entry.name(written)
        if name in FUNCTIONS or name in CONSTANTS or name == "prev":
            raise entry.error(f"{name} is built in; choose another name")
        if name in entries:
            raise entry.error(f"the name is already used by {entries[name].key}")
        entries[name] = entry
    return entries


def _users_last(
    tables: Mapping[str, Entry], parameters: Mapping[str, Entry], scope: Scope
) -> list[tuple[str, bool]]:
    """The tables and the parameters that they need: each name, and whether it is a table's."""
    uses: dict[tuple[str, bool], list[tuple[str, bool]]] = {}
    waiting = [(name, True) for name in reversed(list(tables))]
    while waiting:
        name, is_table = user = waiting.pop()
        if user in uses:
            continue
        written = tables[name].value if is_table else parameters[name].value
        if is_table and isinstance(written, dict):
            written = [written.get(axis) for axis in "xyz"]
        uses[user] = []
        for text in texts_in(written):
            uses[user] += [(n, False) for n in sorted(names_in(text, scope)) if n in parameters]
            uses[user] += [(n, True) for n in sorted(functions_in(text, scope)) if n in tables]
        waiting += uses[user]
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        first = (tables if cycle[0][1] else parameters)[cycle[0][0]]
        raise first.error(f"defined by itself: {' -> '.join(n for n, _ in cycle)}") from None


def _table(entry: Entry) -> Table:
    fields = entry.fields(["x", "y"], ["z", "kind", *_FOR_FILES])
    for key in _FOR_FILES:
        if key in fields:
            raise fields[key].error("is for a table from a file, but this one lists its numbers")
    kind = _KINDS[fields["kind"].choice("kind", _KINDS)] if "kind" in fields else Kind.LINES
    points = [_points(fields[axis]) for axis in ("xy" if "z" in fields else "x")]
    if (count := np.prod([len(own) for own in points])) > MAX_VALUES:
        raise entry.error(f"has {count:,} points; the limit is {MAX_VALUES:,}")
    if "z" in fields:
        rows = fields["z"].items()
        if len(rows) != len(points[0]):
            raise fields["z"].error(
                f"has {len(rows):,} rows, but x has {len(points[0]):,} points; "
                "z[i][j] is the value at (x[i], y[j])"
            )
        values = np.array([_values(row, "y", len(points[1])) for row in rows])
    else:
        values = _values(fields["y"], "x", len(points[0]))
    for axis, own in enumerate(points):
        if own[0] > own[-1]:
            points[axis], values = own[::-1], np.flip(values, axis)
    return table_from(points, kind, values)


def _points(entry: Entry) -> Array:
    points = _numbers(entry)
    if len(points) < 2:
        raise entry.error(f"a table needs at least two points, but this has {len(points)}")
    if (k := disorder(points)) is not None:
        cause = f"{points[k]:.15g} follows {points[k - 1]:.15g}; the points must rise or fall"
        if points[k] == points[k - 1]:
            cause = f'{points[k]:.15g} is repeated; for a jump, write kind = "steps"'
        raise replace(entry, key=f"{entry.key}[{k}]").error(cause)
    return points


def _values(entry: Entry, axis: str, count: int) -> Array:
    values = _numbers(entry)
    if len(values) != count:
        raise entry.error(f"has {len(values):,} values, but {axis} has {count:,} points")
    return values


def _numbers(entry: Entry) -> Array:
    if isinstance(entry.value, str):
        raise entry.wrong_type("a list of numbers (only with a file does text name a column)")
    if _is_plain(entry.value) and all(-LARGEST <= item <= LARGEST for item in entry.value):
        return np.array(entry.value, dtype=float)
    numbers = []
    for item in entry.items():
        numbers.append(item.number())
        if abs(numbers[-1]) > LARGEST:
            raise item.error(f"is beyond {LARGEST:g}, the limit for a table")
    return np.array(numbers)


def _is_plain(value: Any) -> bool:
    """Whether it is a list of bare numbers, which is too long to be read entry by entry."""
    return isinstance(value, list) and set(map(type, value)) <= {int, float}
