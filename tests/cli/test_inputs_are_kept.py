"""No option that names an output file writes over an input."""

import os
import shutil
from pathlib import Path

import pytest

import pvemu
from experiments import CONFIGS
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_bench, write_toml

TRACKER = "def step(voltage_v, current_a):\n    return 26.0\n"


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture
def files():
    shutil.copy(CONFIGS / "kc200gt.toml", "module.toml")
    shutil.copy(Path(pvemu.__file__).parent / "instruments/supplies/dialects/generic.toml", ".")
    Path("own.py").write_text(TRACKER)
    Path("flash.py").write_text("print('flashed')")
    Path("light.csv").write_text("time_s,poa (W/m2),cell_temp_c\n0,900,25\n1,950,25\n2,900,25\n")
    load = {"kind": "converter", "tracker": "own.py:step"}
    tables = {"module": {"file": "module.toml"}, "supply": {"driver": "generic.toml"}}
    write_bench(load=load, profile={"weather": {"file": "light.csv"}}, **tables)
    case = {"name": "a", "before": ["python", "flash.py"]}
    write_toml("suite.toml", {"bench": "bench.toml", "cases": [case]})
    os.link("bench.toml", "link.toml")
    return contents()


OF_A_BENCH = ["bench.toml", "link.toml", "module.toml", "generic.toml", "light.csv", "own.py"]


@pytest.mark.parametrize(
    "words",
    [
        *(["test", "suite.toml", "--junit", name] for name in [*OF_A_BENCH, "suite.toml"]),
        ["test", "suite.toml", "--junit", "flash.py"],
        *(["run", "bench.toml", "--transcript", name] for name in OF_A_BENCH),
        *(["check", "bench.toml", "--transcript", name] for name in OF_A_BENCH),
        *(["check", "bench.toml", "--energise", "--save", name] for name in OF_A_BENCH),
        ["emulate", "module.toml", "--resource", "virtual", "--transcript", "module.toml"],
        ["table", "module.toml", "--format", "csv", "-o", "module.toml"],
        ["fit", "module.toml", "-o", "./module.toml"],
    ],
    ids=" ".join,
)
def test_an_input_is_refused_as_an_output(files, words):
    outcome = command(*words)
    assert outcome.exit_code == 2 and "is the input; name another file" in outcome.stderr
    assert contents() == files and not list(Path().glob("pvemu-runs/*/actions"))


def test_a_program_cannot_add_a_transcript_to_its_bench(files):
    with pytest.raises(pvemu.InputError, match="is the input"):
        pvemu.open_bench("bench.toml", transcript="bench.toml")
    assert contents() == files


def test_the_record_of_a_suite_is_no_place_for_its_junit_file(files):
    pvemu_json("test", "suite.toml", "--resource", "ideal", "--out", "old")
    for option in ("--resume", "--baseline", "--out"):
        words = ["--resource", "ideal", option, "old", "--junit", "old/suite.json"]
        assert "is the input" in command("test", "suite.toml", *words).stderr
    assert pvemu.read_suite("old").outcome == "pass"


def test_a_calibration_is_renewed_but_takes_no_transcript():
    bench = write_bench(dark_module={"file": "dark.csv"})
    for _ in range(2):  # before the file exists, and when it does
        assert "is the input" in command("calibrate", bench, "--transcript", "dark.csv").stderr
        assert pvemu_json("calibrate", bench)["points"] > 10


def test_a_timing_that_the_bench_names_can_be_measured_again():
    pvemu_json("check", write_bench(), "--energise", "--save", "timing.toml")
    bench = write_bench(supply={"commissioning": "timing.toml"})
    assert "is the input" in command("check", bench, "--transcript", "timing.toml").stderr
    pvemu_json("check", bench, "--energise", "--save", "timing.toml")


def test_a_run_does_not_add_its_values_to_a_file_that_was_there(files):
    Path("values.csv").write_text("mine")
    pvemu_json("run", "bench.toml", "--out", ".")
    assert Path("values.csv").read_text() == "mine"
