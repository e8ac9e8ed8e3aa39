"""Stiff plants, long periods and kinks: the boxes hold the true hull, and little more."""

import numpy as np
import pytest
import random_models
from samples import cart, case
from scipy.linalg import expm

import bddsynth
from bddsynth.abstraction import flows
from bddsynth.abstraction.build import abstract, imager_for
from bddsynth.abstraction.faces import Faces
from bddsynth.abstraction.flows import FlowImager
from bddsynth.abstraction.linearized import Linearized
from bddsynth.abstraction.sieve import Sieve
from bddsynth.abstraction.structure import Factor, find_factors
from bddsynth.abstraction.tile import Tile
from bddsynth.model import grid
from bddsynth.numerics import linear_flow
from bddsynth.numerics.plant import plant_of, successors
from bddsynth.synthesis.pairs import Pairs
from bddsynth.verification.hunting import Hunt, Targets


def whole(model):
    n = len(model.states)
    return Factor(tuple(range(n)), tuple(range(n)), tuple(range(n, len(model.axes))))


@pytest.mark.parametrize(
    ("name", "excess"),
    [
        ("stiff", 0.5),
        ("stiffer", 0.5),
        ("long_period", 1),
        ("two_tanks", 1),
        ("friction", 1),
        ("sign_of_input", 0.1),
    ],
)
def test_boxes_are_near_the_true_hull(name, excess):
    model = case(name)
    n, tile = len(model.states), Tile.sample(model, whole(model), 60)
    with np.errstate(all="ignore"):
        image = imager_for(model, whole(model))(tile)
    steps = np.array([[axis.step] for axis in model.states])
    places = np.stack(np.meshgrid(*[[-0.5, 0, 0.5]] * n)).reshape(n, -1)
    plant, inputs = plant_of(model)._replace(substeps=8192), model.input_values[tile.inputs]
    ends = np.array(
        [
            successors(
                plant, (tile.centres + place[:, None] * steps).T, inputs, np.zeros((60, 0))
            ).T
            for place in places.T
        ]
    )
    room = np.array([ends.min(axis=0) - image.low, image.high - ends.max(axis=0)]) / steps
    assert room.min() > -5e-3  # The simulation chatters at a step in the dynamics.
    assert room.sum(axis=0).max() < excess


