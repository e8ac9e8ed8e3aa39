"""Lookup tables: CSV in dtControl's layout, and numpy arrays. Also a trace as CSV."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from ..model import grid
from ..policies.cost_games import CostGames
from ..policies.policy import Policy, rule_of
from ..runtime.files import replacing, write_text
from ..simulation.traces import Trace
from ..storage.arrays import write_arrays
from ..text import printable
from .relation import Relation, Subject, controller_of


def write_csv(subject: Subject, path: Path) -> list[Path]:
    relation = Relation.of(subject)
    keys, inputs = relation.key_axes, relation.input_axes
    words = [
        np.array([f"{x:.15g}" for x in axis.centres], dtype=object) for axis in (*keys, *inputs)
    ]
    kind = "PERMISSIVE" if relation.permissive else "NON-PERMISSIVE"
    with replacing(path, mark=rb"\A#(NON-)?PERMISSIVE\n#BEGIN ") as file:
        file.write(f"#{kind}\n#BEGIN {len(keys)} {len(inputs)}\n".encode())
        for chunk in relation.chunks():
            indices = [
                *grid.indices(keys, relation.keys[chunk]),
                *grid.indices(inputs, relation.inputs[chunk]),
            ]
            columns = (own[index] for own, index in zip(words, indices, strict=True))
            file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode())
    return [path]


def write_npz(subject: Subject, path: Path) -> list[Path]:
    controller = controller_of(subject)
    model, pairs = controller.game, controller.listing.pairs
    arrays: dict[str, Any] = {
        "state_names": grid.labels_of(model.states),
        "input_names": [axis.name for axis in model.inputs],
        "input_values": model.input_values,
        "claim": subject.claim,
        "goal": model.goal.kind,
        "between_samples": model.between_samples,
        "cells": pairs.cells,
        "states": grid.points(model.states, pairs.cells).T,
    }
    for key in ("origin", "first", "step", "size", "periodic", "readings", "exits"):
        arrays[key] = [getattr(axis, key) for axis in model.states]
    arrays |= {f"values{k}": a.centres for k, a in enumerate(model.states) if a.is_exact}
    for own in model.memory:
        arrays |= {f"{key}{own.axis}": value for key, value in own.described.items()}
    if model.progress is not None:
        arrays["progress"] = CostGames.of(controller).progress.astype(np.int32)
    if isinstance(subject, Policy):
        rule = rule_of(subject)
        arrays["table"] = rule.inputs if model.goal.has_totals else rule.inputs[0]
        if rule.has_credit:
            arrays |= {"fallback": rule.inputs[1], "earnings": rule.earnings}
            arrays["most_credit"] = rule.most_credit
    else:
        arrays |= {"offsets": pairs.offsets, "inputs": pairs.inputs}
        for k, leg in enumerate(controller.listing.legs[1:], start=1):
            arrays |= {f"offsets{k}": leg.pairs.offsets, f"inputs{k}": leg.pairs.inputs}
    if controller.listing.legs:
        arrays["ranks"] = [np.where(leg.wins, leg.ranks, -1) for leg in controller.listing.legs]
    with replacing(path, mark=b"input_values.npy") as file:
        write_arrays(file, arrays)
    return [path]


def write_trace(trace: Trace, path: Path) -> None:
    # Names are identifiers, so no spreadsheet takes a heading for a formula.
    model = trace.model
    taken = [*grid.labels_of(model.declared), *model.variables[len(model.states) :]]
    headings = [
        "time" if "time" not in taken else "time (sampling)",
        *taken,
        "cost" if "cost" not in taken else "cost (step)",
    ]
    columns = (trace.time, trace.states, trace.inputs, trace.disturbances, trace.costs)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(printable, headings))
    writer.writerows(np.column_stack(columns).tolist())
    write_text(path, text.getvalue(), mark=rb"\Atime.*,cost( \(step\))?\n")
