"""A module whose curve keeps one shape, as a solar array simulator treats a curve."""

import math
from typing import NamedTuple

from pvemu.model.curve import Curve
from pvemu.model.datasheet import Description
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.stretched import stretched


class Stretching(NamedTuple):
    """How light and heat stretch a curve. The current is in proportion to the light."""

    voltage_per_k: float = 0.0
    power_per_k: float = 0.0
    voltage_per_log_sun: float = 0.0  # the share of Voc that is lost as the light falls by e


class DrawnModule(Module):
    cells_in_series = 1  # it cannot be shaded, so the count means nothing
    method = "given curve"

    def __init__(self, name: str, curve: Curve, stretching: Stretching) -> None:
        self.name, self._given, self._stretching = name, curve, stretching
        self._sheet = Description()

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        suns, warmer_k = irradiance_w_m2 / STC_IRRADIANCE_W_M2, cell_temp_c - STC_TEMP_C
        voltage_per_k, power_per_k, per_log_sun = self._stretching
        voltage, power = 1 + voltage_per_k * warmer_k, 1 + power_per_k * warmer_k
        lit = 1 + per_log_sun * math.log(suns) if suns else 0.0
        if min(voltage, power, lit) <= 0:
            return stretched(self._given, 0.0, 0.0)
        return stretched(self._given, voltage * lit, suns * power / voltage)
