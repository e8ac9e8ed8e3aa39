"""What `info` says of a model."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bddsynth.runtime.memory import readable
from bddsynth.text import amount, counted, duration, printable

from .console import say
from .tables import show_table

_PACKAGES = {"cudd": "CUDD", "oxidd": "OxiDD", "python": "pure Python"}
_MOST_NAMES, _MOST_FACTORS = 40, 20  # The JSON has them all.


def show_estimate(facts: Mapping[str, Any]) -> None:
    say("", label=printable(facts["model"]), style="bold")
    memory = facts["pairs"] // (facts["states"] * facts["inputs"] * facts["durations"])
    cells = f"{amount(facts['states'])} cells" + f" × {amount(memory)} of memory" * (memory > 1)
    durations = f" × {facts['durations']} durations" * (facts["durations"] > 1)
    say(
        f"{cells} × {amount(facts['inputs'])} inputs{durations} = "
        f"{amount(facts['pairs'])} pairs, in {facts['bits']:,} bits"
    )
    say("Axes: " + _listed([f"{name} {size:,}" for name, size in facts["axes"].items()]))
    say(f"Bound: {facts['bound']}. BDDs: {_PACKAGES[facts['bdd_package']]}.")
    for kind in ("costs", "scenarios"):
        say(f"{kind.capitalize()}: {', '.join(facts[kind]) or 'none'}")
    if facts["parts"]:
        say(f"Parts: {facts['parts']:,}, of {counted(facts['kinds_of_parts'], 'kind')}")
    _show_factors(facts["factors"])
    if facts["refusal"]:
        say(f"It cannot be run: {facts['refusal']}")
    else:
        _show_needs(facts)
    if facts["proposed_parts"]:
        _show_parts(facts["proposed_parts"])


def _show_parts(parts: Mapping[str, Mapping[str, list[str]]]) -> None:
    say("The whole game looks too large. To solve it part by part, add this to the model:")
    say("[parts]")
    for name, own in list(parts.items())[:_MOST_NAMES]:
        key = name if name.isascii() else f'"{name}"'
        lists = (f"{kind} = {json.dumps(names, ensure_ascii=False)}" for kind, names in own.items())
        say(f"{key} = {{ {', '.join(lists)} }}")
    if len(parts) > _MOST_NAMES:
        say(f"# And {len(parts) - _MOST_NAMES:,} more. With --json, proposed_parts has them all.")


def _show_needs(facts: Mapping[str, Any]) -> None:
    times, size = facts["seconds"], facts["bytes"]
    boxes, game = duration(times["abstraction"]), duration(times["safety"])
    say(f"Time: about {boxes} for the boxes, and roughly {game} for the game on BDDs.")
    say(
        f"Memory: {readable(size['boxes'])} of boxes, and roughly {readable(size['safety'])} for "
        f"the safety game. The limit is {readable(size['limit'])}."
    )
    if facts["too_large_to_list"]:
        say(
            f"The costs' games and the table formats are out of reach: {facts['too_large_to_list']}"
            ". The controller, its shield and the formats c and dddmp need no list."
        )
        return
    fits = size["games_at_most"] <= size["limit"]
    say(
        f"The costs' games take about {readable(size['games_per_winning_pair'])} for each winning "
        f"pair: {readable(size['games_at_most'])} if every pair wins. They and the table formats "
        f"{'of each part ' * bool(facts['parts'])}are within reach"
        f"{'' if fits else ' only if few enough pairs win'}."
    )


def _show_factors(factors: Sequence[Mapping[str, Any]]) -> None:
    if are_many := len(factors) > _MOST_FACTORS:
        factors = sorted(factors, key=lambda factor: -factor["pairs"])
    rows = (
        [
            _listed(factor["writes"]),
            _listed(factor["reads"]),
            {True: "affine", False: "nonlinear", None: "–"}[factor["affine"]],
            amount(factor["pairs"]),
        ]
        for factor in factors[:_MOST_FACTORS]
    )
    show_table(["factor", "depends on", "dynamics", "pairs"], rows, labels=3)
    if are_many:
        say(f"These are the largest of {len(factors):,} factors.")


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
