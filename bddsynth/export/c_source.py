"""A controller for a device: one C99 header and one source file."""

import re
import textwrap
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from ..errors import InputError
from ..model.grid import Axis, ExactAxis, InputAxis, labels_of
from ..policies.policy import Policy, solution_of
from ..runtime.files import SIGNATURE, write_text
from ..text import printable
from .c_bodies import body_of_controller, body_of_policy, has_numbers
from .relation import Subject, controller_of


def write_c(subject: Subject, path: Path) -> tuple[list[Path], str]:
    """Returns the two files, and a few words on the size."""
    stem = path.stem if path.suffix in (".c", ".h") else path.name
    if not re.fullmatch(r"[\w .+-]+", stem):
        raise InputError(f"{path}: a C file's name may hold letters, digits, spaces and . + - _")
    prefix = re.sub(r"^(?![A-Za-z])", "c_", re.sub(r"[^A-Za-z0-9]+", "_", stem))
    model = controller_of(subject).model
    body = body_of_policy(subject) if isinstance(subject, Policy) else body_of_controller(subject)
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
        "reals": body.reals,
    }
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
    return paths, f"{kinds}: {body.size:,} bytes of constant data"


def _about(subject: Subject) -> list[str]:
    controller = controller_of(subject)
    model = controller.model
    what = "the controller" if model.goal.regions else "the safety controller"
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
        lines.append(f"{place}: {_with_unit(axis)}; {cells}")
    stride = 1
    for k, own in enumerate(model.inputs):
        values = _values(own)
        adds = f"each place in ({values}) adds {stride} to the number" if has_numbers(model) else ""
        lines.append(f"input[{k}]: {_with_unit(own)}; {adds or values}")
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
