"""Shade patterns in a case, and trackers side by side."""

import json
import pickle
import statistics
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pvemu
from experiments import program
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, read_manifest, read_samples, write_toml
from pvemu.analysis.measures import INTERVAL_KEYS
from pvemu.reports.comparison_report import _cell
from pvemu.suites.plan import plan_suite
from pvemu.suites.ranking import ranking
from pvemu.suites.record import CaseRecord, PointRecord, SuiteRecord
from pvemu.suites.runner import Runner
from support.circuits import PANEL, PanelCurve
from support.ideal import opened, write_suite
from support.inverters import CASE_OF_EACH_KIND, write_inverter_suite
from support.reports import read_report
from support.suites import run_suite

STRING = {"module": PANEL, "array": {"series": 4}}
OWN = """import random
import math, numpy
calls = []
print(random.random())
def fresh(v, i): calls.append(v); return 60 if len(calls) < 30 else 1 / 0
def chancy(v, i): return 60 + 20 * random.random() + 20 * numpy.random.rand()
def held(v, i, volts): return volts
def crashes_in_dim_light(v, i): return 100 if i == 0 or i > 1.5 else 1 / 0
"""


@pytest.fixture(autouse=True)
def _trackers():
    Path("own.py").write_text(OWN)


def patterned(count, duration_s=1, **keys):
    return {"profile": {"duration_s": duration_s}, "shade_patterns": {"count": count}, **keys}


def write_study(*cases, trackers, **tables):
    keys = tomllib.loads(Path(write_suite(*cases, **STRING | tables)).read_text())
    return write_toml("suite.toml", keys | {"trackers": trackers})


def test_each_pattern_is_a_run_of_its_own_and_the_worst_is_judged():
    load = {"kind": "constant-voltage", "voltage_v": 120}
    limit = {"expect": {"min_mppt_efficiency": 0.9}}
    suite = write_suite(patterned(4, 0.1, **limit), load=load, **STRING)
    (case,) = pvemu_json("test", suite, "--out", "out", exit_code=1)["cases"]
    rows, true = pd.read_csv("out/cases.csv"), []
    for text in rows["transmittance"]:
        curve = PanelCurve(*np.repeat([*map(float, text.split(";"))], 3))
        true.append(120 * curve(120) / curve.pmp_w)
    assert rows["mppt_efficiency"].tolist() == pytest.approx(true, abs=0.003)
    assert case["measures"]["mppt_efficiency"] == pytest.approx(min(true), abs=0.003)
    missed = sum(each < 0.9 for each in true)
    assert 0 < missed < 4
    assert f"in pattern {np.argmin(true) + 1} (missed in {missed} of 4)" in case["reasons"][0]
    (summary,) = pd.read_csv("out/summary.csv").itertuples()
    assert summary.mean_efficiency == pytest.approx(np.mean(true), abs=0.003)


def test_the_stored_bench_of_a_pattern_gives_its_measures_again_through_hold():
    load = {"tracker": "global-scan", "tracker_rate_hz": 20, "adc_noise_a": 0.01}
    record = run_suite(write_suite(patterned(2, 4), load=load, **STRING))
    point = record.cases[0].points[1]
    with opened(
        read_manifest(next(Path("pvemu-runs").glob(f"*/{point.run}")))["bench"]
    ) as emulator:
        measures = emulator.hold(4).measures
    assert measures["global_peak"] is True and 1 < measures["time_to_mpp_s"] < 2
    assert measures == {key: point.figures[key] for key in measures} == point.figures


@pytest.mark.parametrize("resource", ["ideal", "virtual"])
def test_hold_and_run_tell_a_tracker_on_the_wrong_peak(resource):
    bench = {"module": PANEL, "supply": {"resource": resource}, "virtual": {"time": "simulated"}}
    with opened(bench) as emulator:
        assert emulator.hold(4).measures["global_peak"] is True
        emulator.set_conditions(shade=[[[1, 1, 0.2]]])
        measures = emulator.hold(3).measures
        step = {"segments": [{"hold_s": 2}, {"irradiance_w_m2": 500, "hold_s": 3}]}
        assert emulator.run(step).measures["recovery_s"] < 2
    assert (measures["global_peak"], measures["time_to_mpp_s"]) == (False, "never")
    assert "peak 2 of 2" in measures["settled_on"]


