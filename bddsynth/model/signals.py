"""When a scenario's signal has left the range of its disturbance."""

from ..errors import ModelError
from .problem import Disturbance


def signal_limits(disturbance: Disturbance) -> tuple[float, float]:
    """The range, with room for the rounding of a signal that touches its ends."""
    rounding = 1e-13 * max(abs(disturbance.low), abs(disturbance.high))
    return disturbance.low - rounding, disturbance.high + rounding


def signal_error(scenario: str, disturbance: Disturbance, time: float, value: float) -> ModelError:
    return ModelError(
        f"scenarios.{scenario}.disturbances.{disturbance.name}: is {value:.9g} at t = {time:g}, "
        f"outside the disturbance's range [{disturbance.low:g}, {disturbance.high:g}]"
    )
