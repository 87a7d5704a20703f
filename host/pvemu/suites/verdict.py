"""The measures and the outcome that follow from the points of a case.

A pass and a fail both need evidence. So a criterion is met only if all that its measurement may
stand for meets it, and missed only if all of that misses it. A valid result stands for its value,
and any other for its interval. Anything else is the bench's error: the measure was not measured,
or it is inconclusive.
"""

import math
from itertools import groupby
from typing import Any, NamedTuple

from pvemu.analysis.intervals import at_ends, has_interval, shows_behaviour
from pvemu.analysis.measures import (
    EFFICIENCY,
    MEASURES,
    VALUES,
    YES_OR_NO,
    Measurement,
    Measures,
    criteria,
    percent,
    spell,
    spell_difference,
    value_parts,
)
from pvemu.analysis.meter_check import TAKING
from pvemu.analysis.recorded_values import measurement
from pvemu.suites.aggregation import worst_measures
from pvemu.suites.case import EACH_INPUT
from pvemu.suites.changes import WORSE, Change, changes
from pvemu.suites.kinds import kind_of
from pvemu.suites.moments import Moment, each_input, moment_of
from pvemu.suites.record import INCONCLUSIVE, CaseRecord, Outcome, PointRecord, SuiteRecord

_BEST_FIRST = "met", INCONCLUSIVE, "not measured", "missed"
MET, _, NOT_MEASURED, MISSED = _BEST_FIRST
_TRACKING_LIMITS = {"min_mppt_efficiency", "min_eu_efficiency", "min_cec_efficiency"}
_METERED = "conversion_efficiency", "overall_efficiency"
_LEAST_UNLIMITED = 0.25  # of the energy on offer
_MOST_MORE_DIGITS = 6
_UNKNOWN = -math.inf, math.inf
_NO_OUTPUT = 0.01  # of the energy taken


class Check(NamedTuple):
    """One criterion, and one measurement that is held to it."""

    criterion: str  # its key in `expect`
    limit: Any
    found: Measurement
    remedy: str = ""  # the one change that would settle it, if its interval spans the limit
    place: str = ""  # among the shade patterns of its case
    tolerance: float | None = None  # of a value that should equal its limit

    @property
    def excesses(self) -> list[float]:
        """By how much the value misses the limit: at the least, and at the most."""
        if self.tolerance is not None:
            low, high = (end - self.limit for end in self.found.span)
            return [max(low, -high, 0) - self.tolerance, max(high, -low) - self.tolerance]
        sign = 1 if self.criterion.startswith("max_") else -1
        return sorted(sign * (end - self.limit) for end in self.found.span)

    @property
    def outcome(self) -> str:
        least, most = self.excesses
        undecided = INCONCLUSIVE if self.found.interval else NOT_MEASURED
        return MET if most <= 0 else MISSED if least > 0 else undecided

    @property
    def is_marginal(self) -> bool:
        return not self.found.interval and min(map(abs, self.excesses)) < self.found.uncertainty

    @property
    def more_digits(self) -> int:
        """Return as many as tell the limit from the value, and from the ends of its interval."""
        key, found = self.found.key, self.found
        others = [each for each in (found.value, *(found.interval or ())) if each != self.limit]
        for more in range(_MOST_MORE_DIGITS):
            if spell(key, self.limit, more) not in (spell(key, each, more) for each in others):
                return more
        return _MOST_MORE_DIGITS

    @property
    def found_text(self) -> str:
        return self.found.spelt(self.more_digits)

    @property
    def judged_text(self) -> str:
        """The value with its interval, or with its uncertainty if it is a valid efficiency."""
        found = self.found
        if found.interval or not (found.uncertainty and found.measure.unit == EFFICIENCY):
            return self.found_text
        return f"{self.found_text} ± {100 * found.uncertainty:.2f}"

    @property
    def wanted(self) -> str:
        word = {"min_": "at least ", "max_": "at most "}.get(self.criterion[:4], "")
        return word + spell(self.found.key, self.limit, self.more_digits)

    @property
    def margin_text(self) -> str:
        """By how much it is sure to meet the limit, or to miss it, which is negative."""
        least, most = self.excesses
        margin = {MET: -most, MISSED: -least}.get(self.outcome, math.nan)
        is_a_limit = self.found.measure.unit != YES_OR_NO and self.tolerance is None
        if not (is_a_limit and math.isfinite(margin)):
            return ""
        return spell_difference(self.found.key, margin + 0.0, self.more_digits)

    @property
    def summary(self) -> str:
        margin = f", margin {self.margin_text}" if self.margin_text else ""
        return f"{self.found.measure.label}: {self.judged_text}, wanted {self.wanted}{margin}"

    @property
    def reason(self) -> str:
        found, label = self.found, self.found.measure.label + self.place
        if self.outcome == INCONCLUSIVE:
            why = f"It is inconclusive: {self.remedy}"
            return f"{label}: {self.found_text}, wanted {self.wanted}. {why}"
        if self.outcome != NOT_MEASURED:
            return f"{label}: {self.found_text}, wanted {self.wanted}"
        bound = f"it is only known to be {found.text}, and {self.wanted} is wanted"
        return f"{label} was not measured: {found.why_not or bound}"