def test_a_pattern_can_come_later_and_on_top_of_the_cases_own_shade():
    case = {"profile": {"duration_s": 2, "shade": [{"transmittance": 0.5}]}}
    case |= {"shade_patterns": {"count": 1, "start_s": 1}, "expect": {"max_recovery_s": 9}}
    (point,) = run_suite(write_suite(case, **STRING)).cases[0].points
    offered_w = read_samples(next(Path("pvemu-runs").glob(f"*/{point.run}")))["available_power_w"]
    suns = 0.5 * np.repeat([*map(float, point.shade.split(";"))], 3)
    true_w = PanelCurve(*[0.5] * 12).pmp_w, PanelCurve(*suns).pmp_w
    assert (offered_w[0], offered_w[-1]) == pytest.approx(true_w, rel=1e-3)


def test_no_run_sees_what_an_earlier_one_left_and_a_crash_takes_only_its_own():
    assert (
        run_suite(write_suite(patterned(4, 2), **STRING), tracker="own.py:fresh").outcome == "pass"
    )
    suite = write_suite(patterned(8), **STRING)
    points = run_suite(suite, tracker="own.py:crashes_in_dim_light").cases[0].points
    assert (
        points[0].failure and points[2].run and all(bool(p.run) != bool(p.failure) for p in points)
    )


def test_resuming_runs_only_the_patterns_that_are_missing():
    suite = write_suite(patterned(3, repeats=2), **STRING)
    whole = pvemu_json("test", suite, "--out", "out")
    stored = json.loads(Path("out/suite.json").read_text())
    stored["cases"][0]["points"][4]["run"] = ""
    Path("out/suite.json").write_text(json.dumps(stored))
    resumed = pvemu_json("test", suite, "--resume", "out")
    assert resumed["cases"][0]["spread"] == whole["cases"][0]["spread"]
    assert [each.name for each in Path("out").glob("*-2")] == ["01-case-1-pattern2-repeat2-2"]


def test_many_runs_record_fewer_samples_with_the_same_results():
    few, many = (run_suite(write_suite(patterned(n, 4), **STRING)).cases[0] for n in (2, 21))
    assert (few.points[0].figures["samples"], many.points[0].figures["samples"]) == (400, 40)
    for key, values in few.spread.items():
        wanted = [pytest.approx(each, rel=1e-6) if each != "never" else each for each in values]
        assert many.spread[key][:2] == wanted


@pytest.mark.slow
def test_a_study_is_the_same_in_any_number_of_jobs_and_each_repeat_has_its_own_chance():
    program("cc")
    Path("own.c").write_text("double f(double v, double i) { static int n; return 50 + n++; }")
    trackers = [{"name": "a", "tracker": "own.py:chancy"}, {"name": "b", "tracker": "own.c:f"}]
    suite = write_study(patterned(6, repeats=2), trackers=[*trackers, {"name": "global-scan"}])
    for jobs in (1, 3):
        outcome = command("compare-trackers", suite, "--jobs", jobs, "--out", f"jobs-{jobs}")
        assert outcome.exit_code == 0, outcome.stderr
    for name in ("cases.csv", "summary.csv"):
        assert Path("jobs-1", name).read_bytes() == Path("jobs-3", name).read_bytes()
    rows = pd.read_csv("jobs-3/cases.csv")
    logs = (Path("jobs-3", run, "tracker.log") for run in rows[rows["tracker"] == "a"]["run"])
    assert len({each.read_text() for each in logs}) == 12


@pytest.mark.parametrize("kind", CASE_OF_EACH_KIND)
def test_every_kind_of_case_can_be_sent_to_a_worker(kind):
    runner = Runner(
        plan_suite(Path(write_inverter_suite({"kind": kind} | CASE_OF_EACH_KIND[kind])))
    )
    (run,) = pickle.loads(pickle.dumps(list(runner._runs.values())))
    assert run.duration_s == runner.total_s > 0


