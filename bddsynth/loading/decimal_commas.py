"""Lists such as ``[0,5, 1]``: three numbers to TOML, and two to whoever writes 0,5 for a half.

Only the spacing tells. A list is suspect if some of its commas have a space and some have none.
"""

import re
import tomllib
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

#: TOML's four kinds of string, as a pattern.
STRING = r'"""(?:\\.|[^\\])*?"""|' r"'''.*?'''|" r'"(?:\\.|[^"\\\n])*"|' r"'[^'\n]*'"

_STRING_OR_LIST = re.compile(
    rf"""{STRING}|=\s*\[(?P<items>(?:[^\[\]{{}}"']|"[^"\\\n,]*")*)\]""", re.DOTALL
)
_WITH_COMMA = re.compile(r"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)")
_MARK = "\0"


def decimal_comma_notes(text: str) -> Iterator[tuple[str, str]]:
    """The key of each suspect list, and a note. `text` is valid TOML without comments.

    To learn the keys of the suspect lists, it is read again with a mark in the place of each.
    """
    notes: list[str] = []

    def marked(match: re.Match[str]) -> str:
        if not (match["items"] and (note := _note(match["items"]))):
            return match[0]
        notes.append(note)
        return f'= {{ "\\u0000" = {len(notes) - 1} }}'

    text = _STRING_OR_LIST.sub(marked, text)
    if notes:
        for key, number in _marks(tomllib.loads(text), ""):
            yield key, notes[number]


def _note(items: str) -> str | None:
    items = items.strip().removesuffix(",").strip()
    groups = re.split(r"\s*,\s+|\s+,", items)  # What the author may have seen as one number each.
    joined = [_WITH_COMMA.fullmatch(group) for group in groups if "," in group]
    if len(groups) < 2 or not joined or not all(joined):
        return None
    read = [item.strip() for item in items.split(",")]
    if _is_only_untidy(read, items, [match[2] for match in joined if match]):
        return None
    meant = [group.replace(",", ".") for group in groups]
    return (
        f"this list has {len(read)} numbers, {_shown(read)}. If a comma stands for a decimal "
        f"point, write {_shown(meant)}. If not, put a space after each comma."
    )


def _is_only_untidy(read: list[str], written: str, decimals: list[str]) -> bool:
    """Whether the numbers are in order as they stand, and something else speaks for them too."""
    try:
        gaps = {after - before for before, after in pairwise(map(float, read))}
    except ValueError:
        return False
    in_order = min(gaps) > 0 or max(gaps) < 0
    return in_order and (
        len(gaps) == 1
        or "." in written
        or all(digits.endswith("0") for digits in decimals)
        or not re.search(r",[ \t]+\S", written)  # The only spaces are the ends of lines.
    )


def _shown(items: list[str]) -> str:
    return f"[{', '.join(items if len(items) <= 12 else [*items[:11], '…'])}]"


def _marks(value: Any, key: str) -> Iterator[tuple[str, int]]:
    if isinstance(value, list):
        for k, item in enumerate(value):
            yield from _marks(item, f"{key}[{k}]")
    elif isinstance(value, dict) and _MARK in value:
        yield key, value[_MARK]
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _marks(item, f"{key}.{name}" if key else name)
