"""Carrying a diode curve from its reference conditions to any others."""

import math
from typing import NamedTuple

from pvemu.model import core
from pvemu.model.core import Diode, KeyPoints
from pvemu.model.physics import ZERO_CELSIUS_K

_LEAST_SHARE = 0.1  # of its rating, however far a linear coefficient would take a value
_DARK = 0.02  # suns, about which the resistances stop changing


class Sensitivities(NamedTuple):
    """How a module answers heat and light."""

    isc_per_k: float
    voc_per_k: float
    pmp_per_k: float | None  # None leaves Rs as it is
    voc_slope_v: float | None  # dVoc/dln G; None leaves it to the diodes
    shunt_exponent: float  # Rsh goes as G to minus this
    series_exponent: float  # and so does Rs
    current_exponent: float  # photocurrent goes as G to one plus this
    vmp_per_k: float | None = None  # None leaves the place of the peak to the diodes
    pmp_is_guess: bool = False


def linear(rated: float, per_k: float, warmer_k: float) -> float:
    return rated * max(_LEAST_SHARE, 1 + per_k * warmer_k)


class Translation:
    def __init__(
        self,
        diode: Diode,
        response: Sensitivities,
        irradiance_w_m2: float,
        cell_temp_c: float,
    ) -> None:
        self._diode, self._response = diode, response
        self._irradiance_w_m2, self._cell_temp_c = irradiance_w_m2, cell_temp_c
        self._warmed = (cell_temp_c, diode)  # the last one: light changes more often than heat

    def diode(self, irradiance_w_m2: float, cell_temp_c: float) -> Diode:
        warmed = self._warmed
        if warmed[0] != cell_temp_c:
            warmed = self._warmed = (cell_temp_c, self._at_temperature(cell_temp_c))
        photocurrent_a, (first_a, second_a), ideality_v, series_ohm, shunt_s = warmed[1]
        response, suns = self._response, irradiance_w_m2 / self._irradiance_w_m2
        lit = (suns + _DARK) / (1 + _DARK)
        leak = 1.0
        if response.voc_slope_v is not None:
            # The knee's sharpness and the fall of Voc with light need not share one ideality.
            slope_v = response.voc_slope_v * self._heat(cell_temp_c)
            leak = math.exp((1 - slope_v / ideality_v[0]) * math.log(max(suns, 1e-4)))
        return Diode(
            photocurrent_a * suns * lit**response.current_exponent,
            (first_a * leak, second_a * leak),
            ideality_v,
            series_ohm * lit**-response.series_exponent,
            shunt_s * lit**response.shunt_exponent,
        )

    def _heat(self, cell_temp_c: float) -> float:
        return (cell_temp_c + ZERO_CELSIUS_K) / (self._cell_temp_c + ZERO_CELSIUS_K)

    def _at_temperature(self, cell_temp_c: float) -> Diode:
        diode, response = self._diode, self._response
        warmer_k, heat = cell_temp_c - self._cell_temp_c, self._heat(cell_temp_c)
        if warmer_k == 0:
            return diode
        key = core.key_points(core.diode_handle(diode))
        voc_v = linear(key.voc_v, response.voc_per_k, warmer_k)
        (first_a, second_a) = diode.saturation_current_a
        (first_v, second_v) = diode.modified_ideality_v
        # A second diode keeps its share of the current at open circuit.
        second_a *= math.exp((key.voc_v - voc_v / heat) * (1 / second_v - 1 / first_v))
        start = diode._replace(
            saturation_current_a=(first_a, second_a),
            modified_ideality_v=(first_v * heat, second_v * heat),
        )
        isc_a = linear(key.isc_a, response.isc_per_k, warmer_k)
        if response.pmp_per_k is None:
            return core.fit_ends(start, isc_a, voc_v)
        pmp_w = linear(key.imp_a * key.vmp_v, response.pmp_per_k, warmer_k)
        if response.pmp_is_guess and warmer_k < 0:
            # No real cell has a squarer curve than these diodes give with no series resistance.
            best = core.fit_ends(start._replace(series_resistance_ohm=0.0), isc_a, voc_v)
            if _peak_w(best) <= pmp_w:
                return best
        if response.vmp_per_k is not None:
            imp_a = linear(key.imp_a, response.pmp_per_k - response.vmp_per_k, warmer_k)
            wanted = KeyPoints(isc_a, voc_v, imp_a, linear(key.vmp_v, response.vmp_per_k, warmer_k))
            if exact := _through(wanted, first_v * heat):
                return exact
            pmp_w = wanted.imp_a * wanted.vmp_v
        return core.fit_ends(start, isc_a, voc_v, pmp_w)


def _peak_w(diode: Diode) -> float:
    key = core.key_points(core.diode_handle(diode))
    return key.imp_a * key.vmp_v


def _through(wanted: KeyPoints, ideality_v: float) -> Diode | None:
    """The curve through four points, if it can have about this ideality."""
    if wanted.imp_a >= wanted.isc_a or wanted.vmp_v >= wanted.voc_v:
        return None
    used_v = min(ideality_v, 0.999 * core.max_ideality_v(wanted))
    return core.fit_exact(wanted, (used_v, used_v)) if used_v > ideality_v / 2 else None
