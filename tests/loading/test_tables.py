"""Tables in models: where they can be called, and how their data goes with the model."""

import pickle
import warnings

import numpy as np
import pytest
import sympy
import tomli_w
from commands import call

import bddsynth
from bddsynth.language.expression import evaluate
from bddsynth.report.statement import statement

LINE = {"x": [0, 1], "y": [0, 2]}
PLANT = {
    "time": "discrete",
    "states": {"a": {"range": [-1, 1], "step": 0.1}},
    "inputs": {"u": {"values": [-0.2, 0, 0.2]}},
    "disturbances": {"d": {"range": [-0.1, 0.1]}},
    "dynamics": {"a": "0.25*f(a) + u + d"},
}


def build(table=LINE, **changes):
    return bddsynth.build_model(**PLANT | {"tables": {"f": table}} | changes)


def rate(model, a):
    return evaluate(model.dynamics, {"a": a, "u": 0, "d": 0})[0]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/f.csv").write_text("a,b,c\n0,0,0\n1,2,1\n")
    table = {"file": "f.csv", "x": "a", "y": "b"}
    (tmp_path / "in/m.toml").write_text(tomli_w.dumps(PLANT | {"tables": {"f": table}}))
    return tmp_path / "in/m.toml"


def test_every_expression_can_call_a_table():
    model = build(
        parameters={"k": "g(0.5)", "top": "f(1)", "tables": 1, "f": 3},
        tables={"g": {"x": [0, "tables"], "y": [0, "2*top"]}, "f": LINE},
        definitions={"half": "f(a)/2"},
        disturbances={"d": {"range": [0, "0.1*f(a)"]}},
        dynamics={"a": "k*half + d"},
        safe={"constraints": ["f(a) <= f/2"]},
        goal={"reach": "f(a) <= 0.5"},
        costs={"c": "g(u) + f(prev(u))"},
    )
    values = {"a": 0.5, "u": 0.25, "prev(u)": 1, "d": 1}
    parts = [*model.safe_conditions.values(), *model.goal.regions.values(), model.costs["c"]]
    assert evaluate([*model.dynamics, *parts], values) == pytest.approx([1.1, 1, 0, 3])


