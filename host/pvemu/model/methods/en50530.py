"""The generator model of EN 50530, from second-hand descriptions of it."""

import math
from typing import Any, NamedTuple

from pvemu.model.array import Array
from pvemu.model.core import Diode, KeyPoints
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.datasheet import StandardSheet
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.review import Review
from pvemu.schema import Schema


class Constants(NamedTuple):
    ff_u: float
    ff_i: float
    c_g_w_m2: float
    c_v: float
    c_r_m2_w: float
    alpha_per_k: float
    beta_per_k: float
    cell_v: float  # not the standard's: only to give the model a plausible number of cells


CONSTANTS = {
    "c-si": Constants(0.80, 0.90, 2.514e-3, 8.593e-2, 1.088e-4, 0.0004, -0.004, 0.62),
    "thin-film": Constants(0.72, 0.80, 1.252e-3, 8.419e-2, 1.476e-4, 0.0002, -0.002, 0.8),
}


class Generator(NamedTuple):
    """All that defines the model's curves. The values are its nominal ones."""

    technology: str
    voc_v: float
    isc_a: float
    vmp_v: float
    pmp_w: float


def generator_of(array: Array) -> Generator | None:
    """None unless the whole array has that model's curve."""
    module = array.module
    if not (isinstance(module, StandardModule) and isinstance(array.curve(), DiodeCurve)):
        return None
    isc_a, voc_v, imp_a, vmp_v = module._rated
    vmp_v, imp_a = vmp_v * array.series, imp_a * array.parallel
    technology = next(name for name, each in CONSTANTS.items() if each == module._constants)
    return Generator(technology, voc_v * array.series, isc_a * array.parallel, vmp_v, vmp_v * imp_a)


class StandardModule(Module):
    method = "en50530"

    def __init__(self, sheet: StandardSheet, settings: dict[str, Any]) -> None:
        self._settings, self._constants = Schema.parse(settings), CONSTANTS[sheet.en50530]
        c, imp_a = self._constants, sheet.pmp_w / sheet.vmp_v
        self._rated = rated = KeyPoints(imp_a / c.ff_i, sheet.vmp_v / c.ff_u, imp_a, sheet.vmp_v)
        described = sheet.model_copy(
            update={
                "name": sheet.name
                if "name" in sheet.model_fields_set
                else f"EN 50530 {sheet.en50530}",
                "technology": sheet.en50530,
                "isc_coeff": f"{100 * c.alpha_per_k:g} %/K",
                "voc_coeff": f"{100 * c.beta_per_k:g} %/K",
            }
        )
        cells = max(1, round(rated.voc_v / c.cell_v))
        review = Review(described, rated, cells)
        review.warnings.clear()
        review.assumptions[:] = [
            "the model's own temperature coefficients, and constants as others quote them"
        ]
        super().__init__(described, review, cells)

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        c, rated, warmer_k = self._constants, self._rated, cell_temp_c - STC_TEMP_C
        lit_a = rated.isc_a * irradiance_w_m2 / STC_IRRADIANCE_W_M2
        level = c.c_v * math.log1p(irradiance_w_m2 / c.c_g_w_m2) - c.c_r_m2_w * irradiance_w_m2
        voc_v = rated.voc_v * (1 + c.beta_per_k * warmer_k) * level
        # The floors keep darkness a diode, which an array needs.
        ideality_v = max(voc_v, 1e-6 * rated.voc_v) * (c.ff_u - 1) / math.log(1 - c.ff_i)
        saturation_a = max(lit_a, 1e-12 * rated.isc_a) * (1 - c.ff_i) ** (1 / (1 - c.ff_u))
        photocurrent_a = lit_a * (1 + c.alpha_per_k * warmer_k)
        return diode_curve(
            Diode(photocurrent_a, (saturation_a, 0.0), (ideality_v, ideality_v), 0.0, 0.0)
        )
