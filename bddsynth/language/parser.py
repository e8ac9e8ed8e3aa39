"""The expression language of model files. Text is parsed here and never executed."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ..errors import unknown
from ..text import printable
from . import habits
from .expression import Expr, apply, evaluate, fold, number, variable
from .rounding import onto_step, rounding_slack
from .spelling import canonical
from .tables import Kind, Table

MAX_LENGTH = 200_000
MAX_NESTING = 50
CONSTANTS = {"pi": math.pi, "π": math.pi}
KEYWORDS = ("and", "or", "not")
#: The time in scenarios. It is a rounded multiple of the period, meant to hit a recording's points.
_SIGNAL_TIME = "#t"

_TOKEN = re.compile(
    r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|[-+*/^(),<>])"
    r"|(\S))"
)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class ExpressionError(ValueError):
    """An expression cannot be read. The caller knows which key holds it."""

    def __init__(self, cause: str, at: int | None = None) -> None:
        super().__init__(cause)
        self.at = at  # The position of the fault; by default, that of the token last read.


class Definition(NamedTuple):
    expression: Expr
    is_condition: bool = False


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    variables: Collection[str] = ()
    inputs: Collection[str] = ()
    has_previous: bool = False  # Whether `prev(input)` is allowed.
    elsewhere: Collection[str] = ()  # Names of the model that are not allowed here.
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    raised: Collection[str] = ()  # The names that are declared with raised letters.
    tables: Mapping[str, Table] = field(default_factory=dict)  # They are used as functions.
    exact: Collection[str] = ()  # The variables besides the inputs that take finitely many values.
    continuous: Collection[str] = ()  # The inputs that do not.

    def are_finite(self, variables: frozenset[str]) -> bool:
        """Whether each takes finitely many values, which are decimals to the user."""
        names = {name.removeprefix("prev(").removesuffix(")") for name in variables}
        are_listed = all(name in self.inputs or name in self.exact for name in names)
        return are_listed and names.isdisjoint(self.continuous)

    def is_one_name(self, word: str, base: str) -> bool:
        """Whether ``xⁿ``, with the `word` xn and the `base` x, is a name and not a power."""
        if word == base or word in self.raised:
            return True
        return bool(base) and self._has(word) and not self._has(base)

    def _has(self, name: str) -> bool:
        tables = (self.parameters, self.definitions, CONSTANTS, self.variables, self.elsewhere)
        return any(name in table for table in tables)


def previous(name: str) -> str:
    """The name of the variable that holds an input's previous value."""
    return f"prev({name})"


def names_in(text: str, scope: Scope | None = None) -> set[str]:
    """The names in an expression, without those of functions."""
    return {word for word, following in _words(text, scope) if following != "("}


def functions_in(text: str, scope: Scope | None = None) -> set[str]:
    """The names of the functions and tables that an expression calls."""
    return {word for word, following in _words(text, scope) if following == "("}


def _words(text: str, scope: Scope | None) -> list[tuple[str, str]]:
    """Each name, and the token that follows it."""
    spelled = canonical(text[:MAX_LENGTH], (scope or Scope()).is_one_name).strip()
    tokens = [token for token, _ in _TOKEN.findall(spelled)]
    return [pair for pair in pairwise([*tokens, ""]) if pair[0].isidentifier()]


def parse(text: str, scope: Scope, *, condition: bool = False) -> Expr:
    """Read a formula, or with `condition` a comparison. Constant parts become one double."""
    return read(text, scope, condition=condition).expression


def read(text: str, scope: Scope, *, condition: bool = False) -> Definition:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"{len(text):,} characters long; the limit is {MAX_LENGTH:,}")
    text = canonical(text, scope.is_one_name).strip()
    parser = _Parser(scope)
    try:
        parser.split(text)
        result = parser.disjunction()
        if parser.token:
            raise parser.unexpected("an operator such as '*'")
        if condition:
            parser.as_condition(result)
    except ExpressionError as error:
        at = parser.last_read if error.at is None else error.at
        raise ExpressionError(f"{error}\n{_pointed_at(text, at)}") from None
    return Definition(result, result in parser.conditions)


def _pointed_at(text: str, at: int) -> str:
    """Two lines: the text around a position, and a mark beneath it."""
    before, after = (printable(re.sub(r"\s", " ", part)) for part in (text[:at], text[at:]))
    before = before if len(before) <= 46 else f"…{before[-45:]}"
    after = after if len(after) <= 28 else f"{after[:27]}…"
    return f"    {before}{after}\n    {' ' * len(before)}^"


