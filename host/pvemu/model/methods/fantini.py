"""The method of Fantini et al. (2020): translate the four ratings, then fit afresh."""

import math
import warnings
from typing import Annotated, Any

from pydantic import Field
from scipy.optimize import brentq

from pvemu.errors import InputError, PvemuWarning
from pvemu.model import core
from pvemu.model.core import Diode, KeyPoints
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, complete_points, rated_points
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.review import review_datasheet
from pvemu.model.translation import linear
from pvemu.schema import Number, Schema

_MOST_M = 100
_DIMMEST_W_M2 = 1.0  # below it, ln G would take the paper's Voc through zero
_SHARPEST_KNEE = 300.0  # Voc/a
# A diode curve can have its peak at these shares of Isc and Voc, and hardly further out.
_LEAST_SHARE, _MOST_IMP_SHARE, _MOST_VMP_SHARE = 0.55, 0.99, 0.96


class FantiniSettings(Schema):
    m: Annotated[Number, Field(ge=2, le=1000)] | None = None


class FantiniModule(Module):
    method = "fantini"

    def __init__(self, sheet: Datasheet, settings: dict[str, Any]) -> None:
        review = review_datasheet(sheet)
        super().__init__(sheet, review, review.cells)
        self._rated = rated = rated_points(sheet)
        m = FantiniSettings.parse(settings).m
        self._noct_keys: dict[str, float] = {}

        noct = [
            (abs(point.irradiance_w_m2 - 800), point.irradiance_w_m2, point.cell_temp_c, key)
            for point in sheet.points
            if (key := complete_points(point))
            and point.irradiance_w_m2 < STC_IRRADIANCE_W_M2
            and point.cell_temp_c > STC_TEMP_C + 5
        ]
        if noct:
            _, irradiance_w_m2, cell_temp_c, key = min(noct)
            self._learn_from_noct(irradiance_w_m2, cell_temp_c - STC_TEMP_C, key)
            m = m or self._choose_m(irradiance_w_m2)
        elif m is None:
            raise InputError("method fantini needs the four NOCT ratings under [[points]], or m")
        else:
            self._imp_per_k = review.isc_per_k
            self._vmp_per_k = review.voc_per_k * rated.voc_v / rated.vmp_v
            if review.pmp_per_k is not None:
                self._vmp_per_k = review.pmp_per_k - self._imp_per_k
            review.assumptions.append("with no NOCT ratings, Imp and Vmp follow the coefficients")
        self._m = m
        self._settings = FantiniSettings(m=m)
        self._has_warned = False
        if not self._solve(STC_IRRADIANCE_W_M2, STC_TEMP_C, m)[1]:
            raise self._no_fit(STC_IRRADIANCE_W_M2, STC_TEMP_C)

    def _learn_from_noct(self, irradiance_w_m2: float, warmer_k: float, noct: KeyPoints) -> None:
        """Equations 6-8 and 13, with their misprints put right."""
        rated, suns = self._rated, irradiance_w_m2 / STC_IRRADIANCE_W_M2
        full_sun_v = linear(rated.voc_v, self._review.voc_per_k, warmer_k)
        delta = (noct.voc_v - full_sun_v) / (full_sun_v * math.log(suns))
        self._vmp_per_k = (noct.vmp_v / (1 + delta * math.log(suns)) / rated.vmp_v - 1) / warmer_k
        self._imp_per_k = (noct.imp_a / suns / rated.imp_a - 1) / warmer_k
        self._noct_keys = {"delta": delta, "noct_ideality": delta * full_sun_v / self._cells_v()}

    def _choose_m(self, irradiance_w_m2: float) -> float:
        wanted = self._noct_keys["noct_ideality"]
        for m in range(2, _MOST_M + 1):
            found, meets_m = self._solve(irradiance_w_m2, STC_TEMP_C, m)
            if found and meets_m and found.modified_ideality_v[0] >= wanted * self._cells_v():
                self._review.assumptions.append(f"m = {m}, from the NOCT ratings")
                return m
        raise InputError(
            f"method fantini: no m up to {_MOST_M} reaches the ideality {wanted:.3g} that the NOCT "
            "Voc implies; give m, or use method auto"
        )

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        lit_w_m2 = max(irradiance_w_m2, _DIMMEST_W_M2)
        found, meets_m = self._solve(lit_w_m2, cell_temp_c, self._m)
        if found is None:
            raise self._no_fit(irradiance_w_m2, cell_temp_c)
        if not (meets_m or self._has_warned):
            self._has_warned = True
            message = (
                f"method fantini with m = {self._m:g} has no exact fit at "
                f"{irradiance_w_m2:.4g} W/m² and {cell_temp_c:.3g} °C. There and wherever else "
                "that is so, the nearest physical curve is used"
            )
            warnings.warn(message, PvemuWarning, stacklevel=2)
        dimming = irradiance_w_m2 / lit_w_m2
        return diode_curve(found._replace(photocurrent_a=found.photocurrent_a * dimming))

    def _no_fit(self, irradiance_w_m2: float, cell_temp_c: float) -> InputError:
        return InputError(
            f"method fantini with m = {self._m:g} has no physical fit at {irradiance_w_m2:g} "
            f"W/m² and {cell_temp_c:g} °C; use method auto"
        )

    def _solve(
        self, irradiance_w_m2: float, cell_temp_c: float, m: float
    ) -> tuple[Diode | None, bool]:
        """Return the curve, and whether it has the slope that m asks for.

        Equations 18 and 19 are the exact fit, which leaves 20 to fix the ideality. Where no
        physical ideality meets 20, the nearest one is taken.
        """
        rated, review, warmer_k = self._rated, self._review, cell_temp_c - STC_TEMP_C
        suns = irradiance_w_m2 / STC_IRRADIANCE_W_M2
        isc_a = suns * linear(rated.isc_a, review.isc_per_k, warmer_k)
        imp_a = suns * linear(rated.imp_a, self._imp_per_k, warmer_k)
        voc_v = linear(rated.voc_v, review.voc_per_k, warmer_k)
        vmp_v = linear(rated.vmp_v, self._vmp_per_k, warmer_k)
        translated = imp_a, vmp_v
        imp_a = _within_reach(imp_a, isc_a, rated.imp_a / rated.isc_a, _MOST_IMP_SHARE)
        vmp_v = _within_reach(vmp_v, voc_v, rated.vmp_v / rated.voc_v, _MOST_VMP_SHARE)

        def attempt(ideality_v: float) -> tuple[Diode | None, float]:
            fall = 1 + ideality_v / voc_v * math.log(suns)  # equations 21 and 22
            key = KeyPoints(isc_a, voc_v * fall, imp_a, vmp_v * fall)
            found = core.fit_exact(key, (ideality_v, ideality_v)) if fall > 0 else None
            if found is None:
                return None, -1.0
            slope_a_v = core.diode_slope(core.diode_handle(found), 0.0)
            return found, -slope_a_v * m * key.vmp_v / (isc_a - imp_a) - 1

        low_v = voc_v / _SHARPEST_KNEE
        if (sharpest := attempt(low_v))[1] <= 0:
            return sharpest[0], False
        ideality_v = brentq(lambda a: attempt(a)[1], low_v, voc_v / 2, xtol=1e-12 * voc_v)
        found, residual = attempt(ideality_v)
        if abs(residual) < 1e-6:
            return found, translated == (imp_a, vmp_v)
        return attempt(ideality_v - 1e-11 * voc_v)[0], False  # just short of where the fits end

    def _parameters(self) -> dict[str, Any]:
        return {**super()._parameters(), "m": self._m, **self._noct_keys}


def _within_reach(peak: float, end: float, rated_share: float, most_share: float) -> float:
    """Some listed coefficients would take Vmp past Voc, or below half of it."""
    least, most = min(_LEAST_SHARE, rated_share - 1e-9), max(most_share, rated_share + 1e-9)
    return min(max(peak, least * end), most * end)
