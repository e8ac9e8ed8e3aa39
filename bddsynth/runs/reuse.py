"""What a folder's run can pass on to an edited model. Each stage is kept by what it depends on.

The boxes depend on the plant, and sometimes on the safe set. The controller also depends on the
safe set and the goal. An implementation also depends on its cost, and its figures on the scenarios.
"""

from contextlib import suppress
from pathlib import Path

from ..abstraction.build import depends_on_safe_set
from ..errors import InputError
from ..model import differences
from ..model.problem import Model
from ..optimization.figures import criterion_of
from ..optimization.objectives import OBJECTIVES
from ..storage import implementations, stages
from ..storage.folder import Folder
from ..storage.stress import file_of_attack

_MOST_NAMED = 6


def claim(path: Path, model: Model, force: bool) -> Folder:
    """The folder for a run of `model`, with all that still holds of the run at `path`."""
    old, identity = Folder.find(path, force), stages.identity(model)
    if old and not force and stages.CONTROLLER in old.stages:
        if old.manifest["identity"] == identity:
            return begin(path, old, model, identity, force)
        earlier = stages.load_saved_model(old)
        changed = proof_changes(earlier, model)
        if changed or old.stages[stages.CONTROLLER]["imported"]:
            raise refusal(old, changed)
        return carried_over(old, earlier, model, identity)

    folder = begin(path, old, model, identity, force)
    if old and stages.BOXES not in folder.stages:
        with suppress(InputError):  # Boxes that are missing or damaged are computed anew.
            _pass_on_boxes(old, folder, model, force)
    return folder


def begin(path: Path, old: Folder | None, model: Model, identity: str, force: bool) -> Folder:
    """Carry on the run of this identity, or else start one beside the `old` one."""
    unproved = old and stages.CONTROLLER not in old.stages and stages.has_old_proofs(old)
    folder = Folder.start(path, identity, model.name, anew=force or bool(unproved))
    folder.tidy()
    return folder


def carried_over(old: Folder, earlier: Model, model: Model, identity: str) -> Folder:
    """A run beside `old`, for a model that has the same controller."""
    folder = begin(old.path, old, model, identity, force=True)
    stages.save_model(folder, model)
    folder.adopt(old, stages.BOXES)
    folder.adopt(old, stages.CONTROLLER)

    same_scenarios = earlier.scenarios == model.scenarios
    same_starts = differences.same_starts(earlier, model)
    saved = implementations.load_figures(old) + implementations.load_figures(old, stale=True)
    for criterion in map(criterion_of, saved):
        if not differences.same_cost(earlier, model, criterion.cost):
            continue
        if same_scenarios:
            for name in (implementations.file_of(criterion), file_of_attack(criterion)):
                if name in old.stages:
                    folder.adopt(old, name)
        elif same_starts or not OBJECTIVES[criterion.objective].promises:
            folder.adopt(old, implementations.file_of(criterion), stale=True)

    with folder.amending() as manifest:
        manifest["recommended"] = {
            cost: name
            for cost, name in old.manifest["recommended"].items()
            if same_scenarios and name in manifest["stages"]
        }
    return folder


def proof_changes(earlier: Model, model: Model) -> list[str]:
    """The keys that differ, among those that the controller depends on."""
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


def _pass_on_boxes(old: Folder, folder: Folder, model: Model, force: bool) -> None:
    """For a new goal or safe set on the same plant. Otherwise `force` asks for all to be new."""
    earlier = stages.load_saved_model(old)
    stale = (
        stages.has_old_proofs(old)
        or differences.of_plant(earlier, model)
        or (differences.of_safe_set(earlier, model) and depends_on_safe_set(model))
    )
    if not stale and (not force or proof_changes(earlier, model)):
        stages.save_model(folder, model)
        folder.adopt(old, stages.BOXES)
