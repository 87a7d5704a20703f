"""The summaries of a suite: in its report, in the terminal and in JUnit."""

import re
from datetime import date
from pathlib import Path
from urllib.parse import unquote

import pytest

from experiments.benches import pvemu, pvemu_json, write_bench, write_toml
from pvemu.errors import OutputUnconfirmed
from pvemu.reports.suite_report import suite_page
from pvemu.suites.record import read_suite_record
from pvemu.suites.trial import TrialRun
from support.ideal import write_ideal_bench, write_suite
from support.inverters import MICRO, write_inverter_suite
from support.reports import Report, read_report

SHORT = {"profile": {"duration_s": 1}}
HELD = {"kind": "constant-voltage", "voltage_v": 26}
STATIC = {"kind": "en50530-static", "levels": [0.1, 0.3, 1], "settle_s": 0.5, "measure_s": 0.5}
CRASHES = "def step(v, i): return 1 / 0"
SHADED = {
    "settle_s": 6,
    "profile": {"duration_s": 1, "shade": [{"modules": [2], "transmittance": 0.25}]},
    "expect": {"min_mppt_efficiency": 0.98},
}


def summaries(suite, exit_code=0):
    outcome = pvemu("test", suite, "--out", "out", "--junit", "junit.xml")
    assert outcome.exit_code == exit_code, outcome.stderr
    cases = read_report("out").text.partition("Cases")[2].partition("Instrument")[0]
    return outcome.stdout, Path("junit.xml").read_text(encoding="utf-8"), cases


def fail_at_point(monkeypatch, number, error):
    measure, calls = TrialRun._measure, []

    def measure_or_fail(*arguments):
        calls.append(None)
        if len(calls) == number:
            raise error
        return measure(*arguments)

    monkeypatch.setattr(TrialRun, "_measure", measure_or_fail)


def test_each_summary_shows_the_judged_figure_with_its_criterion_and_margin():
    case = {"kind": "clipping", "vmp_v": 32, "settle_s": 4}
    case |= {"measure_s": 1, "expect": {"min_clipping_output_power_w": 230}}
    for text in summaries(write_inverter_suite(case, load=MICRO | {"start_delay_s": 0})):
        found = re.search(
            r"AC power when clipping\W+([\d.]+) W.*at least 230 W.*?\+([\d.]+) W", text
        )
        assert float(found[1]) == pytest.approx(MICRO["rated_ac_power_w"], abs=0.5)
        assert float(found[2]) == pytest.approx(float(found[1]) - 230, abs=0.06)


def test_a_near_miss_has_the_digits_to_tell_it_from_its_criterion():
    (case,) = pvemu_json("test", write_suite(SHORT, load=HELD))["cases"]
    wanted = {"min_mppt_efficiency": case["measures"]["mppt_efficiency"] + 2e-6}
    for text in summaries(write_suite(SHORT | {"expect": wanted}, load=HELD), exit_code=1):
        found, limit = re.search(r"([\d.]+) %.*?at least ([\d.]+) %", text).groups()
        assert float(found) < float(limit) and "-0.0002" in text


def test_totals_and_single_inputs_are_labelled():
    case = SHORT | {"settle_s": 2, "expect": {"min_mppt_efficiency": 0.9, "each_input": True}}
    inputs = [{"name": "east"}, {"name": "west"}]
    for text in summaries(write_suite(case, inputs=inputs)):
        assert all(label in text for label in ("all inputs", "input east", "input west"))
    assert read_report("out").row("at least 90.00 %, for each input")


def test_a_resumed_suite_is_whole_and_says_who_stopped_and_resumed_it(monkeypatch):
    suite = write_suite(STATIC)
    fail_at_point(monkeypatch, 3, KeyboardInterrupt)
    assert pvemu("test", suite, "--out", "out", "--operator", "first shift").exit_code == 130
    assert read_report("out").row("Stopped", "Ctrl-C", "first shift")
    pvemu_json("test", suite, "--resume", "out", "--operator", "second shift", "--notes", "cooled")
    report = read_report("out")
    assert report.row("Stopped", "first shift") and report.row("Resumed: cooled", "second shift")
    offered_w = [each["charts"][0]["series"][1]["y"] for each in report.over_time]
    assert {round(each / 20) for run in offered_w for each in run} >= {1, 3, 10}


def test_an_output_that_may_be_on_comes_before_the_verdict(monkeypatch):
    fail_at_point(monkeypatch, 1, OutputUnconfirmed("no reply"))
    assert pvemu("test", write_suite(SHORT), "--out", "out").exit_code == 3
    text = read_report("out").text
    assert text.index("THE OUTPUT MAY STILL BE ON") < text.index("No verdict")


def test_the_report_of_a_running_suite_says_running_and_waiting(monkeypatch):
    fail_at_point(monkeypatch, 2, KeyboardInterrupt)
    pvemu("test", write_suite(SHORT, SHORT, SHORT), "--out", "out")
    record = read_suite_record(Path("out"))
    record.history = []
    report = Report(suite_page(record, Path("out"), running="case 2"))
    assert report.row("case 1 measured") and report.row("case 2 running")
    assert report.row("case 3 waiting") and "stopped before" not in report.text


