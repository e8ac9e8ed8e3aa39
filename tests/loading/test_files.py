import pytest

import bddsynth
from bddsynth.loading.files import bundled_models

HVAC = bundled_models()["hvac"].read_text(encoding="utf-8")


def essence(model):
    return model.states, model.inputs, model.dynamics, model.growth_bound, dict(model.safe_ranges)


def load(tmp_path, data):
    path = tmp_path / "model.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return bddsynth.load_model(path)


@pytest.mark.parametrize(
    "data",
    [
        HVAC.encode("utf-8-sig"),
        HVAC.encode("utf-16"),
        HVAC.encode("utf-16-be"),
        "# café\n".encode("cp1252") + HVAC.encode(),
        HVAC.replace("\n", "\r\n"),
        HVAC.replace("[-", "[−").replace("(-", "(−"),
        HVAC.replace(" = ", "\u00a0= "),
    ],
    ids=["bom", "utf16", "utf16be", "cp1252 comment", "crlf", "minus", "nbsp"],
)
@pytest.mark.filterwarnings("error")
def test_files_as_people_save_them(tmp_path, data):
    assert essence(load(tmp_path, data)) == essence(bddsynth.load_model("hvac"))


def test_a_code_page_in_a_string_is_a_guess_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="line 2 was read as Windows-1252"):
        model = load(tmp_path, HVAC.encode("cp1252"))
    assert essence(model) == essence(bddsynth.load_model("hvac"))


def test_a_stray_byte_leaves_the_rest_of_its_line_alone(tmp_path):
    model = load(
        tmp_path, HVAC.encode().replace('"°C" }'.encode(), '"°C" } # caf'.encode() + b"\xe9")
    )
    assert model.states[0].unit == "°C"


def test_greek_letters(tmp_path):
    text = bundled_models()["cartpole"].read_text(encoding="utf-8")
    greek = load(tmp_path, text.replace('"pi', '"π').replace("*pi", "*π").replace("beta", "β"))
    assert essence(greek) == essence(bddsynth.load_model("cartpole"))


def test_range_ends_that_floating_point_misses_are_cells():
    model = bddsynth.load_model("cartpole")
    assert [axis.size for axis in model.states] == [63, 21, 49, 29]
    assert model.input_count == 101


def test_first_input_varies_fastest():
    values = bddsynth.load_model("hvac").input_values
    assert values[[0, 1, 4]].tolist() == [[-25, -50], [0, -50], [-25, 0]]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("states.x2.step", 0, "states.x2.step: must be positive"),
        ("states.x2.step", float("nan"), "states.x2.step: expected a finite number"),
        ("states.x2.stpe", 1, "did you mean 'step'"),
        ("states.x2.range", [1, -1], "states.x2.range: the range is reversed"),
        ("states.x2.step", 1e-7, "cells on this axis; the limit"),
        ("states.x2.step", 1e-300, "2e\\+301 cells"),
        ("states.x2.periodic", True, "dynamics.temperature: changes when x2 moves"),
        ("dynamics.x2", "humidty", "dynamics.x2: unknown name 'humidty'; did you mean 'humidity'"),
        ("dynamics.x2", None, "dynamics.x2: missing"),
        ("sampling_time", "fan", "sampling_time: 'fan' cannot be used here"),
        ("inputs.fan.values", [0, 0], "inputs.fan.values: a value is listed twice"),
        ("growth_bound.matrix", [[1]], "growth_bound.matrix: has 1 entries"),
        ("costs.IS.kind", "switch", "costs.IS.kind: .* did you mean 'switches'"),
        ("costs.CC.of", ["CC"], "costs.CC: is a part of itself"),
        ("scenarios.sine.start.fan", 20, "scenarios.sine.start.fan: .* the nearest is 25"),
        ("scenarios.sine.disturbances.d1", "11*sin(t)", "disturbances.d1: .* outside"),
        ("safe.temprature", [0, 1], "did you mean 'temperature'"),
        ("format", 2, "upgrade bddsynth"),
    ],
)
def test_mistakes_name_the_key_and_the_cause(key, value, message):
    with pytest.raises(bddsynth.ModelError, match=message):
        bddsynth.load_model("hvac", overrides={key: value})


def test_broken_toml_shows_the_line(tmp_path):
    with pytest.raises(bddsynth.ModelError, match="needs quotes in: sampling_time = ten"):
        load(tmp_path, HVAC.replace("= 100", "= ten"))


def test_unknown_model_gets_the_nearest():
    with pytest.raises(bddsynth.ModelError, match="did you mean 'cartpole'"):
        bddsynth.load_model("cart-pole")
