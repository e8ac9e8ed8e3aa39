"""One spelling for what people type or paste in several ways.

Unicode's normal form lowers raised characters to the line, which would turn ``2⁻ⁿ`` into
``2-n``. So they are made into powers first.
"""

import re
import unicodedata
from collections.abc import Callable

#: Whether a word with raised letters is one name. It is given the word as a name would be spelled,
#: and the part before its first raised letter.
NameTest = Callable[[str, str], bool]

_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*"}
    | {"÷": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)
_INVISIBLE = str.maketrans({"\u200b": "", "\ufeff": ""})
#: All but lowered signs. Those stay, for the parser to refuse: ``u₋₁`` is not ``u-1``.
_NORMALIZED = re.compile("[^₊₋₌₍₎]+")


def canonical(text: str, is_name: NameTest = lambda word, base: True) -> str:
    """A run of raised characters is an exponent, but for the letters of a name such as ``Tᵃ``."""
    text = _with_powers(text.translate(_INVISIBLE), is_name)
    text = re.sub("[¼½¾⅐-⅞]", lambda fraction: f"({fraction[0]})", text)
    return _NORMALIZED.sub(lambda part: _normal(part[0]), text).translate(_SIGNS)


def raised_in(text: str) -> str:
    """The superscripts that occur in the text."""
    return "".join(c for c in set(text) if unicodedata.decomposition(c).startswith("<super>"))


def _with_powers(text: str, is_name: NameTest) -> str:
    if not (raised := raised_in(text)):
        return text
    exponent, no_letters = re.compile(f"[{raised}]+"), "".join(c for c in raised if not c.isalpha())

    def lowered_if_a_name(word: re.Match[str]) -> str:
        name, base = _normal(word[0]), _normal(exponent.split(word[0])[0])
        return name if is_name(name, base) else word[0]

    text = re.sub(rf"[^\W\d{no_letters}][^\W{no_letters}]*", lowered_if_a_name, text)
    return exponent.sub(lambda power: f"^({power[0]})", text)


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text)
