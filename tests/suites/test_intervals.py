"""Verdicts on results that are not valid."""

import json
import random
from pathlib import Path

import pytest

from experiments import trackers
from experiments.benches import pvemu, pvemu_json, write_toml
from pvemu.analysis.intervals import at_ends
from pvemu.suites.record import BaselineRecord, CaseRecord, PointRecord, SuiteRecord
from pvemu.suites.verdict import judge, judge_suite
from support.suites import run_suite

REMEDIES = {"low": "raise the low end", "high": "lower the high end"}


def point(value, low, high, group="", setting=None, **figures):
    own = {
        "valid": False,
        "invalid_reasons": ["it is slow"],
        **{"mppt_efficiency": value, "mppt_efficiency_low": low, "mppt_efficiency_high": high},
        "mppt_efficiency_total_uncertainty": None
        if low is None
        else max(value - low, high - value),
        **{"budget": {"sampling": [0.001, 0.001]}, "remedies": REMEDIES},
        **{"available_energy_wh": 1.0, "duration_s": 36, "mean_power_w": 100 * value},
        **{"mean_current_a": 2.0, "peak_current_a": 2.02, "curve_error_rms": 0.02},
    }
    return PointRecord(group=group, setting=setting, run="run", figures=own | figures)


def judged(*points, kind="profile", baseline=None, **expect):
    keys = {"name": "a", "kind": kind, "shortened": False, "conditions": "", "baseline": baseline}
    judge(case := CaseRecord(expect=expect, points=points, **keys))
    return case


def test_a_result_passes_or_fails_only_if_its_whole_interval_does():
    rng = random.Random(1)
    for _ in range(200):
        (low, value, high), limit = sorted(rng.random() for _ in range(3)), rng.random()
        case = judged(point(value, low, high), min_mppt_efficiency=limit)
        wanted = "pass" if low >= limit else "fail" if high < limit else "inconclusive"
        assert case.shown_outcome == wanted and case.outcome == wanted.replace(
            "inconclusive", "bench error"
        )


def test_a_valid_result_is_judged_on_its_value():
    assert (
        judged(point(0.99, 0.988, 0.992, valid=True), min_mppt_efficiency=0.989).outcome == "pass"
    )


@pytest.mark.parametrize(("limit", "remedy"), [(0.85, REMEDIES["low"]), (0.95, REMEDIES["high"])])
def test_an_inconclusive_case_gives_its_figure_its_interval_and_one_change(limit, remedy):
    assert judged(point(0.9, 0.8, 1.0), min_mppt_efficiency=limit).reasons == [
        f"MPPT efficiency: 90.00 % (80.00 % to 100.00 %), wanted at least {100 * limit:.2f} %. "
        f"It is inconclusive: {remedy}"
    ]


def test_no_criterion_or_no_interval_is_a_plain_bench_error():
    for case in (
        judged(point(0.9, 0.89, 0.91)),
        judged(point(0.2, None, None), min_mppt_efficiency=0.9),
    ):
        assert (case.shown_outcome, case.reasons) == ("bench error", ["it is slow"])


def test_a_miss_stands_beside_what_is_inconclusive_and_a_suite_shows_the_worst():
    failed = judged(point(0.5, 0.4, 0.6), min_mppt_efficiency=0.9, min_mean_power_w=50)
    open_ = judged(point(0.5, 0.4, 0.6), min_mean_power_w=50)
    for cases, shown in (
        ([failed], "fail"),
        ([failed, open_], "inconclusive"),
        ([open_, judged(point(1, 1, 1))], "bench error"),
    ):
        judge_suite(
            suite := SuiteRecord(pvemu_version="", name="", started="", fingerprint="", cases=cases)
        )
        assert suite.shown_outcome == shown


@pytest.mark.parametrize(
    ("limit", "shown"), [(0.96, "pass"), (0.98, "inconclusive"), (0.992, "fail")]
)
def test_a_weighted_efficiency_weighs_the_intervals_too(limit, shown):
    """The level of 5 % weighs 0.03, so the whole is 0.9897 - 0.0147 to 0.9897 + 0.0006."""
    levels = [
        point(0.99, 0.99, 0.99, "20 V", each, valid=True) for each in (0.1, 0.2, 0.3, 0.5, 1.0)
    ]
    case = judged(
        point(0.98, 0.49, 1, "20 V", 0.05), *levels, kind="en50530-static", min_eu_efficiency=limit
    )
    assert case.shown_outcome == shown


def test_the_worst_repeat_counts():
    first, second = point(0.99, 0.98, 1.0), point(0.995, 0.9, 1.0)
    first.repeat, second.repeat = 1, 2
    case = judged(first, second, min_mppt_efficiency=0.95)
    assert case.is_inconclusive and case.measures["mppt_efficiency_low"] == 0.9


