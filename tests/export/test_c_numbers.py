"""Floats and integers in the C export, against exact fractions and against Python's doubles."""

import ctypes
import math
import re
import subprocess
import warnings
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from commands import call, document
from devices import BAD_PREVIOUS, BAD_WANTED, LEFT, OK, OUTSIDE, STRICT
from hybrids import VALUES, Hybrid, play
from samples import bundled_controller, cart_controller, case, heaters, policy_with_credit

import bddsynth
from bddsynth.model import grid

pytestmark = pytest.mark.filterwarnings("ignore:.*(nothing uses this|boxes smear)")
KINDS = ["single", "integer"]
AXES = {
    "plain": {"range": [-2, 2], "step": 0.2},
    "far": {"range": [1000.1, 1003], "cells": 7, "measurement_error": 0.01},
    "turning": {"range": ["-pi", "pi"], "cells": 12, "periodic": True},
    "stopped": {"range": [0, 0.7], "cells": 9, "limits": [0, 0.7]},
    "open": {"range": [-3e-4, 5e-4], "step": "1e-4/3", "exit": "high"},
}
ODD_SCALES = {"plain": 204.6, "far": 3.3, "turning": 4096 / math.tau, "stopped": 1023 / 3.3}
ODD_SCALES |= {"open": 1e11 / 7}


class Chip:
    """An export in one kind of number, compiled for the host."""

    def __init__(self, subject, folder, kind, scales=None):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            written = bddsynth.write_export(
                subject, "c", folder / "a.c", numbers=kind, scales=scales
            )
        self.rounding, self.notes = written.rounding, [str(note.message) for note in notes]
        flags = "-shared -fPIC -fsanitize=undefined -fsanitize-undefined-trap-on-error"
        flags += " -Ddouble=absent" + " -Dfloat=absent" * (kind == "integer")
        command = ["cc", *STRICT.split(), *flags.split(), "a.c", "-o", "a.so"]
        subprocess.run(command, cwd=folder, check=True)
        self.library, self.kind = ctypes.CDLL(str(folder / "a.so")), kind
        self.header, self.memory = (folder / "a.h").read_text(), (ctypes.c_int64 * 32)()
        self.states, self.inputs = (
            [float(own) for own in re.findall(rf"#define A_{role}_SCALE_\d+ (\S+)", self.header)]
            for role in ("STATE", "INPUT")
        )

    def __call__(self, name, *arguments):
        return getattr(self.library, f"a_{name}_{self.kind}")(*arguments)

    def array(self, numbers):
        return ((ctypes.c_float if self.kind == "single" else ctypes.c_int32) * len(numbers))(
            *numbers
        )

    def nearest(self, values, scales):
        counts = (round(x * scale) for x, scale in zip(values, scales, strict=True))
        return self.array(list(values if self.kind == "single" else counts))

    def locate(self, readings):
        cell = (ctypes.c_ulong * len(readings))()
        return self("locate", self.array(readings), cell), list(cell)

    def choose(self, name, state, given):
        given = self.nearest(given, self.inputs)
        status = self(name, self.nearest(state, self.states), given, given, self.memory)
        return status, (np.array(given) / (self.inputs if self.kind == "integer" else 1)).tolist()


def controller_on(states, inputs=None):
    rests = {name: own["range"] for name, own in states.items() if "range" in own}
    rests = {n: f"({a} + {b})/2" for n, (a, b) in rests.items() if not states[n].get("exact")}
    return bddsynth.synthesize(
        bddsynth.build_model(
            time="discrete",
            states=states,
            inputs=inputs or {"u": {"values": [0, 1]}},
            dynamics=rests,
        )
    )


@cache
def ruled():
    return controller_on(AXES)


def true_cell(axis, value):
    """In exact fractions. Off the grid, it is -1 or the size."""
    low, high = axis.readings
    value = Fraction(min(max(value, low), high))
    index = math.floor((value - Fraction(axis.origin)) / Fraction(axis.step) + Fraction(1, 2))
    index -= axis.first
    return index % axis.size if axis.periodic else min(max(index, -1), axis.size)


