"""The figures that follow from the readings of a CEC efficiency test."""

import math
import statistics
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pvemu.analysis.measures import Measures
from pvemu.results.suite_record import CaseRecord, PointRecord
from pvemu.scenario.en50530 import WEIGHTS

LEVEL_WEIGHTS = WEIGHTS["cec"]
VOLTAGE_LEVELS = ("Vmin", "Vnom", "Vmax")  # as pvlib spells them
NIGHT = "night"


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
    """Of one repeat, and of each of its voltages."""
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
    """pvlib's keys, or none where the readings determine no model."""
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
