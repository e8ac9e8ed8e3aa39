"""What a folder's run can pass on to an edited model: each stage whose digest is still the same."""

from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..model import differences
from ..model.problem import Model
from ..optimization.figures import criterion_of
from ..storage import digests, implementations, stages
from ..storage.folder import Folder
from ..storage.stress import file_of_attack

_MOST_NAMED = 6


def has_same_controller(earlier: Model, model: Model) -> bool:
    return digests.of_controller(earlier) == digests.of_controller(model)


def begin(path: Path, model: Model, identity: str, *, anew: bool) -> Folder:
    """Carry on the run of this identity, or else start one beside the one that is there."""
    folder = Folder.start(path, identity, model.name, anew=anew)
    folder.tidy()
    return folder


def pass_on_boxes(old: Folder, folder: Folder, model: Model) -> None:
    if stages.BOXES not in folder.stages and stages.has_boxes_of(old, model):
        with suppress(InputError):  # Boxes that are missing or damaged are computed anew.
            stages.save_model(folder, model)
            folder.adopt(old, stages.BOXES)


def carried_over(old: Folder, model: Model, identity: str) -> Folder:
    """A run beside `old`, which has been checked, for a model that has the same controller."""
    folder = begin(old.path, model, identity, anew=True)
    stages.save_model(folder, model)
    folder.adopt(old, stages.BOXES)
    folder.adopt(old, stages.CONTROLLER)
    judged = set()
    for figures in implementations.load_figures(old):
        criterion = criterion_of(figures)
        name, boxes = implementations.file_of(criterion), implementations.boxes_of(old, criterion)
        holds, is_judged = implementations.standing(old, model, criterion)
        if is_judged:
            judged.add(name)
            for own in (boxes, file_of_attack(criterion)):
                if own in old.stages and own not in folder.stages:
                    folder.adopt(old, own)
        if is_judged or (holds and boxes == stages.BOXES):
            folder.adopt(old, name, stale=not is_judged)
    with folder.amending() as manifest:
        recommended = old.manifest["recommended"].items()
        manifest["recommended"] = {cost: name for cost, name in recommended if name in judged}
    return folder


def proof_changes(earlier: Model, model: Model) -> list[str]:
    """The keys that differ, among those that the controller depends on. For messages only."""
    return [
        *differences.of_plant(earlier, model),
        *differences.of_safe_set(earlier, model),
        *differences.of_goal(earlier, model),
    ]


def refusal(old: Folder, changed: list[str]) -> InputError:
    cause = "with another controller"
    if changed:
        rest = len(changed) - _MOST_NAMED
        cause = f"whose model differs in {', '.join(changed[:_MOST_NAMED])}"
        cause += f" and {rest} more" if rest > 0 else ""
    return InputError(
        f"{old.path} holds another run, of {old.manifest['model']!r}, {cause}. "
        "Choose another folder, or add --force to replace it."
    )
