"""Suite files, their verdicts and their reports."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from experiments import CONFIGS
from experiments.benches import pvemu, pvemu_json, write_bench, write_toml
from pvemu.suites.trial import TrialRun

STEADY = {"name": "steady", "profile": {"duration_s": 1}, "expect": {"min_mppt_efficiency": 0.99}}
HOT = {**STEADY, "name": "hot <b>", "profile": {"duration_s": 1, "cell_temp_c": 70}}


def write_suite(*cases, **bench):
    write_bench(**bench)
    return write_toml("suite.toml", {"bench": "bench.toml", "cases": list(cases)})


def junit_tags(path):
    return [case[0].tag for case in ElementTree.parse(path).iter("testcase")]


@pytest.mark.slow
def test_the_quick_suite_passes_and_its_report_needs_no_network():
    record = pvemu_json("test", CONFIGS / "quick-suite.toml")
    assert [case["outcome"] for case in record["cases"]] == ["pass"] * 4
    page = Path(record["run_dir"], "report.html").read_text()
    assert not re.search(r'(src|href)="(?!#|data:)', page)
    assert "shortened" in page.lower()
    for case in record["cases"]:
        assert 0 < case["measures"]["curve_error_rms"] < 0.01
        assert 0 < case["measures"]["mppt_efficiency_total_uncertainty"] < 0.01


@pytest.mark.slow
def test_perturb_and_observe_sticks_on_a_local_peak_where_a_global_scan_does_not():
    record = pvemu_json("test", CONFIGS / "failing-suite.toml", exit_code=1)
    assert [case["outcome"] for case in record["cases"]] == ["pass", "fail"]
    assert "settled on peak 2 of 2" in Path(record["run_dir"], "report.html").read_text()
    scan = pvemu_json("compare-trackers", CONFIGS / "failing-suite.toml", "--tracker=global-scan")
    assert scan["trackers"]["global-scan"]["outcome"] == "pass"


def test_a_missed_limit_is_a_failure_in_every_output():
    record = pvemu_json("test", write_suite(STEADY, HOT), "--junit", "out.xml", exit_code=1)
    assert junit_tags("out.xml") == ["system-out", "failure"]
    assert json.loads(Path(record["run_dir"], "suite.json").read_text())["outcome"] == "fail"
    assert "hot &lt;b&gt;" in Path(record["run_dir"], "report.html").read_text()


@pytest.mark.parametrize("limit", [0.0, 1.0])
def test_an_invalid_emulation_is_neither_a_pass_nor_a_failure(limit):
    case = {**STEADY, "expect": {"min_mppt_efficiency": limit}}
    suite = write_suite(case, virtual={"supply": {"model": "slow"}})
    record = pvemu_json("test", suite, "--junit", "out.xml", exit_code=3)
    assert record["outcome"] == "bench error"
    assert junit_tags("out.xml") == ["error"]


def test_a_fault_ends_the_suite_and_still_leaves_its_reports():
    tripping = {**HOT, "virtual": {"faults": [{"kind": "trip", "at_s": 0.5}]}}
    suite = write_suite(STEADY, tripping, {**STEADY, "name": "last"})
    outcome = pvemu("test", suite, "--out", "out")
    assert outcome.exit_code == 3
    assert "--resume" in outcome.stderr
    assert junit_tags("out/junit.xml") == ["system-out", "error", "skipped"]


@pytest.mark.slow
def test_resuming_measures_only_what_is_left_and_refuses_a_changed_suite(monkeypatch):
    static = {"name": "static", "kind": "en50530-static", "levels": [0.5, 1]}
    suite = write_suite(STEADY, {**static, "settle_s": 0.2, "measure_s": 0.5})
    measure, calls = TrialRun._measure, []

    def interrupted_once(*arguments):
        calls.append(arguments[-1].setting)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return measure(*arguments)

    monkeypatch.setattr(TrialRun, "_measure", interrupted_once)
    assert pvemu("test", suite, "--out", "out").exit_code == 130
    assert pvemu_json("test", suite, "--resume", "out")["outcome"] == "pass"
    assert calls == [None, 0.5, 1, 1]

    write_bench(load={"kind": "resistor", "resistance_ohm": 4})
    assert "has changed" in pvemu("test", suite, "--resume", "out").stderr


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result():
    def measures(seed):
        load = {"kind": "converter", "adc_noise_a": 0.02}
        suite = write_suite({**STEADY, "expect": {}}, load=load, virtual={"seed": seed})
        record = pvemu_json("compare-trackers", suite, "--tracker", "incremental-conductance")
        return record["trackers"]["incremental-conductance"]["cases"][0]["measures"]

    assert measures(1) == measures(1) != measures(2)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"kind": "en50530-statik"}, "en50530-static"),
        ({"name": "steady"}, "given twice"),
        ({"expect": {"min_eu_efficiency": 0.9}}, "needs a static case"),
        ({"expect": {"max_recovery_s": 1}}, "needs a profile with a step"),
        ({"expect": {"min_overall_efficiency": 0.9}}, "needs a [meter]"),
        ({"expect": {"min_mppt_efficiency": 99}}, "min_mppt_efficiency"),
        ({"array": {"series": 2}}, "limit"),
        ({"inputs": {"east": {}}}, "no input east"),
    ],
)
def test_a_bad_case_is_refused_before_any_case_runs(case, cause):
    outcome = pvemu("test", write_suite(STEADY, {**STEADY, "name": "bad", **case}), "--out", "out")
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
    assert not Path("out").exists()


def test_resuming_measures_again_what_was_not_valid():
    suite = write_suite({**STEADY, "expect": {}}, virtual={"supply": {"model": "slow"}})
    first = pvemu_json("test", suite, "--out", "out", exit_code=3)
    second = pvemu_json("test", suite, "--resume", "out", exit_code=3)
    runs = [record["cases"][0]["points"][0]["run"] for record in (first, second)]
    assert runs == ["01-steady", "01-steady-2"]


def test_resuming_clears_a_fault_that_came_after_the_last_point(monkeypatch):
    def measure_and_trip(runner, session, *arguments, measure=TrialRun._measure):
        figures = measure(runner, session, *arguments)
        session.controller.connection.virtual.supplies[0].stage.switch(False)
        return figures

    suite = write_suite(STEADY)
    with monkeypatch.context() as patch:
        patch.setattr(TrialRun, "_measure", measure_and_trip)
        assert pvemu_json("test", suite, "--out", "out", exit_code=3)["outcome"] == "bench error"
    record = pvemu_json("test", suite, "--resume", "out")
    assert (record["outcome"], record["cases"][0]["points"][0]["run"]) == ("pass", "01-steady")
