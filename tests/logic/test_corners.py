"""Formulas where they meet other features."""

import pytest

import bddsynth
from bddsynth.runs.summary import size_rows
from bddsynth.suggestion.settings import Freedom


def line(formula, x=(), **more):
    entries = {
        "time": "discrete",
        "states": {"x": {"range": [0, 8], "cells": 16, **dict(x)}},
        "inputs": {"u": {"values": [-1.25, 0, 1.25]}},
        "dynamics": {"x": "x + u"},
        "regions": {"a": "x < 3.2", "b": "x > 5.2"},
        "goal": {"formula": formula},
    }
    return bddsynth.build_model(**entries | more)


def test_a_formula_whose_priorities_are_all_even_is_verified():
    controller = bddsynth.synthesize(line("F G true or X G F (a U[1,inf] b) or F G a"))
    assert controller.model.goal.shape == "stay"
    assert [c.fault for c in bddsynth.verify(bddsynth.Run(controller, None)) if c.fault] == []


@pytest.mark.parametrize(("formula", "is_free"), [("G (a -> X b)", False), ("G F[0, 4] a", True)])
def test_suggest_keeps_the_sampling_time_that_gives_next_its_meaning(formula, is_free):
    model = line(formula, time="continuous", sampling_time=1, dynamics={"x": "u"})
    assert Freedom.of(model.document, ()).may_retime == is_free


def test_the_claim_says_where_the_formula_is_not_read():
    """The region lies beyond the exit, and the plant may step right into it."""
    model = line("G not far", {"exit": "high"}, regions={"far": "x > 8.2"}, safe={"recover": True})
    controller = bddsynth.synthesize(model)
    assert controller.shield()([7.9], [1.25]) == [1.25]
    assert "The formula is not read there" in controller.claim
    assert "is claimed, and the formula is not read." in controller.claim


def test_the_summary_counts_no_target_cells_at_a_fresh_start():
    rows = dict(size_rows(bddsynth.synthesize(line("F (a and F b)"))))
    assert "most steps" in rows
    assert "target cells" not in rows
