import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import CART, cart

import bddsynth
from bddsynth.language.expression import evaluate
from bddsynth.model import grid
from bddsynth.report.drawing import draw_trace
from bddsynth.report.figures import cost_figure
from bddsynth.report.law import law_figure, law_of, law_of_shield
from bddsynth.report.limits import curves
from bddsynth.report.plane import has_safe_input
from bddsynth.report.slices import Slice, planes
from bddsynth.report.written import cost_formula
from bddsynth.simulation.traces import Trace

X, V, U = np.array([[0, 0.5, 1.2, -1], [0.3, -0.2, 1, 0], [1, -1, 0.5, 0]])


def trace_with(safe, **fields):
    columns = {"states": np.c_[X, V], "inputs": U[:, None], "disturbances": np.zeros((4, 1))}
    model = cart(safe=safe)
    return Trace(model, "wave", "DR", np.arange(4.0), costs=np.ones(4), **columns, **fields)


def test_a_comparison_is_drawn_as_a_quantity_between_its_limits():
    trace = trace_with({"constraints": ["-2 <= x + u <= 3", "x >= v - 4"], "u": [-1, np.inf]})
    x, _, u, _, extra = draw_trace(Figure(), trace, 4).axes

    def limits(panel):
        return [list(line.get_ydata()) for line in panel.lines if line.get_linestyle() == "--"]

    assert extra.get_title("left") == "-2 <= x + u <= 3"
    assert extra.lines[0].get_ydata() == pytest.approx(X + U)
    assert limits(extra) == [[-2] * 4, [3] * 4]
    assert limits(x) == [list(V - 4)] and limits(u) == [[-1] * 4]
    assert u.lines[0].get_drawstyle() == extra.lines[0].get_drawstyle() == "steps-post"


@pytest.mark.parametrize(
    ("safe", "margin"),
    [
        ({"constraints": "x <= 1 or v >= 2"}, np.maximum(1 - X, V - 2)),
        ({"constraints": "not (x > 1 and v > 0)"}, np.maximum(1 - X, -V)),
        ({"avoid": [{"x": [1, 1.5]}, "v < -1"]}, np.minimum(np.maximum(1 - X, X - 1.5), V + 1)),
    ],
)
def test_other_conditions_are_drawn_by_their_margin(safe, margin):
    (curve,) = curves(trace_with(safe), 4)
    assert curve.is_margin and curve.values == pytest.approx(margin)


def test_many_constraints_share_a_panel_and_the_last_row_has_no_input():
    safe = {"constraints": [f"{k}*x + u <= 40" for k in range(2, 22)]}
    found = curves(trace_with(safe, ended=True), 4)
    assert len(found) == 9
    least = np.min([40 - k * X - U for k in range(10, 22)], axis=0)
    assert found[-1].values == pytest.approx([*least[:3], np.nan], nan_ok=True)


def test_an_exact_state_is_drawn_as_steps():
    model = bddsynth.load_model("motor")
    columns = {"states": np.c_[X, [40, 40, 60, 60]], "others": np.c_[U, U], "inputs": U[:, None]}
    trace = Trace(model, "up", "track", X, disturbances=U[:, None], costs=X, **columns)
    styles = [panel.lines[0].get_drawstyle() for panel in draw_trace(Figure(), trace, 4).axes]
    assert styles[:3] == ["default", "steps-post", "steps-post"]


@pytest.mark.parametrize("rules", [{}, {"delay": 0.5, "max_change": 0.5}])
def test_a_state_is_unsafe_only_if_no_input_is_safe_there(rules):
    model = cart(
        inputs={"u": CART["inputs"]["u"] | rules},
        safe={"constraints": ["x + u <= 0.5", "v + u >= 0", "x >= -1.5"]},
    )
    x, v = np.random.default_rng(0).uniform(-2, 2, (2, 500))
    wanted = [
        any(a + u <= 0.5 and b + u >= 0 and a >= -1.5 for u in model.inputs[0].values)
        for a, b in zip(x, v, strict=True)
    ]
    assert 100 < sum(wanted) < 400
    assert has_safe_input(model, {"x": x, "v": v, "u": 1.0, "u 1 ago": 1.0}).tolist() == wanted


def test_the_map_shows_what_the_policy_and_the_shield_choose(saved_cart):
    run = bddsynth.open_run(saved_cart)
    controller, policy = run.controller, run.policy("CC", 1)
    model, scenario = controller.model, controller.model.scenario("push")
    states = grid.points(model.states, np.arange(model.cell_count)).T
    wins = controller.contains(states)
    for law, wanted in (
        (law_of(policy, scenario), policy(states[wins], [1])),
        (law_of_shield(controller), controller.filter(states[wins], [0])),
    ):
        painted = law_figure(controller, law, scenario).axes[0].collections[0].get_array().ravel()
        assert (~painted.mask == wins).all()
        assert painted[wins].tolist() == wanted[:, 0].tolist()


def test_an_inputs_older_values_move_with_its_last_one():
    model = bddsynth.load_model("motor")
    assert planes(model, 6) == [(0, 1), (0, 2), (1, 2)]
    cells = Slice.of(model, np.array([50, 4, 4, 4]), (0, 2), 10**5).cells
    assert (cells[:, 2] == cells[:, 3]).all() and set(cells[:, 3]) == set(range(25))


def test_no_chart_has_one_point(saved_cart):
    found = [i for i in bddsynth.open_run(saved_cart).implementations if i.cost == "DR"]
    assert cost_figure(found[:1], found[0]) is None
    one_discount = [i for i in found if i.discount == 0.25]
    (panel,) = cost_figure(one_discount, one_discount[0]).axes
    assert panel.get_ylabel() == "guarantee"


def test_a_costs_formula_read_back_is_that_cost():
    more = {"T": {"kind": "time"}, "R": {"kind": "reference", "target": {"x": -1, "v": "1 - 0.5"}}}
    more |= {"E": {"kind": "energy"}, "F": {"kind": "expression", "value": "x*u"}}
    model = cart(costs=CART["costs"] | more)
    names = [name for name in model.costs if name != "CC"]
    again = cart(costs={name: cost_formula(model, name) for name in names})
    values = {"x": X, "v": V, "u": U, "prev(u)": np.array([1, 0, 0.5, -1])}
    costs = [evaluate([own.costs[name] for name in names], values) for own in (model, again)]
    assert costs[0] == pytest.approx(costs[1])
    assert cost_formula(model, "CC").startswith("0.666667*DR/max(DR) + 0.166667*EC/max(EC) + ")
