"""What differs between the kinds of C export: their templates, lookups and data."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.problem import Model
from ..policies.policy import Policy, rule_of
from ..policies.rule import Rule
from ..symbolic.diagram import Diagram, cofactor, on_first_axes
from ..symbolic.merging import stacked
from ..symbolic.walks import drawn
from ..synthesis import choices
from ..synthesis.choices import Stages
from ..synthesis.controller import Controller
from .c_body import Body
from .c_lookup import c_array, lookup_of_entries, lookup_of_set
from .c_memory import add_memory, has_memory

_PLAIN_CHOICE = {"lookup": "choose(index)", "choice": "        *input = leaf - 1;"}
_GUARDED_CHOICE = {
    "lookup": "memory->credit < 0 ? fall_back(index) : choose(index)",
    "choice": "        *input = FETCH(leaf_inputs, leaf - 1);\n"
    "        memory->credit = earned(memory->credit, leaf - 1);",
}
_WITH_MEMORY = {
    "memory": ",\n    ${name}_memory *memory",
    "fixed_memory": ", const ${name}_memory *memory",
    "about_allows": "\n * It cannot write the memory, so it returns 0 where that must change.",
    "locate": "locate_on_the_way(state, cell, memory)",
    "enter": "enter(cell, index, memory)",
    "pass": ", memory",
    "unused": "\n    (void)memory;",
    "stays": "stays(cell, index, memory)",
}
_WITHOUT_MEMORY = dict.fromkeys(_WITH_MEMORY, "") | {
    "locate": "${name}_locate(state, cell)",
    "enter": "key_of(cell, index) ? ${NAME}_OK : ${NAME}_OUTSIDE",
    "stays": "(key_of(cell, index) && is_safe(index))",
}
_ONWARD = """
/* The node that is reached from `node` once so many stages' inputs are in the key. 0 is false. */
static unsigned long onward(unsigned long node, const unsigned long index[], int fixed)
{{
    {}
}}
"""
_ONWARD_IN_TABLE = """if (fixed == INPUTS) {
        return is_safe(index);
    }
    if (!fixed--) {
        return 1;
    }
    return node + FETCH(stage_weights, fixed) * index[CHOICE + FETCH(stage_inputs, fixed)];"""
_PROBES = 64  # Cells at which the width of the search is measured.


def has_numbers(model: Model) -> bool:
    """Whether C's `unsigned long` is sure to hold the number of every input."""
    return model.input_count < 2**32


def body_of_controller(controller: Controller) -> Body:
    body, model, n = begun(controller), controller.model, len(controller.model.states)
    moves, axes = _moves(controller), controller.encoding.of_first(len(model.axes))
    encoding, diagram = stacked(axes, moves, n)
    body.add_lookup(lookup := lookup_of_set("is_safe", encoding, diagram))
    body.data += f"\nenum {{ DURATIONS = {len(model.durations)}, WAY_BACK = {model.goal.legs} }};\n"
    body.add_unsigned("durations", np.array(model.durations))

    stages, kind = Stages.of(model, axes), "uint32_t" if has_numbers(model) else "uint64_t"
    body.data += f"\ntypedef {kind} number_t;\n"
    body.data += c_array("number_t", "stage_weights", map(str, stages.weights.tolist()))
    body.size += len(stages.weights) * (4 if has_numbers(model) else 8)
    body.add_unsigned("stage_inputs", stages.axis - n)
    if lookup.root is None:
        body.data += "enum { REMEMBERED = 1 };\n" + _ONWARD.format(_ONWARD_IN_TABLE)
    else:
        body.add_unsigned("stage_stops", stages.stops + len(encoding.levels[n]))
        start = f"fixed ? node : {lookup.root}UL"
        step = f"return is_safe_walk({start}, index, FETCH(stage_stops, fixed));"
        body.data += f"enum {{ REMEMBERED = {_search_width(controller)} }};\n" + _ONWARD.format(
            step
        )

    body.templates += ["search.c", "moves.c", *["drop.c"] * (model.hold > 1), "decide.c"]
    body.templates += ["stays.c"] * has_memory(model)
    body.templates += [*["filter_index.c"] * has_numbers(model), "filter.c"]
    body.fields |= _WITH_MEMORY if has_memory(model) else _WITHOUT_MEMORY
    return body


def _moves(controller: Controller) -> list[Diagram]:
    """The allowed pairs of each leg and then of the way back, for each duration in turn."""
    encoding, axis, found = controller.encoding, len(controller.model.axes), []
    for leg in (*controller.legs, *filter(None, [controller.way_back])):
        if controller.game is controller.model:
            found.append(leg.allowed)
        for duration in range(encoding.sizes[axis] if axis < len(encoding.sizes) else 0):
            own = cofactor(encoding, leg.allowed, {axis: duration})
            found.append(on_first_axes(encoding, own, axis)[1])
    return found