def judge_suite(suite: SuiteRecord) -> None:
    """Give a suite the outcome of its worst case."""
    outcomes = {case.outcome for case in suite.cases}
    if suite.fault:
        outcomes.add("bench error")
    suite.outcome = worst_outcome(outcomes)


def worst_outcome(outcomes: set[Outcome]) -> Outcome:
    worst_first: tuple[Outcome, ...] = ("bench error", "fail", "not run", "pass")
    return next(outcome for outcome in worst_first if outcome in outcomes)


def judge(case: CaseRecord) -> None:
    """Fill in a case's measures and its outcome."""
    is_complete = all(point.run for point in case.points)
    if is_complete:
        _fill_in_measures(case)
    case.notes += [note for note in _notes_of_points(case) if note not in case.notes]

    case.is_inconclusive = False
    if case.fault:
        case.outcome, case.reasons = "bench error", [case.fault]
    elif failures := [_placed(point, point.failure) for point in case.points if point.failure]:
        case.outcome, case.reasons = "fail", failures
    elif invalid := _invalid_reasons(case, faults_only=bool(case.expect or case.baseline)):
        case.outcome, case.reasons = "bench error", invalid
    elif not is_complete:
        case.outcome, case.reasons = "not run", ["the suite stopped before this case had finished"]
    else:
        _judge_measures(case)


def checks(case: CaseRecord, input_name: str | None = None) -> list[Check]:
    """Return the worst repeat's check of each criterion, for the whole device or for one input."""
    repeats, kind = _points_of_repeats(case, input_name), kind_of(case)
    measures = [kind.measures_of(points)[0] for points in repeats]
    lacking, found = _without_evidence(case), []
    for criterion, key in criteria().items():
        if criterion not in case.expect or (input_name and not _applies(case, key, input_name)):
            continue
        limit = case.expect[criterion]
        each_repeat = [
            _with_interval(Check(criterion, limit, _measurement(key, own)), case, points)
            for own, points in zip(measures, repeats, strict=True)
        ]
        if key in lacking:
            each_repeat = [Check(criterion, limit, Measurement(key, None, why_not=lacking[key]))]
        worst = max(each_repeat, key=_badness)
        if case.patterns and key not in lacking:
            pairs = list(zip(each_repeat, repeats, strict=True))
            alike = {points[0].pattern for c, points in pairs if c.outcome == worst.outcome}
            number = next(points[0].pattern for c, points in pairs if c is worst)
            place = f" in pattern {number} ({worst.outcome} in {len(alike)} of {case.patterns})"
            worst = worst._replace(place=place)
        found.append(worst)
    for name, ends in case.expect.get(VALUES, {}).items():
        found += [_value_check(case, input_name, name, *each) for each in ends.items()]
    return [
        each
        for each in found
        if not (input_name and value_parts(each.found.key) and each.found.why_not)
    ]


def moment_of_miss(case: CaseRecord, check: Check) -> Moment | None:
    """Return what happened when a criterion was missed, if it was, and if that is known."""
    found = check.found
    return moment_of(case, found.key, check.limit, found.value) if check.outcome == MISSED else None


def _badness(check: Check) -> tuple[int, list[float]]:
    return _BEST_FIRST.index(check.outcome), check.excesses


def _value_check(
    case: CaseRecord, input_name: str | None, name: str, end: str, limit: float
) -> Check:
    """Every point is held to it, and every input that records the value."""
    each_point = []
    for point in case.points:
        own = (figures for _, of, figures in each_input([point]) if input_name in (None, of))
        found = [measurement(name, end, limit, figures) for figures in own]
        for value, tolerance in [each for each in found if not each[0].why_not] or found:
            is_limit = end in ("min", "max")
            check = Check(
                f"{end}_{VALUES}.{name}", limit, value, tolerance=None if is_limit else tolerance
            )
            if not (value.why_not or shows_behaviour(value.measure, point.figures)):
                remedy = _placed(point, point.figures["invalid_reasons"][0])
                check = check._replace(found=value._replace(interval=_UNKNOWN), remedy=remedy)
            each_point.append(check)
    return max(each_point, key=_badness)


