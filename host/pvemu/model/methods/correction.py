"""Bending a physical model so that it meets every rated point, and only near them."""

import math
from collections.abc import Callable

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, RatedPoint, rated_conditions
from pvemu.model.methods.family import further_points, misses

_REACH_K = 30.0  # counts as far as a factor of e in irradiance
_FAR_WEIGHT = 0.05  # of the uncorrected model, which takes over far from any point
_IMPOSSIBLE_MISS = 0.4


class Correction:
    """Interpolates the misses by inverse distance (Shepard, 1968), which cannot overshoot them."""

    def __init__(self, sheet: Datasheet, physical: Callable[[float, float], DiodeCurve]) -> None:
        points, self._rated_at = further_points(sheet), rated_conditions(sheet)
        self.worst_misses: list[tuple[RatedPoint, str, float]] = []
        rows = []
        for point in points:
            found = dict(misses(physical(point.irradiance_w_m2, point.cell_temp_c), point, sheet))
            key, miss = max(found.items(), key=lambda item: abs(item[1]))
            if abs(miss) > _IMPOSSIBLE_MISS:
                raise InputError(
                    f"points: {key} at {point.irradiance_w_m2:g} W/m² and {point.cell_temp_c:g} °C "
                    f"is {math.exp(miss):.3g} times what the other ratings imply; check its unit"
                )
            self.worst_misses.append((point, key, miss))
            rows.append((self._place(point.irradiance_w_m2, point.cell_temp_c), _all_four(found)))
        self._misses = rows
        # Unless points say otherwise, the coefficients rule at full sun, whatever the temperature.
        self._full_sun_is_rated = any(p.irradiance_w_m2 == self._rated_at[0] for p in points)

    def _place(self, irradiance_w_m2: float, cell_temp_c: float) -> tuple[float, float]:
        suns = max(irradiance_w_m2 / self._rated_at[0], 1e-9)
        return math.log(suns), (cell_temp_c - self._rated_at[1]) / _REACH_K

    def apply(self, curve: DiodeCurve, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        light, heat = self._place(irradiance_w_m2, cell_temp_c)
        to_anchor = light**2 + (heat**2 if self._full_sun_is_rated else 0.0)
        if to_anchor < 1e-30:
            return curve
        total = math.exp(-to_anchor) / to_anchor + _FAR_WEIGHT
        isc = voc = imp = vmp = 0.0
        for (at_light, at_heat), miss in self._misses:
            squared = (at_light - light) ** 2 + (at_heat - heat) ** 2 + 1e-30
            weight = math.exp(-squared) / squared
            total += weight
            isc, voc = isc + weight * miss[0], voc + weight * miss[1]
            imp, vmp = imp + weight * miss[2], vmp + weight * miss[3]
        if max(abs(isc), abs(voc), abs(imp), abs(vmp)) < 1e-7 * total:
            return curve
        isc_a, voc_v, imp_a, vmp_v = curve._find_key_points()
        wanted = core.KeyPoints(
            isc_a * math.exp(isc / total),
            voc_v * math.exp(voc / total),
            imp_a * math.exp(imp / total),
            vmp_v * math.exp(vmp / total),
        )
        ideality_v = curve.modified_ideality_v
        found = core.fit_exact(wanted, (ideality_v, ideality_v))
        if found is None and (most_v := core.max_ideality_v(wanted)) > ideality_v / 2:
            found = core.fit_exact(wanted, (most_v, most_v))
        if found is None:  # all but a straight line: only its ends can be moved
            return curve._scaled(wanted.voc_v / curve.voc_v, wanted.isc_a / curve.isc_a)
        return diode_curve(found)


def _all_four(found: dict[str, float]) -> list[float]:
    """Misses for Isc, Voc, Imp and Vmp, those not given following the rest."""
    power = found.get("pmp_w")
    isc = found.get("isc_a", found.get("imp_a", 0.0))
    voc = found.get("voc_v", found.get("vmp_v", 0.0))
    imp, vmp = found.get("imp_a", isc), found.get("vmp_v", voc)
    if power is not None and "vmp_v" in found:
        imp = power - vmp
    elif power is not None:
        vmp = power - imp
    return [isc, voc, imp, vmp]
