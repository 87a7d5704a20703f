"""The static test of EN 50530: steady levels of power at fixed voltages."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from pvemu.analysis.measures import Measures, efficiency_text, percent
from pvemu.bench.config import Bench
from pvemu.scenario import en50530
from pvemu.scenario.settings import Seconds
from pvemu.schema import Listed, Positive
from pvemu.suites.aggregation import by_group, means
from pvemu.suites.case import Point, Procedure
from pvemu.suites.kinds.standard import StandardCase
from pvemu.suites.probing import on_each_input
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.sections import (
    EFFICIENCY_AXIS,
    Chart,
    Section,
    by_voltage_and_power,
    efficiency_series,
)


class StaticCase(StandardCase):
    vmp_v: Annotated[tuple[Positive, ...], Listed, Field(min_length=1, max_length=20)] | None = None
    levels: Annotated[
        tuple[Annotated[Positive, Field(le=1.5)], ...], Listed, Field(min_length=1, max_length=50)
    ] = en50530.LEVELS
    measure_s: Annotated[Seconds, Field(gt=0)] = en50530.MEASURE_S

    def procedure(self, bench: Bench) -> Procedure:
        rated = bench.inputs[0].array.curve()
        pmp_w, voltages_v = self.pmp_w or rated.pmp_w, self.vmp_v or (rated.vmp_v,)
        points = []
        for vmp_v in voltages_v:
            for level in self.levels:
                array = self.standard_array(level * pmp_w, vmp_v)
                timelines = on_each_input(array, self.measure_s, len(bench.inputs))
                points.append(Point(f"{vmp_v:.4g} V", level, self.settle_s, timelines))

        levels, voltages = set(self.levels), ", ".join(f"{vmp_v:.4g}" for vmp_v in voltages_v)
        whole = (
            self.settle_s >= en50530.WAIT_S
            and self.measure_s >= en50530.MEASURE_S
            and levels >= set(en50530.LEVELS)
            and len(voltages_v) >= 3
        )
        weighted = (name for name, weights in en50530.WEIGHTS.items() if levels >= set(weights))
        count = f"{len(self.levels)} levels" if len(self.levels) > 1 else "1 level"
        return Procedure(
            points,
            f"EN 50530 static test, {self.technology}: {count} of "
            f"{pmp_w:.5g} W at {voltages} V, for {self.measure_s:g} s each",
            shortened=not whole,
            measures=frozenset(f"{name}_efficiency" for name in weighted),
        )

    @classmethod
    def measures_of(cls, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
        """A weighted efficiency is that of the worst voltage."""
        groups = {name: means(own) | _weighted(own) for name, own in by_group(points).items()}
        measures = means(points)
        for key in _weighted([]):
            values = [group[key] for group in groups.values()]
            measures[key] = None if None in values else min(values)
        return measures, groups

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        sums: dict[str, Callable[[Measures], str]] = {
            "EU-weighted": lambda group: efficiency_text(group, "eu_efficiency"),
            "CEC-weighted": lambda group: efficiency_text(group, "cec_efficiency"),
        }
        if has_curve_error:
            sums["Worst curve error, RMS"] = lambda group: percent(group["curve_error_rms"])
        tables = [by_voltage_and_power(case, "MPPT efficiency", efficiency_text, sums)]
        if case.measures.get("conversion_efficiency"):
            caption = "Conversion efficiency, and overall efficiency in brackets"
            tables.append(by_voltage_and_power(case, caption, _metered_text, {}))
        chart = Chart("Share of rated power (%)", EFFICIENCY_AXIS, efficiency_series(case, 100))
        return Section(tables, [chart], run_detail="brief")


def _weighted(points: list[PointRecord]) -> Measures:
    by_level = {point.setting: point.figures.get("mppt_efficiency") for point in points}
    found: Measures = {}
    for name, weights in en50530.WEIGHTS.items():
        parts = [(weight, by_level.get(level)) for level, weight in weights.items()]
        known = [weight * part for weight, part in parts if part is not None]
        found[f"{name}_efficiency"] = sum(known) if len(known) == len(parts) else None
    return found


def _metered_text(figures: Measures) -> str:
    conversion, overall = (figures.get(f"{name}_efficiency") for name in ("conversion", "overall"))
    return f"{percent(conversion)} ({percent(overall)})"