def _notes_of_points(case: CaseRecord) -> list[str]:
    """Return the first note of each kind."""
    first: dict[tuple[str, str], str] = {}
    for point, name, figures in each_input(case.points):
        for kind, text in figures.get("notes", {}).items():
            first.setdefault((name, kind), _placed(point, f"Input {name}: " * bool(name) + text))
    return list(first.values())


def shown_checks(case: CaseRecord) -> list[tuple[str, Check]]:
    """Return what decided a case, worst first. Each has a word for the inputs that it is of."""
    if not (case.measures and (case.has_verdict or case.is_inconclusive)):
        return []
    found = [("all inputs" * bool(case.inputs), check) for check in checks(case)]
    for name in case.inputs if case.expect.get(EACH_INPUT) else ():
        found += [(f"input {name}", check) for check in checks(case, name)]
    return sorted(found, key=lambda each: -_BEST_FIRST.index(each[1].outcome))


def changes_from_baseline(case: CaseRecord) -> list[Change]:
    """Of a result that is not valid, only what its uncertainty covers is compared."""
    baseline = case.baseline
    found = changes(baseline.measures, case.measures, baseline.tolerance) if baseline else []
    return [each for each in found if case.is_valid or each.key == "mppt_efficiency"]


def _repeats(
    case: CaseRecord, input_name: str | None = None
) -> list[tuple[Measures, dict[str, Measures]]]:
    """Return the measures of each repeat, with those of its groups."""
    return [kind_of(case).measures_of(each) for each in _points_of_repeats(case, input_name)]


def _points_of_repeats(case: CaseRecord, input_name: str | None) -> list[list[PointRecord]]:
    """Each shade pattern counts as a repeat."""
    points = case.points
    if input_name:
        points = [p.model_copy(update={"figures": p.figures["inputs"][input_name]}) for p in points]
    return [list(each) for _, each in groupby(points, key=lambda point: point.trial)]


def _with_interval(check: Check, case: CaseRecord, points: list[PointRecord]) -> Check:
    """Every measure rises with the figures of its points, so their ends give its own."""
    figures, found = [point.figures for point in points], check.found
    if found.why_not or all(each["valid"] for each in figures):
        return check
    if not all(map(has_interval, figures)):
        return check._replace(found=found._replace(interval=_UNKNOWN))
    is_max = check.criterion.startswith("max_")
    low, high = (
        kind_of(case)
        .measures_of(
            [p.model_copy(update={"figures": f}) for p, f in zip(points, end, strict=True)]
        )[0]
        .get(found.key)
        for end in zip(*(at_ends(each, is_max) for each in figures), strict=True)
    )
    interval = -math.inf if low is None else low, math.inf if high is None else high
    # The end that lies across the limit is the one to move.
    end = "low" if found.number >= check.limit and not is_max else "high"
    doubtful = (point for point in points if point.figures.get("remedies"))
    point = max(
        doubtful,
        key=lambda p: abs(p.figures[f"mppt_efficiency_{end}"] - p.figures["mppt_efficiency"]),
    )
    remedy = point.figures["remedies"].get(end) or point.figures["invalid_reasons"][0]
    return check._replace(found=found._replace(interval=interval), remedy=_placed(point, remedy))


def _fill_in_measures(case: CaseRecord) -> None:
    measures, groups = zip(*_repeats(case), strict=True)
    case.measures = worst_measures(list(measures))
    case.groups = {name: worst_measures([each[name] for each in groups]) for name in groups[0]}
    case.measures |= kind_of(case).figures_of_all_repeats(case)
    case.inputs = {
        name: worst_measures([each for each, _ in _repeats(case, name)])
        | ({"instrument": first["instrument"]} if first.get("instrument") else {})
        for name, first in case.points[0].figures.get("inputs", {}).items()
    }
    if len(measures) > 1:
        keys = (key for key in MEASURES if any(each.get(key) is not None for each in measures))
        case.spread = {key: [each.get(key) for each in measures] for key in keys}


def _judge_measures(case: CaseRecord) -> None:
    whole = checks(case)
    met = {check.criterion for check in whole if check.outcome == MET}
    of_inputs = [
        (check.outcome, f"input {name}: {check.reason}")
        for name in case.inputs
        for check in checks(case, name)
        if check.criterion in met
    ]
    missed = _explained(case, [check for check in whole if check.outcome == MISSED])
    lacking = [check.reason for check in whole if check.outcome == NOT_MEASURED]
    undecided = [check.reason for check in whole if check.outcome == INCONCLUSIVE]
    case.flags = [reason for outcome, reason in of_inputs if outcome == MISSED]
    if case.expect.get(EACH_INPUT):
        missed, case.flags = missed + case.flags, []
        lacking += [reason for outcome, reason in of_inputs if outcome == NOT_MEASURED]
        undecided += [reason for outcome, reason in of_inputs if outcome == INCONCLUSIVE]

    without_evidence = _without_evidence(case)
    lacking += [
        f"{MEASURES[k].label} was not measured: {why}" for k, why in without_evidence.items()
    ]
    missed += [
        f"{each.label}: {each.new_text}, worse than the baseline's {each.old_text}"
        + (f" by more than {each.allowed_text}" if each.allowed_text else "")
        for each in changes_from_baseline(case)
        if each.verdict == WORSE and each.key not in without_evidence
    ]
    if case.baseline and not (missed or case.is_valid):
        why = _invalid_reasons(case, faults_only=False)[0]
        undecided.append(f"It is not known to be as good as the baseline: {why}")
    case.outcome = "fail" if missed else "bench error" if lacking or undecided else "pass"
    case.is_inconclusive = bool(undecided) and not (missed or lacking)
    case.reasons = [*missed, *dict.fromkeys(lacking), *undecided]


