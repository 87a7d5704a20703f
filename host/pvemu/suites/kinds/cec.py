"""Conversion efficiency at six shares of the rated AC power, and at three voltages."""

import math
import statistics
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from pvemu.analysis.measures import Measures, percent
from pvemu.bench.config import Bench
from pvemu.errors import InputError
from pvemu.scenario.en50530 import WEIGHTS
from pvemu.scenario.settings import PeakVoltage, Seconds
from pvemu.schema import Count, Number, Positive
from pvemu.suites.aggregation import extremes
from pvemu.suites.case import Point, Procedure
from pvemu.suites.kinds.standard import StandardCase
from pvemu.suites.probing import DeviceMissed, Prober, Step, on_each_input
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.sections import (
    Cell,
    Chart,
    Section,
    Series,
    Table,
    by_voltage_and_power,
)

LEVEL_WEIGHTS = WEIGHTS["cec"]
VOLTAGE_LEVELS = ("Vmin", "Vnom", "Vmax")  # as pvlib spells them
NIGHT = "night"
_MEASURE_S, _READINGS = 180.0, 5
_HEADROOMS = (1.5, 1.3, 1.2, 1.15, 1.1, 1.075, 1.05)  # the power on offer, over the level
_MOST_ADJUSTMENTS, _LONGEST_ADJUSTMENT_S = 6, 10.0
_BAND = 0.05  # of the level, within which a device that cannot come nearer is accepted
_OFF_VOLTAGE = 0.05
_SCANNED = 0.02  # a reading this far off may have met a scan, and is taken once more


