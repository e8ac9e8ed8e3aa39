"""What `suggest` has found, as text and as JSON."""

import json
import shlex
from itertools import pairwise
from typing import Any

from bddsynth.suggestion.search import Findings, Suggestion
from bddsynth.text import amount, counted, duration

from .console import say, tell

_SHOWN = 3


def as_json(findings: Findings) -> dict[str, Any]:
    best, *others = map(_entry, findings.found[:_SHOWN])
    doublings = list(map(_entry, findings.doublings))
    return best | {"others": others, "doublings": doublings, "tried": len(findings.tried)}


def show(findings: Findings, model: list[str]) -> None:
    for place, own in reversed(list(enumerate(findings.found[:_SHOWN]))):
        title = "Suggested" if own.overrides else "As it is written"
        say("", label="Also found" if place else title, style="bold")
        for setting in _settings(own):
            say(f"  {setting}")
        text = (
            f"{amount(own.winning_states)} cells win, {own.share:.0%} of the safe set, "
            f"in {duration(own.seconds)}."
        )
        if widened := _widened(own):
            text += f" The range of {' and '.join(widened)} was widened."
        if own.missed:
            text += f" The start of scenario {' and '.join(own.missed)} does not win."
        tell(text, indent=2)
    for before, own in pairwise([findings.found[0], *findings.doublings]):
        tell(
            f"Doubling the cells ({' '.join(_settings(own))}) takes that from {before.share:.0%} "
            f"to {own.share:.0%}, in {duration(own.seconds)}.",
            indent=2,
        )
    words = [word for setting in _settings(findings.found[0]) for word in ("--set", setting)]
    say(shlex.join(["bddsynth", "run", *model, *words]), label="Next: ", style="bold")


def failure(findings: Findings) -> str:
    lines = [f"No controller was found. It tried {counted(len(findings.tried), 'setting')}"]
    if tried := findings.tried:
        times, cells, widths = (
            [own[key] for own in tried] for key in ("sampling_time", "cells", "widened")
        )
        lines[0] += f", with {amount(min(cells))} to {amount(max(cells))} cells"
        if min(times) < max(times):
            lines[0] += f", sampling times from {min(times):g} to {max(times):g}"
        if (hold := max(own["hold"] for own in tried)) > 1:
            lines[0] += f", holds of up to {hold:,} samples"
        if max(widths) > 1:
            lines[0] += f", and ranges up to {max(widths)} times as wide"
    lines[0] += "."
    if findings.meagre:
        lines.append(f"On {findings.meagre:,} of them something wins, but next to nothing.")
    if findings.hopeless:
        lines.append(
            "As it is written, the plant cannot be kept safe even with helpful successors, so no "
            "finer grid will help. Look at its inputs, its dynamics and its safe set."
        )
    else:
        lines.append("A finer grid may still have one: allow more time with --seconds.")
    return "\n".join(lines)


def _entry(own: Suggestion) -> dict[str, Any]:
    figures = {key: getattr(own, key) for key in ("winning_states", "share", "seconds", "missed")}
    return {"set": _settings(own), **figures, "widened": _widened(own)}


def _settings(own: Suggestion) -> list[str]:
    return [
        f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in own.overrides.items()
    ]


def _widened(own: Suggestion) -> list[str]:
    return [key.split(".")[1] for key in own.overrides if key.endswith(".range")]
