"""Verdicts that must not mislead."""

import json
from pathlib import Path

import pytest

from experiments import ROOT, program
from experiments.benches import pvemu, pvemu_json, write_bench, write_toml
from support.ideal import write_suite
from support.suites import run_suite

PERFECT = {"kind": "constant-voltage", "voltage_v": 26.3}
SHADED = {"duration_s": 2, "shade": [{"transmittance": 0.8, "substrings": [3]}]}


def case_of(case, load=PERFECT):
    return run_suite(write_suite(case, load=load)).cases[0]


@pytest.mark.parametrize(
    ("load", "outcome"),
    [
        ({"kind": "open"}, "fail"),
        ({"kind": "resistor", "resistance_ohm": 40}, "fail"),
        ({"kind": "constant-voltage", "voltage_v": 27}, "pass"),
    ],
)
def test_the_global_peak_needs_its_power(load, outcome):
    case = case_of({"profile": SHADED, "expect": {"global_peak": True}}, load)
    assert case.outcome == outcome and ("no peak" in "".join(case.reasons)) == (outcome == "fail")


def test_darkness_is_no_step_to_recover_from():
    steps = [{"irradiance_w_m2": light, "hold_s": 2} for light in (0, 1000, 0, 900)]
    limits = {"max_recovery_s": 0.1, "max_time_to_mpp_s": 0.1}
    assert case_of({"profile": {"segments": steps}, "expect": limits}).outcome == "pass"


def test_a_case_with_no_limits_is_shown_as_measured():
    outcome = pvemu("test", write_suite({"profile": {"duration_s": 1}}), "--out", "out")
    page = Path("out/report.html").read_text()
    assert outcome.exit_code == 0 and "measured" in outcome.stdout and "pass" not in outcome.stdout
    assert "Measured, with no pass criteria" in page and "tag good" not in page
    assert json.loads(Path("out/suite.json").read_text())["cases"][0]["outcome"] == "pass"


def two_inputs(**expect):
    poor = {"supply": {"resource": "virtual:2"}, "virtual": {"load": PERFECT | {"voltage_v": 22}}}
    bench = write_bench(load=PERFECT, inputs=[{"name": "A"}, {"name": "B", **poor}])
    case = {
        "name": "two",
        "kind": "en50530-static",
        "levels": [0.5, 1],
        "settle_s": 0.2,
        "measure_s": 1,
    }
    return write_toml("suite.toml", {"bench": bench, "cases": [case | {"expect": expect}]})


def test_an_input_that_misses_a_limit_is_flagged_or_fails():
    outcome = pvemu("test", two_inputs(min_mppt_efficiency=0.94), "--out", "out")
    (case,) = json.loads(Path("out/suite.json").read_text())["cases"]
    poor = f"{100 * case['inputs']['B']['mppt_efficiency']:.2f} %"
    assert outcome.exit_code == 0 and case["inputs"]["B"]["mppt_efficiency"] < 0.94
    assert "virtual:2" in case["inputs"]["B"]["instrument"] and "virtual:2" in outcome.stderr
    assert poor in outcome.stdout and f"but input B: MPPT efficiency: {poor}" in outcome.stderr
    assert f'{poor} <span class="tag bad">missed' in Path("out/report.html").read_text()
    (case,) = run_suite(two_inputs(min_mppt_efficiency=0.94, each_input=True)).cases
    assert case.outcome == "fail" and case.reasons[0].startswith("input B")


def test_a_weighted_figure_that_includes_an_invalid_point_is_marked():
    bench = write_bench(load=PERFECT, virtual={"supply": {"current_offset_a": 0.003}})
    case = {"name": "a", "kind": "en50530-static", "settle_s": 0.2, "measure_s": 1}
    suite = {"bench": bench, "cases": [case | {"expect": {"min_eu_efficiency": 0.9}}]}
    suite["cases"] += [
        case | {"name": "b", "levels": [0.05, 1], "expect": {"min_mppt_efficiency": 1}}
    ]
    record = pvemu_json("test", write_toml("suite.toml", suite), "--out", "out", exit_code=3)
    page = Path("out/report.html").read_text()
    assert [each["outcome"] for each in record["cases"]] == ["pass", "bench error"]
    assert "inconclusive: 26.3 V at 5 % power" in record["cases"][1]["reasons"][0]
    assert "(not valid)" in page.split("<td>EU-weighted</td>")[1].split("</td>")[0]
    assert "at least 90.00 %" in page and '"label": "not valid"' in page


FILES = {
    "own.py": "import helper\ndef step(v, i): return helper.VOLTS",
    "helper.py": "VOLTS = 26",
    "own.c": '#include "own.h"\ndouble step(double v, double i) { return VOLTS; }',
    "own.h": "#define VOLTS 26",
    "day.csv": "time,poa_global,cell_temp_c\n2025-06-01 12:00,926,25\n2025-06-01 12:01,900,25",
}