def test_a_comparison_has_tables_figures_and_every_run_and_opens_in_python():
    trackers = [
        {"name": "=high $v$", "tracker": "own.py:held", "parameters": {"volts": 120}},
        {"name": "scan", "tracker": "global-scan", "tracker_rate_hz": 100},
    ]
    suite = write_study(patterned(4, 2), trackers=trackers, load={"parameters": {"other": 1}})
    printed = pvemu_json("compare-trackers", suite, "--out", "out")
    rows, summary = pd.read_csv("out/cases.csv"), pd.read_csv("out/summary.csv")
    assert summary["tracker"].tolist() == ["scan", "'=high $v$"] and len(rows) == 8
    by_tracker = rows.groupby("tracker")
    for column, wanted in {
        "mean_efficiency": by_tracker["mppt_efficiency"].mean(),
        "efficiency_spread": by_tracker["mppt_efficiency"].std(),
        "worst_efficiency": by_tracker["mppt_efficiency"].min(),
        "global_peak_share": by_tracker["global_peak"].mean(),
    }.items():
        assert summary[column].tolist() == pytest.approx(wanted[summary["tracker"]].tolist())
    assert summary["median_time_to_mpp_s"][0] == pytest.approx(rows["time_to_mpp_s"][4:].median())
    assert printed["ranking"][0]["global_peak_share"] == 1 and np.isinf(rows["time_to_mpp_s"][0])
    assert "100 Hz" in read_manifest(Path("out", rows["run"][4]))["virtual_load"]

    for name in ("efficiency", "global-peak", "time-to-mpp"):
        assert "=high $v$" in ElementTree.parse(f"out/{name}.svg").getroot().itertext()
        assert b"/Type3" not in Path(f"out/{name}.pdf").read_bytes()
    report = read_report("out")
    assert "No case has repeats" in report.text and len(report.over_time) == 4
    taken = report.over_time[3]["charts"][0]["series"][1]
    assert taken["y"] == pytest.approx(_stored(rows["run"][7], "power_w", taken["x"]), rel=1e-5)

    result = pvemu.read_suite("out")
    assert [case.tracker for case in result.cases] == ["=high $v$", "scan"]
    assert pvemu.read_run(result.cases[1].run_dirs[0]).valid and len(result.to_frame()) == 2
    assert result.to_frame("points")["mppt_efficiency"].tolist() == pytest.approx(
        rows["mppt_efficiency"].tolist()
    )
    assert result.to_frame("trackers")["rank"].tolist() == [1, 2]


def _stored(run, column, times_s):
    samples = read_samples(Path("out", run))
    return samples[column][np.searchsorted(samples["time_s"], times_s - 1e-6)]


def test_a_named_tracker_can_be_tested_alone_and_is_not_passed_over_in_silence():
    suite = write_study(patterned(1), trackers=[{"name": "Quick", "tracker_rate_hz": 77}])
    assert "[[trackers]] are not run" in command("test", suite).stderr
    assert pvemu_json("test", suite, "--tracker", "Quick", "--out", "out")["tracker"] == "Quick"
    assert "77 Hz" in read_report("out").text
    assert "did you mean Quick" in command("test", suite, "--tracker", "Quik").stderr


@pytest.mark.parametrize(
    ("case", "trackers", "cause"),
    [
        ({}, [{"tracker": "global-scan"}], "trackers[1]: name"),
        ({}, [{"name": "a"}, {"name": "a"}], "given twice"),
        ({}, [{"name": "a", "tracker_rate": 5}], "did you mean tracker_rate_hz"),
        ({}, [{"name": "a", "tracker": "gone.py:f"}], "there is no such file"),
        ({}, [{"name": "a", "kind": "open"}], "need a virtual converter"),
        ({"sweep": {"step_v": [1, 2]}}, [{"name": "a", "step_v": 3}], "changes nothing"),
        ({"shade_patterns": {"count": 0}}, [], "shade_patterns.count"),
        ({"shade_patterns": {"count": 1, "start_s": 1}}, [], "before the end"),
    ],
)
def test_a_study_that_cannot_be_run_is_refused_beforehand(case, trackers, cause):
    outcome = command("compare-trackers", write_study(patterned(1) | case, trackers=trackers))
    assert outcome.exit_code == 2 and cause in outcome.stderr and not Path("pvemu-runs").exists()


