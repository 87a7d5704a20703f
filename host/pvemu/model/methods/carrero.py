"""The method of Carrero et al. (2010): ideality 1, and loss resistances that never change."""

import math
from typing import Any

from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, rated_points
from pvemu.model.methods.family import exact_fit
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, thermal_voltage_v
from pvemu.model.review import review_datasheet
from pvemu.model.translation import linear
from pvemu.schema import Schema

_SILICON_GAP_V = 1.206  # extrapolated to 0 K, as the T³ law takes it


class CarreroModule(Module):
    method = "carrero"

    def __init__(self, sheet: Datasheet, settings: dict[str, Any]) -> None:
        review = review_datasheet(sheet)
        super().__init__(sheet, review, review.cells)
        self._settings, self._rated = Schema.parse(settings), rated_points(sheet)
        self._stc = exact_fit(self._rated, self._cells_v(), self._cells_v(), self.method)
        self._review.assumptions.append("ideality 1; Voc follows silicon's band gap, not voc_coeff")
        if not self._review.technology.crystalline:
            self._review.warnings.append("method carrero is meant for crystalline silicon")

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        stc = self._stc
        stc_v, thermal_v = thermal_voltage_v(STC_TEMP_C), thermal_voltage_v(cell_temp_c)
        # Equation 6.
        growth = (thermal_v / stc_v) ** 3 * math.exp(_SILICON_GAP_V * (1 / stc_v - 1 / thermal_v))
        full_sun_a = linear(stc.photocurrent_a, self._review.isc_per_k, cell_temp_c - STC_TEMP_C)
        return diode_curve(
            stc._replace(
                photocurrent_a=full_sun_a * irradiance_w_m2 / STC_IRRADIANCE_W_M2,
                saturation_current_a=(stc.saturation_current_a[0] * growth, 0.0),
                modified_ideality_v=(self._cells_v(cell_temp_c),) * 2,
            )
        )

    def _parameters(self) -> dict[str, Any]:
        keys, base_ohm = super()._parameters(), self._rated.voc_v / self._rated.isc_a
        for name in ("series", "shunt"):
            keys[f"{name}_resistance_pu"] = keys[f"{name}_resistance_ohm"] / base_ohm
        return keys
