"""What people bring from MATLAB, C and numpy, and what to write instead."""

import re

_REMAINDER = "for a remainder, write a - b*floor(a/b)"
_SIGNS = [
    (r"~=|<>", "write '!=' for 'not equal'"),
    (r"&&?", "write 'and'"),
    (r"\|\|?", "write 'or'"),
    (r"[!~]", "write 'not'"),
    (r"%", _REMAINDER),
    (r"\.([*/^])", r"write '\1' without the dot"),
    (r"\[", "there are no vectors; give each state a name of its own under [states], and use that"),
    (r"[?:]", "write if(condition, a, b)"),
    (r"=", "write '==' to compare"),
    (r"[₊₋₌₍₎]", "a subscript is part of a name, so it holds only letters and digits"),
    (r";", "leave out the semicolon"),
]
_FUNCTIONS = {
    **dict.fromkeys(("pow", "power"), "write a power as x^2"),
    **dict.fromkeys(("mod", "fmod", "rem"), _REMAINDER),
    **dict.fromkeys(("where", "ifelse"), "write if(condition, a, b)"),
    **dict.fromkeys(("fmin", "minimum"), "write min"),
    **dict.fromkeys(("fmax", "maximum"), "write max"),
    **dict.fromkeys(("interp", "interp1", "interp2"), "put the points under [tables]"),
    "fabs": "write abs",
    "sgn": "write sign",
    "arctan2": "write atan2",
}


def for_character(text: str, at: int) -> str | None:
    """Advice on a character that has no meaning."""
    module, member = re.search(r"[^\W\d]\w*$", text[:at]), re.match(r"\.([^\W\d]\w*)", text[at:])
    if module and member:
        advice = for_function(member[1]) or f"write {member[1]}"
        return f"{advice}, without '{module[0]}.'"
    for pattern, advice in _SIGNS:
        if match := re.match(pattern, text[at:]):
            return match.expand(advice)
    return None


def for_function(name: str) -> str | None:
    return _FUNCTIONS.get(name)


def for_name(name: str) -> str | None:
    return {"e": "write exp(x) for e^x, and exp(1) for e", "M_PI": "write pi"}.get(name)
