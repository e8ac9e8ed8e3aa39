"""The proof of a given growth bound fails closed: on overflow, unknown ways and empty regions."""

from dataclasses import replace

import numpy as np
import pytest
import random_models
from oracles import successor_sets
from samples import case
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bddsynth
from bddsynth.abstraction import growth_bound
from bddsynth.abstraction.build import abstract
from bddsynth.abstraction.flows import FlowImager
from bddsynth.abstraction.structure import find_factors
from bddsynth.abstraction.supremum import supremum
from bddsynth.language.expression import apply, variable
from bddsynth.numerics.program import Program
from bddsynth.verification.hunting import Hunt


def line(rate, bound, *, x=None, **tables):
    return bddsynth.build_model(
        **{"sampling_time": 0.5} | tables,
        states={"x": {"range": [-2, 2], "step": 0.1} | (x or {})},
        inputs={"u": {"values": [-1, 0, 1]}},
        disturbances={"d": {"range": [-0.3, 0.3]}},
        dynamics={"x": rate},
        growth_bound={"matrix": [[bound]]},
    )


def assert_all_boxes_hold(model):
    targets = random_models.targets_of(model)
    assert len(targets.cells) > 10
    assert Hunt(model, targets).escape(8000) is None


def test_a_stiff_bound_blocks_the_pairs_that_go_where_it_fails():
    def rate(_, z):
        x, y = z
        return [
            2000 * (y - x) - 3 * x + 60 * np.clip(100 * (x - 5.45), 0, 1),
            2000 * (x - y) - 3 * y,
        ]

    assert solve_ivp(rate, (0, 1), [1, 10], "Radau", rtol=1e-8).y[0, -1] > 9
    controller = bddsynth.synthesize(case("stiff_bound"))
    assert not len(controller.inputs_at([1, 10]))
    assert len(controller.inputs_at([0.5, 4])) == 3
    assert controller.abstraction.unenclosed
    assert Hunt(controller.model, random_models.targets_of(controller.model)).escape(4000) is None


@pytest.mark.parametrize("k", [0.5, 2000, 1e7])
def test_the_largest_radius_holds_that_of_scipy(k):
    model = case("stiff_bound", **{"parameters.k": k})
    (factor,) = find_factors(model)
    L, w = np.array([[-k - 3, k], [k, -k - 3]]), np.array([0.2, 0])
    with np.errstate(all="ignore"):
        found = growth_bound.largest_radius(model, factor, growth_bound.Growth(L[None], w[None]))[0]
    block = np.block([[L, w[:, None]], [np.zeros((1, 3))]])
    times = np.r_[0, np.geomspace(1e-10, 1, 400)][:, None, None]
    radii = (expm(block * times) @ [0.025, 0.05, 1])[:, :2]
    assert (radii <= found).all() and (found <= 2 * radii.max()).all()


@pytest.mark.parametrize("unknown", [np.nan, np.inf])
def test_a_pair_without_a_passage_is_blocked(monkeypatch, unknown):
    model, enclose = line("-x - 0.1*x^3 + u + d", -1), FlowImager.__call__

    def with_gaps(imager, tile):
        image = enclose(imager, tile)
        passage = image.passage.copy()
        passage[1, 0, tile.indices[0] % 2 == 0] = unknown
        return replace(image, passage=passage)

    before = successor_sets(abstract(model))
    monkeypatch.setattr(FlowImager, "__call__", with_gaps)
    after = abstract(model)
    assert successor_sets(after) == {pair: box for pair, box in before.items() if pair[0] % 2}
    assert after.unenclosed == 21 * 3


def test_only_an_empty_region_needs_no_proof():
    region = np.array([[0, 1, np.nan, 0, 0], [1, 0, 1, np.nan, np.inf]])[:, None]
    with np.errstate(all="ignore"):
        found = supremum(apply("tanh", variable("x")), ["x"], region, lambda _: {}, np.ones(5))
    assert np.tanh(1) <= found.upper[0] <= 1
    assert found.upper[1:].tolist() == [-np.inf, np.inf, np.inf, np.inf]


def test_an_interval_with_an_end_that_is_not_finite_is_undefined():
    ends = np.array([[0, 0, np.nan, -np.inf], [np.inf, np.nan, 1, 0]])
    assert np.isnan(Program([apply("le", variable("x"), 2)])({"x": tuple(ends)})).all()


@pytest.mark.parametrize("safe", [[66, 73], [0.01, 0.02], [-0.5, 0.5], [-9, 0]])
def test_affine_boxes_do_not_depend_on_the_safe_range(safe):
    plain, ranged = line("-x + u + d", -1), line("-x + u + d", -1, safe={"x": safe})
    assert successor_sets(abstract(ranged)) == successor_sets(abstract(plain))
    with pytest.raises(bddsynth.ModelError, match=r"growth_bound.matrix\[0\]\[0\]: is -5"):
        abstract(line("-x + u + d", -5, safe={"x": safe}))


def test_nothing_is_proved_by_an_empty_safe_range():
    model = line("-x - 0.1*x^3 + u + d", -50, safe={"x": [66, 73]})
    assert not successor_sets(abstract(model))
    with pytest.raises(bddsynth.NoControllerError, match=r"No cell lies wholly inside safe\.x"):
        bddsynth.synthesize(model)


@pytest.mark.parametrize(
    ("rate", "bound", "time"),
    [
        ("-x + 0.1*u + 9*d*max(abs(x) - 1, 0)", -1, "continuous"),
        ("0.5*x + 0.1*u + 4*d*max(abs(x) - 1, 0)", 0.5, "discrete"),
    ],
)
def test_cells_outside_the_safe_range_get_no_false_box(rate, bound, time):
    assert_all_boxes_hold(line(rate, bound, time=time, safe={"x": [-0.8, 0.8]}))


def test_cells_outside_the_safe_range_keep_their_boxes_where_the_bound_holds():
    plain, ranged = (line("-x - 0.1*x^3 + u + d", -1, safe=s) for s in ({}, {"x": [-1, 1]}))
    assert successor_sets(abstract(ranged)) == successor_sets(abstract(plain))


def test_the_bound_must_hold_beyond_an_exit():
    rate = "1 + u + 30*d*clip(10*(x - 2.7), 0, 1)"
    model = line(rate, 0, x={"exit": "high"}, safe={"x": [-2, 3.3]})
    controller = bddsynth.synthesize(model)
    assert controller.inputs_at(2).tolist() == [[-1], [0]]  # With u = 1, it can pass 3.3.
    assert random_models.unsafe_exit(controller.abstraction, 0, 4000)[1] is None
    assert_all_boxes_hold(model)


def test_a_radius_that_overflows_blocks_every_pair():
    for rate in ("-x + u + d", "-x - 0.1*x^3 + u + d"):
        abstraction = abstract(line(rate, 1e4))
        assert not successor_sets(abstraction) and abstraction.unenclosed == 41 * 3
