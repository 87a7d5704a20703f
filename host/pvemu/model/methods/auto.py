"""The default method: exact at STC and true to the datasheet's temperature coefficients."""

import math

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import Diode
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, per_kelvin, rated_points
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, thermal_voltage_v

_IDEALITY = 1.15
_SHUNT_EXPONENT = 0.5


class AutoModule(Module):
    method = "auto"

    def __init__(self, sheet: Datasheet) -> None:
        self.name, self.cells_in_series = sheet.name, sheet.cells_in_series
        self._rated = rated_points(sheet)
        self._isc_per_k, self._voc_per_k, pmp_per_k = per_kelvin(sheet)
        wanted_v = _IDEALITY * sheet.cells_in_series * thermal_voltage_v(STC_TEMP_C)
        ideality_v = min(wanted_v, 0.95 * core.max_ideality_v(self._rated))
        stc = core.fit_exact(self._rated, (ideality_v, ideality_v)) if ideality_v else None
        if stc is None:
            raise InputError("no diode curve has this isc_a, voc_v, imp_a and vmp_v; check them")
        self._stc = stc
        self._series_ohm_per_k = 0.0
        if pmp_per_k is not None:
            hot, cold = (self._curve(STC_IRRADIANCE_W_M2, STC_TEMP_C + k) for k in (0.5, -0.5))
            excess_w = hot.pmp_w - cold.pmp_w - pmp_per_k * sheet.imp_a * sheet.vmp_v
            self._series_ohm_per_k = excess_w / sheet.imp_a**2

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        warmer_k, suns = cell_temp_c - STC_TEMP_C, irradiance_w_m2 / STC_IRRADIANCE_W_M2
        isc_a = self._rated.isc_a * max(0.1, 1 + self._isc_per_k * warmer_k)
        voc_v = self._rated.voc_v * max(0.1, 1 + self._voc_per_k * warmer_k)
        a = self._stc.modified_ideality_v[0]
        a *= thermal_voltage_v(cell_temp_c) / thermal_voltage_v(STC_TEMP_C)
        series_ohm = max(0.0, self._stc.series_resistance_ohm + self._series_ohm_per_k * warmer_k)
        series_ohm = min(series_ohm, 0.5 * voc_v / isc_a)
        shunt_s = min(self._stc.shunt_conductance_s, 0.5 * isc_a / voc_v)
        drop_v = isc_a * series_ohm
        diode_a = (isc_a - shunt_s * (voc_v - drop_v)) / -math.expm1((drop_v - voc_v) / a)
        saturation_a = diode_a * math.exp(-min(700.0, voc_v / a))
        photocurrent_a = diode_a - saturation_a + shunt_s * voc_v
        shunt_s *= suns**_SHUNT_EXPONENT
        return diode_curve(
            Diode(photocurrent_a * suns, (saturation_a, 0.0), (a, a), series_ohm, shunt_s)
        )
