import numpy as np
import pytest
from oracles import successor_sets, true_step
from samples import bundled_controller, cart, random_model

import bddsynth
from bddsynth.abstraction.between_samples import safe_predicates
from bddsynth.abstraction.build import abstract
from bddsynth.abstraction.structure import find_factors
from bddsynth.model import grid
from bddsynth.synthesis.pairs import Pairs


def assert_trajectories_stay_in_boxes(model, samples=150):
    random = np.random.default_rng(0)
    numbers = np.unique(random.integers(model.cell_count * model.input_count, size=samples))
    pairs = Pairs.of(*np.divmod(numbers, model.input_count))
    first, count = (part.astype(int) for part in pairs.boxes(abstract(model))[:2])
    alive = count.all(axis=0)
    assert alive.sum() >= 10

    def extreme(shape):
        return np.clip(random.uniform(-4, 4, shape), -1, 1)

    start = grid.points(model.states, pairs.cells[pairs.rows][alive])
    start += [[a.step / 2 + a.measurement_error] for a in model.states] * extreme(start.shape)
    pieces = extreme((2, len(model.disturbances), alive.sum()))
    pieces[1, :, ::2] = pieces[0, :, ::2]
    for k, d in enumerate(model.disturbances):
        pieces[:, k] = d.middle + (d.high - d.low) / 2 * pieces[:, k]
    end = true_step(model, start, model.input_values[pairs.inputs[alive]].T, pieces)
    for k, axis in enumerate(model.states):
        measured = end[k] + axis.measurement_error * extreme(len(end[k]))
        position = measured / axis.step + 0.5 - axis.first - first[k, alive] + 1e-7
        position = position % axis.size if axis.periodic else position
        assert ((position >= 0) & (position <= count[k, alive] + 2e-7)).all(), axis.name


@pytest.mark.parametrize("seed", range(15))
def test_random_nonlinear_plants(seed):
    assert_trajectories_stay_in_boxes(random_model(seed))


@pytest.mark.parametrize(
    "name", ["hvac", "dcdc", "cartpole", "pendulum", "cruise", "rover", "boiler"]
)
def test_bundled_models(name):
    assert_trajectories_stay_in_boxes(bddsynth.load_model(name), 400)


@pytest.mark.parametrize("name", ["hvac", "dcdc", "cartpole"])
def test_bundled_models_with_derived_bounds(name):
    model = bddsynth.load_model(name, overrides={"growth_bound": None})
    assert_trajectories_stay_in_boxes(model, 400)


def test_a_linear_box_is_the_closed_form():
    model = bddsynth.build_model(
        sampling_time=0.7,
        states={"x": {"range": [-2, 2], "step": 0.1}},
        inputs={"u": {"values": [0.33]}},
        disturbances={"d": {"range": [-0.2, 0.2]}},
        dynamics={"x": "-x + u + d"},
    )
    decay, centres = np.exp(-0.7), model.states[0].centres
    for (cell, _), found in successor_sets(abstract(model)).items():
        middle = decay * centres[cell] + (1 - decay) * 0.33
        radius = decay * 0.05 + (1 - decay) * 0.2
        assert found == set(np.flatnonzero(np.abs(centres - middle) <= radius + 0.05))


def test_transitions_are_the_listed_ones():
    for seed in range(6):
        abstraction = abstract(random_model(seed))
        assert abstraction.transitions() == sum(map(len, successor_sets(abstraction).values()))


def test_cart_pole_falls_into_two_factors():
    factors = find_factors(bddsynth.load_model("cartpole"))
    assert [(f.writes, f.reads) for f in factors] == [((0, 1), (0, 1, 4)), ((2, 3), (3, 4))]


def test_cart_pole_has_the_transitions_that_scots_counts():
    found = abstract(bddsynth.load_model("cartpole")).transitions()
    assert found == pytest.approx(2_748_932_789, rel=1e-3)


@pytest.mark.parametrize(("name", "cells"), [("hvac", 47_817), ("dcdc", 593_089)])
def test_derived_bounds_win_no_less_than_given_ones(name, cells):
    controller = bundled_controller(name, derived=True)
    assert controller.bound == "derived"
    assert controller.winning_states >= cells


def test_pairs_without_an_enclosure_are_blocked_and_counted():
    model = bddsynth.build_model(
        sampling_time=0.2,
        states={"x": {"range": [-1, 1], "step": 0.1}},
        inputs={"u": {"values": [0]}},
        dynamics={"x": "0.7 - sqrt(x) + u"},
    )
    abstraction = abstract(model)
    assert abstraction.unenclosed == 11  # The cells that hold negative numbers.
    assert {cell for cell, _ in successor_sets(abstraction)} == set(range(11, 21))


def test_a_false_growth_bound_is_refused_with_its_entry_and_a_point():
    matrix = [[0, 1, 0, 0], ["abs(u)", 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    model = bddsynth.load_model("cartpole", overrides={"growth_bound.matrix": matrix})
    with pytest.raises(bddsynth.ModelError, match=r"growth_bound.matrix\[1\]\[0\].* at angle = "):
        abstract(model)


def test_a_true_growth_bound_gives_sound_boxes():
    assert_trajectories_stay_in_boxes(cart(growth_bound={"matrix": [[0, 1], [0, 0]]}))


def test_a_cell_is_safe_only_if_all_of_it_is():
    model = cart(safe={"x": [-0.5, 0.7], "avoid": ["x^2 + v^2 <= 0.3"]})
    predicates = safe_predicates(model)
    assert model.states[0].centres[predicates["safe.x"].holds] == pytest.approx([-0.2, 0, 0.2, 0.4])
    x, v = np.abs(grid.points(model.states, np.arange(model.cell_count)))
    nearest = np.maximum(x - 0.1, 0) ** 2 + np.maximum(v - 0.075, 0) ** 2
    assert (predicates["safe.avoid[0]"].holds == (nearest > 0.3)).all()
