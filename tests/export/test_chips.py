"""The C export, built for AVR and Cortex-M, and run in simavr against the host."""

import os
import re
import shutil
from functools import cache

import chips
import pytest
from devices import OK, STRICT
from hybrids import Hybrid
from samples import bundled_controller, cart_controller, policy_with_credit

import bddsynth

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT inside the proof")
SUBJECTS = {
    "table": cart_controller,
    "diagram": lambda: bundled_controller("hvac"),
    "periodic": lambda: bddsynth.optimize(bundled_controller("pendulum"), "evenness", 0.5),
    "credit": policy_with_credit,
    "memory": lambda: bddsynth.synthesize(Hybrid(9, "patrol").model()),
    "policy with memory": lambda: bddsynth.optimize(subject("memory"), "wear"),
}


@cache
def subject(name):
    return SUBJECTS[name]()


def needs(*tools):
    """Skips where they are absent, unless BDDSYNTH_CHIPS says that they must be there."""
    missing = [tool for tool in tools if not shutil.which(tool)]
    is_optional = not os.environ.get("BDDSYNTH_CHIPS")
    return pytest.mark.skipif(bool(missing) and is_optional, reason=f"needs {', '.join(missing)}")


def prepared(name, kind, folder, count=80):
    chips.prepare(subject(name), kind, chips.sample(subject(name), kind, count), folder)
    expected = [own.result for own in chips.on_host(folder)]
    assert len(expected) == count and len({own for own in expected if own[0] == OK}) > 1
    return expected


@needs(*chips.AVR_TOOLS)
@pytest.mark.parametrize("kind", chips.KINDS)
@pytest.mark.parametrize("name", SUBJECTS)
def test_an_uno_answers_as_the_host_does(tmp_path, name, kind):
    expected = prepared(name, kind, tmp_path)
    chips.output(tmp_path, "avr-gcc", f"-mmcu={chips.UNO}", *STRICT.split(), "-c", "chip.c")
    sections = chips.output(tmp_path, "avr-size", "-A", "chip.o")
    assert not re.search(r"^\.(data|rodata|bss)\S* +[1-9]", sections, re.M), "data lands in RAM"
    calls = chips.on_avr(tmp_path, chips.UNO)
    assert [own.result for own in calls] == expected
    assert 0 < max(own.stack for own in calls) < chips.RAM / 4


@needs(*chips.AVR_TOOLS)
def test_data_beyond_64_kb_is_read(tmp_path):
    expected = prepared("diagram", "integer", tmp_path)
    (tmp_path / "filler.S").write_text(
        '.section .progmem.filler, "a"\n.global filler\nfiller: .fill 70000, 1, 0x55\n'
    )
    sources = str(chips.MAIN), "filler.S", "chip.c", "-Wl,-u,filler"
    chips.link(tmp_path, "atmega2560", *sources)
    symbols = chips.output(tmp_path, "avr-nm", "avr.elf")
    assert int(re.search(r"(\w+) \w is_safe_child", symbols)[1], 16) > 2**16
    printed = chips.output(tmp_path, "simavr", "-m", "atmega2560", "-f", "16000000", "avr.elf")
    assert [own.result for own in chips.calls_in(printed)] == expected


@needs("avr-gcc")
def test_a_short_double_is_refused_with_advice(tmp_path):
    bddsynth.write_export(cart_controller(), "c", tmp_path / "chip.c")
    with pytest.raises(RuntimeError, match="Define CHIP_SINGLE or CHIP_NO_FLOAT"):
        chips.output(tmp_path, "avr-gcc", f"-mmcu={chips.UNO}", "-c", "chip.c")


@needs("arm-none-eabi-gcc", "arm-none-eabi-nm")
@pytest.mark.parametrize("name", ["diagram", "credit", "memory"])
@pytest.mark.parametrize(
    ("core", "flag", "emulated"),
    [
        ("cortex-m0", "-DCHIP_NO_FLOAT", set()),
        ("cortex-m0", "-DCHIP_SINGLE", {"f"}),
        ("cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16", "-DCHIP_SINGLE", set()),
        ("cortex-m3", "", {"d"}),
    ],
)
def test_cortex_m_emulates_only_the_chosen_numbers(tmp_path, name, core, flag, emulated):
    bddsynth.write_export(subject(name), "c", tmp_path / "chip.c")
    flags = f"-mthumb -mcpu={core} -ffreestanding {STRICT} {flag}"
    chips.output(tmp_path, "arm-none-eabi-gcc", *flags.split(), "-c", "chip.c")
    wanted = chips.output(tmp_path, "arm-none-eabi-nm", "-u", "chip.o").split()[1::2]
    assert all(re.match("__aeabi_|mem(cpy|set)$", symbol) for symbol in wanted)
    assert set(re.findall(r"__aeabi_(?:\w+2)?([fd])", " ".join(wanted))) == emulated
