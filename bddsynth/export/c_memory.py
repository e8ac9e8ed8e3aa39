"""The C of `NAME_memory`: a goal's automaton, and what is kept of the inputs and the time."""

import math

import numpy as np

from ..abstraction.labels import Labels, labels_of_goal
from ..model import goal
from ..model.memory import CLOCK, COPY, DWELL, PROGRESS
from ..model.problem import Model
from ..model.situations import fresh_memory
from ..symbolic.diagram import on_first_axes
from ..symbolic.merging import stacked
from ..symbolic.packages import new_manager
from ..symbolic.sets import pairs_of
from .c_body import Body
from .c_lookup import lookup_of_set

_KINDS = (COPY, DWELL, CLOCK, PROGRESS)
_KEPT = """
    int has_begun;        /* Whether a call has given an input since the reset. */
    unsigned long kept[{count}]; /* The index of each memory that is listed above. */"""
_FRESH = """
    memory->has_begun = 0;
    for (int k = 0; k < KEPT; ++k) {
        memory->kept[k] = FETCH(kept_at_first, k);
    }"""
_RECALL = """
    for (int k = 0; k < KEPT; ++k) {
        if ((index[OBSERVED + k] = memory->kept[k]) >= FETCH(sizes, OBSERVED + k)) {
            return 0;
        }
    }"""
_HELD = """
    unsigned long rest;   /* The samples for which an input is still held, */
    unsigned long held[${NAME}_INPUTS + !${NAME}_INPUTS]; /* its indices, */
    int status;           /* and what the calls return meanwhile. */"""
_LAST = """
    int has_last;
    ${name}_number last[${NAME}_INPUTS]; /* The input that was handed out. */"""
_CREDITS = """
    int64_t credits[{count}]; /* In a network, those of the parts. */"""
_NO_CREDITS = """
    for (int k = 0; k < {count}; ++k) {{
        memory->credits[k] = 0;
    }}"""
_IS_UNMOVED = """
    remember(index, &copy);
    read_cell(index, ${NAME}_OK, &copy);
    for (int k = 0; k < KEPT; ++k) {
        if (copy.kept[k] != memory->kept[k]) {
            return 0;
        }
    }"""


def has_memory(model: Model) -> bool:
    return bool(model.goal.regions or model.memory) or model.hold > 1


def has_slew(model: Model) -> bool:
    return any(math.isfinite(axis.slew) for axis in model.inputs)


def add_memory(body: Body, credits: int) -> None:
    model = body.controller.model
    gaps = {"kept": _KEPT.format(count=len(model.memory)), "fresh": _FRESH}
    gaps |= {"recall": _RECALL, "is_unmoved": _IS_UNMOVED}
    if not model.memory:
        gaps = dict.fromkeys(gaps, "") | {"recall": "\n    (void)index, (void)memory;"}
    for is_needed, fields, first in (
        (model.hold > 1, _HELD, "rest"),
        (has_slew(model), _LAST, "has_last"),
    ):
        gaps["kept"] += fields * is_needed
        gaps["fresh"] += f"\n    memory->{first} = 0;" * is_needed
    if credits:
        gaps["kept"] += _CREDITS.format(count=credits)
        gaps["fresh"] += _NO_CREDITS.format(count=credits)
    body.fields |= gaps | {"is_holding": "memory->rest" if model.hold > 1 else "0"}
    body.data += f"#define HAS_SLEW {int(has_slew(model))}\n"
    if has_memory(model) or credits:
        _add_automaton(body)
    if model.memory:
        _add_kept(body)
    body.templates.append("kept.c" if model.memory else "nothing_kept.c")
    if labels := labels_of_goal(model):
        _add_progress(body, labels)
    else:
        body.data += "#define read_cell(index, status, memory) ((void)0)\n"
    body.templates.append("holds.c" if model.hold > 1 else "nothing_held.c")


def _add_automaton(body: Body) -> None:
    controller = body.controller
    own, n = controller.model.goal, len(controller.model.states)
    body.data += f"\nenum {{ LEGS = {own.legs}, ENDS = {int(own.ends)} }};\n"
    facts = f"HAS_REGIONS = {int(bool(own.regions))}, HAS_TOTALS = {int(own.has_totals)}"
    body.data += f"enum {{ {facts} }};\n"
    body.data += f"enum {{ AGAIN = {goal.AGAIN}, ROUND = {goal.ROUND}, MET = {goal.MET} }};\n"
    body.data += "/* The automaton, by leg and by whether the cell is in the leg's target. */\n"
    body.add_unsigned("next_legs", own.table[..., goal.NEXT].ravel())
    body.add_unsigned("leg_marks", own.table[..., goal.MARKS].ravel())
    body.templates.append("memory.c")
    if not own.regions:
        body.data += "#define in_target(index) 0\n"
        return
    targets = [on_first_axes(controller.encoding, leg.target, n)[1] for leg in controller.legs]
    keyed = stacked(controller.encoding.of_first(n), targets, n)
    body.add_lookup(lookup_of_set("in_target", *keyed))


def _add_progress(body: Body, labels: Labels) -> None:
    """A formula's automaton, as the cells in which each bit of its next state is set."""
    model = body.controller.model
    encoding, n = body.controller.encoding.of_first(len(model.states)), len(model.states)
    manager = new_manager(encoding.names)
    bits = [
        manager.store(pairs_of(manager, encoding, [own]), encoding.names)
        for own in labels.next_bits
    ]
    body.add_lookup(lookup_of_set("next_bit", *stacked(encoding, bits, n)))
    body.data += f"enum {{ PROGRESS_BITS = {len(bits)} }};\n"
    body.templates.append("progress.c")


def _add_kept(body: Body) -> None:
    """In a key, the inputs come one place later than among the model's axes."""
    model = body.controller.model
    memory, fresh = model.memory, fresh_memory(model)[0]
    kinds = ", ".join(kind.upper() for kind in _KINDS)
    body.data += f"\nenum {{ KEPT = {len(memory)} }};\nenum {{ {kinds} }};\n"
    columns = {
        "kinds": [_KINDS.index(own.kind) for own in memory],
        "sources": [own.source + (own.source >= len(model.states)) for own in memory],
        "starts": np.cumsum([0, *(len(own.table) for own in memory)])[:-1],
        "tables": [entry for own in memory for entry in own.table],
        "at_first": [model.states[own.axis].positions(fresh[k]) for k, own in enumerate(memory)],
    }
    for name, values in columns.items():
        body.add_unsigned(f"kept_{name}", np.array(values, dtype=np.int64))