def near_borders(axis, reach):
    """Exact values round every border, over several turns."""
    turns = (-15, -1, 0, 2, 15) if axis.periodic else (0,)
    for i in (i + turn * axis.size for turn in turns for i in range(axis.size + 1)):
        border = Fraction(axis.origin) + (axis.first + i - Fraction(1, 2)) * Fraction(axis.step)
        for k in range(-24, 25):
            if axis.limits[0] <= (value := border + Fraction(reach) * k / 20) <= axis.limits[1]:
                yield value


@pytest.mark.parametrize(
    ("kind", "scales"), [("single", {}), ("integer", {}), ("integer", ODD_SCALES)]
)
def test_the_stated_error_covers_the_rounding_at_every_border(tmp_path, kind, scales):
    chip, axes = Chip(ruled(), tmp_path, kind, scales), ruled().model.states
    middle = list(chip.nearest([axis.centres[3] for axis in axes], chip.states))
    for k, axis in enumerate(axes):
        error, scale, wrong = chip.rounding[axis.name], Fraction(chip.states[k]), 0
        room = Fraction(error) + Fraction(axis.guard)
        for value in near_borders(axis, error or 1 / scale):
            reading = float(value) if kind == "single" else math.floor(value * scale)
            status, cell = chip.locate([*middle[:k], reading, *middle[k + 1 :]])
            found = cell[k] if status == OK else -1 if value < axis.centres[0] else axis.size
            shifts = [-room, 0, room]
            assert found in {true_cell(axis, value + shift) for shift in shifts}
            assert (status == LEFT) == (found == axis.size and axis.exits[1])
            wrong += found not in {true_cell(axis, value + shift / 40) for shift in shifts}
        if error:
            assert wrong, "the stated error is over 40 times what is needed"
        is_noted = any(note.startswith(f"{axis.name}: ") for note in chip.notes)
        assert is_noted == (error > axis.measurement_error)
    if kind == "integer" and not scales:
        assert [name for name, error in chip.rounding.items() if error] == ["far"]


@pytest.mark.parametrize("kind", KINDS)
def test_limits_exits_and_the_largest_readings(tmp_path, kind):
    chip, axes = Chip(ruled(), tmp_path, kind), ruled().model.states
    middle = [axis.centres[3] for axis in axes]

    def at(k, value):
        status, cell = chip.locate(
            list(chip.nearest([*middle[:k], value, *middle[k + 1 :]], chip.states))
        )
        return cell[k] if status == OK else -status

    assert [at(3, x) for x in (-0.01, 0, 0.7, 0.71)] == [-OUTSIDE, 0, 8, -OUTSIDE]
    assert [at(4, x) for x in (-0.01, 0.01)] == [-OUTSIDE, -LEFT]
    assert at(2, 0.1 + 200 * math.tau) == (-OUTSIDE if kind == "single" else 6)
    for huge in (-(2**31), 2**31 - 1) if kind == "integer" else (-np.inf, np.nan, 3e38):
        for k, axis in enumerate(axes):
            readings = list(chip.nearest(middle, chip.states))
            status, cell = chip.locate([*readings[:k], huge, *readings[k + 1 :]])
            if kind == "integer" and axis.periodic:
                assert (status, cell[k]) == (OK, true_cell(axis, huge / Fraction(chip.states[k])))
            else:
                assert status == (LEFT if kind == "integer" and k == 4 and huge > 0 else OUTSIDE)
    words = " ".join(chip.header.replace(" * ", "").split())
    for said in ("wraps round", "above the limit 0.7", "left through an exit"):
        assert said in words


@pytest.mark.parametrize("kind", KINDS)
def test_exact_states_are_found_and_nothing_between_them(tmp_path, kind):
    states = {
        "even": {"range": [-0.3, 0.9], "step": 0.3, "exact": True},
        "uneven": {"values": [0.1, "pi", 50]},
        "round": {"range": [2, 10], "step": 2, "exact": True, "periodic": True},
        "x": AXES["plain"],
    }
    chip = Chip(controller_on(states), tmp_path, kind, {"even": 1000 / 7})

    def at(*state):
        status, cell = chip.locate(list(chip.nearest([*state, 0], chip.states)))
        return cell[:3] if status == OK else status

    assert [at(-0.3, 0.1, 2), at(0.9, math.pi, 8), at(0, 50, -4)] == [
        [0, 0, 0],
        [4, 1, 3],
        [1, 2, 1],
    ]
    for state in ((0.1, 50, 2), (1.2, 50, 2), (0, 3.1, 2), (0, 50, 3), (0, 50, -3)):
        assert at(*state) == OUTSIDE


