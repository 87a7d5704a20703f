"""From a case's figures to its outcome."""

import pytest

from pvemu.results.expectations import Check, checks
from pvemu.results.suite_record import CaseRecord, PointRecord, SuiteRecord
from pvemu.results.verdict import (
    judge,
    judge_suite,
)

FIGURES = {"valid": True, "invalid_reasons": [], "curve_error_rms": 0.001}


def point(group="", setting=None, **figures):
    return PointRecord(group=group, setting=setting, run="run", figures=FIGURES | figures)


def judged(points, kind="profile", fault="", **expect):
    case = CaseRecord(
        name="a", kind=kind, shortened=False, conditions="", expect=expect, points=points
    )
    case.fault = fault
    judge(case)
    return case


@pytest.mark.parametrize("measure", ["time_to_mpp_s", "recovery_s", "oscillation"])
@pytest.mark.parametrize(
    ("value", "outcome"),
    [(0.4, "pass"), (0.5, "pass"), (0.51, "fail"), ("never", "fail"), (None, "fail")],
)
def test_an_upper_limit(measure, value, outcome):
    assert judged([point(**{measure: value})], **{f"max_{measure}": 0.5}).outcome == outcome


@pytest.mark.parametrize("weighting", ["eu", "cec"])
def test_a_weighted_efficiency_is_that_of_the_worst_voltage(weighting):
    points = [
        point(voltage, level, mppt_efficiency=efficiency)
        for voltage, efficiency in (("20 V", 0.99), ("30 V", 0.9), ("40 V", 0.98))
        for level in (0.05, 0.1, 0.2, 0.25, 0.3, 0.5, 0.75, 1.0)
    ]
    case = judged(points, "en50530-static", **{f"min_{weighting}_efficiency": 0.95})
    assert case.measures[f"{weighting}_efficiency"] == pytest.approx(0.9)
    assert case.outcome == "fail"


@pytest.mark.parametrize(
    ("value", "passed", "marginal"),
    [(0.5, False, False), (0.625, False, True), (0.75, True, True), (1.0, True, False)],
)
def test_a_lower_limit_and_how_close_it_is(value, passed, marginal):
    figures = {"mppt_efficiency": value, "mppt_efficiency_uncertainty": 0.25, "oscillation": 0.75}
    case = judged([point(**figures)], min_mppt_efficiency=0.75, max_oscillation=0.75)
    assert checks(case) == [
        Check("MPPT efficiency", f"{100 * value:.2f} %", "at least 75.00 %", passed, marginal),
        Check("Steady oscillation", "75.00 %", "at most 75.00 %", True, False),
    ]
    assert case.outcome == ("pass" if passed else "fail")


def test_each_missed_limit_is_a_reason():
    figures = {"time_to_mpp_s": 2.5, "recovery_s": "never", "global_peak": False}
    expect = {"max_time_to_mpp_s": 1, "max_recovery_s": 1, "min_overall_efficiency": 0.0}
    measured = point(**figures, settled_on="peak 2", mppt_efficiency_uncertainty=0.1)
    assert judged([measured], **expect, global_peak=True).reasons == [
        "Time to reach the MPP: 2.50 s, wanted at most 1.00 s",
        "Recovery after a step: never, wanted at most 1.00 s",
        "Overall efficiency: n/a, wanted at least 0.00 %",
        "Global peak found: no, wanted yes",
        "It settled on peak 2",
    ]
    assert judged([measured]).reasons == []
    assert checks(judged([point(global_peak=True)], global_peak=True)) == [
        Check("Global peak found", "yes", "yes", True, False)
    ]


def test_a_fault_outranks_invalid_points_and_those_outrank_a_stop():
    invalid = [point(invalid_reasons=["slow"]), point("30 V", 0.5, invalid_reasons=["off"])]
    cases = [
        judged([*invalid, PointRecord()], "en50530-static", fault="a trip"),
        judged([*invalid, PointRecord()], "en50530-static"),
        judged([point(), PointRecord()], "en50530-static"),
    ]
    assert [(case.outcome, case.reasons, case.measures) for case in cases] == [
        ("bench error", ["a trip"], {}),
        ("bench error", ["slow", "30 V at 50 % power: off"], {}),
        ("not run", ["the suite stopped before this case had finished"], {}),
    ]


def test_the_dynamic_figure_is_the_mean_of_the_rows_without_start_up():
    def row(group, value, error):
        keys = ("mppt_efficiency", "mppt_efficiency_uncertainty", "conversion_efficiency")
        return point(group, 1, curve_error_rms=error, **dict.fromkeys(keys, value))

    start_up = row("start-up", 0.25, None)
    case = judged(
        [row("10-50", 0.0, 0.002), row("30-100", 1.0, 0.001), start_up], "en50530-dynamic"
    )
    assert case.measures == {
        "mppt_efficiency": 0.5,
        "mppt_efficiency_uncertainty": 0.5,
        "conversion_efficiency": 0.5,
        "overall_efficiency": None,
        "curve_error_rms": 0.002,
    }
    assert [group["mppt_efficiency"] for group in case.groups.values()] == [0, 1, 0.25]
    assert case.groups["start-up"]["curve_error_rms"] is None
    assert judged([start_up], "en50530-dynamic").measures["mppt_efficiency"] == 0.25


def test_the_european_weights():
    """The published weights are 0.03, 0.06, 0.13, 0.10, 0.48 and 0.20."""
    levels = {0.05: 0.0, 0.1: 0.5, 0.2: 0.6, 0.3: 0.7, 0.5: 0.8, 1.0: 0.9}
    points = [point("30 V", level, mppt_efficiency=value) for level, value in levels.items()]
    measures = judged(points, "en50530-static").measures
    assert measures["eu_efficiency"] == pytest.approx(0.03 + 0.078 + 0.07 + 0.384 + 0.18)
    assert measures["cec_efficiency"] is None


def test_a_suite_has_the_outcome_of_its_worst_case():
    cases = [
        judged([point()]),
        judged([PointRecord()]),
        judged([point()], min_mppt_efficiency=1),
        judged([point()], fault="a trip"),
    ]
    for count, outcome in enumerate(("pass", "not run", "fail", "bench error"), start=1):
        names = dict.fromkeys(("pvemu_version", "name", "started", "fingerprint"), "")
        fresh = [case.model_copy(update={"outcome": "pass"}) for case in cases[:count]]
        judge_suite(suite := SuiteRecord(**names, cases=fresh))
        assert suite.outcome == outcome