def test_arrays_sympy_and_falling_points():
    falling = {"x": np.array([1.0, 0]), "y": np.array([2, 0])}
    dynamics = {"a": sympy.Function("f")(sympy.Symbol("a")) / 4 + sum(sympy.symbols("u d"))}
    assert rate(build(falling, dynamics=dynamics), 0.5) == 0.25
    surface = {"x": [1, 0], "y": [0, 1, 2], "z": np.arange(6.0).reshape(2, 3)}
    assert rate(build(surface, dynamics={"a": "f(a, 2) + u + d"}), 0) == 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"table": {"x": [0, 1]}}, r"tables.f.y: missing"),
        ({"table": {"x": [0], "y": [1]}}, r"tables.f.x: .* at least two points"),
        ({"table": {"x": [0, 1], "y": [1]}}, r"tables.f.y: has 1 values, but x has 2"),
        ({"table": {"x": [0, 1, 1], "y": [1, 2, 3]}}, r"tables.f.x\[2\]: 1 is repeated"),
        ({"table": {"x": [0, 2, 1, 3], "y": [0] * 4}}, r"tables.f.x\[2\]: 1 follows 2"),
        ({"table": LINE | {"y": [0, np.nan]}}, r"tables.f.y\[1\]: expected a finite number"),
        ({"table": LINE | {"y": [0, True]}}, r"tables.f.y\[1\]: expected a number"),
        ({"table": LINE | {"y": [0, 1e305]}}, r"tables.f.y\[1\]: is beyond"),
        ({"table": LINE | {"y": "volts"}}, r"tables.f.y: .*only with a file"),
        ({"table": LINE | {"z": [[1, 2]]}}, r"tables.f.z: has 1 rows, but x has 2"),
        ({"table": LINE | {"z": [[1, 2], [3]]}}, r"tables.f.z\[1\]: has 1 values"),
        ({"table": LINE | {"kind": "step"}}, r"tables.f.kind: .* did you mean 'steps'"),
        ({"table": LINE | {"file": "f.csv"}}, r"tables.f.x: expected the name of a column"),
        ({"table": {"file": "no such.csv"}}, r"tables.f.file: there is no file"),
        ({"table": [1, 2]}, r"tables.f: expected a table"),
        ({"tables": {"sin": LINE}}, r"tables.sin: sin is built in"),
        ({"table": LINE | {"y": [0, "k"]}, "parameters": {"k": "f(0)"}}, "defined by itself"),
        ({"dynamics": {"a": "f(a, u)"}}, r"dynamics.a: the table f takes 1 argument"),
        ({"dynamics": {"a": "f + a"}}, r"dynamics.a: 'f' is a table"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(bddsynth.ModelError, match=message):
        build(**changes)


def test_a_table_that_nothing_uses_gets_a_note():
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        build(tables={"f": LINE, "g": LINE, "h": LINE}, parameters={"k": "h(1)"})
    assert [str(note.message).split(":")[0] for note in notes] == ["tables.g"]


def test_swapped_columns_get_a_note():
    with pytest.warns(UserWarning, match=r"tables\.f: its x runs from 3 to 4\.2, but a from -1 to"):
        build({"x": [3, 4.2], "y": [-1, 1]})


def test_a_recorded_signal_is_played_sample_by_sample():
    recording = {"x": np.round(np.arange(12) * 0.7, 1), "y": np.arange(12) / 200, "kind": "steps"}
    model = build(
        sampling_time=0.7,  # Three times this is below 2.1.
        tables={"d": recording},
        inputs={"u": {"values": [0]}},
        dynamics={"a": "d + u"},
        costs={"c": "a^2"},
        scenarios={"log": {"start": {"a": 0}, "disturbances": {"d": "d(t)"}}},
    )
    policy = bddsynth.optimize(bddsynth.synthesize(model), "c")
    for sign, keys in ((1, {}), (-1, {"disturbances": "-d(t)"})):
        trace = bddsynth.simulate(policy, steps=13, **keys)
        assert trace.states[1:, 0] == pytest.approx(sign * recording["y"])


def test_the_model_holds_the_numbers_of_its_file(file):
    model = bddsynth.load_model(file)
    (file.parent / "f.csv").unlink()
    assert model.document["tables"] == {"f": LINE}
    assert pickle.loads(pickle.dumps(model)).dynamics == model.dynamics == build().dynamics


def test_overrides(file, tmp_path, monkeypatch):
    def top(**keys):
        overrides = {f"tables.f.{key}": value for key, value in keys.items()}
        return 4 * rate(bddsynth.load_model(file, overrides=overrides), 1)

    monkeypatch.chdir(tmp_path)
    for place, value in (("here.csv", 5), ("in/there.csv", 6), ("f.csv", 7)):
        (tmp_path / place).write_text(f"a,b\n0,0\n1,{value}")
    assert [top(), top(y="c"), top(file="here.csv"), top(file="there.csv")] == [2, 1, 5, 6]
    assert top(x=[0, 1], y=[0, 8]) == 8
    with pytest.raises(bddsynth.ModelError, match="two files that differ"):
        top(file="f.csv")


def test_an_edited_file_is_an_edit(file, tmp_path):
    out = tmp_path / "run"
    call("synthesize", file, "--out", out)
    (file.parent / "f.csv").write_text("a;b\r\n0;0,0\r\n1;2,0\r\n")
    call("synthesize", file, "--out", out)
    (file.parent / "f.csv").write_text("a,b\n0,0\n1,2.1\n")
    with pytest.raises(bddsynth.InputError, match=r"differs in tables\.f"):
        bddsynth.run(bddsynth.load_model(file), [], out=out)
    overrides = {"tables.f.file": file.parent / "f.csv"}
    again = bddsynth.load_model(out / "stages/model.toml", overrides=overrides)
    assert again.dynamics == bddsynth.load_model(file).dynamics


def test_a_large_saved_model_loads_as_it_is(tmp_path):
    x = np.linspace(-1, 1, 30_000)
    model = build({"x": x, "y": np.sin(x)})
    run = bddsynth.run(model, [], out=tmp_path)
    assert (tmp_path / "stages/model.toml").stat().st_size > 1_000_000
    assert bddsynth.load_model(tmp_path / "stages/model.toml").dynamics == model.dynamics
    assert "f: 30,000 points on [-1, 1], straight lines" in "".join(statement(run.controller))
