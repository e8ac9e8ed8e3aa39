"""What a controller of a model is proved to do, in words."""

from .problem import Model


def claim(model: Model, most_steps: int | None = None, way_back: int | None = None) -> str:
    """`most_steps` bounds the way to the goal, or any one round, and `way_back` the recovery."""
    when = "at every sampling instant; nothing is claimed between samples"
    if model.discrete:
        when = "at every step"
    elif model.between_samples:
        when = "at every instant, also between samples"
    sentences = [f"From the winning set, the plant stays in its safe set {when}."]
    within = "" if most_steps is None else f" within {most_steps:,} steps"
    if model.goal.formula:
        sentences += [
            f"Read at the samples, {model.goal.formula.tree.text} holds.",
            *_of_formula(model, within),
        ]
    elif model.goal.regions:
        sentences += _of_goal(model, within)
    if model.part is not None:
        sentences.append(
            "This is one part of a network. It counts on every other part to start in its own "
            "winning set, and to apply only inputs that its own controller allows."
        )
        sentences += ["The claim ends if another part leaves through an exit."] * model.may_end
    if model.hold > 1:
        how = "for" if len(model.durations) == 1 else "for up to"
        sentences.append(f"An input is held {how} {model.hold:,} steps.")
    if way_back is not None:
        sentences.append(
            f"From a state that recovers, it is in the winning set within {way_back:,} steps; "
            "until then, no bound on the states is claimed"
            + (", and the formula is not read." if model.goal.formula else ".")
        )
    if exits := _exits(model):
        sentences.append(f"The claim ends if it leaves the grid at {' or '.join(exits)}.")
        sentences.append("The first sample beyond is still in the safe set.")
        if model.goal.formula:
            sentences.append("The formula is not read there, and what it still owes is dropped.")
    return " ".join(sentences)


def _of_formula(model: Model, within: str) -> list[str]:
    if model.goal.ends:
        return [f"It is met{within}; the claim ends there."]
    if model.goal.recurs:
        return [f"Each round of what recurs is over{within}."] * bool(within)
    return [f"What it waits for is done{within}."] * bool(within and model.goal.has_totals)


def _of_goal(model: Model, within: str) -> list[str]:
    count = len(model.goal.regions)
    match model.goal.kind:
        case "reach":
            where = "its target" if count == 1 else f"its {count} regions, in order,"
            what = f"It reaches {where}{within}; the claim ends there."
        case "settle":
            again = "never leaves it again" if model.discrete else "is there at every later sample"
            what = f"It settles in its target{within}, and {again}."
        case _:
            where = "its region" if count == 1 else f"its {count} regions in turn,"
            what = f"It visits {where} again and again{within and ', each round' + within}."
    if model.hold > 1 and model.goal.has_totals:
        return [what, "Regions are judged where a hold ends."]
    return [what] if model.discrete else [what, "Regions are judged at the samples only."]


def _exits(model: Model) -> list[str]:
    return [
        f"{state.name} {sign} {edge:.6g}"
        for state in model.states
        for is_exit, sign, edge in zip(state.exits, "<>", state.edges, strict=True)
        if is_exit
    ]
