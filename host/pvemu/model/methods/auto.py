"""The default method. docs/explanations/methods.md describes it."""

import math
from typing import Annotated, Any

from pydantic import Field

from pvemu.model import core
from pvemu.model.curve import Curve, DiodeCurve, diode_curve
from pvemu.model.datasheet import Datasheet, Ideality, rated_conditions, rated_points
from pvemu.model.methods.correction import Correction
from pvemu.model.methods.family import exact_fit, further_points, misses, most_ideality_v
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.review import review_datasheet
from pvemu.model.translation import Sensitivities, Translation
from pvemu.schema import Number, Schema

_IDEALITY_MARGIN = 0.95  # of the most that fits; at that limit Rs or the shunt vanishes
_LOW_LIGHT_SHARE = 0.2  # of the rated irradiance
_WARMER_K = 25.0
_SURPRISE = 0.03

# For each setting: how far it is expected to stray from its default, and its bounds.
_PRIORS = {
    "ideality": (0.2, 0.3, 3.0),  # the two idealities as ratios to the default
    "voc_ideality": (0.15, 0.5, 3.0),
    "shunt_exponent": (0.4, -0.5, 1.1),
    "series_exponent": (0.1, -0.5, 1.0),
    "current_exponent": (0.02, -0.2, 0.2),
    "pmp_per_k": (0.0006, -0.012, 0.001),
}


class AutoSettings(Schema):
    ideality: Ideality | None = None
    voc_ideality: Ideality | None = None
    shunt_exponent: Annotated[Number, Field(ge=-0.5, le=1.1)] | None = None
    series_exponent: Annotated[Number, Field(ge=-0.5, le=1)] | None = None
    current_exponent: Annotated[Number, Field(ge=-0.2, le=0.2)] | None = None
    pmp_per_k: Annotated[Number, Field(ge=-0.015, le=0.001)] | None = None


