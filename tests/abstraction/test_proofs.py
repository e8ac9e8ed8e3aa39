"""Plants on which a plausible shortcut allows an unsafe step."""

import numpy as np
import pytest
import random_models
from oracles import pair_set, true_step
from samples import CART, cart, case

import bddsynth
from bddsynth.abstraction.build import abstract
from bddsynth.language.expression import evaluate
from bddsynth.language.parser import FUNCTIONS, Scope, parse
from bddsynth.model import grid
from bddsynth.model.periodicity import has_period


def allowed(controller, state):
    return controller.inputs_at(state).tolist()


def test_a_lopsided_disturbance_under_a_response_that_changes_sign():
    model, start = case("one_sided_effect"), [3.499999, -1.499999, 0.500001]
    pieces = np.array([1.0, 0, 0, 0]).reshape(4, 1, 1)
    end = true_step(model, np.array(start)[:, None], np.array([[0], [3], [-2]]), pieces)
    assert end[0, 0] == pytest.approx(3.500382, abs=1e-6)
    assert [0, 3, -2] not in allowed(bddsynth.synthesize(model), start)


@pytest.mark.parametrize("seed", range(7))
def test_random_models_of_the_whole_language(seed):
    taken, fault = random_models.check(seed, effort=4000)
    assert fault is None
    assert taken > 0


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (52, ["stiff", "safe ranges"]),
        (46, ["stiff", "given bound"]),
        (43, ["given bound"]),
        (57, ["given bound", "safe ranges"]),
        (7, ["given bound", "safe ranges", "exit with conditions"]),
        (56, ["exit with conditions"]),
        (0, ["lookups", "hybrid"]),
        (2, ["safe ranges", "lookups", "hybrid"]),
        (3, ["safe ranges", "hybrid"]),
        (9, ["hybrid"]),
        (10, ["hybrid"]),
    ],
)
def test_random_models_with_harder_features(seed, features):
    taken, fault = random_models.check(seed, 4000, features)
    assert fault is None
    assert taken > 0


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_random_models_with_holds(seed):
    model = bddsynth.build_model(**random_models.tables_with(seed, ["fast loop"]))
    assert all(part.count[:, -part.count.shape[1] // 9 :].any() for part in abstract(model).factors)
    assert random_models.check(seed, 4000, ["fast loop"])[1] is None


def test_the_random_models_find_an_unsafe_exit(monkeypatch):
    monkeypatch.setattr("bddsynth.abstraction.exits._duties", lambda _: [])
    assert "beyond an exit" in random_models.check(14, 40_000, ["exit with conditions"])[1]


def test_the_random_models_use_every_function():
    text = " ".join(random_models.TEMPLATES)
    assert [name for name in FUNCTIONS if f"{name}(" not in text] == []


def test_a_tiny_input_is_compared_like_any_other():
    controller = bddsynth.synthesize(case("tiny_input"))
    assert set(controller.model.input_values[controller.listing.pairs.inputs, 0]) == {
        -1e-12,
        0,
        1e-12,
    }


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("u + w <= 0.3*s", 1),
        ("u + w - 0.3*s == 0", 1),
        ("u + w < 0.3*s", 0),
        ("w <= 0.1999999*s", 0),
    ],
)
def test_inputs_are_compared_as_decimals_in_any_units(scale, text, holds):
    condition = parse(text, Scope({"s": scale}, "uw", "uw"), condition=True)
    assert evaluate([condition], {"u": 0.1 * scale, "w": 0.2 * scale})[0] == holds


@pytest.mark.parametrize(
    ("text", "periodic"),
    [
        *((text, True) for text in ("sin(2*a + x)", "tan(a/2)", "abs(cos(a/2))", "x*sin(a/2)^2")),
        *((text, True) for text in ("sin(a/2)*cos(a/2)", "a - 2*pi*floor(a/(2*pi))", "x")),
        *((text, False) for text in ("sin(a/2)", "sin(1.001*a)", "a", "sin(a*x)", "sin(a^2)")),
        *((text, False) for text in ("if(a >= pi, a - 2*pi, a)", "1 + sin(a/2)", "sin(abs(a))")),
    ],
)
def test_a_period_is_proved_only_where_there_is_one(text, periodic):
    axis = case("half_wrapped").states[0]
    assert has_period(parse(text, Scope({}, "ax")), axis) == periodic


def test_dynamics_that_are_periodic_on_one_side_only():
    model = case("half_wrapped")
    angles = np.linspace(-20, 20, 101)
    found = evaluate(model.dynamics, {"a": angles, "x": 0, "u": 0})[1]
    assert found == pytest.approx((angles + np.pi) % (2 * np.pi) - np.pi)
    with pytest.raises(bddsynth.NoControllerError):  # On the seam, x may be thrown either way.
        bddsynth.synthesize(model)


