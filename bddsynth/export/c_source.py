"""A controller for a device: one C99 header and one source file."""

import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from ..errors import InputError, unknown
from ..model.grid import Axis, ExactAxis, InputAxis, labels_of
from ..model.problem import Model
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import Policy, solution_of
from ..runtime.files import SIGNATURE, write_text
from ..text import printable
from .c_bodies import body_of_controller, body_of_policy, has_numbers
from .c_body import Body
from .c_integers import integers
from .c_network import body_of_network
from .c_numbers import DOUBLE, INTEGER, KINDS, SINGLE, SPANS, Numbers, doubles, singles
from .c_rounding import about_numbers, about_sides, unproved
from .c_rulers import rulers, sides
from .relation import Subject, controller_of

_FLAGS = {SINGLE: "SINGLE", INTEGER: "NO_FLOAT"}
_ABOUT = {
    SINGLE: "A reading is the float nearest to the value.",
    INTEGER: "A reading is the value times its scale, rounded down. An exact state or an input is "
    "its value times its scale, rounded to the nearest. To change the scales, export with --scale.",
}
_ABOUT_WISHES = (
    f"A wanted input is first cut to {SPANS} times the input's span beyond its values, or less. "
    "Distances are rounded, so `filter` may pick another allowed input than with doubles."
)


def write_c(
    subject: Subject, path: Path, kind: str, scales: Mapping[str, float]
) -> tuple[list[Path], str, dict[str, float]]:
    """Returns the two files, a few words on the size, and what each state's rounding needs.

    The files have every kind of number. `kind` is the one that is used if no macro is defined.
    """
    if kind not in KINDS:
        raise InputError(unknown("kind of number", kind, KINDS))
    stem = path.stem if path.suffix in (".c", ".h") else path.name
    if not re.fullmatch(r"[\w .+-]+", stem):
        raise InputError(f"{path}: a C file's name may hold letters, digits, spaces and . + - _")
    prefix = re.sub(r"^(?![A-Za-z])", "c_", re.sub(r"[^A-Za-z0-9]+", "_", stem))
    model = controller_of(subject).model
    numbers, has_shield = _numbers(model, kind, scales), not isinstance(subject, Policy)
    body = _body(subject)
    fields = {
        "name": prefix,
        "NAME": prefix.upper(),
        "header": f"{stem}.h",
        "about": _comment(_about(subject)),
        "states": len(model.observed),
        "all_states": len(model.states),
        "inputs": len(model.inputs),
        "choices": f"#define {prefix.upper()}_CHOICES {model.input_count} "
        "/* Input numbers are below this. */"
        if has_numbers(model)
        else "/* The inputs are too many to number, so no function ends in _index. */",
        "data": body.data,
        "chosen": _chosen(prefix.upper(), kind),
    }
    fields |= {
        f"about_{own}": _about_numbers(model, own, numbers[own], prefix.upper(), has_shield)
        for own in _FLAGS
    }
    data = {
        name: rulers(own, has_shield) if isinstance(own, Numbers) else ("", 0)
        for name, own in numbers.items()
    }
    data["sides"] = sides(model)
    fields |= {name: Template(own).substitute(name=prefix) for name, (own, _) in data.items()}
    fields[DOUBLE] = f"{fields[DOUBLE]}{body.doubles}"
    # A template has its declarations above this line, and its definitions below.
    halves = [_template(name).rpartition("\n/* ---- */\n")[::2] for name in body.templates]
    paths = [path.with_name(f"{stem}.h"), path.with_name(f"{stem}.c")]
    for target, parts in zip(paths, zip(*halves, strict=True), strict=True):
        own = Template("\n\n".join(part.strip() for part in parts if part)).safe_substitute(
            body.fields
        )
        whole = _template(f"frame{target.suffix}").replace("$body", own)
        write_text(target, Template(whole).substitute(fields), mark=SIGNATURE)
    kinds = " and ".join(dict.fromkeys(f"a {kind}" for kind in body.kinds))
    size = body.size + data[kind][1] + data["sides"][1] + body.doubles_size * (kind == DOUBLE)
    chosen = numbers[kind]
    assert isinstance(chosen, Numbers)
    for note in unproved(model, chosen):
        warnings.warn(note, stacklevel=1)
    rounding = dict(zip(labels_of(model.observed), chosen.rounding, strict=True))
    return paths, f"{kinds}: {size:,} bytes of constant data", rounding


