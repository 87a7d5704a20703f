"""The dark curves of a virtual covered module, which is of the same type as the bench's."""

import numpy as np

from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu_sim.supplies.dark_module import SPAN_K, DarkCurves

_HEAT_CAPACITY_J_K_W = 60.0  # of a glass module, for each watt of its rating
_POINTS = 400


def dark_curves(array: Array) -> DarkCurves:
    cool, warm = (array.curve(STC_IRRADIANCE_W_M2, STC_TEMP_C + k) for k in (0.0, SPAN_K))
    current_a = np.append(0.0, np.geomspace(1e-6, 3.0, _POINTS) * cool.isc_a)
    cool_v, warm_v = (_dark_voltage_v(each, current_a).tolist() for each in (cool, warm))
    return DarkCurves(current_a.tolist(), cool_v, warm_v, _HEAT_CAPACITY_J_K_W * cool.pmp_w)


def _dark_voltage_v(curve: Curve, current_a: Floats) -> Floats:
    """The junction's voltage is the same as in the light, but the series drop is reversed."""
    if isinstance(curve, DiodeCurve):
        lit_a = curve.photocurrent_a
        return np.asarray(curve.voltage(lit_a - current_a) + lit_a * curve.series_resistance_ohm)
    share = current_a / curve.isc_a
    lit_v = curve.voltage(curve.isc_a * (1 - share).clip(0, 1))
    return np.asarray(np.maximum.accumulate(lit_v) + 0.05 * curve.voc_v * share)