def rescaled(x=1.0, v=1.0, u=1.0, t=1.0, c=1.0, *, drag, bound=False):
    """The cart in other units."""
    return bddsynth.build_model(
        sampling_time=0.5 * t,
        parameters={"X": x, "V": v, "U": u, "T": t, "C": c},
        states={
            "x": {"range": [-2 * x, 2 * x], "step": 0.2 * x, "measurement_error": 0.001 * x},
            "v": {"range": [-1.5 * v, 1.5 * v], "step": 0.15 * v},
        },
        inputs={"u": {"values": [value * u for value in (-1, -0.5, 0, 0.5, 1, 1.5)]}},
        disturbances={"d": {"range": [-0.1 * u, 0.1 * u]}},
        dynamics={"x": "v/V*X/T", "v": f"((u + d)/U - 0.1*{drag})*V/T"},
        growth_bound={"matrix": [[0, "X/V/T"], [0, 0]]} if bound else None,
        safe={"x": [-1.9 * x, 1.9 * x], "u": [-u, u], "constraints": ["x/X + v/V <= 2.4"]},
        costs={"c": "C*((x/X - 0.3)^2 + abs(u - prev(u))/U/8)"},
        scenarios={"s": {"start": {"x": 0, "v": 0, "u": 0}}},
    )


@pytest.mark.parametrize(
    "plant", [{"drag": "v/V"}, {"drag": "(v/V)^3"}, {"drag": "(v/V)^3", "bound": True}]
)
@pytest.mark.parametrize("what", "xvutc")
def test_results_do_not_depend_on_units(what, plant):
    def results(scale):
        controller = bddsynth.synthesize(rescaled(**{what: scale}, **plant))
        policies = [bddsynth.optimize(controller, "c", discount) for discount in (0.75, 1)]
        tables = [policy._solution.table.tolist() for policy in policies]
        bounds = [p.guarantee([0, 0], [0]) / (scale if what == "c" else 1) for p in policies]
        return pair_set(controller), tables, bounds

    pairs, tables, bounds = results(1.0)
    for scale in (2.0**-40, 2.0**40):
        assert results(scale) == (pairs, tables, pytest.approx(bounds, rel=1e-12))


def test_no_step_passes_through_a_thin_wall():
    sampled = bddsynth.synthesize(case("thin_wall", **{"safe.between_samples": False}))
    always = bddsynth.synthesize(case("thin_wall"))
    assert [3] in allowed(sampled, [3.5])
    assert allowed(always, [3.5]) == [[-3], [-0.6], [0.6]]
    centres = always.model.states[0].centres
    for x in centres:
        for u in sampled.inputs_at(x)[:, 0]:
            near = min(x, x + u) - 0.125 <= 5.1 and max(x, x + u) + 0.125 >= 4.9
            assert ([u] in allowed(always, x)) == (not near)


@pytest.mark.parametrize("bound", [None, {"matrix": [[0, 1], [0, 0]]}])
@pytest.mark.parametrize(
    "safe",
    [{"x": [-1.5, 1.5]}, {"avoid": ["(x - 1)^2 + 9*v^2 <= 0.04"], "constraints": ["x + u <= 2"]}],
)
def test_the_whole_way_is_safe(safe, bound):
    changes = {"growth_bound": bound, "sampling_time": 0.8, "scenarios": {}}

    def ways_are_safe(between):
        controller = bddsynth.synthesize(cart(safe=safe | {"between_samples": between}, **changes))
        model, pairs = cart(**changes | {"sampling_time": 0.05}), controller.listing.pairs
        corners = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) * [[0.1], [0.075]]
        centres = grid.points(model.states, pairs.cells[pairs.rows])
        state = (centres[:, :, None] + corners[:, None]).reshape(2, -1)
        u = np.repeat(model.input_values[pairs.inputs, 0], 4)
        fine = True
        for _ in range(16):
            state = x, v = true_step(model, state, [u], [[0.1 * np.sign(state[0])]])
            clear = ((x - 1) ** 2 + 9 * v**2 > 0.04) & (x + u <= 2)
            fine &= (np.abs(x) <= 1.5 if "x" in safe else clear).all()
        return fine

    assert ways_are_safe(True)
    assert "x" in safe or not ways_are_safe(False)


def test_the_way_crosses_a_periodic_seam():
    model = bddsynth.build_model(
        sampling_time=1,
        states={"a": {"range": [0, 8], "step": 0.25, "periodic": True}},
        inputs={"u": {"values": [-1.1, 1.1]}},
        dynamics={"a": "u"},
        safe={"avoid": ["0.3 < a < 0.35"], "between_samples": True},
    )
    assert allowed(bddsynth.synthesize(model), 7.75) == [[-1.1]]


def test_discrete_time_has_no_between():
    with pytest.raises(bddsynth.ModelError, match=r"safe\.between_samples: a discrete-time"):
        cart(time="discrete", safe=CART["safe"] | {"between_samples": True})