def _body(subject: Subject) -> Body:
    if isinstance(subject, NetworkPolicy):
        return body_of_network(subject)
    return body_of_policy(subject) if isinstance(subject, Policy) else body_of_controller(subject)


def _numbers(model: Model, kind: str, scales: Mapping[str, float]) -> dict[str, Numbers | str]:
    """Each kind of number, or why the model cannot have it. One that is asked for must work."""
    found: dict[str, Numbers | str] = {DOUBLE: doubles(model)}
    for own in _FLAGS:
        try:
            found[own] = singles(model) if own == SINGLE else integers(model, scales)
        except InputError as error:
            if own == kind or (own == INTEGER and scales):
                raise
            found[own] = str(error)
    return found


def _chosen(prefix: str, kind: str) -> str:
    if kind == DOUBLE:
        return ""
    neither = " && ".join(f"!defined({prefix}_{flag})" for flag in _FLAGS.values())
    return f"#if {neither}\n#define {prefix}_{_FLAGS[kind]} /* As exported. */\n#endif\n\n"


def _about_numbers(
    model: Model, kind: str, numbers: Numbers | str, prefix: str, has_shield: bool
) -> str:
    """The header's words and macros for one kind of number."""
    if isinstance(numbers, str):
        words = _comment([f"Only the functions that end in _index are left: {numbers}."])
        return f"{words}\n#ifndef {prefix}_INDEX_ONLY\n#define {prefix}_INDEX_ONLY\n#endif"
    lines = [_ABOUT[kind], *[_ABOUT_WISHES] * has_shield, "", *about_numbers(model, numbers)]
    names = [f"STATE_SCALE_{k}" for k in range(len(model.observed))]
    names += [f"INPUT_SCALE_{k}" for k in range(len(model.inputs))]
    macros = (
        f"\n#define {prefix}_{name} {int(scale) if scale % 1 == 0 and scale < 2**31 else scale!r}"
        for name, scale in zip(names, numbers.scales, strict=False)
    )
    return _comment(lines) + "".join(macros)


def _about(subject: Subject) -> list[str]:
    controller = controller_of(subject)
    model = controller.model
    what = "the controller" if model.goal.places else "the safety controller"
    lines = [
        f"{model.name}: {solution_of(subject).criterion if isinstance(subject, Policy) else what}",
        model.description,
        "",
        subject.claim,
        f"Call it every {model.sampling_time:g} time units, and hold the input in between.",
    ]
    for k, axis in enumerate(model.states):
        cells = f"{axis.size} cells of width {axis.step:.15g}, from {axis.edges[0]:.15g} on"
        if isinstance(axis, ExactAxis):
            cells = f"exactly one of {_values(axis)}"
        place = f"state[{k}]" if (kept := k - len(model.observed)) < 0 else f"kept[{kept}]"
        lines.append(f"{place}: {_with_unit(axis)}; {cells}{about_sides(axis) * (kept < 0)}")
    stride = 1
    for k, own in enumerate(model.inputs):
        values = _values(own)
        adds = f"each place in ({values}) adds {stride} to the number" if has_numbers(model) else ""
        any_value = "; a shield passes any value between them too" * bool(own.continuous)
        lines.append(f"input[{k}]: {_with_unit(own)}; {adds or values}{any_value}")
        stride *= own.size if adds else 1
    return lines


def _values(axis: ExactAxis | InputAxis) -> str:
    names = [f"{label} = " for label in axis.labels] or [""] * axis.size
    words = [f"{name}{value:.15g}" for name, value in zip(names, axis.values, strict=True)]
    is_long = isinstance(axis, ExactAxis) and axis.is_even and axis.size > 9 and not axis.labels
    return ", ".join([*words[:2], "...", words[-1]] if is_long else words)


def _template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text()


def _with_unit(axis: Axis) -> str:
    (name,) = labels_of([axis])
    return f"{name} in {axis.unit}" if axis.unit else name


def _comment(lines: Sequence[str]) -> str:
    """Nothing in `lines` can end the comment, splice a line or form a trigraph."""
    safe = (
        re.sub(r"(?<=[*/?])(?=[*/?])", " ", printable(line)).replace("\\", "∖") for line in lines
    )
    wrapped = (piece for line in safe for piece in textwrap.wrap(line, 96) or [""])
    return "/*\n" + "".join(f" * {piece}".rstrip() + "\n" for piece in wrapped) + " */"
