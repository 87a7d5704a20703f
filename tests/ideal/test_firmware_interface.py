"""What a tracker is given, and what the converter does with its outputs."""

import csv
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pvemu
from experiments import CONFIGS, program
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, read_manifest, write_bench
from pvemu.bench.virtual.compiling import Libraries
from pvemu_sim.devices.converter import Build
from support.ideal import opened, run_ideal, write_ideal_bench
from support.reports import read_report
from support.suites import run_suite

FIELDS = """time_s time_ms first_call at_limit input_v input_a battery_v battery_a temperature_c
    input_v_counts input_a_counts battery_v_counts""".split()
EXAMPLES = ["cpp-class", "arduino", "fixed-point", "two-tasks"]


def readings(load, duration_s=2, **outputs):
    """At each call of a tracker that keeps its outputs as they are."""
    rows = []

    class Logger:
        def step(self, inputs, given):
            rows.append([getattr(inputs, name) for name in FIELDS])
            for name, value in outputs.items():
                setattr(given, name, value)

    result = run_ideal(load, Logger, profile={"duration_s": duration_s})
    return SimpleNamespace(**dict(zip(FIELDS, np.array(rows).T, strict=True)), result=result)


def test_a_buck_obeys_its_steady_state_equations(kc200gt):
    load = {"kind": "buck", "resistance_ohm": 0.04, "battery_resistance_ohm": 0.03}
    seen = readings({**load, "pwm_steps": 20, "temperature_c": 41}, duty=0.51)
    assert (seen.input_v[0], seen.input_a[0]) == pytest.approx((32.9, 0), abs=1e-3)
    assert list(seen.first_call[:3]) == [1, 0, 0] and list(seen.time_ms[:3]) == [0, 100, 200]
    assert seen.temperature_c[-1] == 41
    assert seen.input_a[-1] == pytest.approx(kc200gt.curve().current(seen.input_v[-1]), abs=1e-3)
    assert seen.battery_a[-1] == pytest.approx(seen.input_a[-1] / 0.5)
    assert seen.battery_v[-1] == pytest.approx(12.8 + 0.03 * seen.battery_a[-1])
    assert 0.5 * seen.input_v[-1] == pytest.approx(seen.battery_v[-1] + 0.04 * seen.battery_a[-1])


def test_a_battery_fills_by_the_charge_that_it_gets():
    load = {"kind": "buck", "capacity_ah": 1, "state_of_charge": 0.2, "full_battery_v": 13.6}
    seen = readings(load, 60, duty=0.55)
    gained = np.trapezoid(seen.battery_a, dx=0.1013) / 3600
    assert seen.result.values["state_of_charge"]["last"] == pytest.approx(0.2 + gained, abs=1e-3)
    assert seen.battery_v[-1] == pytest.approx(12.8 + gained, abs=1e-3)


@pytest.mark.parametrize(
    ("load", "outputs", "field", "wanted", "at_limit"),
    [
        ({"kind": "converter", "control": "current"}, {"reference_a": 4}, "input_a", 4, 0),
        ({"kind": "boost", "control": "current"}, {"reference_a": 4}, "input_a", 4, 0),
        ({"kind": "buck", "control": "voltage"}, {"reference_v": 22}, "input_v", 22, 0),
        ({"kind": "buck", "control": "voltage"}, {"reference_v": 5}, "input_v", 13.21, 1),
        ({"kind": "buck"}, {"duty": 0.5, "enable": False}, "input_v", 32.9, 0),
    ],
)
def test_each_kind_of_control_holds_its_quantity(load, outputs, field, wanted, at_limit):
    seen = readings(load, **outputs)
    assert getattr(seen, field)[-1] == pytest.approx(wanted, abs=0.01)
    assert seen.at_limit[-1] == at_limit