MISLED = 0.55, 0.4, 1.0
METERED = {"conversion_efficiency": 0.95, "overall_efficiency": 0.52, "meter_accuracy_ratio": 0.005}
TOLD = {"tracking_efficiency": 0.9, "device": {"tracking_available_energy_wh": 0.5}}


@pytest.mark.parametrize(
    ("ends", "figures", "expect", "shown"),
    [
        (MISLED, {}, {"max_mean_current_a": 2.2}, "pass"),
        (MISLED, {}, {"max_peak_current_a": 2.2, "max_mean_power_w": 60}, "pass"),
        (MISLED, {}, {"max_mean_current_a": 1.8}, "fail"),
        (MISLED, {}, {"max_mean_current_a": 2.001}, "inconclusive"),
        (MISLED, {"budget": {"readings": [0.1, 0.1]}}, {"max_mean_current_a": 2.2}, "inconclusive"),
        (MISLED, {"peak_current_a": 4}, {"max_mean_current_a": 2.2}, "inconclusive"),
        (MISLED, {"peak_current_a": 4}, {"max_peak_current_a": 2.2}, "fail"),
        ((0.01, 0, 1), {}, {"max_mean_current_a": 2.2}, "inconclusive"),
        (MISLED, {}, {"min_mean_current_a": 3}, "inconclusive"),
        ((0.55, 0.545, 0.555), {}, {"min_mean_current_a": 3}, "fail"),
        (MISLED, {}, {"min_mean_power_w": 39}, "pass"),
        (MISLED, {}, {"min_mean_power_w": 90}, "inconclusive"),
        (MISLED, METERED, {"min_conversion_efficiency": 0.94}, "pass"),
        (MISLED, METERED, {"min_conversion_efficiency": 0.947}, "inconclusive"),
        (MISLED, METERED, {"min_conversion_efficiency": 0.96}, "fail"),
        ((0.1, 0, 1), METERED, {"min_conversion_efficiency": 0.96}, "inconclusive"),
        (MISLED, METERED, {"min_overall_efficiency": 0.9}, "inconclusive"),
        (MISLED, METERED, {"min_overall_efficiency": 0.3}, "pass"),
        ((0.55, 0.52, 0.55), TOLD, {"min_tracking_efficiency": 0.85}, "inconclusive"),
        ((0.55, 0.53, 0.55), TOLD, {"min_tracking_efficiency": 0.85}, "pass"),
        (MISLED, {"global_peak": False, "settled_on": ""}, {"global_peak": True}, "inconclusive"),
        (
            (0.55, 0.54, 0.56),
            {"global_peak": False, "settled_on": ""},
            {"global_peak": True},
            "fail",
        ),
        ((0.55, 0.54, 0.56), {"time_to_mpp_s": "never"}, {"max_time_to_mpp_s": 5}, "inconclusive"),
        (MISLED, {"start_time_s": 3}, {"max_start_time_s": 5}, "pass"),
    ],
)
def test_each_criterion_is_judged_on_the_uncertainty_of_its_own_measure(
    ends, figures, expect, shown
):
    assert judged(point(*ends, **figures), **expect).shown_outcome == shown


@pytest.mark.parametrize(
    ("ends", "shown"), [((0.5, 0.49, 0.52), "fail"), ((0.9, 0.5, 1), "inconclusive")]
)
def test_against_a_baseline_it_can_fail_but_not_pass(ends, shown):
    measures = {"mppt_efficiency": 0.99, "oscillation": 0.01}
    baseline = BaselineRecord(started="", device={}, tolerance=0.002, measures=measures)
    assert judged(point(*ends, oscillation=0.5), baseline=baseline).shown_outcome == shown


SMALL = {"voc_v": 22.0, "isc_a": 1.85, "vmp_v": 17.8, "imp_a": 1.7}
QUICK = {"voltage_step_v": 0.01, "current_noise_a": 0.0005, "response_time_s": 0.015}
QUICK |= {"output_capacitance_f": 470e-6, "command_time_s": 0.01, "measure_time_s": 0.04}


def suite_of(cases, load, driver="generic", flaws=None, **tables):
    virtual = {"time": "simulated", "load": load} | ({"supply": flaws} if flaws else {})
    bench = {"module": SMALL, "supply": {"driver": driver, "resource": "virtual"}, **tables}
    named = [{"name": f"case {n}", **case} for n, case in enumerate(cases)]
    return write_toml(
        "suite.toml",
        {"bench": write_toml("bench.toml", bench | {"virtual": virtual}), "cases": named},
    )


def test_a_tracker_that_is_plainly_stuck_fails_on_a_supply():
    load = {"kind": "buck", "battery_v": 6.4, "tracker_rate_hz": 10, "step_v": 0.05}
    shade = [{"transmittance": 0.3, "substrings": [1]}]
    case = {"settle_s": 20, "profile": {"irradiance_w_m2": 900, "duration_s": 12, "shade": shade}}
    (found,) = run_suite(
        suite_of([case | {"expect": {"min_mppt_efficiency": 0.9}}], load, flaws=QUICK)
    ).cases
    assert found.outcome == "fail" and 0.5285 < found.measures["mppt_efficiency_high"] < 0.6


