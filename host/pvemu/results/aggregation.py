"""From the figures of a case's points to the measures of the case."""

import statistics
from itertools import groupby
from typing import Any

from pvemu.analysis.measures import LABELS, MEASURES, NEITHER, Measures, badness
from pvemu.results import cec_efficiency
from pvemu.results.suite_record import CEC, SEARCHES, STATIC, CaseRecord, PointRecord
from pvemu.scenario.en50530 import WEIGHTS

_HIGHEST = ("battery_v", "battery_a", "peak_power_w", "peak_voltage_v", "peak_current_a")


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
    if any("limited_s" in point.figures for point in points):
        summary["limited_s"] = sum(point.figures.get("limited_s", 0.0) for point in points)
        tracked = [each for each in points if each.figures.get("tracking_efficiency") is not None]
        summary["tracking_efficiency"] = _mean(tracked, "tracking_efficiency") if tracked else None
    return summary | _extremes(points)


def _extremes(points: list[PointRecord]) -> Measures:
    extremes: Measures = {"curve_error_rms": None}
    for key in (*_HIGHEST, "start_time_s", "curve_error_rms"):
        if values := [v for point in points if (v := point.figures.get(key)) is not None]:
            extremes[key] = max(values)
    return extremes


def _findings(points: list[PointRecord]) -> Measures:
    """Each point is a search for measures of its own."""
    measures: Measures = {"resolution": {}, "bounds": {}}
    for point in points:
        for key, (value, resolution, bound) in point.figures.get("found", {}).items():
            measures[key] = value
            measures["resolution"] |= {key: resolution} if resolution else {}
            measures["bounds"] |= {key: bound} if bound else {}
    return measures


def _measures(kind: str, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
    """Of one repeat, and of each of its groups."""
    if kind == "profile":
        return points[0].figures, {}
    if kind in SEARCHES:
        return _findings(points) | _extremes(points), {}
    if kind == CEC:
        weighted, by_voltage = cec_efficiency.weighted(points)
        return weighted | _extremes(points), by_voltage
    static = kind == STATIC
    groups = {
        name: _summary([point for point in points if point.group == name], static)
        for name in dict.fromkeys(point.group for point in points)
    }
    counted = [point for point in points if point.group != "start-up"] or points
    measures = _summary(counted, static=False)
    measures |= {key: value for key, value in _extremes(points).items() if key != "curve_error_rms"}
    if static:  # a weighted efficiency is that of the worst voltage
        for key in (f"{name}_efficiency" for name in WEIGHTS):
            values = [group[key] for group in groups.values()]
            measures[key] = None if None in values else min(values)
    return measures, groups


def worst_measures(repeats: list[Measures]) -> Measures:
    """Those of the least efficient repeat, with each one that can be judged at its own worst."""

    def worst_in(key: str) -> Measures:
        return max(repeats, key=lambda each: badness(key, each.get(key)))

    worst = dict(worst_in("mppt_efficiency"))
    ranked = (key for key, measure in MEASURES.items() if measure.better != NEITHER)
    for key in (*ranked, *_HIGHEST, "curve_error_rms"):
        if any(key in each for each in repeats):
            worst[key] = worst_in(key).get(key)
    if "bounds" in worst:
        worst["bounds"] = {key: side for each in repeats for key, side in each["bounds"].items()}
    if "settled_on" in worst:
        worst["settled_on"] = worst_in("global_peak")["settled_on"]
    return worst


def _input_measures(kind: str, repeats: list[list[PointRecord]], name: str) -> Measures:
    def own(point: PointRecord) -> PointRecord:
        return point.model_copy(update={"figures": point.figures["inputs"][name]})

    worst = worst_measures([_measures(kind, list(map(own, points)))[0] for points in repeats])
    instrument = own(repeats[0][0]).figures.get("instrument")
    return worst | ({"instrument": instrument} if instrument else {})


def fill_in_measures(case: CaseRecord) -> None:
    repeats = [list(each) for _, each in groupby(case.points, key=lambda point: point.repeat)]
    measures, groups = zip(*(_measures(case.kind, each) for each in repeats), strict=True)
    names = case.points[0].figures.get("inputs", ())
    case.inputs = {name: _input_measures(case.kind, repeats, name) for name in names}
    case.measures = worst_measures(list(measures))
    case.groups = {name: worst_measures([each[name] for each in groups]) for name in groups[0]}
    if case.kind == CEC and (coefficients := cec_efficiency.sandia_model(case)):
        case.measures["sandia_model"] = coefficients
    if len(measures) > 1:
        keys = (key for key in LABELS if any(each.get(key) is not None for each in measures))
        case.spread = {key: [each.get(key) for each in measures] for key in keys}
