"""What a controller of a model is proved to do, in words."""

from .problem import Model


def claim(model: Model, most_steps: int | None = None) -> str:
    when = "at every sampling instant; nothing is claimed between samples"
    if model.discrete:
        when = "at every step"
    elif model.between_samples:
        when = "at every instant, also between samples"
    sentences = [f"From the winning set, the plant stays in its safe set {when}."]
    within = "" if most_steps is None else f" within {most_steps:,} steps"
    count = len(model.goal.regions)
    match model.goal.kind:
        case "reach":
            where = "its target" if count == 1 else f"its {count} regions, in order,"
            sentences.append(f"It reaches {where}{within}; the claim ends there.")
        case "settle":
            sentences.append(f"It settles in its target{within}, and never leaves it again.")
        case "patrol":
            where = "its region" if count == 1 else f"its {count} regions in turn,"
            sentences.append(f"It visits {where} again and again.")
    if exits := _exits(model):
        sentences.append(f"The claim ends if it leaves the grid at {' or '.join(exits)}.")
    return " ".join(sentences)


def _exits(model: Model) -> list[str]:
    return [
        f"{state.name} {sign} {edge:.6g}"
        for state in model.states
        for is_exit, sign, edge in zip(state.exits, "<>", state.edges, strict=True)
        if is_exit
    ]