def test_the_adc_has_steps_a_range_and_an_offset():
    adc = {"bits": 8, "input_range_v": 51, "input_range_a": 5, "offset_counts": 3}
    seen = readings({"kind": "converter", "adc": adc}, reference_v=20.05)
    assert (seen.input_v_counts[-1], seen.input_a_counts[-1]) == (103, 255)
    assert (seen.input_v[-1], seen.input_a[-1]) == pytest.approx((20.6, 5))


@pytest.mark.parametrize("samples", [1, 16])
def test_averaging_lowers_its_noise_by_the_square_root(samples):
    adc = {"input_range_v": 40.95, "input_range_a": 10, "noise_counts": 20, "samples": samples}
    seen = readings({"kind": "converter", "tracker_rate_hz": 1000, "adc": adc}, reference_v=20)
    assert np.std(seen.input_v[100:]) == pytest.approx(0.2 / samples**0.5, rel=0.06)
    assert np.mean(seen.input_v[100:]) == pytest.approx(20, abs=0.02)


def test_a_window_of_whole_mains_periods_hides_the_ripple():
    adc = {"bits": 16, "input_range_v": 40, "input_range_a": 10, "samples": 8}
    load = {"kind": "converter", "ripple_ratio": 0.05}
    instant = readings({**load, "adc": adc}, 5, reference_v=20)
    averaged = readings({**load, "adc": {**adc, "window_s": 0.01}}, 5, reference_v=20)
    assert np.ptp(instant.input_v[2:]) == pytest.approx(2, abs=0.1)
    assert np.ptp(averaged.input_v[2:]) < 0.02


def test_a_buck_works_on_a_virtual_supply_too():
    load = {"kind": "buck", "tracker_rate_hz": 2, "tracker": "incremental-conductance"}
    found = []
    for resource in ("virtual", "ideal"):
        with opened(write_bench(resource, load)) as emulator:
            emulator.hold(10)
            found.append(emulator.hold(10))
    assert found[0].valid and found[1].mppt_efficiency > 0.995
    assert found[0].mppt_efficiency == pytest.approx(found[1].mppt_efficiency, abs=0.003)
    assert found[0].values["battery_a"]["max"] == pytest.approx(
        found[1].values["battery_a"]["max"], rel=0.01
    )


SOURCES = {
    "own.c": """#include "pvemu_tracker.h"
        PVEMU_TRACKER(step) {
            out->reference_v = pvemu_parameter(in, "Hold_V", 10) + OFFSET_V;
            pvemu_record(out, "=phase, s", (int)in->time_s);
        }""",
    "own.py": """class step:
        def step(self, inputs, outputs):
            outputs.reference_v = inputs.parameter("Hold_V", 10) + 0.5
            outputs.record("=phase, s", int(inputs.time_s))""",
}


@pytest.mark.slow
@pytest.mark.parametrize("file", SOURCES)
def test_parameters_go_in_and_named_values_come_out(file):
    program("cc")
    Path(file).write_text(SOURCES[file])
    load = {"kind": "converter", "parameters": {"hold_v": 24, "spare": 1}}
    bench = write_ideal_bench(
        load | {"compile": {"defines": ["OFFSET_V=0.5"]}}, profile={"duration_s": 3}
    )
    outcome = command("run", bench, "--tracker", f"{file}:step", "--out", "run")
    assert outcome.exit_code == 0 and "never read the parameter spare" in outcome.stderr
    result = pvemu_json("report", "run")
    assert result["mean_voltage_v"] == pytest.approx(24.5, abs=0.01)
    assert result["values"] == {"_phase_ s": {"min": 0, "max": 2, "last": 2}}
    rows = list(csv.DictReader(Path("run/values.csv").read_text().splitlines()))
    assert [(row["time_s"][:4], row["value"]) for row in rows] == [
        ("0.01", "0"),
        ("1.02", "1"),
        ("2.03", "2"),
    ]
    (figure,) = read_report("run").over_time
    assert figure["charts"][-1]["y_label"] == "_phase_ s"
    assert figure["charts"][-1]["series"][0]["y"].tolist() == [0, 1, 2]
    assert read_manifest("run")["tracker"] == f"{file}:step"