def test_the_error_that_a_note_names_covers_the_rounding(tmp_path):
    (note,) = Chip(controller_on({"x": AXES["plain"]}), tmp_path, "single").notes
    error = float(re.search(r"measurement_error = (\S+) would", note)[1])
    covered = controller_on({"x": AXES["plain"] | {"measurement_error": error}})
    (folder := tmp_path / "covered").mkdir()
    assert not Chip(covered, folder, "single").notes


@pytest.mark.parametrize(
    ("kind", "scales", "miss"),
    [("single", {}, 1.2e-8), ("integer", {}, 0), ("integer", {"u": 64}, 0.0063)],
)
def test_an_input_that_is_not_the_proved_one_is_noted(tmp_path, kind, scales, miss):
    values = [0, 0.1, 0.3]
    chip = Chip(
        controller_on({"x": AXES["far"]}, {"u": {"values": values}}), tmp_path, kind, scales
    )
    off = max(abs(chip.choose("filter", [1001], [u])[1][0] - u) for u in values)
    stated = [float(re.search(r"up to (\S+) off", note)[1]) for note in chip.notes]
    assert off == pytest.approx(miss, rel=0.02, abs=0)
    assert len(stated) == (miss > 0) and all(off <= own < 1.1 * off for own in stated)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["hvac", "heaters", "cart"])
