"""From a case's figures to its outcome."""

import pytest

from pvemu.suites.record import BaselineRecord, CaseRecord, PointRecord, SuiteRecord
from pvemu.suites.verdict import (
    checks,
    judge,
    judge_suite,
)

FIGURES = {"valid": True, "invalid_reasons": [], "curve_error_rms": 0.001}


def point(group="", setting=None, **figures):
    if "inputs" in figures:
        figures["inputs"] = {name: FIGURES | own for name, own in figures["inputs"].items()}
    return PointRecord(group=group, setting=setting, run="run", figures=FIGURES | figures)


def judged(points, kind="profile", fault="", **expect):
    case = CaseRecord(
        name="a", kind=kind, shortened=False, conditions="", expect=expect, points=points
    )
    case.fault = fault
    judge(case)
    return case


def shown(case):
    return [(c.found.text, c.wanted, c.outcome, c.is_marginal) for c in checks(case)]


@pytest.mark.parametrize("measure", ["time_to_mpp_s", "recovery_s", "oscillation"])
@pytest.mark.parametrize(
    ("value", "outcome"),
    [(0.4, "pass"), (0.5, "pass"), (0.51, "fail"), ("never", "fail"), (None, "bench error")],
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
    assert shown(case) == [
        (f"{100 * value:.2f} %", "at least 75.00 %", "met" if passed else "missed", marginal),
        ("75.00 %", "at most 75.00 %", "met", False),
    ]
    assert case.outcome == ("pass" if passed else "fail")


def test_each_missed_limit_is_a_reason():
    figures = {"time_to_mpp_s": 2.5, "recovery_s": "never", "global_peak": False}
    expect = {"max_time_to_mpp_s": 1, "max_recovery_s": 1, "min_overall_efficiency": 0.0}
    measured = point(**figures, settled_on="peak 2", mppt_efficiency_uncertainty=0.1)
    assert judged([measured], **expect, global_peak=True).reasons == [
        "Time to reach the MPP: 2.50 s, wanted at most 1.00 s",
        "Recovery after a step: never, wanted at most 1.00 s",
        "Global peak found: no, wanted yes",
        "It settled on peak 2",
        "Overall efficiency was not measured: the case gave no value for it",
    ]
    assert judged([measured]).reasons == []
    assert shown(judged([point(global_peak=True)], global_peak=True)) == [
        ("yes", "yes", "met", False)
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
        **{"mppt_efficiency_low": None, "mppt_efficiency_high": None, "valid": True},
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
        judged([point(mppt_efficiency=0.9)], min_mppt_efficiency=1),
        judged([point()], fault="a trip"),
    ]
    for count, outcome in enumerate(("pass", "not run", "fail", "bench error"), start=1):
        names = dict.fromkeys(("pvemu_version", "name", "started", "fingerprint"), "")
        judge_suite(suite := SuiteRecord(**names, cases=cases[:count]))
        assert suite.outcome == outcome


def test_a_fault_of_the_suite_itself_is_a_bench_error():
    names = dict.fromkeys(("pvemu_version", "name", "started", "fingerprint"), "")
    judge_suite(suite := SuiteRecord(**names, cases=[judged([point()])], fault="an action"))
    assert suite.outcome == "bench error"


def test_a_failed_tracker_fails_its_case_and_the_reason_says_where():
    failed = PointRecord(group="30 V", setting=0.5, repeat=2, failure="it crashed")
    case = judged([point(invalid_reasons=["slow"]), failed], "en50530-static")
    assert (case.outcome, case.reasons) == ("fail", ["repeat 2, 30 V at 50 % power: it crashed"])


def two_inputs(**total):
    east = {"mppt_efficiency": 0.99, "mean_power_w": 90, "mean_voltage_v": 30}
    west = {"mppt_efficiency": 0.93, "mean_power_w": 10, "mean_voltage_v": 20}
    return point(mppt_efficiency=0.98, inputs={"east": east, "west": west}, **total)


@pytest.mark.parametrize("each_input", [False, True])
def test_an_input_that_misses_a_limit_is_flagged_or_fails_the_case(each_input):
    total = two_inputs(mean_power_w=100, mean_voltage_v=26, conversion_efficiency=0.97)
    expect = {"each_input": True} if each_input else {}
    expect |= {"min_mean_power_w": 50, "min_conversion_efficiency": 0.9}  # the meter reads a total
    case = judged([total], **expect, min_mppt_efficiency=0.95, min_mean_voltage_v=25)
    missed = [
        "input west: MPPT efficiency: 93.00 %, wanted at least 95.00 %",
        "input west: Mean voltage: 20 V, wanted at least 25 V",
    ]
    dead = "input west: Mean power: 10 W, wanted at least 50 W"
    wanted = ("fail", [missed[0], dead, missed[1]], []) if each_input else ("pass", [], missed)
    assert (case.outcome, case.reasons, case.flags) == wanted


def test_a_limit_that_the_total_misses_is_not_told_again_for_each_input():
    case = judged([two_inputs()], min_mppt_efficiency=0.985)
    assert len(case.reasons) == 1 and case.flags == []


@pytest.mark.parametrize(
    ("expect", "value"), [({"min_mean_power_w": 95}, "90 W"), ({"max_mean_power_w": 105}, "110 W")]
)
def test_the_worst_repeat_is_judged(expect, value):
    points = [
        point(mean_power_w=power_w).model_copy(update={"repeat": repeat})
        for repeat, power_w in enumerate((100, 90, 110), start=1)
    ]
    (check,) = checks(judged(points, **expect))
    assert (check.found.text, check.outcome) == (value, "missed")


@pytest.mark.parametrize("side", ["under", "over"])
@pytest.mark.parametrize("name", ["min", "max"])
@pytest.mark.parametrize("limit_v", [10, 30])
def test_a_search_that_ran_out_of_range_is_judged_only_on_its_known_side(side, name, limit_v):
    found = point(found={"start_voltage_v": (20, 0, side)})
    case = judged([found], "start-stop", **{f"{name}_start_voltage_v": limit_v})
    possible_v = (1, 19) if side == "under" else (21, 99)
    meets = {v >= limit_v if name == "min" else v <= limit_v for v in possible_v}
    assert case.outcome == (
        "bench error" if len(meets) > 1 else "pass" if True in meets else "fail"
    )
    assert len(meets) == 1 or f"only known to be {side} 20 V, and at " in case.reasons[0]


@pytest.mark.parametrize(("exact_w", "outcome"), [(300, "fail"), (600, "bench error")])
def test_a_bound_belongs_to_its_own_repeat(exact_w, outcome):
    points = [
        point(found={"clipping_power_w": found}).model_copy(update={"repeat": repeat})
        for repeat, found in enumerate([(exact_w, 1, ""), (200, 1, "over")], start=1)
    ]
    assert judged(points, "clipping", min_clipping_power_w=500).outcome == outcome


@pytest.mark.parametrize(
    ("criterion", "key", "outcome"),
    [("max_oscillation", "oscillation", "bench error"), ("max_recovery_s", "recovery_s", "pass")],
)
def test_an_input_that_lacks_a_measure_is_passed_over_only_if_it_need_not_have_it(
    criterion, key, outcome
):
    measured = point(inputs={"east": {key: 0.01}, "west": {}}, **{key: 0.01})
    assert judged([measured], each_input=True, **{criterion: 1}).outcome == outcome
    assert judged([measured], **{criterion: 1}).outcome == "pass"


def test_a_missed_efficiency_tells_of_time_in_which_the_device_limited_its_power():
    limited = point(mppt_efficiency=0.8, limited_s=12, tracking_efficiency=0.99, oscillation=0.1)
    assert judged([limited], min_mppt_efficiency=0.9).reasons[1:] == [
        "The device reported that it was limiting its power for 12 s. In the rest of the time it "
        "reached 99.00 %"
    ]
    assert len(judged([limited], max_oscillation=0.05).reasons) == 1


@pytest.mark.parametrize(
    ("efficiency", "global_peak", "reason"),
    [
        (0.981, True, None),
        (0.979, True, "MPPT efficiency: 97.90 %, worse than {} 99.00 % by more than 1.00 points"),
        (0.995, False, "Global peak found: no, worse than {} yes"),
    ],
)
def test_a_case_fails_if_it_is_worse_than_its_baseline(efficiency, global_peak, reason):
    case = judged([point(mppt_efficiency=efficiency, global_peak=global_peak)])
    measures = {"mppt_efficiency": 0.99, "global_peak": True}
    case.baseline = BaselineRecord(started="", device={}, tolerance=0.01, measures=measures)
    judge(case)
    assert case.reasons == ([reason.format("the baseline's")] if reason else [])
    assert case.outcome == ("fail" if reason else "pass")


@pytest.mark.parametrize(("taken", "outcome"), [(0.99, "bench error"), (0.01, "fail")])
def test_no_output_at_all_is_a_regression_only_if_the_device_took_no_power(taken, outcome):
    case = judged([point(mppt_efficiency=taken, conversion_efficiency=0.0)])
    measures = {"conversion_efficiency": 0.95}
    case.baseline = BaselineRecord(started="", device={}, tolerance=0.01, measures=measures)
    judge(case)
    assert case.outcome == outcome


def test_a_missed_limit_stands_beside_one_that_was_not_measured():
    figures = {"mppt_efficiency": 0.5, "conversion_efficiency": 0.0}
    case = judged([point(**figures)], min_mppt_efficiency=0.9, min_conversion_efficiency=0.9)
    assert case.outcome == "fail" and "not measured" in case.reasons[-1]
    assert [each.outcome for each in checks(case)] == ["missed", "not measured"]


def repeats_of(*figures):
    return [
        point(**each).model_copy(update={"repeat": n}) for n, each in enumerate(figures, start=1)
    ]


def test_the_spread_lists_each_repeat_and_an_input_keeps_its_instrument():
    inputs = {"east": {"instrument": "supply 1", "oscillation": 0.1}, "west": {"oscillation": 0.2}}
    case = judged(
        repeats_of({"oscillation": 0.2, "inputs": inputs}, {"recovery_s": 1, "inputs": inputs})
    )
    assert case.spread == {"recovery_s": [None, 1], "oscillation": [0.2, None]}
    assert case.inputs == {name: FIGURES | own for name, own in inputs.items()}
    assert judged([point(oscillation=0.2)]).spread == {}


def test_a_criterion_that_the_total_lacks_stands_beside_one_that_an_input_lacks():
    inputs = {"east": {"oscillation": 0.01, "recovery_s": 5}, "west": {}}
    measured = point(oscillation=0.01, recovery_s=0.5, inputs=inputs)
    limits = {"each_input": True, "max_oscillation": 1, "max_time_to_mpp_s": 1}
    assert judged([measured], **limits).reasons == [
        "Time to reach the MPP was not measured: the case gave no value for it",
        "input west: Steady oscillation was not measured: the case gave no value for it",
    ]
    assert judged([measured], **limits, max_recovery_s=1).outcome == "fail"


@pytest.mark.parametrize("key", ["conversion_efficiency", "overall_efficiency"])
@pytest.mark.parametrize(
    ("taken", "ratio", "outcome"),
    [
        (0.0, None, "fail"),
        (0.001, 0.95, "pass"),
        (0.5, None, "bench error"),
        (None, None, "bench error"),
    ],
)
def test_a_device_that_was_seen_to_take_nothing_has_converted_nothing(key, taken, ratio, outcome):
    case = judged([point(mppt_efficiency=taken, **{key: ratio})], **{f"min_{key}": 0.9})
    assert case.outcome == outcome
    assert outcome != "fail" or "efficiency: 0.00 %, wanted" in case.reasons[0]


def test_a_meter_that_never_showed_an_output_is_named_but_only_where_it_is_judged():
    silent = point(mppt_efficiency=0.99, conversion_efficiency=0.0)
    assert judged([silent], min_conversion_efficiency=0.9).reasons == [
        "Conversion efficiency was not measured: the meter never showed an output, although the "
        "device took power. Check the meter, or offer more power"
    ]
    assert judged([silent], min_mppt_efficiency=0.9).outcome == "pass"
    dark = point(mppt_efficiency=None, conversion_efficiency=0.0)
    assert judged([dark], min_conversion_efficiency=0.9).outcome == "fail"


def told(unlimited_wh, **more):
    device = {"tracking_available_energy_wh": unlimited_wh, **more}
    return {"available_energy_wh": 8, "tracking_efficiency": 0.99, "device": device}


@pytest.mark.parametrize(
    ("repeats", "why"),
    [
        ([told(2), told(8, state_is_known=True)], ""),
        (
            [told(8), told(1.6)],
            "the device reported that it was limiting its power while 80 % of the energy was on "
            "offer. Offer less power, or lift its limit",
        ),
        (
            [told(8), told(8, state_is_known=False)],
            "the telemetry did not say what state the device was in. Check its link",
        ),
    ],
)
def test_tracking_is_judged_only_if_each_repeat_has_enough_known_time_without_limits(repeats, why):
    case = judged(repeats_of(*repeats), min_tracking_efficiency=0.9)
    lacking = [f"MPPT efficiency while not limited was not measured: {why}"] if why else []
    assert (case.outcome, case.reasons) == ("bench error" if why else "pass", lacking)
    assert judged(repeats_of(*repeats)).outcome == "pass"
