"""The C of a network's implementation: a lookup for each kind, and a loop over the parts."""

import numpy as np

from ..policies.network_policy import NetworkPolicy
from ..policies.policy import rule_of
from .c_bodies import begun, credit_of, has_numbers
from .c_body import Body
from .c_lookup import c_array, lookup_of_table
from .c_memory import has_memory

_LOOK_UP = """
/* A kind's leaf for one of its keys, or 0. It has a second table if it keeps a credit. */
static unsigned long look_up(unsigned long kind, int in_debt, const unsigned long key[])
{{
    switch (2 * kind + (unsigned long)in_debt) {{{}
    default: return 0;
    }}
}}
"""
_WITH_MEMORY = {
    "memory": ",\n    ${name}_memory *memory",
    "pass": ", memory",
    "locate": "locate_on_the_way(state, cell, memory)",
    "enter": "!told(index, is_known, memory) ? ${NAME}_BAD_PREVIOUS : enter(cell, index, memory)",
}
_WITHOUT_MEMORY = {
    "memory": "",
    "pass": "",
    "locate": "${name}_locate(state, cell)",
    "enter": "key_of(cell, index) ? ${NAME}_OK : ${NAME}_OUTSIDE",
}


def body_of_network(policy: NetworkPolicy) -> Body:
    model, members, has_credit = (
        policy.controller.model,
        policy.members(),
        policy.credit is not None,
    )
    body, n = begun(policy.controller, credits=len(members) * has_credit), len(model.states)
    remembers = [rule_of(own).inputs.shape[1] > 1 for own in policy.of_kinds]
    is_told = any(remembers) or any(own.input is not None for own in model.memory)
    longest = max(len(part.states) for part, _ in members)
    body.data += f"\n#define HAS_CREDIT {int(has_credit)}\n"
    body.data += f"enum {{ PARTS = {len(members)}, PART_KEY = {longest + 1} }};\n"
    body.data += f"enum {{ REMEMBERS = {int(any(remembers))}, IS_TOLD = {int(is_told)} }};\n"
    kinds = {own: k for k, own in enumerate(policy.of_kinds)}
    columns = {
        "kind_remembers": remembers,
        "part_kinds": [kinds[own] for _, own in members],
        "part_starts": np.cumsum([0, *(len(part.axes) for part, _ in members)]),
        "part_axes": [axis + (axis >= n) for part, _ in members for axis in part.axes],
    }
    for name, values in columns.items():
        body.add_unsigned(name, np.array(values, dtype=np.int64))
    _add_tables(body, policy)
    body.templates += ["network.c", *["network_index.c"] * has_numbers(model)]
    body.fields |= _WITH_MEMORY if has_memory(model) or has_credit else _WITHOUT_MEMORY
    return body


def _add_tables(body: Body, policy: NetworkPolicy) -> None:
    """With credits, every kind's leaves are numbered in one list, of inputs and of earnings."""
    cases, inputs, units, most = "", list[int](), list[int](), []
    for kind, own in enumerate(policy.of_kinds):
        leaves = rule_of(own).inputs.astype(np.int64)
        if policy.credit is not None:
            credit = credit_of(rule_of(own))
            leaves = np.where(credit.leaves < 0, -1, credit.leaves + len(inputs))
            inputs, units = inputs + credit.inputs.tolist(), units + credit.units
            most.append(credit.most)
        for mode, table in enumerate(leaves):
            name = f"{('choose', 'fall_back')[mode]}_{kind}"
            body.add_lookup(lookup_of_table(name, own.controller, table + 1))
            cases += f"\n    case {2 * kind + mode}: return {name}(key);"
    body.data += _LOOK_UP.format(cases)
    if policy.credit is not None:
        body.add_unsigned("leaf_inputs", np.array(inputs))
        for name, amounts in (("leaf_units", units), ("most_units", most)):
            body.data += c_array("int64_t", name, map(str, amounts))
            body.size += 8 * len(amounts)
