"""A controller for a device: one C99 header and one source file."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model.claims import claim
from ..model.grid import Axis
from ..policies.policy import Policy, rule_of, solution_of
from ..policies.rule import Rule
from ..runtime.files import SIGNATURE, write_text
from ..synthesis.controller import Controller
from ..text import printable
from .c_lookup import Lookup, c_array, smallest_lookup, unsigned_array, unsigned_size
from .relation import Subject, controller_of


@dataclass(frozen=True)
class _Body:
    """What differs between the three kinds of controller."""

    template: str
    lookups: list[Lookup]
    data: str = ""
    size: int = 0  # Bytes of `data`.


def write_c(subject: Subject, path: Path) -> tuple[list[Path], str]:
    """Returns the two files, and a few words on the size."""
    stem = path.stem if path.suffix in (".c", ".h") else path.name
    if not re.fullmatch(r"[\w .+-]+", stem):
        raise InputError(f"{path}: a C file's name may hold letters, digits, spaces and . + - _")
    prefix = re.sub(r"^(?![A-Za-z])", "c_", re.sub(r"[^A-Za-z0-9]+", "_", stem))
    model = controller_of(subject).model
    body = _of_policy(subject) if isinstance(subject, Policy) else _of_controller(subject)

    reals = {
        "steps": [axis.step for axis in model.states],
        "values": [value for axis in model.inputs for value in axis.values],
        "tolerances": [axis.tolerance for axis in model.inputs],
    }
    data = "".join(c_array("double", key, map(repr, map(float, own))) for key, own in reals.items())
    data += c_array("int64_t", "firsts", (str(axis.first) for axis in model.states))
    data += c_array("uint32_t", "sizes", (str(axis.size) for axis in model.axes))
    data += c_array("uint8_t", "wraps", (str(int(axis.periodic)) for axis in model.states))
    size = 8 * sum(map(len, reals.values())) + 9 * len(model.states) + 4 * len(model.axes)
    size += body.size + sum(lookup.size for lookup in body.lookups)

    what = (
        "the safety controller"
        if isinstance(subject, Controller)
        else solution_of(subject).criterion
    )
    about = [f"{model.name}: {what}", model.description]
    about += [
        "",
        claim(model),
        f"Call it every {model.sampling_time:g} time units, and hold the input in between.",
    ]
    about += [*_listing("state", model.states), *_listing("input", model.inputs)]
    fields = {
        "name": prefix,
        "NAME": prefix.upper(),
        "header": f"{stem}.h",
        "about": _comment(about),
        "states": len(model.states),
        "inputs": len(model.inputs),
        "choices": model.input_count,
        "data": "\n".join([data + body.data, *(lookup.source for lookup in body.lookups)]),
    }
    declarations, definitions = _template(body.template).split("\n/* ---- */\n")
    paths = [path.with_name(f"{stem}.h"), path.with_name(f"{stem}.c")]
    for target, part in zip(paths, (declarations, definitions), strict=True):
        whole = _template(f"frame{target.suffix}").replace("$body", part.strip())
        write_text(target, Template(whole).substitute(fields), mark=SIGNATURE)
    kinds = " and ".join(dict.fromkeys(f"a {lookup.kind}" for lookup in body.lookups))
    return paths, f"{kinds}: {size:,} bytes of constant data"


def _of_controller(controller: Controller) -> _Body:
    pairs, count = controller.pairs, controller.model.input_count
    ones = np.ones(len(pairs), dtype=np.int8)
    lookup = smallest_lookup(
        "is_safe", controller, pairs.cells[pairs.rows], pairs.inputs, ones, count
    )
    return _Body("filter.c", [lookup])


def _of_policy(policy: Policy) -> _Body:
    rule, controller = rule_of(policy), policy.controller
    layers, rows = rule.inputs.shape[1:]
    keys = np.tile(controller.pairs.cells, layers), np.repeat(np.arange(layers), rows)
    remembers = (
        f"\nenum {{ REMEMBERS = {int(layers > 1)} }}; /* Whether the previous input matters. */\n"
    )
    if not rule.has_credit:
        lookup = smallest_lookup("choose", controller, *keys, rule.inputs.ravel() + 1, layers)
        return _Body("policy.c", [lookup], remembers)
    leaves, data, size = _credit_data(rule)
    lookups = [
        smallest_lookup(name, controller, *keys, own.ravel() + 1, layers)
        for name, own in zip(("choose", "fall_back"), leaves, strict=True)
    ]
    return _Body("guarded.c", lookups, remembers + data, size)


def _credit_data(rule: Rule) -> tuple[Array, str, int]:
    """With a credit, a leaf stands for an input and what choosing it earns."""
    amounts, amount = np.unique(rule.earnings.ravel(), return_inverse=True)
    distinct, leaves = np.unique(amount << 16 | rule.inputs.ravel(), return_inverse=True)
    inputs, earnings = distinct & 0xFFFF, amounts[distinct >> 16]
    data = f"static const double most_credit = {rule.most_credit!r};\n"
    data += unsigned_array("leaf_inputs", inputs)
    data += c_array("double", "leaf_earnings", map(repr, earnings.tolist()))
    return leaves.reshape(2, -1), data, 8 + len(distinct) * (8 + unsigned_size(int(inputs.max())))


def _template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text()


def _listing(kind: str, axes: Sequence[Axis]) -> list[str]:
    units = (f" in {axis.unit}" if axis.unit else "" for axis in axes)
    return [
        f"{kind}[{k}]: {axis.name}{unit}"
        for k, (axis, unit) in enumerate(zip(axes, units, strict=True))
    ]


def _comment(lines: Sequence[str]) -> str:
    """Nothing in `lines` can end the comment, splice a line or form a trigraph."""
    safe = (
        re.sub(r"(?<=[*/?])(?=[*/?])", " ", printable(line)).replace("\\", "∖") for line in lines
    )
    wrapped = (piece for line in safe for piece in textwrap.wrap(line, 96) or [""])
    return "/*\n" + "".join(f" * {piece}".rstrip() + "\n" for piece in wrapped) + " */"
