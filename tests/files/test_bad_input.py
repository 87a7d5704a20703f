import math
from pathlib import Path

import pytest

from experiments import CONFIGS, KC200GT
from experiments.benches import pvemu, write_bench, write_toml
from pvemu import read_datasheet
from pvemu.bench.reading import read_bench


def refused(outcome, *causes):
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    for cause in causes:
        assert cause in outcome.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"voc_v": None}, "voc_v: this key is required"),
        ({"isc": 8}, "unknown key isc; did you mean isc_a?"),
        ({"vmp_v": 33.5}, "vmp_v (33.5) must be below voc_v"),
        ({"imp_a": 0.761}, "imp_a (0.761) must be above half of isc_a"),
        ({"isc_a": -8.21}, "isc_a: must be greater than 0"),
        ({"isc_a": math.nan}, "isc_a: must be a finite number"),
        ({"isc_a": True}, "isc_a: must be a number"),
        ({"isc_a": "a lot"}, "isc_a: must be a valid number"),
        ({"cells_in_series": 54.5}, "cells_in_series"),
        ({"isc_coeff": 0.00318}, "isc_coeff: needs its unit"),
        ({"isc_coeff": "3.18"}, "isc_coeff: cannot read"),
        ({"isc_coeff": "3.18 A/K"}, "isc_coeff: 3.18 A/K is 38.7 %/K"),
        ({"voc_coeff": "-0.1 A/K"}, "voc_coeff: '-0.1 A/K' has the wrong unit"),
        ({"isc_coeff": "-0.28 %/K", "voc_coeff": "0.04 %/K"}, "swapped"),
        ({"voc_coeff": "-37 %/K"}, "a factor of 100"),
        ({"pmp_coeff": "0.48 %/K"}, "minus sign"),
        ({"points": [{"irradiance_w_m2": 200, "relative_efficiency": 92.2}]}, "must be a ratio"),
        ({"points": [{"irradiance_w_m2": 200, "isc_a": 1640}]}, "isc_a at 200 W/m²"),
        ({"points": [{"irradiance_w_m2": 200}]}, "points[1]: needs"),
        ({"points": [{"irradiance": 800}]}, "points[1]: unknown key irradiance"),
    ],
)
def test_a_bad_datasheet_names_the_key(change, cause):
    keys = {key: value for key, value in {**KC200GT, **change}.items() if value is not None}
    refused(pvemu("fit", write_toml("sheet.toml", keys)), "sheet.toml", cause)
    refused(pvemu("run", write_bench(module=keys)), "bench.toml: module", cause)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"limit": {}}, "unknown key limit; did you mean limits?"),
        ({"loop": {"rate": 5}}, "loop: unknown key rate; did you mean rate_hz?"),
        ({"loop": {"rate_hz": 0}}, "loop.rate_hz"),
        ({"loop": 5}, "loop: must be a table"),
        ({"limits": {"voltage_v": 40}}, "limits.current_a: this key is required"),
        ({"limits": {"voltage_v": math.inf, "current_a": 9}}, "limits.voltage_v"),
        ({"module": None}, "module: this key is required"),
        ({"module": {"file": "gone.toml"}}, "gone.toml: cannot be read"),
        ({"module": {"file": "a.toml", "cec": "x"}}, "only one of file and cec"),
        ({"module": {"file": "bench.toml"}}, "is a bench file"),
        ({"module": {**KC200GT, "method": "atuo"}}, "did you mean auto?"),
        ({"profile": {}}, "profile.duration_s"),
        ({"profile": {"segments": [{}, {"ramp_s": -1}]}}, "profile.segments[2].ramp_s"),
        ({"supply": {"driver": "magic"}}, "supply.driver"),
        ({"resource": "192.168.1.20"}, "resource '192.168.1.20' is not a VISA name"),
        ({"resource": "TCPIP::127.0.0.1::99999::SOCKET"}, "is not a VISA name"),
        ({"resource": "ASRL/no/such/port::INSTR", "limits": None}, "needs [limits]"),
        ({"load": {"kind": "resistor", "ohm": 4}}, "virtual.load: unknown key ohm"),
        ({"load": {"kind": "resistor", "resistance_ohm": -4}}, "resistance_ohm: must be greater"),
    ],
)
def test_a_bad_bench_names_the_key(tables, cause):
    refused(pvemu("run", write_bench(**tables)), cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"name = 'x'\nisc_a = 8,21", "line 2 (isc_a = 8,21) is not valid TOML: write decimals"),
        (b"isc_a = 8.21 A", "the number alone"),
        (b"voc_coeff = -0.123 V/K", "in quotes"),
        (b"isc_a = 1\nisc_a = 2\n", "given twice"),
        (b"isc_a = 1\nISC_A = 2", "given twice"),
        (b"PK\3\4\0\0\0", "not a text file"),
        pytest.param(b"a = " + b"[" * 5000, "nested too deeply", id="deep"),
        pytest.param(b"a = " + b"1" * 5000, "too many digits", id="digits"),
        pytest.param(b"#" * (5 << 20), "limit of 4 MiB", id="large"),
    ],
)
def test_unreadable_files(content, cause):
    Path("sheet.toml").write_bytes(content)
    refused(pvemu("fit", "sheet.toml"), cause)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_line_ends_and_letter_case(encoding, line_end):
    text = (CONFIGS / "kc200gt.toml").read_text().replace("/K", "/°C").replace("isc_a", "Isc_A")
    Path("clean.toml").write_text(text, encoding="utf-8")
    Path("saved.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_datasheet("saved.toml") == read_datasheet("clean.toml")


def test_a_guessed_code_page_is_mentioned():
    text = (CONFIGS / "kc200gt.toml").read_text().replace("Kyocera", "Müller")
    Path("sheet.toml").write_bytes(text.encode("cp1252"))
    outcome = pvemu("fit", "sheet.toml")
    assert "Müller" in outcome.stdout
    assert "warning: sheet.toml is not UTF-8" in outcome.stderr


@pytest.mark.parametrize("name", ["sheet.toml.txt", "fenced.toml"])
def test_a_datasheet_from_notepad_or_a_web_page(name):
    text = (CONFIGS / "kc200gt.toml").read_text()
    Path(name).write_text(f"```toml\n{text}```\n" if name == "fenced.toml" else text)
    assert read_datasheet(name).isc_a == 8.21


def test_a_windows_path_that_is_valid_toml():
    Path("sheet.toml").write_text(r'file = "data\new.pan"')
    refused(pvemu("fit", "sheet.toml"), "Windows path in single quotes")


def test_the_options_beside_a_matrix_are_checked():
    Path("m.csv").write_text("G\tT\tIsc\n200\t25\t1,642\n800\t25\t6,568\n")
    keys = {**KC200GT, "matrix": "m.csv"}
    refused(pvemu("fit", write_toml("sheet.toml", keys)), "decimal =")
    refused(pvemu("fit", write_toml("sheet.toml", {**keys, "decimal": "coma"})), "'coma'")
    keys["decimal"] = "Comma"
    assert read_datasheet(write_toml("sheet.toml", keys)).points[0].isc_a == 1.642
    refused(pvemu("fit", write_toml("sheet.toml", {**keys, "points": 3})), "must be a list")


def test_inputs_keep_their_own_virtual_supplies():
    inputs = [{"name": "Su\u0308d"}, {"supply": {"resource": "Virtual:2"}}]
    found = read_bench(Path(write_bench(inputs=inputs)), "virtual").inputs
    assert [(each.name, each.resource) for each in found] == [
        ("Süd", "virtual"),
        ("input-2", "virtual:2"),
    ]
