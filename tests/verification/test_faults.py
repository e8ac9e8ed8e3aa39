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
from bddsynth.optimization.figures import criterion_of
from bddsynth.policies.criterion import Criterion
from bddsynth.policies.policy import solution_of
from bddsynth.storage import implementations
from bddsynth.storage.folder import Folder
from bddsynth.storage.stages import save_boxes
from bddsynth.symbolic.diagram import to_points
from bddsynth.synthesis.pairs import Pairs
from bddsynth.synthesis.ranks import as_diagrams
from bddsynth.verification.drawn import DrawnPairs
from bddsynth.verification.samples import boxes_hold


def failed(run):
    return {check.name for check in bddsynth.verify(run) if not check.passed}


def with_pairs(controller, change):
    model, encoding = controller.model, controller.encoding
    points = change(to_points(encoding, controller.legs[0].allowed))
    leg = as_diagrams(model, encoding, Pairs.of(*np.divmod(points, model.cell_count)[::-1]))
    return bddsynth.Run(replace(controller, legs=(leg,)), None)


def plant(folder, criterion, solution=lambda s, pairs: s, outcome=lambda o: o):
    run = bddsynth.open_run(folder)
    (figures,) = (
        i for i in run.implementations if tuple(vars(criterion_of(i)).values()) == criterion
    )
    original = solution_of(run.policy(*criterion[:2], objective=criterion[2]))
    figures = replace(figures, scenarios={k: outcome(o) for k, o in figures.scenarios.items()})
    implementations.save_implementation(
        Folder.open(folder),
        run.controller.model,
        figures,
        solution(original, run.controller.listing.pairs),
    )
    return failed(bddsynth.open_run(folder))


@pytest.fixture
def run_folder(run_folder, without_the_hunt):
    """Here it gets faults in its implementations alone."""
    return run_folder


@pytest.fixture(params=["listed too", "diagrams alone"])
def any_size(request, monkeypatch):
    if request.param == "diagrams alone":
        monkeypatch.setattr("bddsynth.verification.listed.is_listable", lambda _: False)
        monkeypatch.setattr("bddsynth.verification.drawn._MOST_PAIRS", 1000)


def test_a_sound_run_passes(saved_cart):
    checks = bddsynth.verify(bddsynth.open_run(saved_cart))
    assert len(checks) == 5 + 8 * 3 + 4 * 2
    assert [check.fault for check in checks if not check.passed] == []


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 7, 8])
def test_random_models_pass(seed):
    run = bddsynth.run(random_model(seed), None, [0.5, 1], ["worst", "guarded"])
    assert failed(run) == set()


@pytest.mark.parametrize("name", ["pendulum", "cruise", "rover", "boiler"])
def test_bundled_models_pass(name):
    assert failed(bddsynth.Run(bundled_controller(name), None)) == set()


def test_a_pair_that_leaves_the_winning_set(saved_cart, any_size):
    controller = bddsynth.open_run(saved_cart).controller
    middle = controller.listing.pairs.cells[controller.listing.row_of([0, 0])]
    run = with_pairs(
        controller, lambda points: points[points % controller.model.cell_count != middle]
    )
    assert failed(run) - {"sampled steps"} == {"invariant"}


@pytest.mark.parametrize("safe", [{"x": [-1, 1]}, {"constraints": ["x + u <= 2"]}])
def test_a_pair_that_is_not_safe(saved_cart, safe, any_size):
    controller = bddsynth.open_run(saved_cart).controller
    stricter = replace(controller.abstraction, model=cart(safe=safe))
    assert "safe" in failed(bddsynth.Run(replace(controller, abstraction=stricter), None))


def test_boxes_that_are_too_small_even_when_computed_again(saved_cart, monkeypatch):
    controller = bddsynth.open_run(saved_cart).controller
    rougher = replace(
        controller.abstraction, model=cart(disturbances={"d": {"range": [-0.4, 0.4]}})
    )
    run = bddsynth.Run(replace(controller, abstraction=rougher), None)
    assert failed(run) == {"boxes", "saved boxes", "sampled steps"}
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
    controller = bddsynth.open_run(FLAWED / name).controller
    pairs = DrawnPairs.of_listed(controller.abstraction, controller.listing.pairs)
    assert "outside its successor box" in boxes_hold(pairs)


def test_a_saved_box_that_is_too_small_although_the_controller_does_not_use_it(tmp_path):
    run = bddsynth.run(case("mistyped_range"), [], out=tmp_path)
    (part,) = run.controller.abstraction.factors
    count = part.count.copy()
    used = run.controller.listing.pairs.numbers_on(run.controller.model, part.factor.reads)
    count[0, np.setdiff1d(np.flatnonzero(count[0] > 1), used)[0]] -= 1
    shrunk = replace(run.controller.abstraction, factors=(replace(part, count=count),))
    save_boxes(Folder.open(tmp_path), shrunk, 0)
    assert failed(bddsynth.open_run(tmp_path)) == {"saved boxes"}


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


def test_a_guarded_implementation_that_is_not_optimal_and_has_no_guard(run_folder):
    run = bddsynth.open_run(run_folder)
    (figures,) = (
        i for i in run.implementations if criterion_of(i) == Criterion("CC", 0.25, "worst")
    )
    solution = solution_of(run.policy("CC", 0.25))
    implementations.save_implementation(
        Folder.open(run_folder),
        run.controller.model,
        replace(figures, objective="guarded"),
        replace(solution, criterion=Criterion("CC", 0.25, "guarded")),
    )
    (fault,) = (c.fault for c in bddsynth.verify(bddsynth.open_run(run_folder)) if not c.passed)
    assert "neither a guard nor the best possible guarantee" in fault


@pytest.mark.parametrize(
    ("damaged", "words"),
    [
        (lambda table, _: np.zeros_like(table), "picks an input that is not safe"),
        (lambda table, inputs: table.repeat(inputs, axis=0), "does not fit its cost"),
    ],
)
def test_an_implementation_of_earlier_scenarios_is_checked_too(run_folder, damaged, words):
    inputs = bddsynth.open_run(run_folder).controller.model.input_count
    plant(
        run_folder, ("DR", 0.25, "worst"), lambda s, _: replace(s, table=damaged(s.table, inputs))
    )
    run = bddsynth.open_run(run_folder, overrides={"scenarios.wave.disturbances.d": 0})
    assert run.implementations == []
    (check,) = (c for c in bddsynth.verify(run) if not c.passed)
    assert check.subject == "DR, worst, discount 1/4"
    assert words in check.fault


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("figure", ["value", "guarantee", "simulated"])
def test_a_figure_that_is_no_number(run_folder, figure, value):
    assert plant(run_folder, ("DR", 0.25, "worst"), outcome=lambda o: replace(o, **{figure: value}))


def test_the_relation_is_not_trusted_where_pairs_can_be_listed(saved_cart, monkeypatch):
    monkeypatch.setattr("bddsynth.verification.symbolic.Diagrams.ranks_fall", lambda *_: None)
    run = with_pairs(
        bddsynth.open_run(saved_cart).controller, lambda points: points[points % 7 > 0]
    )
    assert failed(run) == {"invariant", "sampled steps"}


def test_true_steps_find_what_is_unsafe_beyond_an_exit(monkeypatch):
    monkeypatch.setattr("bddsynth.abstraction.between_samples.exit_predicates", lambda *_: {})
    (fault,) = (c.fault for c in bddsynth.verify(bddsynth.run(case("road_end"))) if not c.passed)
    assert "where safe.y fails beyond the exit" in fault
