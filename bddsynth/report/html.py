"""Pieces of a page. Whatever is passed as text stays text."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from ..text import printable
from .drawing import rendered

_LONG = 8  # A table with more rows is folded away.


def text(words: str) -> str:
    return escape(printable(words))


def tag(name: str, words: str) -> str:
    return f"<{name}>{text(words)}</{name}>"


def row(cells: Iterable[str], *, best: bool = False) -> str:
    return (
        ('<tr class="best">' if best else "<tr>") + "".join(tag("td", c) for c in cells) + "</tr>"
    )


def table(title: str, headings: Iterable[str], rows: Sequence[str], *, words: bool = False) -> str:
    """With `words`, its cells are not numbers."""
    head, body = "".join(tag("th", heading) for heading in headings), "\n".join(rows)
    whole = f'<div class="table{" words" * words}"><table>\n<tr>{head}</tr>\n{body}\n</table></div>'
    return whole if len(rows) <= _LONG else folded(f"{title} ({len(rows)} rows)", whole)


def listing(title: str, lines: Sequence[str]) -> str:
    whole = "<pre>" + "\n".join(map(text, lines)) + "</pre>"
    return whole if len(lines) <= _LONG else folded(f"{title} ({len(lines)} lines)", whole)


def facts(items: Iterable[tuple[str, str]], *, kind: str = "sizes") -> str:
    pairs = (f"<div>{tag('dt', key)}{tag('dd', value)}</div>" for key, value in items)
    return f'<dl class="{kind}">{"".join(pairs)}</dl>'


def folded(title: str, html: str) -> str:
    return f"<details>{tag('summary', title)}{html}</details>"


def picture(drawn: Figure, caption: str) -> str:
    data = base64.b64encode(rendered(drawn)).decode()
    image = f'<img alt="{text(caption)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"
