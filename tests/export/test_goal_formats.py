import numpy as np
import pytest
from oracles import pair_set
from samples import cart, cart_controller, cart_with_goal, goal_controller

import bddsynth
from bddsynth.export import dddmp
from bddsynth.model import grid
from bddsynth.symbolic.diagram import from_points
from bddsynth.symbolic.encoding import Bit, Encoding, width


@pytest.mark.parametrize("format", ["scots", "scots-bdd"])
def test_a_reach_controller_comes_back_with_its_ranks(tmp_path, format):
    ours = goal_controller("reach")
    bddsynth.write_export(ours, format, tmp_path / "c.scs")
    bddsynth.import_scots(tmp_path / "c.scs", ours.model, out=tmp_path / "run").optimize(
        ["time", "IS"]
    )
    run = bddsynth.open_run(tmp_path / "run")
    assert pair_set(run.controller) == pair_set(ours)
    assert np.array_equal(run.controller.listing.legs[0].ranks, ours.listing.legs[0].ranks)
    assert all(check.passed for check in bddsynth.verify(run))


def test_a_controller_that_is_safe_but_need_not_arrive_is_refused(tmp_path):
    bddsynth.write_export(
        bddsynth.synthesize(cart_with_goal("reach", goal={})), "scots", tmp_path / "c.scs"
    )
    with pytest.raises(bddsynth.CheckFailedError, match="may not arrive"):
        bddsynth.import_scots(tmp_path / "c.scs", cart_with_goal("reach"))
    with pytest.raises(bddsynth.InputError, match="reaching one region"):
        bddsynth.import_scots(tmp_path / "c.scs", cart_with_goal("patrol"))


def test_a_table_has_the_leg_as_its_last_key(tmp_path):
    policy = bddsynth.optimize(goal_controller("legs"), "IS")
    (path,) = bddsynth.write_export(policy, "csv", tmp_path).files
    rows = np.loadtxt(path, delimiter=",")
    assert set(rows[:, 3]) == {0, 1}
    for x, v, previous, leg, chosen in rows[::97]:
        policy.leg = int(leg)
        assert policy([x, v], [previous]) == [chosen]
    arrays = np.load(bddsynth.write_export(policy, "npz", tmp_path).files[0])
    assert ((arrays["table"] >= 0) == (arrays["ranks"] > 0)[:, None]).all()


def first_version(controller):
    """As SCOTS v0.1 writes it: the grid in six digits, and each axis's lowest bit first."""
    axes, pairs = controller.model.axes, controller.listing.pairs
    sizes = grid.shape(axes)
    bits = tuple(Bit(k, power) for k, size in enumerate(sizes) for power in range(width(size)))
    points = pairs.cells[pairs.rows] + pairs.inputs * np.int64(controller.model.cell_count)
    lines = {
        "dimension": [len(axes)],
        "grid parameter eta": [axis.centres[1] - axis.centres[0] for axis in axes],
        "coordinate of first grid point": [axis.centres[0] for axis in axes],
        "number of grid points (per dim)": sizes,
        "index of bdd variables": range(len(bits)),
    }
    head = "".join(
        f"#scots {key}: {' '.join(f'{x:g}' for x in values)} \n" for key, values in lines.items()
    )
    return f"{'#' * 80}\n{head}".encode() + dddmp.as_binary(
        from_points(Encoding(sizes, bits), points), len(bits)
    )


def test_a_file_of_the_first_version(tmp_path):
    states = cart().document["states"] | {"v": {"range": [-1.5, 1.5], "step": "pi/22"}}
    ours = bddsynth.synthesize(cart(states=states))
    (tmp_path / "c.bdd").write_bytes(first_version(ours))
    assert pair_set(bddsynth.import_scots(tmp_path / "c.bdd", ours.model).controller) == pair_set(
        ours
    )
    (tmp_path / "c.bdd").write_bytes(
        first_version(cart_controller()).replace(b"index of", b"list of")
    )
    with pytest.raises(bddsynth.InputError, match="'#scots index of bdd variables' is missing"):
        bddsynth.import_scots(tmp_path / "c.bdd", cart())


@pytest.mark.parametrize("format", ["c", "npz", "dddmp", "scots"])
def test_an_implementation_claims_its_own_steps(tmp_path, format):
    controller = goal_controller("reach")
    policy = bddsynth.optimize(controller, "EC")
    states = grid.points(controller.model.states, controller.listing.winning_cells()).T
    most = max(policy.steps(x, u) for x in states for u in controller.model.input_values)
    assert most > controller.most_steps
    files = bddsynth.write_export(policy, format, tmp_path).files
    text = (
        str(np.load(files[0])["claim"])
        if format == "npz"
        else " ".join(file.read_text("latin-1") for file in files).replace("\n *", "")
    )
    assert f"within {most} steps" in text
