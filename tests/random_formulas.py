"""Seeded formulas over the regions a, b and c, and Spot's view of them."""

import re

import numpy as np

from bddsynth.logic.automata import automaton
from bddsynth.logic.formulas import FormulaError, parse

NAMES = ("a", "b", "c")
FORMS = [
    *("not {}", "X {}", "F {}", "G {}", "F {}", "G {}", "G F {}", "F G {}", "F[0, 2] {}"),
    *("G[1, 2] {}", "({} U {})", "({} R {})", "({} U[1, 3] {})", "({} and {})", "({} or {})"),
    *("({} -> {})", "({} and {})", "({} or {})"),
]


def tree_of(text):
    return parse(text, NAMES, float)


def any_formula(random, depth):
    if depth == 0 or random.random() < 0.1:
        return str(random.choice([*NAMES, "not a", "not b"]))
    form = str(random.choice(FORMS))
    return form.format(*(any_formula(random, depth - 1) for _ in range(form.count("{}"))))


def accepted_formula(seed, depth=3):
    """One that is in the class, with its automaton."""
    random = np.random.default_rng(seed)
    while True:
        parts = [any_formula(random, depth - k) for k in range(random.integers(1, 4))]
        text = parts[0] + "".join(f" {random.choice(['and', 'or'])} {own}" for own in parts[1:])
        try:
            return text, automaton(tree_of(text))
        except FormulaError:
            continue


def in_spots_words(node):
    args = [f"({in_spots_words(arg)})" for arg in node.args]
    if node.op in ("and", "or", "->"):
        return {"and": " & ", "or": " | ", "->": " -> "}[node.op].join(args)
    if node.op == "U" and node.high < np.inf:
        ways = (
            " & ".join([*("X" * j + args[0] for j in range(k)), "X" * k + args[1]])
            for k in range(node.low, node.high + 1)
        )
        return " | ".join(f"({way})" for way in ways)
    if len(args) == 2:
        return f" {node.op} ".join(args)
    window = f"[{node.low}:{node.high}]" if node.high < np.inf else ""
    return node.name or re.sub("not", "!", node.op) + window + "".join(args)
