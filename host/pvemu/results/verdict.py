"""The verdict that follows from a suite's record."""

from pvemu.analysis.measures import LABELS, percent
from pvemu.results.aggregation import fill_in_measures
from pvemu.results.comparison import WORSE, Change, changes
from pvemu.results.expectations import EACH_INPUT, Check, checks
from pvemu.results.suite_record import CaseRecord, Outcome, PointRecord, SuiteRecord
from pvemu.results.unmeasured import unmeasured

_TRACKING_LIMITS = {"min_mppt_efficiency", "min_eu_efficiency", "min_cec_efficiency"}


def _placed(point: PointRecord, text: str) -> str:
    places = [f"repeat {point.repeat}" if point.repeat else "", point.label]
    return f"{place}: {text}" if (place := ", ".join(filter(None, places))) else text


def _invalid_reasons(case: CaseRecord) -> list[str]:
    measured = (point for point in case.points if point.run)
    return [_placed(point, why) for point in measured for why in point.figures["invalid_reasons"]]


def _missed(found: list[Check]) -> list[str]:
    return [f"{c.label}: {c.value}, wanted {c.limit}" for c in found if not c.passed]


def _missed_by_inputs(case: CaseRecord) -> list[str]:
    """Of the limits that the total has met."""
    met = {check.label for check in checks(case) if check.passed}
    found = {name: [c for c in checks(case, name) if c.label in met] for name in case.inputs}
    return [f"input {name}: {text}" for name in found for text in _missed(found[name])]


def _missed_limits(case: CaseRecord) -> list[str]:
    missed = _missed(checks(case))
    if missed and case.measures.get("global_peak") is False:
        missed.append(f"It settled on {case.measures['settled_on']}")
    limited_s = case.measures.get("limited_s")
    if missed and limited_s and case.expect.keys() & _TRACKING_LIMITS:
        missed.append(
            f"The device reported that it was limiting its power for {limited_s:.4g} s. In the "
            f"rest of the time it reached {percent(case.measures['tracking_efficiency'])}"
        )
    return missed


def changes_from_baseline(case: CaseRecord) -> list[Change]:
    baseline = case.baseline
    return changes(baseline.measures, case.measures, baseline.tolerance) if baseline else []


def _regressions(case: CaseRecord) -> list[str]:
    return [
        f"{each.label}: {each.new_text}, worse than the baseline's {each.old_text}"
        + (f" by more than {each.allowed_text}" if each.allowed_text else "")
        for each in changes_from_baseline(case)
        if each.verdict == WORSE and each.key not in unmeasured(case)
    ]


def judge(case: CaseRecord) -> None:
    """Fill in its measures and its outcome."""
    complete = all(point.run for point in case.points)
    if complete:
        fill_in_measures(case)

    if case.fault:
        case.outcome, case.reasons = "bench error", [case.fault]
    elif failures := [_placed(point, point.failure) for point in case.points if point.failure]:
        case.outcome, case.reasons = "fail", failures
    elif invalid := _invalid_reasons(case):
        case.outcome, case.reasons = "bench error", invalid
    elif not complete:
        case.outcome, case.reasons = "not run", ["the suite stopped before this case had finished"]
    else:
        case.reasons, case.flags = _missed_limits(case), _missed_by_inputs(case)
        if case.expect.get(EACH_INPUT):
            case.reasons, case.flags = case.reasons + case.flags, []
        case.reasons += _regressions(case)
        lacking = [
            f"{LABELS[key]} was not measured: {why}" for key, why in unmeasured(case).items()
        ]
        case.outcome = "fail" if case.reasons else "bench error" if lacking else "pass"
        case.reasons += lacking


def judge_suite(suite: SuiteRecord) -> None:
    for case in suite.cases:
        judge(case)
    outcomes = {case.outcome for case in suite.cases}
    if suite.fault:
        outcomes.add("bench error")
    worst_first: tuple[Outcome, ...] = ("bench error", "fail", "not run", "pass")
    suite.outcome = next(outcome for outcome in worst_first if outcome in outcomes)