class AutoModule(Module):
    method = "auto"

    def __init__(self, sheet: Datasheet, settings: dict[str, Any]) -> None:
        review = review_datasheet(sheet, is_auto=True)
        super().__init__(sheet, review, review.cells)
        self._reference = rated_conditions(sheet)
        self._rated_cells_v = self._cells_v(self._reference[1])
        self._low_light = _LOW_LIGHT_SHARE * self._reference[0], self._reference[1]
        self._rated, self._points = rated_points(sheet), further_points(sheet)
        self._most_ideality = most_ideality_v(self._rated) / self._rated_cells_v

        fixed = AutoSettings.parse(settings).model_dump(exclude_none=True) if settings else {}
        if review.pmp_per_k is not None:
            fixed["pmp_per_k"] = review.pmp_per_k
        values = self._defaults(fixed)
        free = [name for name in _PRIORS if name not in fixed]
        if self._points and free:
            values = self._follow_points(sheet, values, free)
        self._settings = AutoSettings.model_construct(**values)
        self._translation = self._translate(values)
        self._correction = Correction(sheet, self._physical) if self._points else None
        self._explain(values, free)

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        curve = self._physical(irradiance_w_m2, cell_temp_c)
        if self._correction and irradiance_w_m2:
            return self._correction.apply(curve, irradiance_w_m2, cell_temp_c)
        return curve

    def _physical(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        return diode_curve(self._translation.diode(irradiance_w_m2, cell_temp_c))

    def _translate(self, values: dict[str, Any], stc: core.Diode | None = None) -> Translation:
        cells_v, review = self._rated_cells_v, self._review
        vmp_per_k, pmp_per_k = review.vmp_per_k, values["pmp_per_k"]
        if vmp_per_k is None and None not in (pmp_per_k, review.imp_per_k):
            vmp_per_k = pmp_per_k - review.imp_per_k
        return Translation(
            stc or exact_fit(self._rated, values["ideality"] * cells_v, cells_v, self.method),
            Sensitivities(
                review.isc_per_k,
                review.voc_per_k,
                pmp_per_k,
                values["voc_ideality"] * cells_v,
                values["shunt_exponent"],
                values["series_exponent"],
                values["current_exponent"],
                vmp_per_k,
                pmp_is_guess=review.pmp_per_k is None,
            ),
            *self._reference,
        )

    def _relative_efficiency(self, translation: Translation, *conditions: float) -> float:
        pmp_w = diode_curve(translation.diode(*conditions)).pmp_w
        return pmp_w / (self._rated.imp_a * self._rated.vmp_v) * self._reference[0] / conditions[0]

    def _defaults(self, fixed: dict[str, Any]) -> dict[str, Any]:
        typical, cells_v = self._review.typical, self._rated_cells_v
        values = {
            "ideality": min(typical.ideality_v / cells_v, _IDEALITY_MARGIN * self._most_ideality),
            "voc_ideality": typical.ideality_v / cells_v,
            "shunt_exponent": 0.5,
            "series_exponent": 0.0,
            "current_exponent": 0.0,
            "pmp_per_k": typical.pmp_per_k,
            **fixed,
        }
        stc = exact_fit(self._rated, values["ideality"] * cells_v, cells_v, self.method)
        if values["pmp_per_k"] is None:
            light, heat = self._reference
            warm = self._relative_efficiency(self._translate(values, stc), light, heat + _WARMER_K)
            values["pmp_per_k"] = min(0.0, max(-0.011, (warm - 1) / _WARMER_K))
        if "shunt_exponent" in fixed or "series_exponent" in fixed:
            return values

        def with_loss(loss: float) -> dict[str, Any]:
            return {**values, "shunt_exponent": 0.5 - loss, "series_exponent": 0.8 * loss}

        def efficiency(loss: float) -> float:
            translation = self._translate(with_loss(loss), stc)
            return self._relative_efficiency(translation, *self._low_light)

        # The curve's shape says only so much about low light: lean towards what is typical.
        loss, reached = 0.0, efficiency(0.0)
        goal = typical.efficiency_200 + typical.trust * (reached - typical.efficiency_200)
        last_loss, last = 0.1, efficiency(0.1)
        for _ in range(3):
            if reached == last:
                break
            step = (goal - reached) * (loss - last_loss) / (reached - last)
            last_loss, last, loss = loss, reached, min(0.99, max(-0.5, loss + step))
            reached = efficiency(loss)
        return with_loss(loss)

    def _follow_points(
        self, sheet: Datasheet, defaults: dict[str, Any], free: list[str]
    ) -> dict[str, Any]:
        """The likeliest settings, given the defaults and the rated points."""
        import numpy as np
        from scipy.optimize import least_squares

        scale = np.array([defaults[name] if "ideality" in name else 1.0 for name in free])
        start = np.array([defaults[name] for name in free])
        spread, low, high = np.array([_PRIORS[name] for name in free]).T * scale
        if "ideality" in free:
            high[0] = min(high[0], 0.995 * self._most_ideality)
            low[0] = min(start[0], max(low[0], self._rated.voc_v / 590 / self._rated_cells_v))

        def values_of(strays: Any) -> dict[str, Any]:
            found = np.clip(start + strays * spread, low, high)
            return {**defaults, **dict(zip(free, found.tolist(), strict=True))}

        def residuals(strays: Any) -> list[float]:
            translation, found = self._translate(values_of(strays)), list(strays)
            for point in self._points:
                curve = diode_curve(translation.diode(point.irradiance_w_m2, point.cell_temp_c))
                # At another temperature a miss may be the coefficients' fault.
                doubt = 0.003 + 0.0004 * abs(point.cell_temp_c - self._reference[1])
                found += [miss / doubt for _, miss in misses(curve, point, sheet)]
            return found

        bounds = ((low - start) / spread, (high - start) / spread)
        return values_of(least_squares(residuals, np.zeros(len(free)), bounds=bounds).x)

    def _explain(self, values: dict[str, Any], free: list[str]) -> None:
        review = self._review
        typical = f"typical of {review.technology.name}"
        basis = f"fitted to {len(self._points)} further rated points" if self._points else typical
        if "ideality" in free:
            capped = values["ideality"] >= _IDEALITY_MARGIN * self._most_ideality
            why = "near the most that this fill factor allows" if capped else basis
            review.assumptions.append(f"ideality {values['ideality']:.3f}, {why}")
        if "pmp_per_k" in free:
            review.assumptions.append(f"pmp_coeff {100 * values['pmp_per_k']:.3f} %/K, {basis}")
        if "shunt_exponent" in free:
            pmp_w = self._curve(*self._low_light).pmp_w
            share = pmp_w / _LOW_LIGHT_SHARE / (self._rated.imp_a * self._rated.vmp_v)
            is_stc = self._reference == (STC_IRRADIANCE_W_M2, STC_TEMP_C)
            review.assumptions.append(
                f"efficiency at {self._low_light[0]:g} W/m² {share:.1%} of that at "
                f"{'STC' if is_stc else 'the ratings'}, {basis}"
            )
        for point, key, miss in self._correction.worst_misses if self._correction else ():
            if abs(miss) > _SURPRISE and len(self._points) < 4:
                review.warnings.append(
                    f"points: {key} at {point.irradiance_w_m2:g} W/m² and {point.cell_temp_c:g} °C "
                    f"is {math.expm1(miss):+.1%} from what the other ratings imply; check it, and "
                    "that the temperature is the cell's"
                )
