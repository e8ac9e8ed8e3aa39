import ctypes
import json

import numpy as np
import pytest
from devices import ARRIVED, BAD_PREVIOUS, OK, OUTSIDE, Device, doubles
from hybrids import VALUES, Hybrid, play
from samples import bundled_controller

import bddsynth


@pytest.mark.parametrize(("seed", "goal"), [(0, "stay"), (8, "settle"), (9, "patrol"), (2, "stay")])
def test_the_c_shield_remembers_as_python_does(tmp_path, seed, goal):
    plant, random = Hybrid(seed, goal), np.random.default_rng(0)
    controller = bddsynth.synthesize(plant.model())
    device, shield, tick = Device(controller, tmp_path), controller.shield(), plant.ticks - 1
    shield.reset(previous=[0.5], time=tick)
    assert device.library.my_ctrl_set_previous(*device.extra, doubles([0.5])) == OK
    device.library.my_ctrl_set_clock(*device.extra, ctypes.c_ulong(tick + plant.ticks))

    def choose(state):
        wanted = [random.choice(VALUES)]
        (applied,) = shield(state, wanted)
        if device.library.my_ctrl_allows(doubles(state), doubles(wanted), *device.extra):
            assert wanted == [applied]
        else:
            assert device(state, wanted, "filter") == (OK, [applied])
        return applied

    assert len(list(play(plant, plant.fresh(11, 0, 0, 0.5, tick), choose, 400))) == 400


@pytest.mark.parametrize(
    ("seed", "goal", "objective"),
    [(5, "stay", "guarded"), (1, "reach", "worst"), (2, "stay", "worst"), (9, "patrol", "worst")],
)
def test_the_c_policy_remembers_as_python_does(tmp_path, seed, goal, objective):
    plant = Hybrid(seed, goal)
    discount = 0 if goal == "stay" else None
    policy = bddsynth.optimize(
        bddsynth.synthesize(plant.model()), "wear", discount, objective=objective
    )
    device, last = Device(policy, tmp_path), [[0.5]]

    def choose(state):
        applied, (status, given) = policy(state, last[-1]).tolist(), device(state, last[-1])
        if goal == "reach" and policy.arrived:
            assert status == ARRIVED
            return None
        assert (status, given) == (OK, applied)
        last.append(applied)
        return applied[0]

    assert list(play(plant, plant.fresh(5, 0, 0, 0.5), choose, 300))


def test_c_refuses_what_is_not_one_of_the_values(tmp_path):
    device = Device(bddsynth.synthesize(Hybrid(0).model()), tmp_path)
    for state in ([0, 2, 0], [0, 0, 0.5], [0, np.nan, 0], [0, 0, 2]):
        assert device(state, [0], "filter")[0] == OUTSIDE
    assert device([0, 3 + 1e-12, 0], [0], "filter")[0] == OK


@pytest.mark.parametrize("flags", ["", "-DMY_CTRL_NO_FLOAT"])
def test_c_notices_an_input_that_was_not_applied(tmp_path, flags):
    device = Device(bddsynth.optimize(bundled_controller("motor"), "track"), tmp_path, flags)
    cell, number = (ctypes.c_ulong * 2)(50, 4), ctypes.c_ulong()

    def control(previous):
        given = cell, ctypes.c_ulong(previous), ctypes.byref(number), *device.extra
        return device.library.my_ctrl_control_index(*given), number.value

    assert [control(u) for u in (25, 4, 4, 5)] == [
        (BAD_PREVIOUS, 0),
        (OK, 5),
        (BAD_PREVIOUS, 5),
        (OK, 6),
    ]


def test_the_tables_say_how_the_memory_moves(tmp_path):
    """A reader that follows the manual's words alone gets the policy's inputs."""
    plant = Hybrid(9)
    policy = bddsynth.optimize(bddsynth.synthesize(plant.model()), "wear")
    for format in ("npz", "dddmp", "csv"):
        with pytest.warns(UserWarning, match="memory as further states: u 1 ago"):
            bddsynth.write_export(policy, format, tmp_path / f"a.{format}")
    data = np.load(tmp_path / "a.npz")
    memories = range(3, len(data["size"]))
    kept = [list(data[f"values{k}"]).index(0) for k in memories]

    def choose(state):
        index = [int(np.floor((state[0] - data["origin"][0]) / data["step"][0] + 0.5))]
        index += [list(data[f"values{k}"]).index(state[k]) for k in (1, 2)] + kept
        row = list(data["cells"]).index(np.ravel_multi_index(index, data["size"], order="F"))
        index.append(data["table"][0, row])
        for k in memories:
            source, steps = data[f"source{k}"], data[f"steps{k}"]
            if data[f"kind{k}"] == "copy":
                kept[k - 3] = steps[index[source]]
            elif data[f"kind{k}"] == "clock":
                kept[k - 3] = (index[k] + 1) % data["size"][k]
            else:
                is_held = kept[source - 3] == index[source]
                kept[k - 3] = max(index[k] - 1, 0) if is_held else steps[kept[source - 3]]
        assert data["input_values"][index[-1]] == policy(state)
        return data["input_values"][index[-1], 0]

    assert len(list(play(plant, plant.fresh(11, 0, 0), choose, 200))) == 200
    axes = json.loads((tmp_path / "a.dddmp.json").read_text())["axes"]
    assert [axis["role"] for axis in axes] == ["state"] * 3 + ["memory"] * len(kept) + ["input"]
    assert axes[1]["values"] == [0, 1, 3] and axes[3]["source"] == len(axes) - 1
