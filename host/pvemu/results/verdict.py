"""The verdict that follows from a suite's record."""

import math
import statistics
from itertools import groupby
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pvemu.results.metrics import percent
from pvemu.results.suite_record import CaseRecord, Outcome, PointRecord, SuiteRecord
from pvemu.scenario.en50530 import WEIGHTS
from pvemu.schema import NonNegative, Number, Schema

Measures = dict[str, Any]
Ratio = Annotated[Number, Field(ge=0, le=1)]

LABELS = {
    "mppt_efficiency": "MPPT efficiency",
    "eu_efficiency": "EU-weighted MPPT efficiency",
    "cec_efficiency": "CEC-weighted MPPT efficiency",
    "conversion_efficiency": "Conversion efficiency",
    "overall_efficiency": "Overall efficiency",
    "time_to_mpp_s": "Time to reach the MPP",
    "recovery_s": "Recovery after a step",
    "oscillation": "Steady oscillation",
    "global_peak": "Global peak found",
    "battery_v": "Highest battery voltage",
    "battery_a": "Highest battery current",
}
NEVER, EACH_INPUT = "never", "each_input"


class Expectations(Schema):
    min_mppt_efficiency: Ratio | None = None
    min_eu_efficiency: Ratio | None = None
    min_cec_efficiency: Ratio | None = None
    min_conversion_efficiency: Ratio | None = None
    min_overall_efficiency: Ratio | None = None
    max_time_to_mpp_s: NonNegative | None = None
    max_recovery_s: NonNegative | None = None
    max_oscillation: NonNegative | None = None
    global_peak: Literal[True] | None = None
    max_battery_v: NonNegative | None = None
    max_battery_a: NonNegative | None = None
    each_input: Literal[True] | None = None


class Check(NamedTuple):
    label: str
    value: str
    limit: str
    passed: bool
    marginal: bool


def spell(key: str, value: Any) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if key.endswith(("_v", "_a")):
        return f"{value:.5g} {key[-1].upper()}"
    return f"{value:.2f} s" if key.endswith("_s") else percent(value)


def measure_of(expectation: str) -> str:
    return expectation.removeprefix("min_").removeprefix("max_")


def uncertainty(measures: Measures) -> float | None:
    """Of its efficiencies. Older records have only that of the readback."""
    total = measures.get("mppt_efficiency_total_uncertainty")
    return measures.get("mppt_efficiency_uncertainty") if total is None else total


def checks(case: CaseRecord, input_name: str | None = None) -> list[Check]:
    """Of the whole device, or of the limits that have a meaning for one input."""
    found, measures = [], case.inputs[input_name] if input_name else case.measures
    for name, limit in case.expect.items():
        key = measure_of(name)
        value = measures.get(key)
        if name == EACH_INPUT or (input_name and value is None):
            continue
        number = math.inf if value == NEVER else value
        if name.startswith("max_"):
            passed, wanted = number is not None and number <= limit, f"at most {spell(key, limit)}"
        else:
            passed = number is not None and number >= limit
            wanted = "yes" if limit is True else f"at least {spell(key, limit)}"
        doubt = uncertainty(measures) if "efficiency" in key else None
        marginal = bool(doubt and number is not None and abs(number - limit) < doubt)
        found.append(Check(LABELS[key], spell(key, value), wanted, passed, marginal))
    return found


def _mean(
    points: list[PointRecord], key: str, weights: dict[float, float] | None = None
) -> float | None:
    values = [point.figures.get(key) for point in points]
    if weights is None:
        return None if None in values else statistics.fmean(value or 0.0 for value in values)
    by_level = dict(zip((point.setting for point in points), values, strict=True))
    parts = [by_level.get(level) for level in weights]
    if None in parts:
        return None
    return sum(weight * (part or 0.0) for weight, part in zip(weights.values(), parts, strict=True))


