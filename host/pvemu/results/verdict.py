"""A suite's record, and the verdict that follows from it."""

import math
import statistics
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from pvemu.results.metrics import percent
from pvemu.scenario.en50530 import WEIGHTS
from pvemu.schema import NonNegative, Number, Schema

SUITE_FILE = "suite.json"
Outcome = Literal["pass", "fail", "bench error", "not run"]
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
}
NEVER = "never"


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


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class PointRecord(_Record):
    """One measurement: a whole plain case, a static level or a dynamic row."""

    group: str = ""  # a voltage or a sequence
    setting: float | None = None  # a share of rated power, or a slope
    run: str = ""  # the folder of its run, once it has been measured
    figures: dict[str, Any] = {}


class CaseRecord(_Record):
    name: str
    kind: str
    shortened: bool
    conditions: str
    expect: dict[str, Any]
    points: list[PointRecord]
    fault: str = ""
    outcome: Outcome = "not run"
    reasons: list[str] = []
    measures: dict[str, Any] = {}
    groups: dict[str, dict[str, Any]] = {}


class SuiteRecord(_Record):
    format_version: Literal[1] = 1
    pvemu_version: str
    name: str
    started: str
    fingerprint: str
    outcome: Outcome = "not run"
    cases: list[CaseRecord]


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
    return f"{value:.2f} s" if key.endswith("_s") else percent(value)


def measure_of(expectation: str) -> str:
    return expectation.removeprefix("min_").removeprefix("max_")


def checks(case: CaseRecord) -> list[Check]:
    found = []
    for name, limit in case.expect.items():
        key = measure_of(name)
        value = case.measures.get(key)
        number = math.inf if value == NEVER else value
        if name.startswith("max_"):
            passed, wanted = number is not None and number <= limit, f"at most {spell(key, limit)}"
        else:
            passed = number is not None and number >= limit
            wanted = "yes" if limit is True else f"at least {spell(key, limit)}"
        doubt = case.measures.get("mppt_efficiency_uncertainty") if "efficiency" in key else None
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
    errors = [point.figures["curve_error_rms"] for point in points]
    return summary | {"curve_error_rms": max((e for e in errors if e is not None), default=None)}


def _fill_in_measures(case: CaseRecord) -> None:
    if case.kind == "profile":
        case.measures = case.points[0].figures
        return
    static = case.kind == "en50530-static"
    case.groups = {
        name: _summary([point for point in case.points if point.group == name], static)
        for name in dict.fromkeys(point.group for point in case.points)
    }
    counted = [point for point in case.points if point.group != "start-up"] or case.points
    case.measures = _summary(counted, static=False)
    if static:  # a weighted efficiency is that of the worst voltage
        for key in (f"{name}_efficiency" for name in WEIGHTS):
            values = [group[key] for group in case.groups.values()]
            case.measures[key] = None if None in values else min(values)


def _invalid_reasons(case: CaseRecord) -> list[str]:
    return [
        f"{point.group} at {point.setting:g}: {reason}" if point.setting else reason
        for point in case.points
        if point.run
        for reason in point.figures["invalid_reasons"]
    ]


def _missed_limits(case: CaseRecord) -> list[str]:
    missed = [f"{c.label}: {c.value}, wanted {c.limit}" for c in checks(case) if not c.passed]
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
    elif invalid := _invalid_reasons(case):
        case.outcome, case.reasons = "bench error", invalid
    elif not complete:
        case.outcome, case.reasons = "not run", ["the suite stopped before this case had finished"]
    else:
        case.reasons = _missed_limits(case)
        case.outcome = "fail" if case.reasons else "pass"


def judge_suite(suite: SuiteRecord) -> None:
    for case in suite.cases:
        judge(case)
    outcomes = {case.outcome for case in suite.cases}
    worst_first: tuple[Outcome, ...] = ("bench error", "fail", "not run", "pass")
    suite.outcome = next(outcome for outcome in worst_first if outcome in outcomes)
