"""A value from a model file together with its key, so that every refusal can name it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import ModelError, unknown
from ..language.expression import Expr, number
from ..language.parser import (
    KEYWORDS,
    Definition,
    ExpressionError,
    Scope,
    names_in,
    parse,
    read,
)
from ..language.spelling import canonical


@dataclass(frozen=True)
class Entry:
    key: str
    value: Any
    scope: Scope  # Parameters only; `formula` takes a wider one.

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.key}: {cause}" if self.key else cause)

    def wrong_type(self, wanted: str) -> ModelError:
        words: dict[type, str] = {dict: "a table", list: "a list"}
        found = words.get(type(self.value), repr(self.value)[:40])
        return self.error(f"expected {wanted}, but found {found}")

    def child(self, name: str, value: Any) -> Entry:
        return replace(self, key=f"{self.key}.{name}" if self.key else name, value=value)

    def table(self, allowed: Iterable[str] | None = None, kind: str = "key") -> dict[str, Entry]:
        """The entries of a table. With `allowed`, any other key is refused."""
        if not isinstance(self.value, dict):
            raise self.wrong_type("a table")
        if allowed is None:
            return {name: self.child(name, value) for name, value in self.value.items()}
        names, entries = dict.fromkeys(allowed), {}
        for name, value in self.value.items():
            spelled = name if name in names else canonical(name).strip()
            if spelled not in names:
                raise self.child(name, value).error(unknown(kind, name, names))
            if spelled in entries:
                raise self.child(name, value).error("given twice")
            entries[spelled] = self.child(name, value)
        return entries

    def fields(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Entry]:
        entries = self.table([*required, *optional])
        for name in required:
            if name not in entries:
                raise self.child(name, None).error("missing")
        return entries

    def items(self) -> list[Entry]:
        if not isinstance(self.value, list):
            raise self.wrong_type("a list")
        return [replace(self, key=f"{self.key}[{k}]", value=v) for k, v in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.wrong_type("text in quotes")
        return self.value

    def choice(self, kind: str, options: Iterable[str]) -> str:
        names = list(options)
        if self.text() not in names:
            raise self.error(unknown(kind, self.value, names))
        return self.text()

    def name(self, written: str) -> str:
        """This entry's key as a name that expressions can use."""
        name = canonical(written).strip()
        if not name.isidentifier() or name in KEYWORDS or names_in(name) != {name}:
            raise self.error(
                "a name is a letter followed by letters, digits or underscores, "
                "and is not 'and', 'or' or 'not'"
            )
        return name

    def definition(self, scope: Scope) -> Definition:
        if not isinstance(self.value, str):
            return Definition(self.formula(scope))
        try:
            return read(self.value, scope)
        except ExpressionError as error:
            raise self.error(str(error)) from None

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.wrong_type("true or false")
        return self.value

    def formula(self, scope: Scope, *, condition: bool = False) -> Expr:
        if isinstance(self.value, str):
            try:
                return parse(self.value, scope, condition=condition)
            except ExpressionError as error:
                raise self.error(str(error)) from None
        if condition:
            raise self.wrong_type('a comparison in quotes, such as "x <= 1"')
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            raise self.wrong_type("a number, or an expression in quotes")
        if abs(self.value) > 1.7e308 or math.isnan(self.value):
            raise self.wrong_type("a finite number")
        return number(self.value)

    def number(self) -> float:
        return self.formula(self.scope).value

    def positive(self, *, or_zero: bool = False) -> float:
        value = self.number()
        if value < 0 or (value == 0 and not or_zero):
            raise self.error(f"must be {'zero or ' if or_zero else ''}positive, but is {value:g}")
        return value

    def range(self, *, open_ends: bool = False) -> tuple[float, float]:
        """Two numbers in order. With `open_ends`, they may be infinite."""
        if not isinstance(self.value, list) or len(self.value) != 2:
            raise self.error("expected two numbers, as in [low, high]")
        low, high = (
            end.value if open_ends and end.value in (math.inf, -math.inf) else end.number()
            for end in self.items()
        )
        if low > high:
            raise self.error(f"the range is reversed: {low:g} is above {high:g}")
        return low, high
