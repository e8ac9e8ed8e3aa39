"""Reading the table `regions`, and a goal that is a formula."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..errors import ModelError
from ..language.expression import ONE, Expr
from ..language.parser import Definition, Scope
from ..logic.automata import PATROL, REACH, THEN, automaton
from ..logic.formulas import KEYWORDS, FormulaError, parse
from ..model.goal import FORMULA, Formula, Goal
from ..model.grid import StateAxis
from . import schema_sets
from .entry import Entry

_LONGEST = 20_000  # characters


def regions(entry: Entry, states: Sequence[StateAxis], scope: Scope) -> dict[str, Expr]:
    """Each may use those before it."""
    found: dict[str, Expr] = {}
    axes = {state.name: state for state in states}
    for written, own in entry.table().items():
        name = own.name(written)
        if name in KEYWORDS:
            raise own.error("that is a word of formulas; choose another name")
        if any(
            name in names for names in (scope.elsewhere, scope.parameters, scope.variables, found)
        ):
            raise own.error("the name already means something else")
        found[name] = schema_sets.region(own, axes, with_regions(scope, found))
    return found


def with_regions(scope: Scope, named: Mapping[str, Expr]) -> Scope:
    conditions = {name: Definition(own, True) for name, own in named.items()}
    return replace(scope, definitions={**scope.definitions, **conditions})


def goal(
    entry: Entry,
    states: Sequence[StateAxis],
    scope: Scope,
    named: Mapping[str, Expr],
    period: float,
) -> Goal:
    kinds = entry.table(["reach", "settle", "patrol", "formula"])
    if len(kinds) > 1:
        raise entry.error(f"has {' and '.join(kinds)}; give one of them")
    if "formula" not in kinds:
        return schema_sets.goal(entry, states, scope)
    text = (own := kinds["formula"]).text()
    if len(text) > _LONGEST:
        raise own.error(f"is longer than {_LONGEST:,} characters")

    def samples(time: str) -> float:
        try:
            return replace(own, key="", value=time).number() / period
        except ModelError as error:
            raise FormulaError(str(error)) from None

    try:
        tree = parse(text, named, samples)
        found = automaton(tree)
    except FormulaError as error:
        where = (
            "" if error.at is None else f" (at character {error.at + 1}: {text[error.at :][:20]!r})"
        )
        raise own.error(f"{error}{where}") from None
    used = {part.name for part in tree.parts()}
    formula = Formula(tree, {name: named[name] for name in named if name in used}, found)
    targets = {FORMULA: ONE} if found.shape in (REACH, THEN, PATROL) else {}
    return Goal("formula", targets, formula)
