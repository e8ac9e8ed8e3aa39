"""The check that closes the circular argument of parts: each keeps to what the others count on."""

import numpy as np

from ..model.grid import StateAxis
from ..model.problem import Model


def ranges_are_kept(model: Model) -> str | None:
    """That a state keeps to its bounds, also between samples, is part of the check `safe`."""
    for axis in (own for own in model.axes if own.name in model.assumed):
        low, high = model.assumed[axis.name]
        if not isinstance(axis, StateAxis):
            least, most = axis.intervals.min(), axis.intervals.max()
        elif axis.is_exact:
            least, most = axis.centres.min(), axis.centres.max()
        elif axis.periodic:
            least, most = axis.low, axis.high
        else:
            kept = np.array(model.bounds(axis))
            beyond = kept if model.discrete else np.nextafter(kept, [-np.inf, np.inf])
            least, most = np.clip(beyond, *axis.limits)
        if not low <= least <= most <= high:
            return (
                f"other parts count on {axis.name} being from {low:.17g} to {high:.17g}, but its "
                f"own needs {least:.17g} to {most:.17g}"
            )
    return None