class CecCase(StandardCase):
    headline: ClassVar[dict[str, str]] = {"CEC-weighted": "cec_conversion_efficiency"}
    standard: ClassVar[str] = "CEC"
    method: ClassVar[tuple[str, ...]] = (
        *StandardCase.method,
        "The CEC test's levels and weights are published. Its times and number of readings come "
        "from other sources than the protocol itself, and this report claims no conformity with "
        "that protocol. It is no basis for a listing.",
    )

    rated_ac_power_w: Annotated[Positive, Field(le=1e9)]
    vmp_v: tuple[PeakVoltage, ...]
    settle_s: Seconds = 60.0
    measure_s: Annotated[Seconds, Field(gt=0)] = _MEASURE_S
    readings: Annotated[Count, Field(le=100)] = _READINGS
    level_tolerance: Annotated[Number, Field(ge=1e-4, le=_BAND)] = 0.005

    @field_validator("vmp_v")
    @classmethod
    def _are_three(cls, voltages_v: tuple[float, ...]) -> tuple[float, ...]:
        if len(voltages_v) != len(VOLTAGE_LEVELS):
            raise ValueError("must be three voltages: the lowest, the nominal and the highest")
        return tuple(sorted(voltages_v))

    def procedure(self, bench: Bench) -> Procedure:
        if self.pmp_w:
            raise InputError("pmp_w does not apply: the power follows from rated_ac_power_w")
        if not bench.meter:
            raise InputError("kind cec-efficiency needs a [meter] on the bench")
        inputs, points = len(bench.inputs), []
        adjusting_s = 2.5 * (self.settle_s + 2 * min(self.measure_s, _LONGEST_ADJUSTMENT_S))
        for name, vmp_v in zip(VOLTAGE_LEVELS, self.vmp_v, strict=True):
            for level in LEVEL_WEIGHTS:
                each_w = level * self.rated_ac_power_w / inputs
                first, least_needed = (
                    on_each_input(
                        self.standard_array(share * each_w, vmp_v), self.measure_s, inputs
                    )
                    for share in (1.0, _HEADROOMS[-1])
                )
                search = partial(self._measure_level, level, vmp_v)
                search_s = adjusting_s + self.readings * self.measure_s
                points.append(Point(name, level, 0.0, first, search, (least_needed,), search_s))
        night_s = self.settle_s + self.measure_s
        points.append(
            Point(NIGHT, None, 0.0, points[0].timelines, self._measure_night, (), night_s)
        )
        voltages = ", ".join(f"{vmp_v:.4g}" for vmp_v in self.vmp_v)
        count = f"{self.readings} readings" if self.readings > 1 else "1 reading"
        return Procedure(
            points,
            f"CEC efficiency test: 6 shares of {self.rated_ac_power_w:.6g} W at {voltages} V, each "
            f"with {count} of {self.measure_s:g} s after {self.settle_s:g} s of settling",
            shortened=self.readings < _READINGS or self.measure_s < _MEASURE_S,
            measures=frozenset({"cec_conversion_efficiency", "night_power_w"}),
        )

    @classmethod
    def measures_of(cls, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
        measures, by_voltage = weighted(points)
        return measures | extremes(points), by_voltage

    @classmethod
    def figures_of_all_repeats(cls, case: CaseRecord) -> Measures:
        return {"sandia_model": model} if (model := sandia_model(case)) else {}

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        table = by_voltage_and_power(
            case,
            "Conversion efficiency, by share of the rated AC power",
            lambda figures: percent(figures.get("conversion_efficiency")),
            {"CEC-weighted": lambda group: percent(group["cec_conversion_efficiency"])},
        )
        tables, rows = [table], rows_of(case.points)
        if model := case.measures.get("sandia_model"):
            cells = [
                Cell(f"{value:.6g}" if name.startswith(("P", "V")) else f"{value:.3e}")
                for name, value in model.items()
            ]
            caption = "The Sandia inverter model, as fitted by pvlib"
            tables.append(Table(caption, list(model), [cells]))
        readings = {"cec-efficiency.csv": ("Every reading, in pvlib's layout", as_csv(rows))}
        return Section(tables, [_chart(rows)], files=readings if rows else {})

    def _measure_level(self, level: float, vmp_v: float, prober: Prober) -> dict[str, Any]:
        goal_w = level * self.rated_ac_power_w
        array = self.standard_array(self._adjust(prober, goal_w, vmp_v) / prober.inputs, vmp_v)
        steps = []
        for _ in range(self.readings):
            step = prober.measure(array, self.measure_s)
            if (
                abs(step.voltage_v / vmp_v - 1) > _SCANNED
                or abs(_output_w(step) / goal_w - 1) > _SCANNED
            ):
                step = prober.probe(array, self.settle_s, self.measure_s, ramps=False)
            steps.append(step)
        readings = [
            (_output_w(step), step.voltage_v, _output_w(step) / step.power_w) for step in steps
        ]
        output_w, voltage_v, efficiency = map(statistics.fmean, zip(*readings, strict=True))
        if abs(output_w / goal_w - 1) > 2 * _BAND:
            prober.require_valid(steps[-1])
            raise DeviceMissed(
                f"its output did not stay at {goal_w:.5g} W, but was {output_w:.5g} W"
            )
        if abs(voltage_v / vmp_v - 1) > _OFF_VOLTAGE:
            prober.require_valid(steps[-1])
            raise DeviceMissed(f"the device ran at {voltage_v:.4g} V, and not at {vmp_v:.4g} V")
        return {
            "rated_ac_power_w": self.rated_ac_power_w,
            "readings": readings,
            "conversion_efficiency": efficiency,
            "conversion_uncertainty": _uncertainty(prober, steps[-1], [r[2] for r in readings]),
        }

    def _adjust(self, prober: Prober, goal_w: float, vmp_v: float) -> float:
        """The power to offer. It comes from below, since a device that clips leaves its voltage."""
        allowed = (
            share * goal_w
            for share in _HEADROOMS
            if prober.allows(self.standard_array(share * goal_w / prober.inputs, vmp_v))
        )
        most_w, offered_w, tracking = next(allowed, goal_w), goal_w, 0.0
        adjust_s = min(self.measure_s, _LONGEST_ADJUSTMENT_S)
        for left in reversed(range(_MOST_ADJUSTMENTS)):
            array = self.standard_array(offered_w / prober.inputs, vmp_v)
            step = prober.probe(array, self.settle_s, adjust_s)
            if not step.is_running:
                prober.require_valid(step)
            reached, tracking = _output_w(step) / goal_w, max(tracking, step.share_taken)
            wanted_w = min(most_w, step.power_w / reached / tracking)
            is_stuck = not left or math.isclose(wanted_w, offered_w)
            if abs(reached - 1) <= (_BAND if is_stuck else self.level_tolerance):
                return offered_w
            if is_stuck:
                break
            offered_w = wanted_w
        text = f"the meter read {reached * goal_w:.5g} W, where {goal_w:.5g} W was wanted"
        if offered_w == most_w < _HEADROOMS[0] * goal_w:
            prober.faults.append(f"{text}, but the limits or the supply allow no more DC power")
        raise DeviceMissed(f"{text}, with {offered_w:.5g} W on offer")

    def _measure_night(self, prober: Prober) -> dict[str, Any]:
        array = self.standard_array(self.rated_ac_power_w / 10 / prober.inputs, self.vmp_v[0])
        prober.settle(array, self.settle_s, is_lit=False)
        output_w = prober.measure(array, self.measure_s, is_lit=False).output_power_w
        return {"night_power_w": None if output_w is None else max(0.0, -output_w)}


def _output_w(step: Step) -> float:
    output_w = step.output_power_w or 0.0
    if not (output_w > 0 and step.power_w > 0):
        raise DeviceMissed(
            f"the meter read {output_w:.4g} W, while the device took {step.power_w:.4g} W. "
            "Is settle_s over its start delay?"
        )
    return output_w


def _uncertainty(prober: Prober, step: Step, efficiencies: list[float]) -> float | None:
    """The stated accuracy of both readings, and twice the standard error of the mean."""
    bench, count = prober.controller.bench, len(efficiencies)
    scatter = 2 * statistics.stdev(efficiencies) / math.sqrt(count) if count > 1 else 0.0
    if not bench.has_supply:
        return scatter
    assert bench.meter is not None
    ac_ratio = dc_ratio = bench.meter.settings.accuracy_ratio
    if not bench.meter.settings.dc_channels:
        dc_ratio = step.result.mppt_efficiency_uncertainty
    return None if ac_ratio is None or dc_ratio is None else ac_ratio + dc_ratio + scatter


class Row(NamedTuple):
    """The columns of pvlib's sample record, in watts and volts."""

    fraction_of_rated_power: float
    dc_voltage_level: str
    ac_power: float
    dc_voltage: float
    efficiency: float


def rows_of(points: Iterable[PointRecord]) -> list[Row]:
    return [
        Row(point.setting or 0.0, point.group, *reading)
        for point in points
        if point.figures.get("valid")
        for reading in point.figures.get("readings", ())
    ]


def as_csv(rows: Iterable[Row]) -> str:
    lines = [f"{level:g},{name},{w:.8g},{v:.7g},{ratio:.7g}" for level, name, w, v, ratio in rows]
    return "\n".join([",".join(Row._fields), *lines, ""])


def weighted_efficiency(rows: Iterable[Row], voltage_level: str) -> float | None:
    own, total = [row for row in rows if row.dc_voltage_level == voltage_level], 0.0
    for level, weight in LEVEL_WEIGHTS.items():
        if not (found := [row.efficiency for row in own if row.fraction_of_rated_power == level]):
            return None
        total += weight * statistics.fmean(found)
    return total


def weighted(points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
    """Return the measures of one repeat, and those of each of its voltages."""
    rows, key = rows_of(points), "cec_conversion_efficiency"
    found = {name: weighted_efficiency(rows, name) for name in VOLTAGE_LEVELS}
    known = [value for value in found.values() if value is not None]
    measures: Measures = {key: statistics.fmean(known) if len(known) == len(found) else None}
    doubts = [
        (LEVEL_WEIGHTS[point.setting], point.figures.get("conversion_uncertainty"))
        for point in points
        if point.setting
    ]
    if all(doubt is not None for _, doubt in doubts):
        measures[f"{key}_uncertainty"] = sum(w * (doubt or 0) for w, doubt in doubts) / len(found)
    for point in points:
        if point.group == NIGHT:
            measures["night_power_w"] = point.figures.get("night_power_w")
    return measures, {name: {key: value} for name, value in found.items()}


def fit_rows(rows: list[Row], rated_w: float, night_w: float) -> dict[str, float]:
    """Return pvlib's keys, or none where the readings determine no model."""
    from pvlib.inverter import fit_sandia

    _, names, ac_w, dc_v, efficiency = (np.array(column) for column in zip(*rows, strict=True))
    try:
        with warnings.catch_warnings(action="ignore"):
            fitted = fit_sandia(ac_w, ac_w / efficiency, dc_v, names, rated_w, night_w)
    except (ValueError, np.linalg.LinAlgError):
        return {}
    coefficients = {name: float(value) for name, value in fitted.items()}
    return coefficients if all(map(math.isfinite, coefficients.values())) else {}


def sandia_model(case: CaseRecord) -> dict[str, float]:
    if case.measures["cec_conversion_efficiency"] is None:
        return {}
    rated_w = case.points[0].figures["rated_ac_power_w"]
    return fit_rows(rows_of(case.points), rated_w, case.measures.get("night_power_w") or 0.0)


def _chart(rows: list[Row]) -> Chart:
    """Each dot is a reading, and each line joins the means of the levels."""
    series = []
    for colour, name in enumerate(VOLTAGE_LEVELS):
        if own := [row for row in rows if row.dc_voltage_level == name]:
            levels = np.array([row.fraction_of_rated_power for row in own])
            dots = [(row.ac_power, 100 * row.efficiency) for row in own]
            line = [tuple(np.array(dots)[levels == each].mean(0)) for each in np.unique(levels)]
            label = f"{name}, {statistics.fmean(row.dc_voltage for row in own):.4g} V"
            series += [Series(label, line, "line", colour), Series("", dots, "dots", colour)]
    return Chart("AC power (W)", "Conversion efficiency (%)", series)
