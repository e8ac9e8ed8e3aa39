"""Reading the names of a model: what declares them, parameters, definitions and named values."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ..language.parser import Definition, Scope, names_in
from ..language.spelling import raised_in
from ..model.grid import InputAxis
from .entry import Entry

_DECLARING = ("parameters", "states", "inputs", "disturbances", "definitions")


def declarations(top: dict[str, Entry]) -> dict[str, dict[str, Entry]]:
    """The entries that introduce names, by table and canonical name."""
    tables: dict[str, dict[str, Entry]] = {table: {} for table in _DECLARING}
    taken: dict[str, Entry] = {}
    for table in _DECLARING:
        for written, entry in (top[table].table() if table in top else {}).items():
            name = entry.name(written)
            if name in taken:
                raise entry.error(f"the name is already used by {taken[name].key}")
            tables[table][name] = taken[name] = entry
    if "clock" in top and "t" in taken:
        raise taken["t"].error("with a [clock], t is the time; choose another name")
    return tables


def bare_scope(declared: dict[str, dict[str, Entry]]) -> Scope:
    """It knows which names there are, and allows none of them."""
    entries = {name: entry for table in declared.values() for name, entry in table.items()}
    raised = {name for name, entry in entries.items() if raised_in(entry.key)}
    return Scope(elsewhere=entries, raised=raised)


def parameters(entries: dict[str, Entry], scope: Scope) -> dict[str, float]:
    values: dict[str, float] = {}
    for name in _users_last(entries, scope):
        values[name] = entries[name].formula(replace(scope, parameters=values)).value
    return values


def definitions(entries: dict[str, Entry], scope: Scope) -> dict[str, Definition]:
    """Each may use all that `scope` has. Where it is used decides whether that is allowed."""
    known: dict[str, Definition] = {}
    for name in _users_last(entries, scope):
        known[name] = entries[name].definition(replace(scope, definitions=known))
    return known


def named_values(
    inputs: Sequence[InputAxis], entries: dict[str, Entry], names: Collection[str]
) -> dict[str, float]:
    """Two inputs may share a name such as `off`, if it is the same number in both."""
    values: dict[str, float] = {}
    for axis in inputs:
        for label, value in zip(axis.labels, axis.values, strict=False):
            if label in names or values.setdefault(label, value) != value:
                raise entries[axis.name].error(f"the name {label!r} already means something else")
    return values


def _users_last(entries: dict[str, Entry], scope: Scope) -> Iterator[str]:
    """The entries may use each other, in any order."""
    uses = {
        name: sorted(names_in(entry.value, scope) & entries.keys())
        if isinstance(entry.value, str)
        else []
        for name, entry in entries.items()
    }
    try:
        yield from TopologicalSorter(uses).static_order()
    except CycleError as error:
        cycle = error.args[1]
        raise entries[cycle[0]].error(f"defined by itself: {' -> '.join(cycle)}") from None
