"""Writing text to the terminal, where a model's text stays text."""

import re
import sys
import textwrap

from rich.console import Console
from rich.text import Text

from bddsynth.text import printable


def console(*, errors: bool = False) -> Console:
    """Markup is off, so that a model's text stays text."""
    stream = sys.stderr if errors else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    result = Console(file=stream, markup=False, emoji=False, highlight=False)
    if not result.is_terminal:
        result.width = 80
    return result


def say(text: str, *, errors: bool = False, label: str = "", style: str = "") -> None:
    lines = "\n".join(map(printable, text.split("\n"))) if errors else printable(text)
    console(errors=errors).print(Text.assemble((label, style), lines), soft_wrap=True)


def tell(prose: str, *, indent: int = 0) -> None:
    """Sentences within the terminal's width. Where it can be, a line is broken after a clause."""
    width, lines = min(console().width, 100) - indent, [""]
    for clause in re.split(r"(?<=[.,;:]) ", printable(prose)):
        if lines[-1] and len(lines[-1]) + 1 + len(clause) <= width:
            lines[-1] += f" {clause}"
        else:
            lines += textwrap.wrap(clause, width, break_long_words=False, break_on_hyphens=False)
    for line in lines[1:]:
        say(" " * indent + line)
