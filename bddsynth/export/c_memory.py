"""The C of `NAME_memory`: a goal's automaton, and what is kept of the inputs and the time."""

import numpy as np

from ..model import goal
from ..model.memory import CLOCK, COPY, DWELL
from ..model.problem import Model
from ..model.situations import fresh_memory
from ..symbolic.diagram import on_first_axes
from ..symbolic.merging import stacked
from .c_body import Body
from .c_lookup import lookup_of_set

_KINDS = (COPY, DWELL, CLOCK)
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
            return ${NAME}_OUTSIDE;
        }
    }"""
_IS_UNMOVED = """
    remember(index, &copy);
    for (int k = 0; k < KEPT; ++k) {
        if (copy.kept[k] != memory->kept[k]) {
            return 0;
        }
    }"""


def has_memory(model: Model) -> bool:
    return bool(model.goal.regions or model.memory)


def add_memory(body: Body) -> None:
    model = body.controller.model
    gaps = {"kept": _KEPT.format(count=len(model.memory)), "fresh": _FRESH}
    gaps |= {"recall": _RECALL, "is_unmoved": _IS_UNMOVED}
    body.fields |= gaps if model.memory else dict.fromkeys(gaps, "")
    if has_memory(model):
        _add_automaton(body)
    if model.memory:
        _add_kept(body)
    body.templates.append("kept.c" if model.memory else "nothing_kept.c")


def _add_automaton(body: Body) -> None:
    controller = body.controller
    own, n = controller.model.goal, len(controller.model.states)
    body.data += f"\nenum {{ LEGS = {own.legs}, ENDS = {int(own.ends)} }};\n"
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