@pytest.mark.parametrize("integrator", [Faces, Linearized])
@pytest.mark.parametrize("seed", range(100, 112))
def test_each_integrator_alone_holds_the_true_steps(seed, integrator):
    tables = random_models.random_tables(seed, discrete=False)
    model = bddsynth.build_model(**tables | {"sampling_time": 0.3})
    pairs = np.random.default_rng(seed).integers(model.cell_count * model.input_count, size=48)
    with np.errstate(all="ignore"):
        low, high = integrator(model, whole(model), True)(
            Tile.of(model, whole(model), pairs), 32, 1
        ).box
    known = np.isfinite(low + high).all(axis=0)
    inputs, cells = np.divmod(pairs[known], model.cell_count)
    assert known.any()
    cells, inputs = grid.indices(model.states, cells).T, model.input_values[inputs]
    assert (
        Hunt(model, Targets(cells, inputs, low.T[known], high.T[known]), seed).escape(2000) is None
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_linear_flow_holds_that_of_scipy(seed):
    random = np.random.default_rng(seed)
    A = random.normal(size=(3, 3)) - np.diag([0, 3, 10.0 ** (seed % 5)])
    F, h, flow = (
        random.normal(size=3),
        0.01 * 3 ** (seed % 4),
        np.zeros((linear_flow.SLOTS, 2, 3, 3)),
    )
    assert linear_flow.enclose_flow(A, F, h, flow)
    times = h * np.r_[0, np.geomspace(1e-7, 1, 1500)]
    blocks = expm(np.block([[A, np.eye(3)], [np.zeros((3, 6))]]) * times[:, None, None])
    transition, integral = blocks[:, :3, :3], blocks[:, :3, 3:]

    def holds(slot, values):
        return (np.abs(values - flow[slot, 0]) <= flow[slot, 1] + 1e-14).all()

    assert holds(linear_flow.AT_END, transition[-1]) and holds(linear_flow.INTEGRAL, integral[-1])
    assert holds(linear_flow.DURING, transition) and flow[linear_flow.AT_END, 1].max() < 1e-8
    assert (
        np.abs(integral @ F - flow[linear_flow.DRIFT, 0, :, 0]) <= flow[linear_flow.DRIFT, 1, :, 0]
    ).all()
    assert (
        np.trapezoid(np.abs(transition), times, axis=0) <= 1.0001 * flow[linear_flow.GAIN, 0]
    ).all()


def test_blocks_of_cells_hold_the_true_steps(monkeypatch):
    monkeypatch.setattr(flows.FlowImager, "_choose_side", lambda *_: 3)
    model = cart()
    assert Hunt(model, random_models.targets_of(model)).escape(40_000) is None


def test_the_sieve_skips_only_pairs_that_cannot_win(monkeypatch):
    model = cart(safe={"x": [-1.5, 1.5], "v": [-1, 1]})
    sieved = bddsynth.synthesize(model)
    for name in ("is_safe", "may_stay", "may_fit"):
        monkeypatch.setattr(
            f"bddsynth.abstraction.sieve.Sieve.{name}", lambda _, tile: np.ones(len(tile), bool)
        )
    plain = bddsynth.synthesize(model)
    assert sieved.transitions < 0.7 * plain.transitions
    assert sieved.winning_pairs >= plain.winning_pairs


SWINGING = """
sampling_time = 0.4
[states]
x = { range = [-1, 1], step = 0.1 }
v = { range = [-1, 1], step = 0.08 }
[inputs]
u = { values = [-2, 0, 1.5] }
[dynamics]
x = "v"
v = "2*sin(x) + u"
"""


@pytest.mark.parametrize("side", [1, 2])
def test_pairs_that_are_skipped_at_the_walls_would_be_blocked(monkeypatch, tmp_path, side):
    (path := tmp_path / "model.toml").write_text(SWINGING)
    model, integrated = bddsynth.load_model(path), []
    first_try = FlowImager._first_try

    def counting(imager, tile, slices):
        integrated[-1] += len(tile)
        return first_try(imager, tile, slices)

    def boxes():
        integrated.append(0)
        with bddsynth.resources(jobs=1):
            (found,) = abstract(model).factors
        return found.first, found.count

    monkeypatch.setattr(FlowImager, "_first_try", counting)
    monkeypatch.setattr(FlowImager, "_choose_side", lambda *_: side)
    sieved = boxes()
    monkeypatch.setattr(Sieve, "may_fit", Sieve.may_stay)
    monkeypatch.setattr(FlowImager, "useful", lambda _, blocks, chosen: chosen)
    np.testing.assert_array_equal(sieved, boxes())
    assert sieved[1].any() and integrated[0] < 0.95 * integrated[1]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_state_that_only_shifts_gets_the_boxes_of_its_own_cells(monkeypatch, time):
    model = cart(
        time=time,
        dynamics={"x": "0.7*v" + (" + x" if time == "discrete" else ""), "v": "u + d - 0.1*v^3"},
    )
    shifted = abstract(model)
    assert find_factors(model)[0].shifted == (0,)
    monkeypatch.setattr("bddsynth.abstraction.structure.only_shifts", lambda *_: False)
    every = Pairs.of(*np.divmod(np.arange(model.cell_count * model.input_count), model.input_count))
    (first, count, *_), (own_first, own_count, *_) = (
        every.boxes(shifted),
        every.boxes(abstract(model)),
    )
    alive = own_count.all(axis=0)
    assert alive.sum() > 500
    assert np.array_equal(first[:, alive], own_first[:, alive]) and np.array_equal(
        count[:, alive], own_count[:, alive]
    )
