"""The methods of Arias-García and Pérez-Abril, with one diode (2019) and with two.

The papers scan the ideality and Rs on a grid. Every feasible ideality has an exact Rs, so here Rs
is solved, and the ideality comes from the user, from further rated points or from a default.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import Diode
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, Ideality, rated_points
from pvemu.model.methods.family import exact_fit, further_points, misses, most_ideality_v
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, thermal_voltage_v
from pvemu.model.review import review_datasheet
from pvemu.model.translation import linear
from pvemu.schema import Positive, Schema

_DEFAULT_IDEALITY = 1.2
_DEFAULT_PAIR = (1.08, 1.32)  # the paper's result for the KC200GT
_DEFAULT_RATIO = 2.0  # I02/I01; likewise, rounded
_BAND_GAP_EV, _AMORPHOUS_BAND_GAP_EV = 1.12, 1.7


class TellegenSettings(Schema):
    ideality: Ideality | None = None


class TellegenDoubleSettings(TellegenSettings):
    second_ideality: Ideality | None = None
    saturation_ratio: Annotated[Positive, Field(le=1e12)] = _DEFAULT_RATIO


class _Tellegen(Module):
    _stc: Diode

    def __init__(self, sheet: Datasheet) -> None:
        review = review_datasheet(sheet)
        super().__init__(sheet, review, review.cells)
        self._datasheet, self._rated = sheet, rated_points(sheet)
        amorphous = self._review.technology.name == "a-si"
        self._band_gap_ev = _AMORPHOUS_BAND_GAP_EV if amorphous else _BAND_GAP_EV

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        stc, review, warmer_k = self._stc, self._review, cell_temp_c - STC_TEMP_C
        heat = thermal_voltage_v(cell_temp_c) / thermal_voltage_v(STC_TEMP_C)
        first_v, second_v = (a * heat for a in stc.modified_ideality_v)
        # Equations 13 and 15.
        full_sun_a = linear(
            stc.photocurrent_a, review.isc_per_k * self._rated.isc_a / stc.photocurrent_a, warmer_k
        )
        voc_v = linear(self._rated.voc_v, review.voc_per_k, warmer_k)

        # I02 follows I01 by the ratio of their T³ exp(-Eg/nkT) laws.
        gap_v = self._band_gap_ev * self.cells_in_series * (1 - 1 / heat)
        first_stc_v, second_stc_v = stc.modified_ideality_v
        ratio = stc.saturation_current_a[1] / stc.saturation_current_a[0]
        ratio *= math.exp(min(600.0, gap_v * (1 / second_stc_v - 1 / first_stc_v)))
        # Equation 18, which is the open-circuit condition. It takes the photocurrent at full sun:
        # with the actual irradiance, Voc would never fall with the light.
        diodes_a = max(full_sun_a - voc_v * stc.shunt_conductance_s, 1e-3 * full_sun_a)
        growth = [math.expm1(min(700.0, voc_v / a)) for a in (first_v, second_v)]
        first_a = diodes_a / (growth[0] + ratio * growth[1])
        return diode_curve(
            stc._replace(
                photocurrent_a=full_sun_a * irradiance_w_m2 / STC_IRRADIANCE_W_M2,
                saturation_current_a=(first_a, first_a * ratio),
                modified_ideality_v=(first_v, second_v),
            )
        )

    def _choose(
        self, fit: Callable[[float], Diode], low: float, high: float, default: float
    ) -> float:
        """The value from `low` to `high` that best meets the further points, or the default."""
        from scipy.optimize import minimize_scalar

        sheet = self._datasheet
        points = further_points(sheet)
        if not points or high <= low:
            return max(low, min(default, low + 0.95 * (high - low)))

        def squared_miss(value: float) -> float:
            self._stc = fit(value)
            return sum(
                miss**2
                for point in points
                for _, miss in misses(
                    self._curve(point.irradiance_w_m2, point.cell_temp_c), point, sheet
                )
            )

        return float(minimize_scalar(squared_miss, bounds=(low, high), method="bounded").x)

    def _basis(self) -> str:
        return "from the further rated points" if further_points(self._datasheet) else "by default"


class TellegenModule(_Tellegen):
    method = "tellegen"

    def __init__(self, sheet: Datasheet, settings: dict[str, Any]) -> None:
        super().__init__(sheet)
        ideality = TellegenSettings.parse(settings).ideality
        if ideality is None:
            most = most_ideality_v(self._rated) / self._cells_v()
            ideality = self._choose(self._fit, 1.0, min(2.0, most), _DEFAULT_IDEALITY)
            self._review.assumptions.append(f"ideality {ideality:.3f}, {self._basis()}")
        self._stc = self._fit(ideality)
        self._settings = TellegenSettings(ideality=ideality)

    def _fit(self, ideality: float) -> Diode:
        return exact_fit(self._rated, ideality * self._cells_v(), self._cells_v(), self.method)


class TellegenDoubleModule(_Tellegen):
    method = "tellegen-double"

    def __init__(self, sheet: Datasheet, settings: dict[str, Any]) -> None:
        super().__init__(sheet)
        given = TellegenDoubleSettings.parse(settings)
        self._second = given.second_ideality or _DEFAULT_PAIR[1]
        self._ratio = given.saturation_ratio
        ideality = given.ideality
        if ideality is None:
            ideality = self._choose(self._fit, 1.0, self._most_first(), _DEFAULT_PAIR[0])
            self._review.assumptions.append(f"ideality {ideality:.3f}, {self._basis()}")
        if given.second_ideality is None:
            self._review.assumptions.append(f"second_ideality {self._second:g}, by default")
        if "saturation_ratio" not in settings:
            self._review.assumptions.append(f"I02/I01 = {self._ratio:g}, by default")
        self._stc = self._fit(ideality)
        self._settings = given.model_copy(
            update={"ideality": ideality, "second_ideality": self._second}
        )

    def _try(self, first: float) -> Diode | None:
        cells_v = self._cells_v()
        return core.fit_exact(self._rated, (first * cells_v, self._second * cells_v), self._ratio)

    def _most_first(self) -> float:
        return next((n / 1000 for n in range(1200, 1000, -1) if self._try(n / 1000)), 1.0)

    def _fit(self, first: float) -> Diode:
        found = self._try(first)
        if found is None:
            raise InputError(
                f"method {self.method} has no fit with idealities {first:.4g} and "
                f"{self._second:g}: a resistance would be negative. Its ranges start at 1 and 1.2; "
                "method auto has no such limit"
            )
        return found
