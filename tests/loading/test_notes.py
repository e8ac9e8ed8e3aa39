"""Notes on what a model declares and does not use, and on decimal commas."""

import warnings

import pytest
from samples import CART, cart, case

import bddsynth
from bddsynth.loading.files import bundled_models, read_toml

Z = {"range": [-1, 1], "cells": 4}


def noted(load, about="nothing uses|decimal"):
    """The keys that the notes start with."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        load()
    texts = [str(note.message) for note in notes]
    return [text.split(":")[0] for text in texts if any(w in text for w in about.split("|"))]


def test_unused_disturbance():
    with pytest.warns(UserWarning, match=r"disturbances\.d: nothing uses .* linear\.E"):
        case("unused_disturbance")


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_get_no_such_note(name):
    assert noted(lambda: bddsynth.load_model(name)) == []


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"dynamics": {"x": "v", "v": "u + 0*d"}}, ["disturbances.d"]),
        ({"dynamics": {"x": "v", "v": "u"}, "definitions": {"f": "d"}}, ["disturbances.d"]),
        ({"dynamics": {"x": "v", "v": "-v"}}, ["inputs.u", "disturbances.d"]),
        ({"dynamics": {"x": "v", "v": "d"}, "costs": {"c": "prev(u)"}}, []),
        (
            {
                "dynamics": {"x": "v", "v": "d"},
                "disturbances": {"d": {"range": ["u - 1", "u + 1"]}},
            },
            [],
        ),
        ({"safe": {}, "costs": {}}, []),  # The grid bounds x.
    ],
)
def test_unused_inputs_and_disturbances(changes, keys):
    assert noted(lambda: cart(**changes)) == keys


@pytest.mark.parametrize(
    ("axis", "rate", "changes", "is_noted"),
    [
        (Z, "0", {}, True),
        (Z, "-z", {}, True),
        (Z | {"periodic": True}, "u", {}, True),
        (Z, "u", {}, False),
        (Z | {"exit": "high"}, "1", {}, False),
        (Z, "0", {"safe": {"z": [0, 1]}}, False),
        (Z, "0", {"goal": {"reach": "x > z"}}, False),
        (Z, "0", {"costs": {"c": "(x - z)^2"}}, False),
    ],
)
def test_unused_states(axis, rate, changes, is_noted):
    tables = {"states": CART["states"] | {"z": axis}, "dynamics": CART["dynamics"] | {"z": rate}}
    assert noted(lambda: cart(**tables, scenarios={}, **changes)) == ["states.z"] * is_noted


@pytest.mark.parametrize(
    "values",
    [
        *["[0,5, 1]", "[0, 1,5]", "[-0,5, 0, 0,5]", "[ 0,25 , 0,75, ]", "[0,5, 1.5]"],
        *["[\n 0,5, # half\n 1,\n]", '[0,5, "pi"]', "[−1,5, 2]"],
    ],
)
def test_decimal_commas(values):
    text = f"[inputs]\nu = {{ values = {values} }}\nw.values = [0, 5, 1]"
    assert noted(lambda: read_toml(text, "m")) == ["inputs.u.values"]


@pytest.mark.parametrize(
    "values",
    [
        *["[0, 5, 1]", "[0,5]", "[0,5, ]", "[-1,0,1]", "[-1,0, 1]", "[0,1, 2,3]", "[0,10, 25]"],
        *["[0.5,1, 2]", "[0,1, 2.5]", "[1,2,\n4,8]", "[[0,1], [5,2]]", "'a = [0,5, 1]'", "[]"],
        *["[1] # = [0,5, 1]", '["max(0,5, 1)", 2]', "[1,2,4, 8]"],
    ],
)
def test_ordinary_lists(values):
    assert noted(lambda: read_toml(f"values = {values}", "m")) == []


def test_the_note_gives_the_list_that_was_meant_and_names_an_option():
    with pytest.warns(UserWarning, match=r"^--set k: .*\[0, 5, 1\].* write \[0\.5, 1\]"):
        assert read_toml("value = [0,5, 1]", "--set k") == {"value": [0, 5, 1]}


@pytest.mark.parametrize(
    "line", ["a = 0,25", "a = { b = 0,25 }", "a = [0,025, 1]", "a = [0,25; 1]"]
)
def test_a_decimal_comma_that_is_no_toml_gets_a_hint(line):
    with pytest.raises(bddsynth.ModelError, match=r"follow a point: write 0\.0?25"):
        read_toml(line, "m")
