"""What the cases that search for an operating limit share."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from pvemu.bench.config import Bench
from pvemu.model.array import Array
from pvemu.scenario.settings import PeakVoltage, Seconds
from pvemu.schema import Number
from pvemu.suites.bisection import Found
from pvemu.suites.case import Point, Search
from pvemu.suites.probing import LONGEST_RAMP_S, on_each_input
from pvemu.suites.standard_case import StandardCase


def _is_rising(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError("must be two numbers, with the lower one first")
    return ends


Range = Annotated[tuple[Annotated[Number, Field(ge=0.01, le=1e9)], ...], AfterValidator(_is_rising)]
Resolution = Annotated[Number, Field(ge=1e-4, le=0.1)]
RESOLUTION = 0.002


def found_figures(**found: Found) -> dict[str, Any]:
    return {"found": {key: list(each) for key, each in found.items()}}


class SearchCase(StandardCase):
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