@pytest.mark.parametrize("driver", ["keysight-pv8900", "elgar-terrasas"])
def test_a_microinverter_with_ripple_passes_on_a_simulator(driver):
    load = {"kind": "inverter", "rated_ac_power_w": 450, "mpp_low_v": 22, "mpp_high_v": 48}
    load |= {"start_delay_s": 1, "ripple_ratio": 0.03, "input_capacitance_f": 0.01}
    case = {"settle_s": 14, "profile": {"irradiance_w_m2": 800, "duration_s": 6}}
    module = {"en50530": "c-si", "pmp_w": 400, "vmp_v": 34}
    suite = suite_of(
        [case | {"expect": {"min_mppt_efficiency": 0.99}}], load, driver, module=module
    )
    assert run_suite(suite).outcome == "pass"


@pytest.mark.parametrize("device", [{}, {"device": {"tracker_rate_hz": "unknown"}}])
@pytest.mark.parametrize("transmittance", [0.15, 0.25, 0.35])
def test_a_good_device_whose_first_sweep_the_bench_spoils_is_never_failed(transmittance, device):
    parameters = {"points": 20, "cycle": 1e9, "every": 10, "step_share": 0.005, "recovers": 0}
    tracker = f"{trackers.__file__}:Sweep"
    load = {
        "kind": "converter",
        "tracker": tracker,
        "tracker_rate_hz": 10,
        "parameters": parameters,
    }
    profile = {"duration_s": 8, "shade": [{"modules": [2], "transmittance": transmittance}]}
    case = {"settle_s": 40, "profile": profile, "expect": {"min_mppt_efficiency": 0.98}}
    flaws = {"model": "keysight-n5700", "max_voltage_v": 60}
    suite = suite_of([case], load, "keysight-n5700", flaws, array={"series": 2}, **device)
    assert pvemu("test", suite, "--resource", "ideal").exit_code == 0
    assert run_suite(suite).cases[0].shown_outcome in ("pass", "inconclusive")


def test_the_owner_of_a_bought_charger_learns_what_the_bench_can_do():
    load = {"kind": "buck", "control": "voltage", "tracker_rate_hz": 10}
    brief = {"settle_s": 10, "profile": {"duration_s": 10}}
    limit = brief | {"expect": {"max_mean_current_a": 2.2}}
    cases = [limit | {"virtual": {"load": {"max_current_a": 2}}}, limit]
    cases += [brief | {"expect": {"min_mppt_efficiency": 0.98}}]
    module = {"voc_v": 22.0, "isc_a": 4.5, "vmp_v": 18.0, "imp_a": 4.2}
    suite = suite_of(cases, load, "korad", module=module, device={"tracker_rate_hz": "unknown"})
    outcome = pvemu("test", suite, "--out", "out")
    limited, unlimited, tracking = json.loads(Path("out/suite.json").read_text())["cases"]
    assert limited["outcome"] == "pass" != unlimited["outcome"] and outcome.exit_code == 3
    advised_hz = pvemu_json("check", "bench.toml")["max_tracker_rate_hz"]
    (reason,) = tracking["reasons"]
    assert f"up to {advised_hz:.2g} Hz" in reason and "slow the tracker" not in reason
    interval = f"{100 * tracking['measures']['mppt_efficiency_low']:.2f} % to 100.00 %"
    for text in (outcome.stdout, Path("out/report.html").read_text(encoding="utf-8")):
        assert "inconclusive" in text and interval in text

    pvemu("test", suite, "--resume", "out")  # a verdict stands, and is not measured again
    assert json.loads(Path("out/suite.json").read_text())["cases"][0] == limited


def test_the_rule_is_not_told_a_virtual_supplys_errors():
    load = {"kind": "constant-voltage", "voltage_v": 20.5}
    suite_of([], load, flaws={"voltage_offset_v": 0.02}, profile={"duration_s": 1})
    result = pvemu_json("run", "bench.toml")
    assert json.loads(Path(result["run_dir"], "run.json").read_text())["accuracy"] is None
    assert "readings" not in result["budget"]


@pytest.mark.parametrize(("taken", "is_known"), [(0.9, True), (0.1, False)])
def test_a_conversion_efficiency_says_nothing_at_a_load_far_below_the_true_one(taken, is_known):
    figures = {"valid": False, "mppt_efficiency": taken, "conversion_efficiency": 0.95}
    figures |= {"mppt_efficiency_low": taken, "mppt_efficiency_high": 1.0}
    figures |= {"budget": {"sampling": [0.001, 0.001]}}
    low, high = (end["conversion_efficiency"] for end in at_ends(figures, as_limits=False))
    assert low < 0.95 < high and (high - low < 0.1) == is_known
