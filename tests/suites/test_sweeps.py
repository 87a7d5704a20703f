"""Sweeps over any key of a case."""

from pathlib import Path

import pytest

import pvemu
from experiments import KC200GT
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_toml
from support.ideal import write_suite
from support.reports import read_report
from support.suites import run_suite

HELD = {"kind": "constant-voltage", "voltage_v": 20}
BRIEF = {"profile": {"duration_s": 0.1}}
SHADED = {"profile": {"duration_s": 0.1, "shade": [{"substrings": [1], "transmittance": 0.5}]}}
SMALL = {"voc_v": 22, "isc_a": 1.2, "vmp_v": 18, "imp_a": 1.1}


def offered_w(sweep, case=BRIEF, **tables):
    cases = run_suite(write_suite(case | {"sweep": sweep}, load=HELD, **tables)).cases
    return [3600 * e.measures["available_energy_wh"] / e.measures["duration_s"] for e in cases]


def test_the_datasheets_ratings_come_out_of_a_sweep_of_light_heat_modules_and_wiring(kc200gt):
    assert offered_w({"array.series": [1, 3]}) == pytest.approx([200.143, 600.429])
    assert offered_w({"module": [KC200GT, SMALL]}) == pytest.approx([200.143, 19.8])
    assert offered_w({"module.imp_a": [7.5]}) == pytest.approx([7.5 * 26.3])
    assert offered_w({"module.file": [write_toml("small.toml", SMALL)]}) == pytest.approx([19.8])
    sweep = {"profile": {"irradiance_w_m2": [200, 1000], "cell_temp_c": [60]}}  # with no quotes
    wanted_w = [kc200gt.curve(light, 60).pmp_w for light in (200, 1000)]
    assert offered_w(sweep) == pytest.approx(wanted_w)
    assert offered_w(sweep, {}) == pytest.approx(wanted_w)  # on the bench's own profile


@pytest.mark.parametrize(
    "sweep",
    [
        {"profile.shade.transmittance": [0.2, 0.9]},
        {"profile.shade[1].transmittance": [0.2, 0.9]},
        {"profile.shade": [[{"substrings": [1], "transmittance": t}] for t in (0.2, 0.9)]},
    ],
)
def test_shade_is_swept_by_its_key_its_number_or_as_a_whole(sweep, kc200gt):
    wanted_w = [pvemu.Array(kc200gt).curve([[[1000 * t, 1000, 1000]]]).pmp_w for t in (0.2, 0.9)]
    assert offered_w(sweep, SHADED) == pytest.approx(wanted_w)


def test_a_name_reaches_every_input_or_the_one_that_it_names():
    inputs = [{"name": "East", "array": {"series": 2}}, {"name": "West"}]
    assert offered_w({"array.series": [3]}, inputs=inputs) == pytest.approx([6 * 200.143])
    assert offered_w({"inputs.west.array.series": [3]}, inputs=inputs) == pytest.approx([1000.715])


def test_the_converter_and_a_cases_own_keys_are_swept_with_a_table_and_a_plot():
    sweep = {"virtual.load.kind": ["buck", "boost"], "case.settle_s": [0, "0.5 s"]}
    record = pvemu_json("test", write_suite(BRIEF | {"sweep": sweep}), "--out", "out")
    assert record["cases"][3]["name"] == "case 1 [virtual.load.kind = boost, case.settle_s = 0.5 s]"
    assert [round(case["measures"]["battery_v"]) for case in record["cases"]] == [13, 13, 51, 51]
    assert ["settling" in case["conditions"] for case in record["cases"]] == [False, True] * 2
    report = read_report("out")
    assert report.row("boost 0.5 s") and report.figures[0]["charts"][0]["series"][0]["x"][1] == 2
    assert pvemu.read_suite("out").to_frame("points")["sweep.virtual.load.kind"][2] == "boost"


@pytest.mark.parametrize(
    ("sweep", "options", "cause"),
    [
        ({"irradiance_w_m2": [1]}, [], 'write "profile.irradiance_w_m2"'),
        ({"settle_s": [1]}, [], 'write "case.settle_s"'),
        ({"profile.irradiance": [1]}, [], "did you mean irradiance_w_m2"),
        ({"profil.duration_s": [1]}, [], "did you mean profile"),
        ({"profile.cell_temp_c": [25, 900]}, [], "profile.cell_temp_c = 900"),
        ({"profile.shade[2].transmittance": [1]}, [], "shade has no item 2"),
        ({"profile.duration_s.x": [1]}, [], "duration_s is not a table"),
        ({"inputs.north.array.series": [1]}, [], "no input north"),
        ({"profile": {}}, [], "sweep.profile"),
        ({"step_v": [1], "virtual.load.step_v": [2]}, [], "the same key"),
        ({"virtual.supply.max_voltage_v": [50, 60]}, [], "changes nothing"),
        ({"module.name": ["a", "b"], "array.series": [1, 2]}, [], "module.name changes nothing"),
        ({"tracker": ["global-scan", "fractional-voc"]}, ["--tracker=global-scan"], "nothing"),
        ({"virtual.load.step_v": [1, 2]}, ["--tracker=own.py:step"], "changes nothing"),
        ({"virtual.load.parameters.Gain": [1, 2]}, [], "has changed nothing"),
        ({"cell_temp_c": [1, 2]}, ["--tracker=own.py:step"], 'write "profile.cell_temp_c"'),
    ],
)
def test_a_sweep_that_cannot_do_what_it_says_is_bad_input(sweep, options, cause):
    Path("own.py").write_text("class step:\n def step(self, i, o): o.reference_v = 26")
    outcome = command("test", write_suite(BRIEF | {"sweep": sweep}), *options)
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_each_value_is_held_to_the_limits_before_anything_runs():
    case = BRIEF | {"sweep": {"array.series": [1, 2]}}
    outcome = command("test", write_suite(case, limits={"voltage_v": 40, "current_a": 9}))
    assert outcome.exit_code == 2 and "array.series = 2" in outcome.stderr
    assert not Path("pvemu-runs").exists()
