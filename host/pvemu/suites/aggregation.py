"""Ways of combining the figures of several points, or the measures of several repeats."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from pvemu.analysis.measures import (
    INTERVAL_KEYS,
    LOWER,
    MEASURES,
    NEITHER,
    NEVER,
    OVER,
    Measures,
    badness,
    percent,
    spell,
)
from pvemu.suites.record import PointRecord

_CURVE_ERROR = "curve_error_rms"  # it describes the bench, and so is no measure


def is_ranked(measures: Measures) -> bool:
    """Return whether it has an MPPT efficiency that can stand beside others with no interval."""
    return measures.get("mppt_efficiency") is not None and bool(measures.get("valid"))


@dataclass(frozen=True)
class Summary:
    """How a tracker did over many runs. A figure that none of them has is None."""

    HEADS: ClassVar = "Mean", "Spread", "Worst", "Global peak", "Reached the MPP", "Time to the MPP"

    mean_efficiency: float | None
    efficiency_spread: float | None  # the standard deviation
    worst_efficiency: float | None
    global_peak_share: float | None
    reached_mpp_share: float | None
    median_time_to_mpp_s: float | None  # of the runs that reached it

    @classmethod
    def of(cls, runs: Sequence[Measures]) -> "Summary":
        found, peaks, times_s = (
            [each[key] for each in runs if each.get(key) is not None]
            for key in ("mppt_efficiency", "global_peak", "time_to_mpp_s")
        )
        reached_s = [each for each in times_s if each != NEVER]
        return cls(
            statistics.fmean(found) if found else None,
            statistics.stdev(found) if len(found) > 1 else None,
            min(found, default=None),
            statistics.fmean(peaks) if peaks else None,
            len(reached_s) / len(times_s) if times_s else None,
            statistics.median(reached_s) if reached_s else math.inf if times_s else None,
        )

    def texts(self) -> list[str]:
        """Return a text for each of HEADS."""
        spread, time_s = self.efficiency_spread, self.median_time_to_mpp_s
        return [
            percent(self.mean_efficiency),
            percent(None) if spread is None else f"{100 * spread:.2f} points",
            percent(self.worst_efficiency),
            percent(self.global_peak_share, 1),
            percent(self.reached_mpp_share, 1),
            spell("time_to_mpp_s", NEVER if time_s == math.inf else time_s),
        ]


def mean_of(points: list[PointRecord], key: str) -> float | None:
    values = [point.figures.get(key) for point in points]
    return None if None in values else statistics.fmean(value or 0.0 for value in values)


def means(points: list[PointRecord]) -> Measures:
    """Return the efficiencies, with each point counting the same, and the extremes."""
    keys = (
        "mppt_efficiency",
        "mppt_efficiency_uncertainty",
        "conversion_efficiency",
        "overall_efficiency",
    )
    found = {key: mean_of(points, key) for key in keys}
    if total := mean_of(points, "mppt_efficiency_total_uncertainty"):
        found["mppt_efficiency_total_uncertainty"] = total
    found |= {key: mean_of(points, key) for key in INTERVAL_KEYS}
    found["valid"] = all(point.figures["valid"] for point in points)
    if any("limited_s" in point.figures for point in points):
        found["limited_s"] = sum(point.figures.get("limited_s", 0.0) for point in points)
        tracked = [each for each in points if each.figures.get("tracking_efficiency") is not None]
        found["tracking_efficiency"] = mean_of(tracked, "tracking_efficiency") if tracked else None
    return found | extremes(points)


def _extreme_keys() -> list[str]:
    own = (key for key, each in MEASURES.items() if each.is_highest or each.is_lowest)
    return [*own, _CURVE_ERROR]


def extremes(points: list[PointRecord]) -> Measures:
    found: Measures = {_CURVE_ERROR: None}
    for key in _extreme_keys():
        if values := [v for point in points if (v := point.figures.get(key)) is not None]:
            found[key] = max(values, key=partial(badness, key))
    return found


def by_group(points: list[PointRecord]) -> dict[str, list[PointRecord]]:
    names = dict.fromkeys(point.group for point in points)
    return {name: [point for point in points if point.group == name] for name in names}


def worst_measures(repeats: list[Measures]) -> Measures:
    """Return the least efficient repeat, with each measure that can be ranked at its own worst."""

    def worst_in(key: str) -> Measures:
        return max(repeats, key=lambda each: badness(key, each.get(key)))

    worst = dict(worst_in("mppt_efficiency"))
    ranked = (key for key, each in MEASURES.items() if each.better != NEITHER)
    for key in dict.fromkeys((*ranked, *_extreme_keys())):
        if any(key in each for each in repeats):
            worst[key] = worst_in(key).get(key)
    for key in (key for key in INTERVAL_KEYS if key in worst):
        worst[key] = min(
            (each.get(key) for each in repeats), key=lambda end: (end is not None, end)
        )
    if "valid" in worst:
        worst["valid"] = all(each["valid"] for each in repeats)
    if any("bounds" in each for each in repeats):
        worst["bounds"] = {  # a better repeat's bound counts only if it is open to the worse side
            key: side
            for each in repeats
            for key, side in each.get("bounds", {}).items()
            if each[key] == worst.get(key) or (side == OVER) == (MEASURES[key].better == LOWER)
        }
    for key in ("moments", "states", "events", "notes"):  # they tell of one run, and stay with it
        worst.pop(key, None)
    if place := worst_in("global_peak").get("settled_on"):
        worst["settled_on"] = place
    return worst
