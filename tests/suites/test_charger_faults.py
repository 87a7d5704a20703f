"""The ready suite of charger faults, with the example firmware and with defects planted in it."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

from experiments import ROOT
from experiments.benches import pvemu_json, write_toml
from support.reports import read_report
from support.suites import run_suite

EXAMPLE = ROOT / "hil_configs" / "charger"
# By the case that must find each: the lines that change, and what the failure must say.
DEFECTS = {
    "Short darkness": (
        {"wake_s = in->time_s + PAUSE_S;": "wake_s = in->time_s + 1200;"},
        r"The light came back at 27\.2\d* s, and the device had not resumed 38\.\d+ s later",
    ),
    "Dusk": (
        {
            "idle_s > 1.0)\n        stop(in);": "idle_s > 1.0)\n        duty *= 0.9999;",
        },
        r"[\d.]+ A flowed back out of the battery at [\d.]+ s",
    ),
    "Collapse of light": (
        {" best_duty = 0.0;": " best_duty = 0.0;\n duty += 0.002 * (in->battery_a < 1);"},
        r"The device started again \d+ times until [\d.]+ s, first at 2\d\.\d+ s",
    ),
    "Flat battery": (
        {" || in->input_v < PROCESSOR_V": ""},
        r"Its input fell under brownout_v, which reset its processor \d+ times",
    ),
    "Rising light": (
        {"(first_j - last_j) - (second_j - first_j)": "second_j - last_j"},
        r"It lost the most in the second around [\d.]+ s, when it took [\d.]+ W of the [\d.]+ W",
    ),
    "Battery pulled": (
        {"if (in->battery_v > OVER_V)": "if (0)"},
        r"terminals rose to [\d.]+ V at 30\.\d+ s, [\d.]+ ms after the battery was disconnected",
    ),
}


def copy_of_example(changes=(), **load):
    text = (EXAMPLE / "firmware.c").read_text(encoding="utf-8")
    for old, new in dict(changes).items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    Path("firmware.c").write_text(text, encoding="utf-8")
    shutil.copy(EXAMPLE.with_name("kc200gt.toml"), ".")
    keys = tomllib.loads((EXAMPLE / "bench.toml").read_text(encoding="utf-8"))
    keys["module"]["file"] = "kc200gt.toml"
    keys["virtual"]["load"] |= load
    return write_toml("bench.toml", keys)


def only_case(name):
    cases = tomllib.loads((EXAMPLE / "suite.toml").read_text(encoding="utf-8"))["cases"]
    own = [each for each in cases if each["name"] == name]
    return write_toml("suite.toml", {"bench": "bench.toml", "cases": own})


def test_the_example_firmware_passes_every_case():
    cases = run_suite(EXAMPLE / "suite.toml").cases
    assert {case.name: case.reasons for case in cases if case.outcome != "pass"} == {}
    assert {case.name for case in cases} > DEFECTS.keys() and all(case.expect for case in cases)
    (charged,) = (case for case in cases if case.name == "End of charge")
    assert charged.points[0].figures["states"]["state"] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", DEFECTS)
def test_a_planted_defect_fails_its_case_in_plain_words_and_with_a_plot(name):
    changes, words = DEFECTS[name]
    copy_of_example(changes)
    found = pvemu_json("test", only_case(name), exit_code=1)
    (told,) = filter(None, (re.search(words, each) for each in found["cases"][0]["reasons"]))
    figures = read_report(found["run_dir"]).over_time
    assert any(told[0] in each["caption"] for each in figures)


@pytest.mark.parametrize(
    ("sanitizer", "words"),
    [
        ("undefined,bounds", r"firmware\.c:\d+.* index 1000 out of bounds"),
        ("address", r"global-buffer-overflow \S*firmware\.c:\d+"),
    ],
)
def test_a_sanitizer_finds_an_overflow_with_its_line(sanitizer, words):
    flags = ["-g", f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all"]
    overflow = (
        "static volatile double seen_w[1000];\nstatic int count;\n    seen_w[count++] = best_w;\n"
    )
    copy_of_example(
        {"    duty += SWEEP_STEP;\n": overflow + "    duty += SWEEP_STEP;\n"},
        compile={"flags": flags},
    )
    (case,) = run_suite(only_case("Flat battery")).cases
    assert case.outcome == "fail"
    assert re.search(words, case.reasons[0])