@pytest.mark.parametrize(
    ("tracker", "change", "named"),
    [
        ("own.py:step", "", ""),
        ("own.c:step", "", ""),
        ("own.py:step", "another tracker", "the tracker"),
        ("own.py:step", "helper.py", "the tracker"),
        ("own.c:step", "own.h", "the tracker"),
        ("own.py:step", "day.csv", "a file of the profile"),
        ("own.py:step", "meter", "the meter"),
        ("own.py:step", "dialect", "the driver file"),
    ],
)
def test_resuming_refuses_whatever_has_changed(tracker, change, named, monkeypatch):
    program("cc")
    monkeypatch.setattr("pvemu.reports.suite_report.write_suite_report", lambda *_: None)
    dialect = (ROOT / "host/pvemu/instruments/supplies/dialects/generic.toml").read_text()
    for name, text in (FILES | {"own.toml": dialect}).items():
        Path(name).write_text(text)
    tables = {"supply": {"driver": "own.toml"}, "meter": {"resource": "virtual"}}
    case = {"profile": {"weather": {"file": "day.csv"}}}
    suite = write_suite(case, **tables)
    pvemu_json("test", suite, "--tracker", tracker, "--out", "out")
    if change in FILES:
        Path(change).write_text(FILES[change].replace("26", "27"))
    elif change == "meter":
        write_suite(case, **tables | {"meter": {"resource": "virtual", "query": "POW?"}})
    elif change == "dialect":
        Path("own.toml").write_text(dialect.replace("decimals = 5", "decimals = 2"))
    elif change:
        tracker = "global-scan"
    outcome = pvemu("test", suite, "--tracker", tracker, "--resume", "out")
    assert outcome.exit_code == (2 if named else 0)
    assert (f"{named} has changed" in outcome.stderr) == bool(named)


def two_ideal_inputs(load_of_b, expect, profile_of_b=None):
    own = {
        "b": {"virtual": {"load": load_of_b}} | ({"profile": profile_of_b} if profile_of_b else {})
    }
    case = {"profile": {"duration_s": 8}, "inputs": own, "expect": expect | {"each_input": True}}
    return run_suite(write_suite(case, load=PERFECT, inputs=[{"name": "a"}, {"name": "b"}])).cases[
        0
    ]


@pytest.mark.parametrize(
    ("load", "profile", "expect"),
    [
        ({"kind": "converter", "step_v": 3}, {"irradiance_w_m2": 1000}, {"max_oscillation": 0.05}),
        ({"kind": "open"}, None, {"min_mean_power_w": 20}),
        ({"kind": "open"}, None, {"min_mean_current_a": 1}),
        (
            {"kind": "open"},
            {"segments": [{"hold_s": 7.5}, {"irradiance_w_m2": 0, "hold_s": 0.5}]},
            {"global_peak": True},
        ),
    ],
)
def test_a_poor_input_fails_each_input(load, profile, expect):
    assert two_ideal_inputs(load, expect, profile).outcome == "fail"
    assert two_ideal_inputs(PERFECT, expect, profile).outcome == "pass"


def test_a_peak_below_the_battery_is_named_as_out_of_reach():
    case = {
        "settle_s": 5,
        "module": {"voc_v": 22, "isc_a": 6.1, "vmp_v": 18, "imp_a": 5.6, "bypass_diodes": 2},
        "profile": {"duration_s": 10, "shade": [{"transmittance": 0.3, "substrings": [1]}]},
        "expect": {"global_peak": True},
    }
    found = case_of(case, {"kind": "buck", "battery_v": 12.8, "tracker": "global-scan"})
    assert found.outcome == "pass" and "cannot reach" in found.measures["settled_on"]


def test_the_battery_is_also_held_to_its_limits_while_the_device_settles():
    Path("surge.py").write_text(
        "class step:\n    def step(self, inputs, outputs): outputs.duty = 0.5 * (inputs.time_s < 1)"
    )
    load = {"kind": "buck", "battery_v": 12.8, "tracker": "surge.py:step", "control": "duty"}
    case = {"settle_s": 2, "profile": {"duration_s": 1}, "expect": {"max_battery_a": 5}}
    found = case_of(case, load)
    assert found.outcome == "fail" and found.measures["mean_power_w"] < 1


@pytest.mark.parametrize(("limit_a", "outcome"), [(-0.5, "fail"), (-1000, "pass")])
def test_a_current_out_of_the_battery_is_reported_and_can_fail_a_case(limit_a, outcome):
    Path("low.py").write_text("class step:\n    def step(self, _, outputs): outputs.duty = 0.35")
    load = {"kind": "buck", "reverse_current": True, "tracker": "low.py:step"}
    case = {"profile": {"duration_s": 2}, "repeats": 2, "expect": {"min_battery_a": limit_a}}
    found = case_of(case, load)
    assert found.outcome == outcome and found.measures["least_battery_a"] < -1
    assert ["Power flowed back" in note for note in found.notes] == [True]
