"""What differs between the kinds of C export: their templates, lookups and data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..policies.policy import Policy, rule_of
from ..policies.rule import Rule
from ..synthesis.controller import Controller
from ..synthesis.shield import wish_limits
from .c_lookup import c_array, smallest_lookup, unsigned_array, unsigned_size

_PLAIN_CHOICE = """\
    leaf = choose(index) - 1;
    *input = leaf;"""
_GUARDED_CHOICE = """\
    leaf = (memory->credit < 0 ? fall_back(index) : choose(index)) - 1;
    *input = leaf_inputs[leaf];
    memory->credit = earned(memory->credit, leaf);"""


@dataclass
class Body:
    controller: Controller
    templates: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)  # For the templates' own gaps.
    data: str = ""
    reals: str = ""  # The data that needs floating point.
    size: int = 0  # Bytes of both.
    kinds: list[str] = field(default_factory=list)  # Of the lookups.

    def add_lookup(self, name: str, rows: Array, numbers: Array, leaves: Array, count: int) -> None:
        cells = self.controller.pairs.cells[rows]
        lookup = smallest_lookup(name, self.controller, cells, numbers, leaves, count)
        self.data, self.size = f"{self.data}\n{lookup.source}", self.size + lookup.size
        self.kinds.append(lookup.kind)

    def add_table(self, name: str, leaves: Array) -> None:
        """`leaves` is shaped (keys, rows), with 0 for none."""
        numbers, rows = np.nonzero(leaves)
        self.add_lookup(name, rows, numbers, leaves[numbers, rows], len(leaves))

    def add_reals(self, name: str, values: Iterable[float]) -> None:
        words = [repr(float(np.clip(value, -1.7e308, 1.7e308))) for value in values]
        self.reals, self.size = (
            self.reals + c_array("double", name, words),
            self.size + 8 * len(words),
        )


def body_of_controller(controller: Controller) -> Body:
    body, model = _begun(controller), controller.model
    legs = [controller.pairs_of(leg) for leg in range(max(len(controller.legs), 1))]
    rows = np.concatenate([pairs.rows for pairs in legs])
    numbers = np.concatenate(
        [p.inputs + np.int32(k * model.input_count) for k, p in enumerate(legs)]
    )
    body.add_lookup(
        "is_safe", rows, numbers, np.ones(len(rows), np.int8), len(legs) * model.input_count
    )
    body.add_reals("wishes", np.transpose(wish_limits(model.input_values)).ravel())
    body.templates.append("filter.c")
    with_memory = {
        "memory": ",\n    ${name}_memory *memory",
        "fixed_memory": ", const ${name}_memory *memory",
        "copy_memory": "\n    ${name}_memory copy = *memory;",
        "pass_copy": ", &copy",
        "pass_memory": ", memory",
        "locate": "locate_on_the_way(state, cell, memory)",
        "enter": "enter(cell, index, memory)",
    }
    without = {
        "locate": "locate(state, cell)",
        "enter": "key_of(cell, index) ? ${NAME}_OK : ${NAME}_OUTSIDE",
    }
    body.fields = with_memory if controller.legs else dict.fromkeys(with_memory, "") | without
    return body


def body_of_policy(policy: Policy) -> Body:
    body, rule = _begun(policy.controller), rule_of(policy)
    remembers = int(rule.inputs.shape[1] > 1)
    body.data += (
        f"\nenum {{ REMEMBERS = {remembers} }}; /* Whether the previous input matters. */\n"
    )
    if rule.has_credit:
        for name, leaves in zip(("choose", "fall_back"), _add_credit(body, rule), strict=True):
            body.add_table(name, leaves + 1)
    else:
        body.add_table("choose", rule.inputs.reshape(-1, rule.inputs.shape[2]) + 1)
    if policy.controller.legs:
        body.templates.append("goal_policy.c")
        body.fields["choice"] = _GUARDED_CHOICE if rule.has_credit else _PLAIN_CHOICE
    else:
        body.templates.append("guarded.c" if rule.has_credit else "policy.c")
    return body


def _begun(controller: Controller) -> Body:
    """With the grid, and with a goal's legs."""
    body, model, states = Body(controller), controller.model, controller.model.states
    body.data = c_array("uint32_t", "sizes", (str(axis.size) for axis in model.axes))
    body.reals = c_array("int64_t", "firsts", (str(axis.first) for axis in states))
    body.reals += c_array("uint8_t", "wraps", (str(int(axis.periodic)) for axis in states))
    body.reals += c_array("uint8_t", "exits", (str(a.exits[0] + 2 * a.exits[1]) for a in states))
    body.size = 10 * len(states) + 4 * len(model.axes)
    body.add_reals("steps", (axis.step for axis in states))
    body.add_reals("origins", (axis.origin for axis in states))
    body.add_reals("lowest", (axis.readings[0] for axis in states))
    body.add_reals("highest", (axis.readings[1] for axis in states))
    body.add_reals("slack", (2 * axis.margin for axis in states))
    body.add_reals("values", (value for axis in model.inputs for value in axis.values))
    body.add_reals("tolerances", (axis.tolerance for axis in model.inputs))
    if legs := controller.legs:
        reach, patrol = (int(model.goal.kind == kind) for kind in ("reach", "patrol"))
        body.data += f"\nenum {{ LEGS = {len(legs)}, REACH = {reach}, PATROL = {patrol} }};\n"
        body.add_table(
            "standing",
            np.array([leg.wins for leg in legs], np.int8) + [leg.ranks == 0 for leg in legs],
        )
        body.templates.append("memory.c")
    return body


def _add_credit(body: Body, rule: Rule) -> Array:
    """A leaf stands for an input and what choosing it earns. Returns the leaves of both tables."""
    amounts, amount = np.unique(rule.earnings.ravel(), return_inverse=True)
    distinct, leaves = np.unique(amount << 16 | rule.inputs.ravel(), return_inverse=True)
    inputs, earnings = distinct & 0xFFFF, amounts[distinct >> 16]
    unit = 2.0 ** (math.frexp(max(rule.most_credit, np.abs(earnings).max()))[1] - 52)
    body.data += unsigned_array("leaf_inputs", inputs)
    body.data += c_array("int64_t", "leaf_units", (str(math.floor(e / unit)) for e in earnings))
    body.data += f"static const int64_t most_units = {math.floor(rule.most_credit / unit)};\n"
    body.size += 8 + len(distinct) * (8 + unsigned_size(int(inputs.max())))
    if not body.controller.legs:
        body.reals += f"static const double most_credit = {rule.most_credit!r};\n"
        body.add_reals("leaf_earnings", earnings)
    body.templates.append("credit.c")
    return leaves.reshape(rule.inputs.shape)
