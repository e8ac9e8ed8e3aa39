"""Formulas as trees, and their parser.

Unary operators bind first, then `U` and `R`, `and`, `or` and `->`. Times are counted in samples.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from ..errors import unknown

_TOKEN = re.compile(r"\s*(<->|->|&&|\|\||\[[^\]]*\]?|\w+|\S)")
_SPELLINGS = {
    **{"!": "not", "¬": "not", "~": "not", "&": "and", "&&": "and", "∧": "and"},
    **{"|": "or", "||": "or", "∨": "or", "→": "->", "⇒": "->", "□": "G", "◇": "F", "○": "X"},
}
KEYWORDS = ("G", "F", "X", "U", "R", "not", "and", "or", "true", "false")
_DEEPEST = 50


class FormulaError(Exception):
    def __init__(self, cause: str, at: int | None = None) -> None:
        super().__init__(cause)
        self.at = at  # The position of the fault in the text.


@dataclass(frozen=True)
class Node:
    """`op` is "region", "true", "false", "not", "and", "or", "->", "X", "F", "G", "U" or "R"."""

    op: str
    args: tuple["Node", ...] = ()
    name: str = ""  # Of a region.
    low: int = 0  # The first and the last sample from now that F, G, U or R is about.
    high: float = math.inf
    text: str = field(default="", compare=False)  # As it was written.

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.op, self.args, self.name, self.low, self.high))

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is about the present sample alone."""
        return self.op not in ("X", "F", "G", "U", "R") and all(a.is_plain for a in self.args)

    def parts(self) -> Iterator["Node"]:
        """Itself and all below it."""
        yield self
        for arg in self.args:
            yield from arg.parts()

    def conjuncts(self) -> list["Node"]:
        return [p for arg in self.args for p in arg.conjuncts()] if self.op == "and" else [self]


def parse(text: str, regions: Collection[str], samples: Callable[[str], float]) -> Node:
    """`samples` turns a time, as it is written, into a number of sampling periods."""
    parser = _Parser(text, regions, samples)
    tree = parser.implication()
    if parser.word:
        hint = "write (a -> b) and (b -> a)" if parser.word == "<->" else "expected an operator"
        raise parser.error(f"unexpected {parser.word!r}; {hint}")
    return tree


class _Parser:
    def __init__(
        self, text: str, regions: Collection[str], samples: Callable[[str], float]
    ) -> None:
        self._text, self._regions, self._samples = text, regions, samples
        self._tokens: list[tuple[str, int, int]] = []  # Each with where it begins and ends.
        for match in _TOKEN.finditer(text):
            word, at = match[1], match.start(1)
            if re.fullmatch("[GFX]+", word) and word not in regions:
                self._tokens += [(letter, at + k, at + k + 1) for k, letter in enumerate(word)]
            else:
                self._tokens.append((_SPELLINGS.get(word, word), at, match.end(1)))
        self._tokens.append(("", len(text), len(text)))
        self._next = self._depth = 0

    @property
    def word(self) -> str:
        return self._tokens[self._next][0]

    def error(self, cause: str) -> FormulaError:
        return FormulaError(cause, self._tokens[self._next][1])

    def implication(self) -> Node:
        first, left = self._next, self._joined("or", lambda: self._joined("and", self._until))
        if not self._take("->"):
            return left
        return self._node(first, "->", left, self._deeper(self.implication))

    def _joined(self, op: str, operand: Callable[[], Node]) -> Node:
        first, parts = self._next, [operand()]
        while self._take(op):
            parts.append(operand())
        return parts[0] if len(parts) == 1 else self._node(first, op, *parts)

    def _until(self) -> Node:
        first, left = self._next, self._unary()
        if not (op := self._take("U", "R")):
            return left
        window = self._window()
        return self._node(first, op, left, self._deeper(self._until), window=window)

    def _unary(self) -> Node:
        first = self._next
        if op := self._take("not", "X", "F", "G"):
            window = self._window() if op in "FG" else (0, math.inf)
            return self._node(first, op, self._deeper(self._unary), window=window)
        if self._take("("):
            inner = self._deeper(self.implication)
            if not self._take(")"):
                raise self.error("expected ')'")
            return inner
        if op := self._take("true", "false"):
            return self._node(first, op)
        if (name := self.word) in self._regions:
            self._next += 1
            return Node("region", name=name, text=name)
        if not re.fullmatch(r"\w+", name) or name in KEYWORDS:
            raise self.error(f"expected a region, but found {repr(name) if name else 'the end'}")
        advice = "A formula speaks of the names under [regions]"
        raise self.error(
            f"{unknown('region', name, self._regions).rstrip('.')}. {advice}".replace("?.", "?")
        )

    def _window(self) -> tuple[int, float]:
        """The samples that lie in it."""
        if not self.word.startswith("["):
            return 0, math.inf
        ends = self.word[1:-1].split(",")
        if len(ends) != 2 or not self.word.endswith("]"):
            raise self.error("expected two times, as in [0, 10]")
        try:
            low, high = (math.inf if end.strip() == "inf" else self._samples(end) for end in ends)
        except FormulaError as error:
            raise self.error(str(error)) from None
        if not 0 <= low <= high or low == math.inf:
            raise self.error("the times must rise from 0 or later")
        first = math.ceil(low * (1 - 1e-12))
        last = high if high == math.inf else math.floor(high * (1 + 1e-12))
        if first > last:
            raise self.error(f"no sampling instant lies in {self.word}")
        self._next += 1
        return first, last

    def _take(self, *words: str) -> str:
        word = self.word if self.word in words else ""
        self._next += bool(word)
        return word

    def _deeper(self, rule: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self.error(f"is nested more than {_DEEPEST} deep")
        node = rule()
        self._depth -= 1
        return node

    def _node(
        self, first: int, op: str, *args: Node, window: tuple[int, float] = (0, math.inf)
    ) -> Node:
        text = self._text[self._tokens[first][1] : self._tokens[self._next - 1][2]]
        return Node(op, args, "", *window, " ".join(text.split()))
