"""Each format is read back, by other code where there is any, to the same relation."""

import json
from itertools import product

import numpy as np
import pytest
from oracles import pair_set
from samples import CART, SCOTS_FILES, bundled_controller, cart, cart_controller, policy_with_credit

import bddsynth
from bddsynth.export import dddmp
from bddsynth.export.scots_reader import read_scots
from bddsynth.model import grid

needs_scots_files = pytest.mark.skipif(not SCOTS_FILES.is_dir(), reason="SCOTS's files are absent")


def rounded(rows):
    return {tuple(row) for row in np.round(np.array(list(rows), dtype=float), 9).tolist()}


def read_csv(path):
    return np.loadtxt(path, delimiter=",")


def read_scs(path):
    found = read_scots(path)
    return grid.points(found.axes, found.points).T


def read_dddmp(path):
    manager = pytest.importorskip("dd.cudd").BDD()
    description = json.loads(path.with_name(path.name + ".json").read_text())
    manager.declare(*description["order"])
    (root,) = manager.load(str(path))
    for bits in manager.pick_iter(root, set(description["order"])):
        indices = [
            (axis, int("".join(str(int(bits[b])) for b in axis["bits"]), 2))
            for axis in description["axes"]
        ]
        yield [
            a["values"][k] if "values" in a else (a["first"] + k) * a["step"] for a, k in indices
        ]


def read_npz(path):
    data = np.load(path)
    states, values = data["states"], data["input_values"]
    if "table" not in data:
        return np.hstack(
            [np.repeat(states, np.diff(data["offsets"]), axis=0), values[data["inputs"]]]
        )
    table = data["table"]
    return (
        [*states[row], *(values[layer] if len(table) > 1 else []), *values[table[layer, row]]]
        for layer, row in np.ndindex(table.shape)
    )


READERS = {
    "csv": read_csv,
    "scots": read_scs,
    "scots-bdd": read_scs,
    "dddmp": read_dddmp,
    "npz": read_npz,
}


@pytest.fixture(scope="module")
def controller():
    """Two inputs, one of them unsorted and with gaps."""
    inputs = {"u": {"values": [1, -1, 0, 0.25]}, "w": {"values": [-0.1, 0.1]}}
    return bddsynth.synthesize(cart(inputs=inputs, dynamics={"x": "v", "v": "u + w"}, scenarios={}))


@pytest.mark.parametrize("cost", [None, "DR", "IS"])
@pytest.mark.parametrize("name", READERS)
def test_read_back(controller, tmp_path, name, cost):
    model = controller.model
    centres = grid.points(model.states, controller.pairs.cells).T
    subject = controller if cost is None else bddsynth.optimize(controller, cost, 0.5)
    if cost is None:
        expected = ([*x, *u] for x in centres for u in controller.inputs_at(x))
    elif cost == "DR":
        expected = ([*x, *subject(x)] for x in centres)
    else:
        expected = ([*x, *u, *subject(x, u)] for x, u in product(centres, model.input_values))
    path = bddsynth.write_export(subject, name, tmp_path).files[0]
    assert rounded(READERS[name](path)) == rounded(expected)


def test_csv_starts_as_dtcontrol_expects(controller, tmp_path):
    bddsynth.write_export(controller, "csv", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("#PERMISSIVE\n#BEGIN 2 2\n")


@pytest.mark.parametrize("name", ["csv", "scots", "scots-bdd", "dddmp"])
def test_a_credit_is_not_dropped_silently(tmp_path, name):
    with pytest.raises(bddsynth.InputError, match="keeps a credit"):
        bddsynth.write_export(policy_with_credit(), name, tmp_path)
    assert not list(tmp_path.iterdir())


def test_scots_cannot_hold_inputs_without_a_common_step(tmp_path):
    odd = bddsynth.synthesize(cart(inputs={"u": {"values": [-1, 0, "pi/4", 1]}}))
    with pytest.raises(bddsynth.InputError, match="multiples of one step"):
        bddsynth.write_export(odd, "scots", tmp_path)


@needs_scots_files
def test_hvac_holds_exactly_the_pairs_that_scots_wrote(tmp_path):
    bddsynth.write_export(bundled_controller("hvac"), "scots", tmp_path / "ours.scs")
    ours, theirs = (
        path.read_text().split("#MATRIX:DATA")[1]
        for path in (tmp_path / "ours.scs", SCOTS_FILES / "hvac_sparse.scs")
    )
    assert ours == theirs


@needs_scots_files
@pytest.mark.parametrize("name", ["hvac_sparse", "hvac_bdd", "hvac_reordered"])
def test_import_of_files_that_scots_wrote(name):
    run = bddsynth.import_scots(SCOTS_FILES / f"{name}.scs", bddsynth.load_model("hvac"))
    assert pair_set(run.controller) == pair_set(bundled_controller("hvac"))


@pytest.mark.parametrize("name", ["scots", "scots-bdd"])
def test_an_imported_controller_is_saved_and_optimized(controller, tmp_path, name):
    bddsynth.write_export(controller, name, tmp_path / "c.scs")
    bddsynth.import_scots(tmp_path / "c.scs", controller.model, out=tmp_path / "run")
    run = bddsynth.open_run(tmp_path / "run")
    assert run.controller.imported
    assert pair_set(run.controller) == pair_set(controller)
    run.optimize("IS", 1)
    assert all(check.passed for check in bddsynth.verify(run))
    with pytest.raises(bddsynth.InputError, match="holds another run"):
        bddsynth.run(controller.model, [], out=tmp_path / "run")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"states": CART["states"] | {"x": {"range": [-2, 2], "step": 0.1}}},
         bddsynth.InputError, "its step for x is 0.2, not 0.1"),
        ({"inputs": {"u": {"values": [-1, 0, 1]}}}, bddsynth.InputError, "it uses u = -0.5"),
        ({"sampling_time": 0.8}, bddsynth.CheckFailedError, "not invariant"),
        ({"safe": {"x": [-1, 1]}}, bddsynth.CheckFailedError, "not safe"),
    ],
)  # fmt: skip
def test_an_import_that_does_not_fit_is_refused(tmp_path, changes, error, message):
    bddsynth.write_export(cart_controller(), "scots", tmp_path / "c.scs")
    with pytest.raises(error, match=message):
        bddsynth.import_scots(tmp_path / "c.scs", cart(**changes), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("name", ["scots", "scots-bdd"])
def test_damaged_scots_files_never_crash(tmp_path, name):
    random, refusals = np.random.default_rng(0), 0
    for path in bddsynth.write_export(cart_controller(), name, tmp_path / "c.scs").files:
        whole = path.read_bytes()
        for at in random.integers(len(whole) - 6, size=100):
            path.write_bytes(whole[:at])
            with pytest.raises(bddsynth.InputError):
                read_scots(tmp_path / "c.scs")
            path.write_bytes(whole[:at] + random.bytes(1) + whole[at + 1 :])
            try:
                read_scots(tmp_path / "c.scs")
            except bddsynth.InputError:
                refusals += 1
        path.write_bytes(whole)
    assert refusals > 50


def test_text_and_binary_dddmp_hold_the_same_nodes():
    diagram, names = cart_controller().diagram, [b.name for b in cart_controller().encoding.bits]
    text, binary = (
        dddmp.read(data).diagram
        for data in (dddmp.as_text(diagram, names), dddmp.as_binary(diagram, len(names)))
    )
    for key in ("level", "low", "high", "root"):
        assert np.array_equal(getattr(text, key), getattr(binary, key))