def test_a_ready_library_built_with_the_written_header():
    Path("own.c").write_text(SOURCES["own.c"])
    assert command("tracker-header").exit_code == 0 and command("tracker-header").exit_code == 2
    strict = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", "-DOFFSET_V=12", "-shared", "-fPIC"]
    subprocess.run([program("c++"), *strict, "-x", "c++", "own.c", "-o", "own.so"], check=True)
    assert run_ideal(None, "own.so:step").mean_voltage_v == pytest.approx(22, abs=0.02)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_tracks_with_at_most_fifteen_lines_of_glue(name):
    program("c++")
    folder = CONFIGS / "trackers" / name
    assert sum(len(each.read_text().splitlines()) for each in folder.glob("glue.*")) <= 15
    with opened(folder / "bench.toml") as emulator:
        emulator.hold(30)
        assert emulator.hold(10).mppt_efficiency > 0.99


@pytest.mark.slow
def test_the_guide_fails_and_then_passes():
    program("c++")
    shutil.copytree(CONFIGS, "configs")
    folder = Path("configs/trackers/cpp-class")
    outcomes = [case.outcome for case in run_suite(folder / "suite.toml").cases]
    assert outcomes == ["fail", "fail", "pass"]
    header = folder / "include" / "charger.hpp"
    header.write_text(header.read_text().replace("step_counts = 1;", "step_counts = 16;"))
    assert run_suite(folder / "suite.toml").outcome == "pass"


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        ({"kind": "converter", "control": "duty"}, "needs kind"),
        ({"kind": "buck", "adc": {"bit": 10}}, "did you mean bits"),
        ({"kind": "buck", "compile": {"source": ["a.c"]}}, "did you mean sources"),
        ({"kind": "buck", "full_battery_v": 14.0}, "needs capacity_ah"),
        ({"kind": "buck", "parameters": {"a b": 1}}, "not a name"),
        ({"kind": "buck", "tracker": "volts.py:step"}, 'control = "voltage"'),
        ({"kind": "buck", "tracker": "own.py:step"}, "obeys duty"),
        ({"kind": "buck", "control": "current"}, "built-in trackers"),
        ({"tracker": "own.c:step", "compile": {"sources": ["x/*.c"]}}, "no file matches"),
        ({"tracker": "own.c:step", "compile": {"include_dirs": ["x"]}}, "no folder"),
        ({"tracker": "own.c:step"}, "OFFSET_V"),
        ({"tracker": "calls.c:step"}, "undefined symbol: read_adc"),
    ],
)
def test_a_mistake_in_the_setup_is_named(load, cause):
    program("cc")
    files = {
        **SOURCES,
        "volts.py": "def step(voltage_v, current_a): return 17.9",
        "calls.c": "double read_adc(void); double step(double v, double i) { return read_adc(); }",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    with pytest.raises(pvemu.InputError, match=cause) as raised:
        run_ideal(load)
    assert raised.value.exit_status == 2


def test_a_compiler_named_cl_gets_the_options_of_msvc(monkeypatch):
    Path("cl").write_text('#!/bin/sh\necho "$@" >> asked.txt')
    Path("cl").chmod(0o755)
    monkeypatch.setenv("CC", str(Path("cl").resolve()))
    source = CONFIGS / "trackers" / "tracker.c"
    Libraries().build(source, "mppt_step", Build(defines=("BOARD=2",)), Path())
    compiling, linking = (line.split() for line in Path("asked.txt").read_text().splitlines())
    assert {"/c", "/DBOARD=2", f"/Tc{source}"} <= set(compiling)
    assert linking[-3:] == ["/link", "/EXPORT:mppt_step", "/EXPORT:mppt_step_reset"]
    assert "/LD" in linking and not [word for word in compiling + linking if word[0] == "-"]
