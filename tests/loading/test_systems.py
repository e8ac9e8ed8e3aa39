"""`linear_model` gives the plant that the system describes."""

import control
import numpy as np
import pytest
from scipy import signal

import bddsynth
from bddsynth.language.expression import evaluate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

A, B = np.array([[1.0, 2], [3, 4]]), np.array([[5.0, 6], [7, 8]])
AT = {"pos": 1, "vel": 10, "f": 100, "g": 1000, "d": 10_000}


def system(states=("pos", "vel"), inputs=("f", "g"), C=((1, 0), (0, 1)), D=0, dt=0):
    return control.ss(A, B, np.array(C), D, dt, states=list(states), inputs=list(inputs))


def rates(system, states=("vel", "pos"), inputs=("g", "f"), disturbances=(), **more):
    """Of pos and vel."""
    model = bddsynth.linear_model(
        system,
        sampling_time=0.5,
        states={name: {"range": (-1, 1), "cells": 4} for name in states},
        inputs={name: {"values": (0, 1)} for name in inputs},
        disturbances={name: {"range": (0, 1)} for name in disturbances},
        **more,
    )
    assert [state.name for state in model.states] == list(states)
    found = dict(zip(states, evaluate(model.dynamics, AT), strict=True))
    return [found["pos"], found["vel"]]


def test_labels_are_matched_by_name():
    assert rates(system()) == [6521, 8743]


def test_other_labels_go_by_order():
    assert rates(control.ss(A, B, np.eye(2), 0)) == [7834, 5612]


def test_labels_that_agree_in_part():
    with pytest.warns(UserWarning, match="states: .* only in part .* speed as vel"):
        assert rates(system(states=["pos", "speed"])) == [6521, 8743]
    with pytest.warns(UserWarning, match="inputs: .* only in part .* h as g"):
        assert rates(system(inputs=["f", "h"])) == [6521, 8743]


def test_a_labelled_disturbance_takes_its_column():
    labelled, tables = system(inputs=["d", "f"]), {"inputs": ["f"], "disturbances": ["d"]}
    assert rates(labelled, **tables) == [50_621, 70_843]
    with pytest.raises(bddsynth.ModelError, match="E: the system's labels already"):
        rates(labelled, E=[1, 1], **tables)
    with pytest.raises(bddsynth.ModelError, match="leaves 1, but the model has 2"):
        rates(labelled, disturbances=["d"], E=[1, 1])


def test_the_rows_of_e_go_with_those_of_a():
    with pytest.warns(UserWarning, match="E: its rows .* pos, vel"):
        assert rates(system(), disturbances=["d"], E=[0, 1]) == [6521, 18_743]


def test_the_output_of_a_transfer_function_is_matched():
    assert rates(control.tf(1, [1, 0, 0], outputs="pos"), inputs=["f"]) == [10, 100]


@pytest.mark.parametrize(
    ("outputs", "words"),
    [({"C": [[1, 0]]}, "C is"), ({"D": B}, "D is"), ({"C": A, "D": B}, "C and D are")],
)
def test_dropped_outputs(outputs, words):
    with pytest.warns(UserWarning, match=f"its {words} dropped"):
        rates(system(**outputs))


@pytest.mark.parametrize(
    ("given", "time"),
    [
        (system(), "discrete"),
        (control.tf(1, [1, 0, 0]), "discrete"),
        (signal.StateSpace(A, B, np.eye(2), 0 * B), "discrete"),
        (signal.TransferFunction(1, [1, 0, 0]), "discrete"),
        (system(dt=0.5), "continuous"),
        (system(dt=True), "continuous"),
        (signal.StateSpace(A, B, np.eye(2), 0 * B, dt=0.5), "continuous"),
    ],
)
def test_the_wrong_kind_of_time_is_refused(given, time):
    with pytest.raises(bddsynth.ModelError, match=f"time: is '{time}', but the system"):
        rates(given, time=time)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_system_may_leave_its_time_open(time):
    assert rates(system(dt=None), time=time) == [6521, 8743]
