import control
import numpy as np
import pytest
import sympy
from oracles import pair_set
from samples import CART, cart, cart_controller

import bddsynth
from bddsynth.language.expression import evaluate

GRID = {key: CART[key] for key in ("states", "inputs", "disturbances")}
A, B, E = np.array([[0, 1], [-0.5, -0.25]]), np.array([[0], [2]]), np.array([[0.5], [1]])


def test_sympy_gives_the_same_controller_as_strings():
    x, v, u, d = sympy.symbols("x v u d")
    model = cart(dynamics={x: v, v: u + d - v**3 / 10})
    assert pair_set(bddsynth.synthesize(model)) == pair_set(cart_controller())


def test_sympy_functions_keep_their_meaning():
    x, v, u = sympy.symbols("x v u")
    formula = sympy.Piecewise((sympy.Abs(x) / v, u > 0), (sympy.Max(x, v) * sympy.pi, True))
    model = cart(dynamics={x: formula + sympy.sqrt(v) * sympy.exp(-x), v: 0})
    for at in (1, -1):
        expected = (formula + sympy.sqrt(v) * sympy.exp(-x)).subs({x: -0.3, v: 0.8, u: at})
        found = evaluate(model.dynamics, {"x": -0.3, "v": 0.8, "u": at})[0]
        assert found == pytest.approx(float(expected))


@pytest.mark.parametrize("system", [(A, B), (control.ss(A, B, np.eye(2), 0),)])
def test_matrices(system):
    model = bddsynth.linear_model(*system, E=E, sampling_time=1, **GRID)
    found = evaluate(model.dynamics, {"x": 1, "v": 2, "u": 3, "d": 4})
    assert found == pytest.approx(A @ [1, 2] + B @ [3] + E @ [4])
    assert not model.discrete


def test_a_discrete_system_gives_a_discrete_model():
    model = bddsynth.linear_model(control.ss(A, B, np.eye(2), 0, 0.25), E=E, **GRID)
    assert (model.discrete, model.sampling_time) == (True, 0.25)


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(bddsynth.ModelError, match=r"B: has shape \(2, 2\); expected \(2, 1\)"):
        bddsynth.linear_model(A, A, E=E, sampling_time=1, **GRID)
