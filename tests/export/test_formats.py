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
from bddsynth.symbolic.diagram import to_points
from bddsynth.symbolic.encoding import Encoding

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
    centres = grid.points(model.states, controller.listing.pairs.cells).T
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
        data = whole.rindex(b"#END") if path.suffix == ".scs" else len(whole) - 6
        for at in random.integers(data, size=100):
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
    diagram, names = (
        cart_controller().legs[0].allowed,
        [b.name for b in cart_controller().encoding.bits],
    )
    text, binary = (
        dddmp.read(data).diagram
        for data in (dddmp.as_text(diagram, names), dddmp.as_binary(diagram, len(names)))
    )
    for key in ("level", "low", "high", "root"):
        assert np.array_equal(getattr(text, key), getattr(binary, key))


@pytest.mark.parametrize("name", [*READERS, "c"])
def test_only_our_own_files_are_replaced(tmp_path, name):
    files = bddsynth.write_export(cart_controller(), name, tmp_path).files
    bddsynth.write_export(bddsynth.optimize(cart_controller(), "DR", 0), name, tmp_path)
    assert sorted(tmp_path.iterdir()) == sorted(files)
    for path in files:
        path.write_text("mine")
    with pytest.warns(UserWarning, match="is kept as"):
        bddsynth.write_export(cart_controller(), name, tmp_path)
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["mine"] * len(files)


def test_a_symbolic_link_is_written_through(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "firmware" / "real.csv")
    bddsynth.write_export(cart_controller(), "csv", tmp_path / "link.csv")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "firmware" / "real.csv").read_text().startswith("#PERMISSIVE")


def test_close_inputs_far_from_zero_fit_scots(tmp_path):
    values = [293.15, 293.16, 293.17]
    dynamics = {"x": "v", "v": "100*(u - 293.16)"}
    warm = bddsynth.synthesize(
        cart(inputs={"u": {"values": values}}, dynamics=dynamics, scenarios={})
    )
    (path,) = bddsynth.write_export(warm, "scots", tmp_path).files
    assert np.unique(read_scs(path)[:, 2]) == pytest.approx(values, rel=1e-14)


def test_a_table_too_large_for_the_sparse_reader(tmp_path):
    inputs = {"u": {"values": [-1, 0, 0.0004, 1]}, "w": {"values": [0, 0.0002, 1]}}
    fine = bddsynth.synthesize(cart(inputs=inputs, scenarios={}))
    with pytest.raises(bddsynth.InputError, match="Use the format scots-bdd"):
        bddsynth.write_export(fine, "scots", tmp_path)
    path = bddsynth.write_export(fine, "scots-bdd", tmp_path).files[0]
    assert len(read_scs(path)) == fine.winning_pairs


def test_binary_nodes_with_relative_codes():
    """Bits 6-5 of a code say how the level is given, 4-3 the then-node, and 1-0 the else-node."""
    nodes = [
        [0, 0],  # The constant, escaped.
        [0b0_01_00_1_00, 3 << 1],  # Node 2: d, at the absolute level 3.
        [0b0_11_11_1_00],  # Node 3: c and the previous node, one level above that.
        [0b0_10_10_0_11, 2 << 1, 2 << 1],  # Node 4, two levels up: a ? node 4 - 2 : node 3.
    ]
    head = (
        b".ver DDDMP-2.0\n.mode B\n.nnodes 4\n.ids 0 1 2 3\n.permids 0 1 2 3\n.rootids 4\n.nodes\n"
    )
    diagram = dddmp.read(head + b"".join(map(bytes, nodes)) + b".end\n").diagram
    found = to_points(Encoding.of([2] * 4, [[0], [1], [2], [3]]), diagram)
    assert set(found) == {n for n in range(16) if n & 8 and (n & 1 or n & 4)}


@pytest.mark.parametrize(
    ("between", "words"), [(True, "also between"), (False, "nothing is claimed")]
)
@pytest.mark.parametrize("name", ["c", "scots", "scots-bdd", "dddmp"])
def test_an_export_says_which_claim_holds(tmp_path, name, between, words):
    controller = bddsynth.synthesize(cart(safe={"between_samples": between}))
    text = b"".join(
        path.read_bytes() for path in bddsynth.write_export(controller, name, tmp_path).files
    )
    assert words.encode() in text.replace(b"\n *", b"")