def _call(op: str, *args: Expr | float) -> Expr:
    result = apply(op, *args)
    if result.variables:
        return result
    value = float(evaluate([result], {})[0])
    if not math.isfinite(value):
        shown = ", ".join(f"{arg.value:g}" for arg in result.args)
        problem = "is undefined" if math.isnan(value) else "is infinite or beyond 1.8e308"
        raise ExpressionError(f"{result.op}({shown}) {problem}")
    return number(value)


def _saturate(value: Expr, *limits: Expr) -> Expr:
    high = limits[-1] if limits else number(1)
    low = limits[0] if len(limits) == 2 else _call("neg", high)
    if low.op == high.op == "number" and low.value > high.value:
        raise ExpressionError(f"the limits {low.value:g} and {high.value:g} are reversed")
    return _call("min", _call("max", value, low), high)


def _plain(op: str) -> Callable[..., Expr]:
    return lambda *args: _call(op, *args)


_UNARY = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh abs sign floor"
#: Name -> (fewest arguments, most arguments, builder).
FUNCTIONS: dict[str, tuple[int, int, Callable[..., Expr]]] = {
    **{name: (1, 1, _plain(name)) for name in _UNARY.split()},
    **{f"arc{name}": (1, 1, _plain(f"a{name}")) for name in ("sin", "cos", "tan")},
    "ln": (1, 1, _plain("log")),
    "ceil": (1, 1, lambda a: _call("neg", _call("floor", _call("neg", a)))),
    "atan2": (2, 2, _plain("atan2")),
    "hypot": (2, 2, lambda a, b: _call("sqrt", _call("add", a**2, b**2))),
    "min": (2, 99, lambda *args: _call("min", fold("min", args[:-1]), args[-1])),
    "max": (2, 99, lambda *args: _call("max", fold("max", args[:-1]), args[-1])),
    "sat": (1, 3, _saturate),
    "clip": (3, 3, _saturate),
    "if": (3, 3, _plain("if")),
}


