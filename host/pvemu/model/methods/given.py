"""Modules whose curve is given, as diode parameters or as a measurement, and not fitted."""

import math
from typing import Annotated, Any

from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.curve import Curve, DiodeCurve, diode_curve
from pvemu.model.datasheet import CurveSheet, DiodeSheet, Ideality
from pvemu.model.measured import tidy_curve
from pvemu.model.module import Module
from pvemu.model.physics import thermal_voltage_v
from pvemu.model.review import Review
from pvemu.model.stretched import stretched
from pvemu.model.translation import Sensitivities, Translation, linear
from pvemu.schema import Number, Schema

_CELL_V = 0.65  # to count the cells of a curve that does not say
_STC_WORDS = {"irradiance_w_m2": "1000 W/m²", "cell_temp_c": "25 °C"}


class DiodeSettings(Schema):
    shunt_exponent: Annotated[Number, Field(ge=-0.5, le=1.1)] = 0.5


class DiodeModule(Module):
    method = "diode"

    def __init__(self, sheet: DiodeSheet, settings: dict[str, Any]) -> None:
        cells_v = sheet.cells_in_series * thermal_voltage_v(sheet.cell_temp_c)
        curve = DiodeCurve(
            sheet.photocurrent_a,
            sheet.saturation_current_a,
            sheet.series_resistance_ohm,
            sheet.shunt_resistance_ohm,
            sheet.ideality * cells_v,
            second_saturation_current_a=sheet.second_saturation_current_a,
            second_modified_ideality_v=sheet.second_ideality * cells_v,
        )
        if sheet.saturation_current_a >= sheet.photocurrent_a:
            raise InputError(
                "saturation_current_a must be far below photocurrent_a; check its unit"
            )
        review = Review(sheet, curve._key, sheet.cells_in_series)
        super().__init__(sheet, review, sheet.cells_in_series)
        self._settings = chosen = DiodeSettings.parse(settings)
        self._reference = (sheet.irradiance_w_m2, sheet.cell_temp_c)
        response = Sensitivities(
            review.isc_per_k, review.voc_per_k, review.pmp_per_k, None, chosen.shunt_exponent, 0, 0
        )
        self._translation = Translation(curve._diode, response, *self._reference)
        review.assumptions.append(f"Rsh goes as irradiance to the power {-chosen.shunt_exponent:g}")

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        return diode_curve(self._translation.diode(irradiance_w_m2, cell_temp_c))


class MeasuredSettings(Schema):
    voc_ideality: Ideality | None = None


class MeasuredModule(Module):
    """Keeps the measured shape, steps included, and stretches it with light and heat."""

    method = "measured"

    def __init__(self, sheet: CurveSheet, settings: dict[str, Any]) -> None:
        self._measured, notes = tidy_curve(sheet.voltage_v, sheet.current_a)
        cells = sheet.cells_in_series or max(1, round(self._measured.voc_v / _CELL_V))
        # A stepped curve's fill factor says nothing about its cells.
        described = sheet.model_copy(update={"technology": sheet.technology or "c-si"})
        super().__init__(sheet, Review(described, self._measured._key, cells), cells)
        self._reference = (sheet.irradiance_w_m2, sheet.cell_temp_c)
        typical = self._review.typical.ideality_v / self._cells_v()
        self._ideality = MeasuredSettings.parse(settings).voc_ideality or typical
        self._settings = MeasuredSettings(voc_ideality=self._ideality)
        if assumed := {
            key: told for key, told in _STC_WORDS.items() if key not in sheet.model_fields_set
        }:
            self._review.warnings.append(
                f"the curve is taken as measured at {' and '.join(assumed.values())}; if it was "
                f"not, give {' and '.join(assumed)} in a module file"
            )
        self._review.assumptions += [
            *notes,
            f"measured at {sheet.irradiance_w_m2:g} W/m² and {sheet.cell_temp_c:g} °C; at other "
            "conditions the same shape is scaled",
        ]

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        review, voc_v = self._review, self._measured.voc_v
        suns, warmer_k = irradiance_w_m2 / self._reference[0], cell_temp_c - self._reference[1]
        slope_v = self._ideality * self._cells_v(cell_temp_c)
        knee = min(600.0, linear(voc_v, review.voc_per_k, warmer_k) / slope_v)
        lit_v = slope_v * math.log1p(suns * math.expm1(knee))
        return stretched(self._measured, lit_v / voc_v, linear(suns, review.isc_per_k, warmer_k))