def test_the_shield_picks_as_in_python(tmp_path, name, kind):
    controller = {
        "hvac": lambda: bundled_controller("hvac"),
        "heaters": lambda: bddsynth.synthesize(heaters(4, cells=3)),
        "cart": cart_controller,
    }[name]()
    model, random = controller.model, np.random.default_rng(0)
    scales = {axis.name: 8 * 10**k for k, axis in enumerate(model.inputs)}
    chip, unit = Chip(controller, tmp_path, kind, scales), 1 if name == "hvac" else 1 / 8
    for state in grid.points(model.states, random.choice(controller.listing.pairs.cells, 150)).T:
        wish = (
            random.integers(-80 if name == "hvac" else -10, 80 * unit + 1, len(model.inputs)) * unit
        )
        assert chip.choose("filter", state, wish) == (OK, controller.filter(state, wish).tolist())
        allowed, own = (
            controller.inputs_at(state).tolist(),
            random.choice(model.input_values).tolist(),
        )
        given = chip.nearest(state, chip.states), chip.nearest(own, chip.inputs)
        assert chip("allows", *given) == (own in allowed)
        assert chip.choose("control", state, own) == (OK, own if own in allowed else allowed[0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_largest_wishes_get_the_ends(tmp_path, kind):
    inputs = {"u": {"values": [-1, 0, 1]}, "w": {"values": [0, 50, 100]}}
    chip = Chip(controller_on({"x": AXES["plain"]}, inputs), tmp_path, kind)
    most = np.inf if kind == "single" else 2**31 - 1
    assert chip.choose("filter", [0], [most, -most]) == (OK, [1, 0])
    assert chip.choose("filter", [0], [-most, most]) == (OK, [-1, 100])
    if kind == "single":
        assert chip.choose("filter", [0], [0, np.nan])[0] == BAD_WANTED


@pytest.mark.parametrize("kind", KINDS)
def test_a_credit_is_kept_in_whole_units(tmp_path, kind):
    policy, random = policy_with_credit(), np.random.default_rng(0)
    policy.reset()
    chip, model = Chip(policy, tmp_path, kind), policy.controller.model
    for state in grid.points(
        model.states, random.choice(policy.controller.listing.pairs.cells, 200)
    ).T:
        assert chip.choose("control", state, [0.5]) == (OK, policy(state, [0.5]).tolist())
        assert (chip.memory[0] < 0) == (policy.credit < 0)
    assert chip.memory[0] and chip.choose("control", [0, 0], [0.3])[0] == BAD_PREVIOUS


@pytest.mark.parametrize("kind", KINDS)
def test_the_shield_remembers_as_python_does(tmp_path, kind):
    plant, random = Hybrid(9, "patrol"), np.random.default_rng(0)
    controller = bddsynth.synthesize(plant.model())
    chip, shield = Chip(controller, tmp_path, kind), controller.shield()
    shield.reset(previous=[0.5])
    chip.library.a_reset(chip.memory)
    assert chip("set_previous", chip.memory, chip.nearest([0.5], chip.inputs)) == OK

    def choose(state):
        wanted = [random.choice(VALUES)]
        (applied,) = shield(state, wanted)
        assert chip.choose("filter", state, wanted) == (OK, [applied])
        return applied

    assert len(list(play(plant, plant.fresh(11, 0, 0, 0.5), choose, 200))) == 200


@pytest.mark.parametrize("kind", KINDS)
def test_a_plant_without_inputs(tmp_path, kind):
    stopped = case("lead_car", states={"v": {"range": [0, 20], "cells": 50, "limits": [0, 20]}})
    chip = Chip(bddsynth.synthesize(stopped), tmp_path, kind)
    assert [chip.choose("filter", [v], [])[0] for v in (0, 20, 20.1)] == [OK, OK, OUTSIDE]


@pytest.mark.parametrize(("kind", "flag"), [("single", "SINGLE"), ("integer", "NO_FLOAT")])
def test_a_grid_that_needs_doubles_keeps_the_calls_on_indices(tmp_path, kind, flag):
    controller = controller_on({"x": {"range": [1e10, 1e10 + 8], "step": 1}})
    with pytest.raises(bddsynth.InputError, match="shift"):
        bddsynth.write_export(controller, "c", tmp_path / "a.c", numbers=kind)
    bddsynth.write_export(controller, "c", tmp_path / "a.c")
    command = ["cc", *STRICT.split(), f"-DA_{flag}", "-shared", "-fPIC", "a.c", "-o", "a.so"]
    subprocess.run(command, cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "a.so"))
    assert hasattr(library, "a_control_index") and not hasattr(library, f"a_control_{kind}")


def test_files_that_disagree_on_the_numbers_do_not_link(tmp_path):
    bddsynth.write_export(cart_controller(), "c", tmp_path / "a.c")
    main = '#include "a.h"\nint main(void) { a_number x[2] = {0}; return a_filter(x, x, x); }\n'
    for first, status in (("", 0), ("#define A_SINGLE\n", 1)):
        (tmp_path / "main.c").write_text(first + main)
        done = subprocess.run(["cc", "main.c", "a.c"], cwd=tmp_path, capture_output=True)
        assert done.returncode == status


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"numbers": "float"}, "unknown kind of number"),
        ({"scales": {"plane": 10}}, "did you mean 'plain'"),
        ({"scales": {"plain": math.nan}}, "positive number"),
        ({"scales": {"plain": 2}}, "less than one count"),
        ({"scales": {"plain": 1e9}}, "smaller"),
        ({"scales": {"u": 0.3}}, "too few counts apart"),
        ({"scales": {"turning": 1000}}, "gives 6283"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, words):
    with pytest.raises(bddsynth.InputError, match=words):
        bddsynth.write_export(ruled(), "c", tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_numbers_and_scales(saved_cart, tmp_path):
    words = "export", saved_cart, "--out", tmp_path / "a.c", "--numbers", "integer", "--format"
    rounding = document(*words, "c", "--scale", "x=204.6")["rounding"]
    assert rounding["v"] == 0 < rounding["x"] < 2 / 204.6
    assert "#define A_STATE_SCALE_0 204.6\n" in (tmp_path / "a.h").read_text()
    assert "would cover it" in " ".join(call(*words, "c", "--scale", "x=204.6").output.split())
    assert "NAME=COUNTS" in call(*words, "c", "--scale", "x", status=2).output
    assert "for the format c" in call(*words, "csv", status=2).output