def _measurement(key: str, measures: Measures) -> Measurement:
    taken = measures.get("mppt_efficiency")
    if key in _METERED and measures.get(key) is None and taken is not None and taken < _NO_OUTPUT:
        return Measurement(key, 0.0)  # the ratio has no value, but the device was seen to stay off
    return Measurement.of(key, measures)


def _applies(case: CaseRecord, key: str, input_name: str) -> bool:
    """Return whether one input is held to a criterion.

    To a limit on a sum it is only if that is asked.
    """
    measure = MEASURES[key]
    if measure.is_sum and not case.expect.get(EACH_INPUT):
        return False
    having = {name for name, own in case.inputs.items() if own.get(key) is not None}
    return input_name in having or (bool(having) and measure.is_of_every_input)


def _placed(point: PointRecord, text: str) -> str:
    places = [f"repeat {point.repeat}" if point.repeat else "", point.label]
    return f"{place}: {text}" if (place := ", ".join(filter(None, places))) else text


def _invalid_reasons(case: CaseRecord, faults_only: bool) -> list[str]:
    measured = (p for p in case.points if p.run and not (faults_only and has_interval(p.figures)))
    return [_placed(point, why) for point in measured for why in point.figures["invalid_reasons"]]


def _explained(case: CaseRecord, of_missed: list[Check]) -> list[str]:
    """Return the reason of each, and what else tells why."""
    pairs = [(check.reason, moment_of_miss(case, check)) for check in of_missed]
    missed = [f"{reason}. {moment.text}" if moment else reason for reason, moment in pairs]
    is_of_tracking = any(not moment or moment.key == "mppt_efficiency" for _, moment in pairs)
    if is_of_tracking and case.measures.get("global_peak") is False:
        missed.append(f"It settled on {case.measures['settled_on']}")
    limited_s = case.measures.get("limited_s")
    if missed and limited_s and case.expect.keys() & _TRACKING_LIMITS:
        missed.append(
            f"The device reported that it was limiting its power for {limited_s:.4g} s. In the "
            f"rest of the time it reached {percent(case.measures['tracking_efficiency'])}"
        )
    return missed


def _without_evidence(case: CaseRecord) -> dict[str, str]:
    """Return why, for each measure that is judged but for which an instrument gave no evidence."""
    compared = case.baseline.measures if case.baseline else {}
    reasons = {
        key: _of_output(case)
        for key in _METERED
        if f"min_{key}" in case.expect or (compared.get(key) or 0) >= _NO_OUTPUT
    }
    if "min_tracking_efficiency" in case.expect:
        reasons["tracking_efficiency"] = _of_tracking(case)
    return {key: why for key, why in reasons.items() if why}


def _of_tracking(case: CaseRecord) -> str:
    for points in _points_of_repeats(case, None):
        own = [point.figures for point in points if "device" in point.figures]
        if not all(each["device"].get("state_is_known", True) for each in own):
            return "the telemetry did not say what state the device was in. Check its link"
        offered_wh = sum(each["available_energy_wh"] for each in own)
        unlimited_wh = sum(each["device"]["tracking_available_energy_wh"] for each in own)
        if unlimited_wh < _LEAST_UNLIMITED * offered_wh:
            return (
                "the device reported that it was limiting its power while "
                f"{percent(1 - unlimited_wh / offered_wh, 0)} of the energy was on offer. Offer "
                "less power, or lift its limit"
            )
    return ""


def _of_output(case: CaseRecord) -> str:
    """A level too dim for the device may give no output, but not every level."""
    taking = (p.figures for p in case.points if (p.figures.get("mppt_efficiency") or 0) > TAKING)
    ratios = [ratio for each in taking if (ratio := each.get("conversion_efficiency")) is not None]
    if ratios and max(ratios) < _NO_OUTPUT:
        return (
            "the meter never showed an output, although the device took power. Check the meter, "
            "or offer more power"
        )
    return ""
