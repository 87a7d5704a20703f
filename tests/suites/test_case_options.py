"""A case's limits on readings, its wait for the start, and its labels."""

from pathlib import Path

import pytest

from experiments.benches import pvemu_json, read_manifest, read_samples
from support.inverters import BRIEF, MICRO, run_case, write_inverter_suite

STATIC = {"kind": "en50530-static", "pmp_w": 200, "vmp_v": [28, 36], "levels": [0.5, 1]}
STATIC |= {"settle_s": 8, "measure_s": 1}


@pytest.mark.parametrize(
    ("name", "met", "missed"),
    [
        ("min_mean_power_w", 395, 401),
        ("max_mean_power_w", 401, 395),
        ("min_mean_voltage_v", 31, 33),
        ("max_mean_voltage_v", 33, 31),
        ("min_mean_current_a", 12, 13),
        ("max_mean_current_a", 13, 12),
        ("max_peak_power_w", 420, 395),
        ("max_peak_voltage_v", 33, 32),
        ("max_peak_current_a", 14, 12),
    ],
)
def test_limits_on_the_readings_of_two_inputs(name, met, missed):
    tables = {"load": {"kind": "converter"}, "inputs": [{"name": "a"}, {"name": "b"}]}
    found = [run_case(BRIEF | {"expect": {name: each}}, **tables) for each in (met, missed)]
    assert [each.outcome for each in found] == ["pass", "fail"] and not found[0].flags


@pytest.mark.parametrize("resource", ["ideal", "virtual"])
@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"meter": None},
        {"meter": None, "device": {"protocol": "sunspec", "resource": "virtual"}},
    ],
)
def test_a_case_waits_for_the_start(resource, tables):
    load, case = MICRO | {"start_delay_s": 12}, BRIEF | {"expect": {"min_mppt_efficiency": 0.99}}
    found = run_case(case | {"wait_for_start_s": 20}, load=load, resource=resource, **tables)
    assert found.outcome == "pass" and found.measures["start_time_s"] == pytest.approx(13, abs=1.5)


def test_a_device_that_does_not_start_fails_its_case_alone():
    cases = STATIC | {"wait_for_start_s": 5}, BRIEF | {"wait_for_start_s": 20}
    record = pvemu_json(
        "test", write_inverter_suite(*cases, load=MICRO | {"start_delay_s": 12}), exit_code=1
    )
    assert [case["outcome"] for case in record["cases"]] == ["fail", "pass"]
    assert "did not start within 5 s" in record["cases"][0]["reasons"][0]


def test_the_report_names_everything_and_the_samples_their_levels():
    about = {"device": {"name": "Acme <b>5", "firmware": "2.0"}, "notes": "With the new choke"}
    suite = write_inverter_suite(
        STATIC, suite=about, device={"protocol": "sunspec", "resource": "virtual"}
    )
    record = pvemu_json("test", suite, "--operator", "Lab 2")
    page = Path(record["run_dir"], "report.html").read_text()
    assert (
        "Acme &lt;b&gt;5 (it reports pvemu Virtual inverter), "
        "serial number V-0001, firmware 2.0 (it reports 1.0)" in page
    )
    for text in (
        "Lab 2",
        "With the new choke",
        "<th>Power</th><th>28 V</th><th>36 V</th>",
        "Irradiance",
        "Current (A)",
        "counter(pages)",
        "Tested by",
    ):
        assert text in page
    run = Path(record["run_dir"], record["cases"][0]["points"][0]["run"])
    rows, holds = read_samples(run), read_manifest(run)["holds"]
    assert [each["label"] for each in holds][1:3] == ["28 V at 100 % power", "36 V at 50 % power"]
    assert rows["available_power_w"] == pytest.approx(200 * rows["setting"], rel=1e-4)
    assert rows["voltage_v"][rows["hold"] == 3].mean() == pytest.approx(36, rel=0.02)
