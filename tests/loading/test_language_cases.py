import re
import warnings

import numpy as np
import pytest
from oracles import pair_set
from samples import CART, cart, case

import bddsynth
from bddsynth.language.expression import evaluate


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("growing_gap", 8),
        ("lead_car", 51),
        ("at_rest", 11),
        ("varying_bound", 41),
        ("named_modes", 61),
    ],
)
def test_all_safe_cells_win_and_the_whole_chain_runs(name, cells, tmp_path):
    state = case(name).states[0].name
    model = case(name, costs={"size": f"{state}^2", "IS": {"kind": "switches"}})
    bddsynth.run(model, None, [0.5, 1], ["worst", "guarded-expected"], out=tmp_path / "run")
    run = bddsynth.open_run(tmp_path / "run")
    assert run.controller.winning_states == cells
    assert [check.fault for check in bddsynth.verify(run) if not check.passed] == []
    for format in ("c", "csv", "npz", "dddmp"):
        assert bddsynth.write_export(run.policy("size"), format, tmp_path).files[0].stat().st_size
    bddsynth.write_report(run, tmp_path / "report.html")
    found = bddsynth.stress(run.policy("size"))
    assert found.attained <= found.guarantee or found.trace.left


def test_definitions_are_as_if_written_out():
    flow = "(0.2*sign(a - b)*sqrt(abs(a - b)))"
    rates = {"a": f"pump - {flow}", "b": f"{flow} - 0.07*sqrt(b)"}
    model = case("definitions")
    written = case(
        "definitions", definitions=None, dynamics=rates, costs={"loss": f"{flow}*(a - b)"}
    )
    assert (model.dynamics, model.costs) == (written.dynamics, written.costs)


def test_matrices_give_the_controller_of_their_rows():
    model = case("matrices")
    rows = case("matrices", linear=None, dynamics={"x": "x + v + 0.5*u", "v": "v + u + w"})
    assert (model.cell_count, model.input_values.ravel().tolist()) == (
        2000,
        [-1, -0.6, -0.2, 0.2, 0.6, 1],
    )
    assert pair_set(bddsynth.synthesize(model)) == pair_set(bddsynth.synthesize(rows))
    assert model.states[0].edges == pytest.approx((-5, 5))


def test_cells_that_scots_cannot_hold_are_refused(tmp_path):
    with pytest.raises(bddsynth.InputError, match="those of x are not"):
        bddsynth.write_export(bddsynth.synthesize(case("matrices")), "scots", tmp_path)


def test_a_limit_on_the_edge_of_the_grid_belongs_to_it():
    axis = {"range": [0, 20], "cells": 50, "limits": [0, 20], "measurement_error": 0.1}
    controller = bddsynth.synthesize(
        case("lead_car", states={"v": axis}, safe={"v": [0, 20]}, costs={"v": "v"})
    )
    assert controller.contains([[-0.1], [0], [20], [20.1], [21]]).tolist() == [1, 1, 1, 1, 0]
    trace = bddsynth.simulate(
        bddsynth.optimize(controller, "v"), start=[1], disturbances=[-2], steps=4
    )
    assert trace.states[:, 0] == pytest.approx([1, 0.2, 0, 0])


def test_an_exit_ends_the_claim_but_does_not_open_the_safe_range():
    controller = bddsynth.synthesize(case("growing_gap", costs={"gap": "gap"}))
    assert "leaves the grid at gap > 10.5" in controller.claim
    trace = bddsynth.simulate(bddsynth.optimize(controller, "gap"), start=[8])
    assert trace.left and trace.states[:, 0].tolist() == [8, 9, 10, 11]
    with pytest.raises(bddsynth.NoControllerError):
        bddsynth.synthesize(case("growing_gap", **{"safe.gap": [2, 9], "inputs.u.values": [20]}))


@pytest.mark.parametrize(
    ("time", "change"),
    [("continuous", "u*(1 + x^2)/50"), ("discrete", "x + u"), ("discrete", "if(u > 0, 2*x, x)")],
)
def test_a_state_that_moves_one_way_gains_no_cell_behind(time, change):
    model = case("at_rest", **{"time": time, "dynamics.x": change, "inputs.u.values": [0, 1]})
    controller = bddsynth.synthesize(model)
    assert controller.winning_states == 11
    assert [1] in controller.inputs_at([1]).tolist()
    with pytest.raises(bddsynth.NoControllerError):  # A measurement can still be off.
        bddsynth.synthesize(case("at_rest", **{"states.x.measurement_error": 0.01}))


