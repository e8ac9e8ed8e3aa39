"""What a system of python-control or scipy says besides A and B: labels, outputs and its time."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import ModelError
from ..language.spelling import canonical


def timing(system: Any, time: Any, sampling_time: Any) -> dict[str, Any]:
    """The entries of the model that follow from the system. The declared ones must agree."""
    period = getattr(system, "dt", None)
    if not period:
        # None is continuous time in scipy, whose systems then have `to_discrete`. In
        # python-control it leaves the time open.
        if time == "discrete" and (period is not None or hasattr(system, "to_discrete")):
            raise ModelError(
                "time: is 'discrete', but the system is in continuous time, so its A gives rates "
                "and not next values. Leave out time, or give a system with a dt."
            )
        return {}
    if time not in (None, "discrete"):
        raise ModelError(
            f"time: is {time!r}, but the system is in discrete time (dt = {period}), so its A "
            "gives next values and not rates. Leave out time."
        )
    if period is True:
        return {"time": "discrete"}
    if sampling_time not in (None, period):
        raise ModelError(f"sampling_time: differs from the system's dt = {period}")
    return {"time": "discrete", "sampling_time": period}


def state_order(system: Any, states: Sequence[str]) -> list[str]:
    """The model's states, in the order of the system's rows."""
    if hasattr(system, "B"):
        return _matched("states", _labels(system, "state_labels"), states)
    output = _labels(system, "output_labels")  # The first state of a transfer function.
    return sorted(states, key=lambda name: _spelled(name) not in output)


def column_order(system: Any, inputs: Sequence[str], disturbances: Sequence[str]) -> list[str]:
    """The names of the columns of the system's B: the inputs, and the disturbances it labels."""
    labels = _labels(system, "input_labels")
    known = set(labels)
    labelled = [name for name in disturbances if _spelled(name) in known]
    if labelled and len(labels) != len(inputs) + len(labelled):
        raise ModelError(
            f"inputs: the system's inputs are {', '.join(labels)}. Without the disturbances "
            f"{', '.join(labelled)} that leaves {len(labels) - len(labelled)}, but the model has "
            f"{len(inputs)}"
        )
    return _matched("inputs", labels, [*inputs, *labelled])


def note_outputs(system: Any) -> None:
    """Nothing is lost if the outputs are just the states."""
    C, D = (getattr(system, name, None) for name in "CD")
    dropped = []
    if C is not None and np.size(C) and not np.array_equal(C, np.eye(len(system.A))):
        dropped.append("C")
    if D is not None and np.any(D):
        dropped.append("D")
    if dropped:
        warnings.warn(
            f"system: its {' and '.join(dropped)} {'are' if dropped[1:] else 'is'} dropped. The "
            "controller reads the whole state, and ranges, regions and costs are about states. "
            "To use an output in them, write it under definitions.",
            stacklevel=1,
        )


def _matched(table: str, labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """A name for each label: its own, or else the next of those that no label has."""
    by_spelling = {_spelled(name): name for name in names}
    agreed = by_spelling.keys() & labels
    if not agreed or not len(labels) == len(set(labels)) == len(by_spelling) == len(names):
        return list(names)  # A wrong count is refused with the matrix's shape.
    others = (name for spelled, name in by_spelling.items() if spelled not in agreed)
    order = [by_spelling[label] if label in agreed else next(others) for label in labels]
    if len(agreed) < len(labels):
        pairs = zip(labels, order, strict=True)
        guessed = ", ".join(f"{label} as {name}" for label, name in pairs if label not in agreed)
        warnings.warn(
            f"{table}: the system's labels ({', '.join(labels)}) agree only in part with the "
            f"model's names. Those that agree are matched by name, and the rest in order: "
            f"{guessed}. Use the same names in both to be sure.",
            stacklevel=1,
        )
    return order


def _labels(system: Any, attribute: str) -> list[str]:
    return [_spelled(str(label)) for label in getattr(system, attribute, None) or ()]


def _spelled(name: str) -> str:
    return canonical(name).strip()
