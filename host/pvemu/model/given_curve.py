"""A given curve in the place of a module or an array."""

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.datasheet import Description
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.stretched import stretched

_LEAST_A, _LEAST_V = 1e-100, 1e-100  # the squares of their inverses must stay finite


class _FixedModule(Module):
    cells_in_series = 1  # it cannot be shaded, so the count means nothing
    method = "given curve"

    def __init__(self, name: str, curve: Curve) -> None:
        self.name, self._given, self._sheet = name, curve, Description()

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        return self._given


class Stretching(NamedTuple):
    """How light and heat stretch a curve. The current is in proportion to the light."""

    voltage_per_k: float = 0.0
    power_per_k: float = 0.0
    voltage_per_log_sun: float = 0.0  # the share of Voc that is lost as the light falls by e


class DrawnModule(_FixedModule):
    """A module whose curve keeps one shape, as a solar array simulator treats a curve."""

    def __init__(self, name: str, curve: Curve, stretching: Stretching) -> None:
        super().__init__(name, curve)
        self._stretching = stretching

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        suns, warmer_k = irradiance_w_m2 / STC_IRRADIANCE_W_M2, cell_temp_c - STC_TEMP_C
        voltage_per_k, power_per_k, per_log_sun = self._stretching
        voltage, power = 1 + voltage_per_k * warmer_k, 1 + power_per_k * warmer_k
        lit = 1 + per_log_sun * math.log(suns) if suns else 0.0
        if min(voltage, power, lit) <= 0:
            return stretched(self._given, 0.0, 0.0)
        return stretched(self._given, voltage * lit, suns * power / voltage)


class FixedArray(Array):
    """It has the same curve under all conditions."""

    def __init__(self, curve: Curve) -> None:
        if not isinstance(curve, Curve):
            raise InputError(f"curve must be a pvemu.Curve, not a {type(curve).__name__}")
        if curve.pmp_w and not (curve.isc_a > _LEAST_A and curve.voc_v > _LEAST_V):
            raise InputError(
                f"a curve of {curve.isc_a:.3g} A and {curve.voc_v:.3g} V is too small to emulate; "
                "check the units of its parameters"
            )
        super().__init__(_FixedModule(f"a given curve of {curve.pmp_w:.4g} W", curve))
        self._given = curve

    def curve(self, irradiance_w_m2: ArrayLike = 0.0, cell_temp_c: ArrayLike = 0.0) -> Curve:
        return self._given
