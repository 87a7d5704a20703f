"""The dynamic test of EN 50530: ramps of irradiance at many slopes."""

from typing import Annotated, Literal

from pvemu.analysis.measures import Measures, efficiency_text, percent
from pvemu.bench.config import Bench, Input
from pvemu.errors import InputError
from pvemu.scenario import en50530
from pvemu.scenario.timeline import Timeline
from pvemu.schema import AnyCase, Count, Listed, Number, Positive
from pvemu.suites.aggregation import by_group, extremes, means
from pvemu.suites.case import Point, Procedure
from pvemu.suites.kinds.standard import StandardCase
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.sections import (
    EFFICIENCY_AXIS,
    NOT_VALID,
    Cell,
    Chart,
    Section,
    Table,
    efficiency_series,
    inefficiency,
    worst_points,
)
from pvemu_sim.devices.converter import Converter

_Sequence = Annotated[Literal["10-50", "30-100", "start-up"], AnyCase]
_NO_NOISE = (
    "The virtual converter reads without noise. On ramps, that can move a tracker's efficiency by "
    "20 points from one start to the next. Give it a realistic virtual.load.adc, and use repeats."
)


def _reads_without_noise(source: Input) -> bool:
    load = source.settings.virtual.load
    return source.is_virtual and isinstance(load, Converter) and load.reads_without_noise


class DynamicCase(StandardCase):
    vmp_v: Positive | None = None
    sequences: Annotated[tuple[_Sequence, ...], Listed] = ("10-50", "30-100", "start-up")
    max_repetitions: Count = 10
    min_slope_w_m2_s: Number = 0.0

    def procedure(self, bench: Bench) -> Procedure:
        rated = bench.inputs[0].array.curve()
        pmp_w, vmp_v = self.pmp_w or rated.pmp_w, self.vmp_v or rated.vmp_v
        array, points = self.standard_array(pmp_w, vmp_v), []
        for name in dict.fromkeys(self.sequences):
            for row in en50530.SEQUENCES[name]:
                if row.slope_w_m2_s >= self.min_slope_w_m2_s:
                    repetitions = min(row.repetitions, self.max_repetitions)
                    profile = row._replace(repetitions=repetitions).profile()
                    timelines = [Timeline(array, profile) for _ in bench.inputs]
                    points.append(Point(name, row.slope_w_m2_s, self.settle_s, timelines))
        if not points:
            raise InputError("sequences and min_slope_w_m2_s leave no row to run")

        measured_s = sum(point.duration_s - point.settle_s for point in points)
        all_rows = (row for rows in en50530.SEQUENCES.values() for row in rows)
        whole_s = sum(row.profile().duration_s for row in all_rows)
        return Procedure(
            points,
            f"EN 50530 dynamic test, {self.technology}: {len(points)} rows at {pmp_w:.5g} W "
            f"and {vmp_v:.4g} V",
            shortened=self.settle_s < en50530.WAIT_S or measured_s + 1e-6 < whole_s,
            notes=(_NO_NOISE,) if any(map(_reads_without_noise, bench.inputs)) else (),
        )

    @classmethod
    def measures_of(cls, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
        """The start-up sequence counts only towards the device's extremes."""
        measures = means([point for point in points if point.group != "start-up"] or points)
        measures |= extremes(points) | {"curve_error_rms": measures["curve_error_rms"]}
        return measures, {name: means(own) for name, own in by_group(points).items()}

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        series = efficiency_series(case, 1)
        chart = Chart("Slope (W/m²/s)", EFFICIENCY_AXIS, series, is_logarithmic=True)
        return Section([_table(case, has_curve_error)], [chart], run_detail="brief")


def _table(case: CaseRecord, has_curve_error: bool) -> Table:
    keys = {"Curve error, RMS": "curve_error_rms"} if has_curve_error else {}
    if case.measures.get("conversion_efficiency"):
        keys |= {"Conversion": "conversion_efficiency", "Overall": "overall_efficiency"}
    points, rows = worst_points(case), []

    def row(group: str, what: str, figures: Measures, is_valid: bool, is_sum: bool) -> list[Cell]:
        texts = [
            group,
            what,
            efficiency_text(figures),
            *(percent(figures.get(k)) for k in keys.values()),
        ]
        if is_sum and has_curve_error:
            texts[3] += " at worst"
        return [Cell(t, NOT_VALID * (n == 2 and not is_valid), is_sum) for n, t in enumerate(texts)]

    for group in dict.fromkeys(point.group for point, _ in points):
        own = [(point, repeats) for point, repeats in points if point.group == group]
        valid = [all(each.figures["valid"] for each in repeats) for _, repeats in own]
        for (point, repeats), is_valid in zip(own, valid, strict=True):
            rows.append(row(group, f"{point.setting:g} W/m²/s", point.figures, is_valid, False))
            if len(repeats) > 1:
                best = min((each.figures for each in repeats), key=inefficiency)
                text = f"{rows[-1][2].text}, at best {percent(best['mppt_efficiency'])}"
                rows[-1][2] = rows[-1][2]._replace(text=text)
        if group in case.groups:
            rows.append(row(group, "Mean", case.groups[group], all(valid), True))
    return Table("", ["Sequence", "Slope", "MPPT efficiency", *keys], rows)