class _Parser:
    """Recursive descent, with one method per level of precedence, loosest first."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.depth = scope, 0
        self.tokens: list[str] = []  # Reversed. The empty token marks the end.
        self.starts: list[int] = []  # Their positions in the text, which stay when they are read.
        self.conditions: set[Expr] = set()

    def split(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text))
        for match in matches:
            if match[2]:
                advice = habits.for_character(text, match.start(2))
                cause = f"the character {match[2]!r} has no meaning here"
                raise ExpressionError(f"{cause}; {advice}" if advice else cause, match.start(2))
        self.tokens = ["", *(match[1] for match in reversed(matches))]
        self.starts = [len(text), *(match.start(1) for match in reversed(matches))]

    @property
    def last_read(self) -> int:
        return self.starts[min(len(self.tokens), len(self.starts) - 1)]

    @property
    def token(self) -> str:
        return self.tokens[-1]

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.token in wanted else None

    def expect(self, wanted: str) -> None:
        if not self.take(wanted):
            raise self.unexpected(repr(wanted))

    def unexpected(self, wanted: str) -> ExpressionError:
        found = repr(self.token) if self.token else "the end of the expression"
        return ExpressionError(
            f"expected {wanted}, but found {found}", self.starts[len(self.tokens) - 1]
        )

    def nested(self, rule: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"nested more than {MAX_NESTING} levels deep, which is the limit")
        result = rule()
        self.depth -= 1
        return result

    def as_condition(self, node: Expr) -> Expr:
        if node not in self.conditions:
            raise ExpressionError("expected a comparison, such as 'x <= 1'")
        return node

    def logic(self, op: str, *args: Expr | float) -> Expr:
        result = _call(op, *args)
        self.conditions.add(result)
        return result

    def disjunction(self) -> Expr:
        result = self.conjunction()
        while self.take("or"):
            result = self.logic("max", *map(self.as_condition, (result, self.conjunction())))
        return result

    def conjunction(self) -> Expr:
        result = self.negation()
        while self.take("and"):
            result = self.logic("min", *map(self.as_condition, (result, self.negation())))
        return result

    def negation(self) -> Expr:
        if self.take("not"):
            return self.logic("le", self.as_condition(self.nested(self.negation)), 0.5)
        return self.comparison()

    def comparison(self) -> Expr:
        left, result = self.sum(), None
        while sign := self.take(*_COMPARISONS):
            right = self.sum()
            link = self.compare(sign, left, right)
            left, result = right, self.logic("min", result, link) if result else link
        return result or left

    def compare(self, sign: str, a: Expr, b: Expr) -> Expr:
        if sign in (">", ">="):
            a, b = b, a
        slack = number(0)
        if self.scope.are_finite(a.variables | b.variables):
            slack = rounding_slack(a, b)
        if sign == "==":
            return self.logic("le", apply("abs", a - b), slack)
        if sign == "!=":
            return self.logic("lt", slack, apply("abs", a - b))
        return self.logic("le", a, b + slack) if "=" in sign else self.logic("lt", a, b - slack)

    def sum(self) -> Expr:
        result = self.product()
        while sign := self.take("+", "-"):
            result = _call("add" if sign == "+" else "sub", result, self.product())
        return result

    def product(self) -> Expr:
        result = self.signed()
        while sign := self.take("*", "/"):
            factor = self.signed()
            if sign == "/" and factor is number(0):
                raise ExpressionError("division by zero")
            result = _call("mul" if sign == "*" else "div", result, factor)
        return result

    def signed(self) -> Expr:
        if sign := self.take("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else _call("neg", operand)
        base = self.atom()
        return _call("pow", base, self.nested(self.signed)) if self.take("^", "**") else base

    def atom(self) -> Expr:
        if self.take("("):
            result = self.nested(self.disjunction)
            self.expect(")")
            return result
        if self.token[:1].isdigit() or self.token[:1] == ".":
            text = self.tokens.pop()
            if not math.isfinite(float(text)):
                raise ExpressionError(f"the number {text[:30]} is beyond 1.8e308")
            return number(float(text))
        if not self.token.isidentifier() or self.token in KEYWORDS:
            raise self.unexpected("a number, a name or '('")
        name = self.tokens.pop()
        return self.function(name) if self.token == "(" else self.named(name)

    def named(self, name: str) -> Expr:
        scope = self.scope
        if name in scope.variables:
            return variable(name)
        if name in scope.parameters:
            return number(scope.parameters[name])
        allowed = [n for n in (*scope.variables, *scope.parameters, "pi") if n.isidentifier()]
        if name in scope.definitions:
            return self.defined(name)
        allowed += [
            n for n, d in scope.definitions.items() if d.expression.variables <= {*scope.variables}
        ]
        if name in scope.elsewhere:
            raise ExpressionError(f"{name!r} cannot be used here; only {', '.join(allowed)} can")
        if name in CONSTANTS:
            return number(CONSTANTS[name])
        if name in scope.tables:
            raise ExpressionError(f"{name!r} is a table; look a value up with {name}(...)")
        if advice := habits.for_name(name):
            raise ExpressionError(f"unknown name {name!r}; {advice}")
        raise ExpressionError(unknown("name", name, allowed))

    def defined(self, name: str) -> Expr:
        scope, (expression, is_condition) = self.scope, self.scope.definitions[name]
        allowed = {*scope.variables, *map(previous, scope.inputs if scope.has_previous else ())}
        if barred := expression.variables - allowed:
            raise ExpressionError(f"{name!r} depends on {min(barred)}, which cannot be used here")
        if is_condition:
            self.conditions.add(expression)
        return expression

    def function(self, name: str) -> Expr:
        if name not in FUNCTIONS and name != "prev" and name not in self.scope.tables:
            raise self.no_function(name)
        self.expect("(")
        args = [self.nested(self.disjunction)]
        while self.take(","):
            args.append(self.nested(self.disjunction))
        self.expect(")")
        if name == "prev":
            if (
                not self.scope.has_previous
                or len(args) > 1
                or args[0].name not in self.scope.inputs
            ):
                raise ExpressionError("prev() takes the name of one input, and only in a cost")
            return variable(previous(args[0].name))
        if name in self.scope.tables:
            return self.looked_up(name, args)
        fewest, most, build = FUNCTIONS[name]
        if not fewest <= len(args) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise ExpressionError(f"{name}() takes {wanted} argument(s), not {len(args)}")
        if name == "if":
            self.as_condition(args[0])
        return build(*args)

    def looked_up(self, name: str, args: list[Expr]) -> Expr:
        table = self.scope.tables[name]
        if len(args) != len(table.points):
            raise ExpressionError(
                f"the table {name} takes {len(table.points)} argument(s), not {len(args)}"
            )
        if Kind.STEPS in table.kinds:
            args = [
                onto_step(arg) if self.scope.are_finite(arg.variables - {_SIGNAL_TIME}) else arg
                for arg in args
            ]
        return _call(table.op, *args)

    def no_function(self, name: str) -> ExpressionError:
        scope = self.scope
        if name in (*scope.variables, *scope.parameters, *scope.definitions, *CONSTANTS):
            return ExpressionError(f"{name!r} is not a function; to multiply, write {name}*(...)")
        if advice := habits.for_function(name):
            return ExpressionError(f"unknown function {name!r}; {advice}")
        return ExpressionError(unknown("function", name, [*scope.tables, *FUNCTIONS]))