def ranked(**trackers):
    """Each tracker has its repeats, and each of those an efficiency for every pattern."""

    def point(repeat, pattern, value):
        if value == "crash":
            return PointRecord(repeat=repeat, pattern=pattern, failure=value)
        figures = {"mppt_efficiency": abs(value), "valid": value > 0}
        return PointRecord(repeat=repeat, pattern=pattern, run="run", figures=figures)

    def suite(repeats):
        numbered = enumerate(repeats, start=len(repeats) > 1)
        points = [point(int(r), n, e) for r, own in numbered for n, e in enumerate(own, start=1)]
        keys = {"name": "", "kind": "profile", "shortened": False, "conditions": "", "expect": {}}
        case = CaseRecord(points=points, **keys)
        return SuiteRecord(pvemu_version="", name="", started="", fingerprint="", cases=[case])

    return ranking({name: ("", suite(repeats)) for name, repeats in trackers.items()})


@pytest.mark.parametrize("is_valid", [True, False])
def test_a_range_of_repeats_does_not_hide_that_a_result_is_not_valid(is_valid):
    figures = {"mppt_efficiency": 0.9, "valid": is_valid}
    case = CaseRecord(
        **{"name": "", "kind": "profile", "shortened": False, "conditions": "", "expect": {}},
        points=[PointRecord(run="run", figures=figures)],
        outcome="pass",
        measures=figures | dict(zip(INTERVAL_KEYS, (0.85, 0.97), strict=True)),
        spread={"mppt_efficiency": [0.9, 0.95]},
    )
    assert ("95" in _cell(case), "85" in _cell(case)) == (is_valid, not is_valid)


@pytest.mark.parametrize(("other", "is_larger"), [(0.885, False), (0.87, True)])
def test_a_lead_counts_only_if_it_exceeds_both_spreads_between_repeats(other, is_larger):
    first, second = ranked(b=[[other] * 2] * 2, a=[[0.99, 0.79], [0.99, 0.83]])
    assert (first.tracker, first.repeat_spread, second.repeat_spread) == (
        "a",
        pytest.approx(0.02),
        0,
    )
    assert first.lead.efficiency == pytest.approx(0.9 - other) and second.lead is None
    assert first.lead.exceeds_repeat_spread is is_larger
    assert first.lead.standard_error == pytest.approx(statistics.stdev([0.99, 0.81]) / 2**0.5)
    assert ranked(a=[[0.9]], b=[[0.1]])[0].lead[2:] == (None, None)


def test_a_run_that_is_not_valid_counts_for_none_and_a_crash_gains_nothing():
    found = ranked(a=[[-0.99, 0.8, 0.6]], b=[[0.1, 0.9, 0.7]], c=[[0.99, 0.99, "crash"]])
    assert [(e.tracker, e.summary.mean_efficiency, e.failed_runs) for e in found] == [
        ("b", pytest.approx(0.8), 0),
        ("a", pytest.approx(0.7), 0),
        ("c", 0.99, 1),
    ]
    assert found[0].worst_run == ", pattern 3" and found[1].lead is None
    assert [len(each.runs) for each in ranked(a=[[-0.9, -0.9]], b=[[0.5, 0.6]])] == [2, 0]


def test_a_sketch_can_be_named_beside_the_suites_own_trackers():
    suite = {"bench": "bench.toml", "trackers": [{"name": "global-scan"}]}
    write_suite({})
    path = write_toml("own.toml", suite | {"cases": [{"name": "a", "profile": {"duration_s": 1}}]})
    Path("x.ino").write_text("void setup() {}")
    assert "needs [virtual.load.board]" in command("test", path, "--tracker", "x.ino").stderr


def test_a_case_names_an_input_in_any_letter_case():
    case = {"inputs": {"East": {"profile": {"irradiance_w_m2": 0, "duration_s": 1}}}}
    (done,) = run_suite(write_suite(case, inputs=[{"name": "East "}, {"name": "West"}])).cases
    assert done.inputs["East"]["mean_power_w"] == pytest.approx(0, abs=1e-6)


def test_a_warning_that_ctrl_c_replaces_stays_in_the_record():
    runner = Runner(plan_suite(Path(write_suite({}))))

    def interrupt(case):
        try:
            raise pvemu.OutputUnconfirmed("no answer")
        finally:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runner.run(interrupt, jobs=1)
    assert not runner.record.history[-1].output_confirmed_off
