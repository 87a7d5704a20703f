"""From a case's figures to its outcome."""

import pytest

from pvemu.results.verdict import CaseRecord, PointRecord, judge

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
