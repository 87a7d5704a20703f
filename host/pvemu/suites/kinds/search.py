"""What the cases that search for an operating limit share."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import AfterValidator, Field

from pvemu.analysis.measures import Measurement, Measures
from pvemu.bench.config import Bench
from pvemu.model.array import Array
from pvemu.scenario.settings import PeakVoltage, Seconds
from pvemu.schema import Number
from pvemu.suites.aggregation import extremes
from pvemu.suites.case import Point, Search
from pvemu.suites.kinds.standard import StandardCase
from pvemu.suites.probing import LONGEST_RAMP_S, on_each_input
from pvemu.suites.record import PointRecord
from pvemu.suites.sections import (
    Chart,
    Rule,
    Series,
)


def _is_rising(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError("must be two numbers, with the lower one first")
    return ends


Range = Annotated[tuple[Annotated[Number, Field(ge=0.01, le=1e9)], ...], AfterValidator(_is_rising)]
Resolution = Annotated[Number, Field(ge=1e-4, le=0.1)]
RESOLUTION = 0.002


class Found(NamedTuple):
    value: Any
    resolution: float | None = None
    bound: str = ""  # "under" or "over", if the search has reached the end of its range


def bisect(holds: Callable[[float], bool], no: float, yes: float, resolution: float) -> Found:
    """Narrow down by halves, between a value that fails and one that holds."""
    while abs(math.log(yes / no)) > 2 * resolution:
        middle = math.sqrt(no * yes)
        no, yes = (no, middle) if holds(middle) else (middle, yes)
    return Found((no + yes) / 2, abs(yes - no) / 2)


def bisections(low: float, high: float, resolution: float) -> int:
    return max(0, math.ceil(math.log2(math.log(high / low) / (2 * resolution))))


def found_figures(**found: Found) -> dict[str, Any]:
    return {"found": {key: list(each) for key, each in found.items()}}


class SearchCase(StandardCase):
    method: ClassVar[tuple[str, ...]] = (
        *StandardCase.method,
        "The searches for the operating range follow no standard. A ± figure beside one of their "
        "results is the resolution of the search, and leaves out the accuracy of the instruments. "
        "A search for a voltage allows 5 % of curve error, since only the voltage counts there.",
    )

    vmp_v: PeakVoltage | None = None
    settle_s: Annotated[Seconds, Field(gt=0)] = 60.0
    measure_s: Annotated[Seconds, Field(gt=0)] = 10.0

    def search_point(
        self, bench: Bench, name: str, search: Search, arrays: Iterable[Array], steps: float
    ) -> Point:
        """The first of the arrays is the first to be offered. Together they bound all others."""
        first, *bounds = (on_each_input(each, self.measure_s, len(bench.inputs)) for each in arrays)
        step_s = self.settle_s + self.measure_s + min(LONGEST_RAMP_S, self.settle_s / 2)
        return Point(name, None, 0.0, first, search, tuple(bounds), steps * step_s)

    def timing(self) -> str:
        return (
            f"Each step settles for {self.settle_s:g} s, and is measured for {self.measure_s:g} s"
        )

    @classmethod
    def measures_of(cls, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
        """Each point is a search for measures of its own."""
        measures: Measures = {"resolution": {}, "bounds": {}}
        for point in points:
            for key, (value, resolution, bound) in point.figures.get("found", {}).items():
                measures[key] = value
                measures["resolution"] |= {key: resolution} if resolution else {}
                measures["bounds"] |= {key: bound} if bound else {}
        return measures | extremes(points), {}


def steps_chart(point: PointRecord, key: str, x_label: str, in_watts: bool = False) -> Chart:
    """Return the power taken at each step, with a line at what was found on that axis."""

    def steps(is_running: bool) -> list[tuple[float, float]]:
        return [
            (each[key], each["power_w"] * (1 if in_watts else 100 / each["pmp_w"]))
            for each in point.figures["steps"]
            if each["is_running"] == is_running
        ]

    series = [
        Series("running", steps(True), "dots", "reading"),
        Series("not running", steps(False), "crosses", "idle"),
    ]
    rules = [
        Rule("y" if in_watts else "x", value, Measurement(name, value, bound=bound).text, key=name)
        for name, (value, _, bound) in list(point.figures.get("found", {}).items())[:1]
    ]
    y_label = "Power taken (W)" if in_watts else "Power taken (%)"
    return Chart(x_label, y_label, series, point.group.capitalize(), rules)