def _search_width(controller: Controller) -> int:
    """How many nodes a stage should remember. That bears on the time of a call alone."""
    reader, n, widest = controller.reader, len(controller.model.states), 1
    for allowed in (leg.allowed for leg in controller.legs if leg.allowed.root):
        if len(reader.stages.axis) > 2:
            cells = drawn(controller.encoding, allowed, _PROBES, np.random.default_rng(0))[:, :n]
            given = reader.walk(allowed), allowed.root, reader.stages, cells
            widest = max(widest, choices.widest_stage(*given))
    return min(widest, choices.MOST_REMEMBERED)


def body_of_policy(policy: Policy) -> Body:
    body, rule = begun(policy.controller), rule_of(policy)
    body.data += f"\n#define CHOICES {policy.controller.model.input_count}UL"
    body.templates.append("numbers.c")
    remembers = int(rule.inputs.shape[1] > 1)
    is_told = remembers or any(own.input is not None for own in policy.controller.model.memory)
    body.data += (
        "\n/* Whether the previous input matters to the tables, and whether it does at all. */"
    )
    body.data += f"\nenum {{ REMEMBERS = {remembers}, IS_TOLD = {int(is_told)} }};\n"
    if rule.has_credit:
        for name, leaves in zip(("choose", "fall_back"), _add_credit(body, rule), strict=True):
            body.add_table(name, leaves + 1)
    else:
        body.add_table("choose", rule.inputs.reshape(-1, rule.inputs.shape[2]) + 1)
    _add_way_back(body, rule)
    if has_memory(policy.controller.model):
        body.templates.append("memory_policy.c")
        body.fields |= _GUARDED_CHOICE if rule.has_credit else _PLAIN_CHOICE
    else:
        body.templates.append("guarded.c" if rule.has_credit else "policy.c")
    return body


def _add_way_back(body: Body, rule: Rule) -> None:
    body.data += f"#define HOLD {rule.hold}UL\n"
    if not len(cells := np.flatnonzero(rule.way_back >= 0)):
        body.data += "#define recover(index, leg, input) 1 /* OUTSIDE: it has no way back. */\n"
        return
    entries = cells, np.zeros_like(cells), rule.way_back[cells].astype(np.int64) + 1
    body.add_lookup(lookup_of_entries("way_back", body.controller, *entries, 1))
    body.templates.append("way_back.c")


def begun(controller: Controller, credits: int = 0) -> Body:
    """With the grid and the memory. A network may keep so many `credits` there."""
    body, axes = Body(controller, ["locate.c"]), controller.model.axes
    body.data = c_array("uint32_t", "sizes", (str(axis.size) for axis in axes))
    body.size = 4 * len(axes)
    model = controller.model
    recovers = "0" if controller.way_back is None else "((leg) == 0)" if model.goal.ends else "1"
    body.data += f"#define MAY_RECOVER(leg) ((void)(leg), {recovers})\n"
    body.data += f"#define IS_CONTINUOUS {int(any(a.continuous for a in model.inputs))}\n"
    add_memory(body, credits)
    return body


class Credit(NamedTuple):
    """A leaf stands for an input and what choosing it earns."""

    leaves: Array  # Shaped as the rule's inputs, with -1 where that has none.
    inputs: Array  # Of each leaf, as are the next two.
    earnings: Array
    units: list[int]  # The earnings in whole units, rounded down.
    most: int  # Units.


def credit_of(rule: Rule) -> Credit:
    """A rule without a credit earns nothing."""
    earned = rule.earnings if rule.has_credit else np.zeros(rule.inputs.shape)
    amounts, amount = np.unique(earned.ravel(), return_inverse=True)
    distinct, leaves = np.unique(amount << 16 | rule.inputs.ravel().clip(0), return_inverse=True)
    inputs, earnings = distinct & 0xFFFF, amounts[distinct >> 16]
    unit = 2.0 ** (math.frexp(max(rule.most_credit, np.abs(earnings).max()))[1] - 52)
    leaves = np.where(rule.inputs < 0, -1, leaves.reshape(rule.inputs.shape))
    units = [math.floor(own / unit) for own in earnings]
    return Credit(leaves, inputs, earnings, units, math.floor(rule.most_credit / unit))


def _add_credit(body: Body, rule: Rule) -> Array:
    """Returns the leaves of both tables."""
    leaves, inputs, earnings, units, most = credit_of(rule)
    body.add_unsigned("leaf_inputs", inputs)
    body.data += c_array("int64_t", "leaf_units", map(str, units))
    body.data += f"#define MOST_UNITS {most}LL\n"
    body.size += 8 * len(units)
    if not has_memory(body.controller.model):
        body.doubles = f"#define MOST_CREDIT {rule.most_credit!r}\n"
        body.doubles += c_array("double", "leaf_earnings", map(repr, earnings.tolist()))
        body.doubles_size = 8 * len(earnings)
    body.templates.append("credit.c")
    return leaves
