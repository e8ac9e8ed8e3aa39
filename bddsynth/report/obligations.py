"""When each conjunct of a goal's formula was met in a trace."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..logic.formulas import Node
from ..logic.meaning import Word, holds
from ..simulation.traces import Trace
from ..text import counted, printable
from . import html
from .drawing import GREEN, styled

_MOST_STEPS, _MOST_TIMES = 1500, 6


def obligations(trace: Trace) -> Iterator[str]:
    formula, steps = trace.model.goal.formula, min(len(trace.time), _MOST_STEPS)
    if formula is None or steps < 2:
        return
    word = formula.word(trace.model.variables, trace.situations[:steps])
    rows = [
        html.row([own.text, _account(own, word, trace.time)]) for own in formula.tree.conjuncts()
    ]
    title = f"The formula in scenario {trace.scenario}"
    yield html.table(title, ["obligation", f"in the first {steps:,} samples"], rows, words=True)
    if word.regions:
        yield html.picture(
            _timeline(word, trace.time[:steps]), "When the plant was in each region."
        )


def _account(conjunct: Node, word: Word, time: Array) -> str:
    def is_met_by(steps: int) -> bool:
        regions = {name: own[:steps] for name, own in word.regions.items()}
        return bool(holds(conjunct, Word(regions, steps))[0])

    if is_met_by(word.length):
        return f"met at t = {time[bisect_left(range(1, word.length + 1), True, key=is_met_by)]:g}"
    if conjunct.op == "F" and conjunct.args[0].op == "G":
        kept = holds(conjunct.args[0], word, hopeful=True)[:-1]
        return f"kept from t = {time[kept.argmax()]:g} on" if kept.any() else "not yet"
    waits = [own.args[-1] for own in conjunct.parts() if own.op in ("F", "U")]
    if not waits:
        return "kept throughout"
    entries = np.flatnonzero(np.diff(holds(waits[-1], word)[:-1].astype(int), prepend=0) > 0)
    times = ", ".join(f"{time[k]:g}" for k in entries[:_MOST_TIMES]) + ", …" * (
        len(entries) > _MOST_TIMES
    )
    return f"{waits[-1].text}: {counted(len(entries), 'time')}" + (times and f", at t = {times}")


@styled
def _timeline(word: Word, time: Array) -> Figure:
    figure = Figure(figsize=(9, 0.8 + 0.3 * len(word.regions)), layout="constrained")
    panel, period = figure.subplots(), time[1] - time[0]
    for row, flags in enumerate(word.regions.values()):
        edges = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0)).reshape(-1, 2)
        bars = [((start - 0.5) * period, (end - start) * period) for start, end in edges]
        panel.broken_barh(bars, (row - 0.3, 0.6), color=GREEN)
    panel.set_yticks(range(len(word.regions)), [printable(name) for name in word.regions])
    panel.set(
        xlabel="time",
        xlim=(-period / 2, time[-1] + period / 2),
        ylim=(len(word.regions) - 0.5, -0.5),
    )
    return figure