def test_a_signal_is_cut_to_a_varying_range():
    policy = bddsynth.optimize(bddsynth.synthesize(case("varying_bound", costs={"u": "u^2"})), "u")
    trace = bddsynth.simulate(policy, start=[0], disturbances={"d": 0.3}, steps=4)
    assert trace.disturbances[:, 0] == pytest.approx([0.3, 0.3, 0.2, 0.1])
    assert trace.states[:, 0] == pytest.approx([0, 0.3, 0.6, 0.8])


def test_named_values_and_a_start_without_an_input():
    scenarios = {"hot": {"start": {"T": 20, "heater": "on"}}, "cold": {"start": {"T": 20}}}
    model = case("named_modes", scenarios=scenarios)
    assert [own.previous_input for own in model.scenarios.values()] == [1, 0]
    assert bddsynth.synthesize(model).filter([20], {"heater": "on"}).tolist() == [1]


def test_notes_name_lost_ends_and_a_safe_range_past_the_grid():
    with pytest.warns(UserWarning, match=r"inputs.u: .* \{0\}.* count = 2"):
        assert case("lost_ends").inputs[0].values == (0,)
    with pytest.warns(UserWarning, match='safe.gap reaches to inf.* exit = "high"'):
        case("growing_gap", **{"states.gap.exit": None})
    with warnings.catch_warnings(action="error"):
        case("growing_gap"), cart()


@pytest.mark.parametrize(
    ("text", "advice", "at"),
    [
        ("pow(x,2)", "x^2", "pow"),
        ("if(x ~= 1, 0, 1)", "'!='", "~="),
        ("if(x > 0 && v > 0, 0, 1)", "'and'", "&&"),
        ("x % 2", "floor(a/b)", "%"),
        ("np.sin(x)", "write sin, without 'np.'", ".sin"),
        ("math.pi*x", "write pi", ".pi"),
        ("x[0]", "no vectors", "[0]"),
        ("1 + e^x", "exp(x)", "e^x"),
        ("2*k(x-1)", "k*(...)", "k(x"),
        ("x.^2", "'^' without the dot", ".^"),
        ("x + * 2", "expected a number", "* 2"),
    ],
)
def test_a_foreign_habit_is_pointed_at_and_replaced(text, advice, at):
    with pytest.raises(bddsynth.ModelError, match=re.escape(advice)) as error:
        cart(parameters={"k": 1}, dynamics={"x": "v", "v": text})
    *_, shown, mark = str(error.value).split("\n")
    assert shown[mark.index("^") :].startswith(at)


@pytest.mark.parametrize(("step", "advice"), [("1/4", 'write "1/4"'), (".25", "write 0.25")])
def test_a_number_that_toml_lacks(tmp_path, step, advice):
    (tmp_path / "m.toml").write_text(f"[states]\nx = {{ range = [0, 1], step = {step} }}\n")
    with pytest.raises(bddsynth.ModelError, match=advice):
        bddsynth.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"definitions": {"a": "b", "b": "a"}}, "defined by itself"),
        ({"definitions": {"push": "u + d"}, "costs": {"c": "push"}}, "'push' depends on d"),
        ({"linear": {"A": [[0, 1], [0, 0]]}}, "not both"),
        ({"dynamics": None, "linear": {"A": [[0, 1]]}}, "linear.A: has 1 entries"),
        ({"inputs": {"u": {"values": {"x": 0}}}}, "'x' already means something else"),
        ({"inputs": {"u": {"range": [0, 1], "count": 1}}}, "whole number from 2"),
        ({"states": CART["states"] | {"x": {"range": [0, 1]}}}, "bddsynth suggest"),
        (
            {"states": CART["states"] | {"x": {"range": [0, 1], "cells": 4, "limits": [2, 3]}}},
            "no room",
        ),
        ({"disturbances": {"d": {"range": ["1 + x^2", 0]}}}, "reversed"),
    ],
)
def test_bad_tables_are_refused(changes, message):
    with pytest.raises(bddsynth.ModelError, match=message):
        cart(**changes)


@pytest.mark.parametrize("above", [[2], [1, 3], [0.5, 0, 1]])
def test_the_first_state_of_a_transfer_function_is_its_output(above):
    control, below = pytest.importorskip("control"), [2, 3, 4, 5]
    states = {name: {"range": [-1, 1], "cells": 4} for name in "abc"}
    model = bddsynth.linear_model(
        control.tf(above, below), sampling_time=1, states=states, inputs={"u": {"values": [0, 1]}}
    )
    A, B = np.split(
        evaluate(model.dynamics, dict(zip("abcu", np.eye(4), strict=True))), [3], axis=1
    )
    for s in (0.3, 1j, 2 + 1j):
        assert np.linalg.solve(s * np.eye(3) - A, B)[0, 0] == pytest.approx(
            np.polyval(above, s) / np.polyval(below, s)
        )
