"""What a controller of a model is proved to do, in words."""

from .problem import Model


def claim(model: Model) -> str:
    when = "at every sampling instant; nothing is claimed between samples"
    if model.discrete:
        when = "at every step"
    elif model.between_samples:
        when = "at every instant, also between samples"
    return f"From the winning set, the plant stays in its safe set {when}."