def _summary(points: list[PointRecord], static: bool) -> dict[str, Any]:
    means = (
        "mppt_efficiency",
        "mppt_efficiency_uncertainty",
        "conversion_efficiency",
        "overall_efficiency",
    )
    summary = {key: _mean(points, key) for key in means}
    if static:
        summary |= {
            f"{name}_efficiency": _mean(points, "mppt_efficiency", w) for name, w in WEIGHTS.items()
        }
    if total := _mean(points, "mppt_efficiency_total_uncertainty"):
        summary["mppt_efficiency_total_uncertainty"] = total
    for key in ("battery_v", "battery_a"):
        if highest := [point.figures[key] for point in points if key in point.figures]:
            summary[key] = max(highest)
    errors = [point.figures["curve_error_rms"] for point in points]
    return summary | {"curve_error_rms": max((e for e in errors if e is not None), default=None)}


def _measures(kind: str, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
    """Of one repeat, and of each of its groups."""
    if kind == "profile":
        return points[0].figures, {}
    static = kind == "en50530-static"
    groups = {
        name: _summary([point for point in points if point.group == name], static)
        for name in dict.fromkeys(point.group for point in points)
    }
    counted = [point for point in points if point.group != "start-up"] or points
    measures = _summary(counted, static=False)
    if static:  # a weighted efficiency is that of the worst voltage
        for key in (f"{name}_efficiency" for name in WEIGHTS):
            values = [group[key] for group in groups.values()]
            measures[key] = None if None in values else min(values)
    return measures, groups


def badness(key: str, value: Any) -> float:
    """Higher is worse."""
    if value is None or value == NEVER:
        return math.inf
    return float(-value if key.endswith("efficiency") or key == "global_peak" else value)


def worst_measures(repeats: list[Measures]) -> Measures:
    """Those of the least efficient repeat, with each one that can be judged at its own worst."""

    def worst_in(key: str) -> Measures:
        return max(repeats, key=lambda each: badness(key, each.get(key)))

    worst = dict(worst_in("mppt_efficiency"))
    for key in (*LABELS, "curve_error_rms"):
        if any(key in each for each in repeats):
            worst[key] = worst_in(key).get(key)
    if "settled_on" in worst:
        worst["settled_on"] = worst_in("global_peak")["settled_on"]
    return worst


def _input_measures(kind: str, repeats: list[list[PointRecord]], name: str) -> Measures:
    def own(point: PointRecord) -> PointRecord:
        return point.model_copy(update={"figures": point.figures["inputs"][name]})

    worst = worst_measures([_measures(kind, list(map(own, points)))[0] for points in repeats])
    instrument = own(repeats[0][0]).figures.get("instrument")
    return worst | ({"instrument": instrument} if instrument else {})


def _fill_in_measures(case: CaseRecord) -> None:
    repeats = [list(each) for _, each in groupby(case.points, key=lambda point: point.repeat)]
    measures, groups = zip(*(_measures(case.kind, each) for each in repeats), strict=True)
    names = case.points[0].figures.get("inputs", ())
    case.inputs = {name: _input_measures(case.kind, repeats, name) for name in names}
    case.measures = worst_measures(list(measures))
    case.groups = {name: worst_measures([each[name] for each in groups]) for name in groups[0]}
    if len(measures) > 1:
        keys = (key for key in LABELS if any(each.get(key) is not None for each in measures))
        case.spread = {key: [each.get(key) for each in measures] for key in keys}


def _placed(point: PointRecord, text: str) -> str:
    places = [f"repeat {point.repeat}"] if point.repeat else []
    if point.setting:
        is_level = point.group.endswith(" V")
        setting = f"{100 * point.setting:g} % power" if is_level else f"{point.setting:g} W/m²/s"
        places.append(f"{point.group} at {setting}")
    return f"{', '.join(places)}: {text}" if places else text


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
    return missed


def judge(case: CaseRecord) -> None:
    """Fill in its measures and its outcome."""
    complete = all(point.run for point in case.points)
    if complete:
        _fill_in_measures(case)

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
        case.outcome = "fail" if case.reasons else "pass"


def judge_suite(suite: SuiteRecord) -> None:
    for case in suite.cases:
        judge(case)
    outcomes = {case.outcome for case in suite.cases}
    worst_first: tuple[Outcome, ...] = ("bench error", "fail", "not run", "pass")
    suite.outcome = next(outcome for outcome in worst_first if outcome in outcomes)
