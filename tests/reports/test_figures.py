"""A report's plots draw only what was read."""

import json
from pathlib import Path

import numpy as np
import pytest

from experiments.benches import pvemu, pvemu_json, read_samples, write_bench
from pvemu.record.columns import Sample
from pvemu.reports.digest import Digest
from pvemu.suites.kinds import KINDS
from support.ideal import write_suite
from support.inverters import CASE_OF_EACH_KIND, MICRO, write_inverter_suite
from support.reports import read_report

COLUMNS = {
    "taken": "power_w",
    "available": "available_power_w",
    "Voltage (V)": "voltage_v",
    "Current (A)": "current_a",
    "Irradiance (W/m²)": "irradiance_w_m2",
}
PLAIN = Sample(0, 0.01, 1000, 25, 26, 7, 182, 200, 0.001, 30, 7, 0, 1, 0, 0)


def test_each_kind_has_a_case_here():
    assert CASE_OF_EACH_KIND.keys() == KINDS.keys()


@pytest.mark.parametrize("kind", CASE_OF_EACH_KIND)
def test_every_plotted_point_comes_from_the_stored_run(kind):
    load = MICRO | {"start_delay_s": 0}
    suite = write_inverter_suite({"kind": kind} | CASE_OF_EACH_KIND[kind], load=load)
    (case,) = pvemu_json("test", suite, "--out", "out")["cases"]
    report, samples = (
        read_report("out"),
        read_samples(Path("out", case["points"][0]["run"]), scored=False),
    )
    assert report.figures
    for figure in report.figures:
        for chart in figure["charts"]:
            for series in chart["series"]:
                if figure["is_over_time"]:
                    _require_samples(chart, series, samples)
                elif series["label"] == "visited" or "Power taken" in chart["y_label"]:
                    _require_near_samples(chart, series, samples)
                elif "efficiency" in chart["y_label"]:
                    assert np.isin(series["y"].round(2), _stored_percents(case)).all()


def _require_samples(chart, series, samples):
    if column := COLUMNS.get(series["label"] or chart["y_label"]):
        rows = np.searchsorted(samples["time_s"], series["x"] - 1e-6)
        assert series["x"] == pytest.approx(samples["time_s"][rows], abs=1e-6)
        assert series["y"] == pytest.approx(samples[column][rows], rel=1e-5)


def _require_near_samples(chart, series, samples):
    """A search plots the mean of each setting's samples."""
    column = "current_a" if "Current" in chart["y_label"] else "power_w"
    distance = np.abs(series["y"][:, None] - samples[column]).min(axis=1, initial=np.inf)
    assert (
        distance <= (1e-4 if series["label"] == "visited" else 0.01) * samples[column].max()
    ).all()


def _stored_percents(case):
    """Of its points. The CEC test plots the mean of the readings at one level."""
    keys = "mppt_efficiency", "conversion_efficiency"
    found = [point["figures"].get(key) or 0 for point in case["points"] for key in keys]
    return np.round(100 * np.array(found)[:, None] + [-0.01, 0, 0.01], 2)


def test_the_settling_of_a_static_case_is_drawn_as_it_was_read():
    static = {"kind": "en50530-static", "levels": [1, 0.1], "settle_s": 2, "measure_s": 1}
    pvemu_json("test", write_suite(static), "--out", "out")
    (figure,) = read_report("out").over_time
    taken = figure["charts"][0]["series"][0]
    first, second = figure["settling_s"]
    assert np.diff([first, second]).ravel() == pytest.approx([2, 2], abs=0.1)
    while_settling = (taken["x"] > second[0] + 0.1) & (taken["x"] < second[1])
    assert while_settling.sum() > 10 and taken["y"][while_settling].max() < 25


def test_a_missed_time_to_the_mpp_is_marked_in_the_settling_time():
    case = {"settle_s": 5, "profile": {"duration_s": 1}, "expect": {"max_time_to_mpp_s": 0.05}}
    assert pvemu("test", write_suite(case), "--out", "out").exit_code == 1
    (figure,) = read_report("out").over_time
    wanted, reached = figure["charts"][0]["rules"]
    assert wanted["is_criterion"] and wanted["value"] == pytest.approx(0.05, abs=0.02)
    assert wanted["value"] < reached["value"] < figure["settling_s"][0][1]


def test_a_long_run_is_thinned_without_hiding_a_peak_or_bridging_a_gap():
    odd = {1234: {"curve_error": 0.5}, 45678: {"power_w": 3, "voltage_v": 1}}
    odd |= {60_000: {"interval_s": 2}}  # the link was silent
    rows = (n for n in range(70_000) if not 30_000 <= n < 30_050)
    samples = np.array([PLAIN._replace(time_s=n / 100, **odd.get(n, {})) for n in rows])
    chunks = (dict(zip(Sample._fields, each.T, strict=True)) for each in np.array_split(samples, 4))
    digest = Digest(chunks, 33, 8, most_samples=3000, longest_interval_s=0.5)
    kept = digest.columns
    assert len(kept["time_s"]) <= 3010 and len(digest.visited) == 2
    assert kept["time_s"][kept["curve_error"] == 0.5].tolist() == [12.34]
    assert kept["time_s"][kept["power_w"] == 3].tolist() == [456.78]
    assert digest.gaps_s() == [(299.99, 300.5), (599.99, 600)]


def test_the_moment_at_which_the_bench_lost_the_device_is_marked():
    load = {"kind": "converter", "tracker": "global-scan", "tracker_rate_hz": 200}
    shade = [{"substrings": [1], "transmittance": 0.3}]
    bench = write_bench(load=load, profile={"duration_s": 2, "shade": shade}, loop={"rate_hz": 20})
    lost_at_s = json.loads(pvemu("run", bench, "--out", "out", "--json").stdout)["lost_at_s"]
    (figure,) = read_report("out").over_time
    rules = figure["charts"][0]["rules"]
    assert [each["value"] for each in rules] == lost_at_s and "lost the" in rules[0]["label"]