def test_the_readings_of_a_cec_case_are_in_the_report_itself():
    case = {"kind": "cec-efficiency", "rated_ac_power_w": 240, "vmp_v": [28, 32, 36]}
    case |= {"settle_s": 3, "measure_s": 0.5, "readings": 1}
    pvemu_json("test", write_inverter_suite(case), "--out", "out")
    name, data = re.search(
        r'download="(.*?)" href="data:.*?,(.*?)"', read_report("out").markup
    ).groups()
    assert unquote(data).split() == Path("out", name).read_text().split()


def test_a_sweep_marks_its_best_passing_setting_and_draws_those_that_fail():
    case = SHORT | {"sweep": {"volts": [15, 25, 26.3]}, "expect": {"min_mppt_efficiency": 0.95}}
    case["expect"] |= {"max_mean_voltage_v": 26}  # which only the most efficient one misses
    Path("held.py").write_text(
        "class Held:\n"
        "    def __init__(self, volts=26): self.volts = volts\n"
        "    def __call__(self, v, i): return self.volts\n"
    )
    suite = write_suite(case | {"settle_s": 1})
    assert pvemu("test", suite, "--tracker", "held.py:Held", "--out", "out").exit_code == 1
    report = read_report("out")
    assert report.bold_rows[0].startswith("25 ") and report.bold_rows[0].endswith("pass")
    held_v = [round(each["charts"][1]["series"][0]["y"][-1]) for each in report.over_time]
    assert 15 in held_v


def test_a_long_suite_folds_most_cases_and_still_has_the_plots_of_each():
    sweep = {"profile.irradiance_w_m2": list(range(1000, 0, -18))}
    case = {"profile": {"duration_s": 0.1}, "sweep": sweep, "expect": {"min_mean_power_w": 2}}
    pvemu("test", write_suite(case, load=HELD), "--out", "out")
    report = read_report("out")
    assert len(report.over_time) == 56 and report.markup.count("<details id=") == 36
    assert '<section id="case-56">' in report.markup  # the one that has failed


def test_trackers_are_ranked_with_margins_and_reasons():
    suite = write_suite(SHADED, STATIC, array={"series": 2})
    trackers = "--tracker", "perturb-and-observe", "--tracker", "global-scan"
    pvemu("compare-trackers", suite, *trackers, "--out", "out")
    report = read_report("out")
    assert re.fullmatch("1 global-scan .* 2 of 2", report.bold_rows[0])
    assert report.row("2 perturb").endswith("1 of 2")
    assert re.search(r"global-scan leads perturb-and-observe by [\d.]+ points", report.text)
    assert report.row("case 1", "wanted at least 98.00 %") and report.row("case 2 (shortened)")


def test_diff_puts_a_change_of_outcome_first_and_names_the_devices():
    Path("crashes.py").write_text(CRASHES)
    suite = write_suite(SHADED, array={"series": 2})
    for tracker, folder in (
        ("perturb-and-observe", "a"),
        ("global-scan", "b"),
        ("crashes.py:step", "c"),
    ):
        pvemu("test", suite, "--tracker", tracker, "--out", f"{folder}/results")

    def compared(old, new):
        found = pvemu_json("diff", f"{old}/results", f"{new}/results")
        return found["comparison"], found["worse"], read_report(Path(found["report"]).parent)

    comparison, is_worse, report = compared("a", "b")
    assert (comparison, is_worse) == ("better", False) and "B is better than A" in report.text
    assert report.text.index("from fail to pass") < report.text.index("MPPT efficiency from 57")
    assert "perturb-and-observe" in report.text and "global-scan" in report.text
    assert "a/results/report.html" in report.markup and "b/results/report.html" in report.markup
    assert compared("b", "a")[:2] == compared("a", "c")[:2] == ("worse", True)
    assert compared("b", "b")[:2] == ("same", False)


def test_a_crashed_tracker_is_not_called_a_fault_of_the_emulation():
    Path("crashes.py").write_text(CRASHES)
    pvemu("run", write_ideal_bench(), "--tracker", "crashes.py:step", "--out", "out")
    text = read_report("out").text
    assert "ZeroDivisionError" in text and "Not a valid emulation" not in text


def test_a_customers_report_has_its_letterhead_and_each_assumption_once():
    Path("logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    bench = write_bench(
        supply={"calibrated": date(2026, 3, 4)},
        meter={"resource": "virtual", "calibrated": "May 2026"},
        load={"kind": "converter", "tracker_rate_hz": 2},
    )
    letterhead = {"customer": "The <customer>", "number": 17, "logo": "logo.svg"}
    cases = [SHORT | {"name": name} for name in "ab"]
    suite = write_toml("suite.toml", {"bench": bench, "report": letterhead, "cases": cases})
    pvemu("test", suite, "--out", "out")
    Path("logo.svg").unlink()
    pvemu("report", "out")
    report = read_report("out")
    assert report.row("Customer The <customer>") and report.row("Report number 17")
    assert report.row("Supply calibrated on 2026-03-04") and report.row("Meter", "May 2026")
    assert 'src="data:image/svg+xml;base64,' in report.markup
    assert report.text.count("Model assumed") == 1
    refused = pvemu("test", suite)
    assert refused.exit_code == 2 and "report.logo" in refused.stderr
