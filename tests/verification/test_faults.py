"""A fault of each kind is planted in a saved run, with valid checksums."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import bundled_controller, cart, case, random_model

import bddsynth
from bddsynth.games.costs import at_centres
from bddsynth.games.mean_payoff import Certificate
from bddsynth.language.expression import number
from bddsynth.model import grid
from bddsynth.optimization.figures import criterion_of
from bddsynth.policies.policy import solution_of
from bddsynth.storage import implementations
from bddsynth.storage.folder import Folder
from bddsynth.symbolic.diagram import from_points, to_points
from bddsynth.verification.equations import BoxedPairs
from bddsynth.verification.samples import steps_stay_inside


def failed(run):
    return {check.name for check in bddsynth.verify(run) if not check.passed}


def with_pairs(controller, change):
    points = change(to_points(controller.encoding, controller.diagram))
    return bddsynth.Run(replace(controller, diagram=from_points(controller.encoding, points)), None)


def plant(folder, criterion, solution=lambda s, pairs: s, outcome=lambda o: o):
    run = bddsynth.open_run(folder)
    (figures,) = (
        i for i in run.implementations if tuple(vars(criterion_of(i)).values()) == criterion
    )
    original = solution_of(run.policy(*criterion[:2], objective=criterion[2]))
    figures = replace(figures, scenarios={k: outcome(o) for k, o in figures.scenarios.items()})
    implementations.save_implementation(
        Folder.open(folder), figures, solution(original, run.controller.pairs)
    )
    return failed(bddsynth.open_run(folder))


def test_a_sound_run_passes(saved_cart):
    checks = bddsynth.verify(bddsynth.open_run(saved_cart))
    assert len(checks) == 4 + 8 * 3 + 4 * 2
    assert [check.fault for check in checks if not check.passed] == []


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 7, 8])
def test_random_models_pass(seed):
    run = bddsynth.run(random_model(seed), None, [0.5, 1], ["worst", "guarded"])
    assert failed(run) == set()


@pytest.mark.parametrize("name", ["pendulum", "cruise", "rover", "boiler"])
def test_bundled_models_pass(name):
    assert failed(bddsynth.Run(bundled_controller(name), None)) == set()


def test_a_pair_that_leaves_the_winning_set(saved_cart):
    controller = bddsynth.open_run(saved_cart).controller
    middle = grid.locate(controller.model.states, [0, 0])
    run = with_pairs(
        controller, lambda points: points[points % controller.model.cell_count != middle]
    )
    assert failed(run) == {"invariant", "sampled steps"}


@pytest.mark.parametrize("safe", [{"x": [-1, 1]}, {"constraints": ["x + u <= 2"]}])
def test_a_pair_that_is_not_safe(saved_cart, safe):
    controller = bddsynth.open_run(saved_cart).controller
    stricter = replace(controller.abstraction, model=cart(safe=safe))
    assert "safe" in failed(bddsynth.Run(replace(controller, abstraction=stricter), None))


def test_boxes_that_are_too_small_even_when_computed_again(saved_cart, monkeypatch):
    controller = bddsynth.open_run(saved_cart).controller
    rougher = replace(
        controller.abstraction, model=cart(disturbances={"d": {"range": [-0.4, 0.4]}})
    )
    run = bddsynth.Run(replace(controller, abstraction=rougher), None)
    assert failed(run) == {"boxes", "sampled steps"}
    monkeypatch.setattr("bddsynth.verification.checks.abstract", lambda *_: rougher)
    assert failed(run) == {"sampled steps"}


def test_an_input_that_is_not_allowed(run_folder):
    def always_first(solution, _):
        return replace(solution, table=np.zeros_like(solution.table))

    assert plant(run_folder, ("DR", 0.25, "expected"), always_first) == {"allowed inputs"}


def test_a_wrong_discounted_value(run_folder):
    def nudged(solution, _):
        return replace(
            solution, values=solution.values - 1e-5 * (np.arange(len(solution.values)) == 77)
        )

    assert plant(run_folder, ("CC", 0.25, "worst"), nudged) == {"values"}


def test_a_safe_choice_that_is_not_the_best(run_folder):
    def lowest(solution, pairs):
        return replace(solution, table=pairs.chosen(np.zeros_like(solution.table)))

    assert plant(run_folder, ("DR", 0.25, "worst"), lowest) == {"values", "guarantee"}


@pytest.mark.parametrize(
    ("shift", "caught"), [(-1e-4, {"values", "guarantee"}), (1e-4, {"values"})]
)
def test_a_wrong_mean_payoff_value(run_folder, shift, caught):
    def shifted(solution, _):
        return replace(
            solution,
            certificate=Certificate(solution.certificate.gain + shift, solution.certificate.bias),
        )

    def told(outcome):
        return replace(outcome, value=outcome.value + shift, guarantee=outcome.guarantee + shift)

    assert plant(run_folder, ("CC", 1, "worst"), shifted, told) == caught


@pytest.mark.parametrize("objective", ["worst", "guarded", "expected"])
def test_a_guarantee_that_is_reported_too_low(run_folder, objective):
    def boast(outcome):
        return replace(outcome, guarantee=0.99 * outcome.guarantee)

    assert plant(run_folder, ("CC", 0.25, objective), outcome=boast) == {"guarantee"}


def test_a_fallback_that_cannot_earn_the_level(run_folder):
    def idle(solution, _):
        return replace(solution, guard=replace(solution.guard, fallback=solution.table))

    assert plant(run_folder, ("CC", 0.25, "guarded"), idle) == {"guarantee"}


FLAWED = Path(__file__).parent / "flawed"  # As version 0.1.0 wrote them. Never write them anew.


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("one_sided_effect", "boxes"),
        ("half_wrapped", "sampled steps"),
        ("tiny_input", "safe"),
        ("penalty", "guarantee"),
        ("log10", "guarantee"),
    ],
)
def test_flawed_runs_of_an_earlier_version_open_and_fail(name, check, tmp_path):
    run = bddsynth.open_run(shutil.copytree(FLAWED / name, tmp_path / name))
    faults = {c.name: c.fault for c in reversed(bddsynth.verify(run)) if not c.passed}
    assert check in faults
    assert "does not stand. To renew it: bddsynth run " in " ".join(faults.values())
    with pytest.raises(bddsynth.CheckFailedError, match="earlier version"):
        bddsynth.run(run.controller.model, [], out=run.folder)


@pytest.mark.parametrize("name", ["one_sided_effect", "half_wrapped"])
def test_the_hunt_alone_finds_a_flawed_box(name):
    boxed = BoxedPairs(bddsynth.open_run(FLAWED / name).controller)
    assert "outside its successor box" in steps_stay_inside(boxed)


def test_smaller_saved_boxes_pass_while_the_controller_holds(run_folder):
    run = bddsynth.open_run(run_folder)
    (part,) = run.controller.abstraction.factors
    count = part.count.copy()
    count[0] -= count[0] > 1
    shrunk = replace(run.controller.abstraction, factors=(replace(part, count=count),))
    assert failed(bddsynth.Run(replace(run.controller, abstraction=shrunk), None)) == set()


def test_too_much_slack_in_comparisons_is_caught(monkeypatch):
    monkeypatch.setattr("bddsynth.language.rounding._SHARE", number(0.4321))
    assert "safe" in failed(bddsynth.run(case("tiny_input"), []))


def test_a_way_through_a_wall(monkeypatch):
    sampled = bddsynth.synthesize(case("thin_wall", **{"safe.between_samples": False}))
    claimed = replace(sampled.abstraction, model=case("thin_wall"))
    assert failed(bddsynth.Run(replace(sampled, abstraction=claimed), None)) == {
        "safe",
        "sampled steps",
    }
    assert failed(bddsynth.run(case("thin_wall"), [])) == set()


def test_an_error_that_is_reported_too_low(run_folder):
    def nudged(solution, _):
        return replace(solution, values=solution.values + 1e-9)

    assert plant(run_folder, ("DR", 0.25, "worst"), nudged) == {"values"}


def test_a_simulated_cost_above_the_guarantee(run_folder):
    def dear(outcome):
        return replace(outcome, simulated=1.5 * outcome.guarantee)

    assert plant(run_folder, ("DR", 1, "worst"), outcome=dear) == {"guarantee"}


def test_a_cost_table_that_is_no_bound(monkeypatch):
    monkeypatch.setattr("bddsynth.games.costs.upper_bounds", at_centres)
    assert failed(bddsynth.run(cart(), "DR", 1)) == {"guarantee"}


def test_a_huge_bias_hides_nothing(run_folder):
    def forged(solution, _):
        gain = solution.certificate.gain
        return replace(solution, certificate=Certificate(0 * gain, 0 * gain + 1e20))

    def free(outcome):
        return replace(outcome, guarantee=0, simulated=0)

    assert plant(run_folder, ("DR", 0.25, "worst"), forged, free) == {"guarantee"}
