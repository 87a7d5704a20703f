"""Cell temperature from air temperature, light and wind."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.core import Floats, as_floats
from pvemu.model.module import Module, description_of
from pvemu.model.physics import STC_IRRADIANCE_W_M2
from pvemu.schema import AnyCase, NonNegative, Number, Schema

_USUAL_NOCT_C = 45.0
_SAM_WIND_SCALE = 0.51  # which pvlib's form applies, and Duffie and Beckman's does not
_MOUNTINGS = {
    "open-rack-polymer": "open_rack_glass_polymer",
    "open-rack-glass": "open_rack_glass_glass",
    "close-mount-glass": "close_mount_glass_glass",
    "insulated-polymer": "insulated_back_glass_polymer",
}


class ThermalSettings(Schema):
    model: Annotated[Literal["masters", "duffie-beckman", "king"], AnyCase] = "masters"
    mounting: Annotated[
        Literal["open-rack-polymer", "open-rack-glass", "close-mount-glass", "insulated-polymer"],
        AnyCase,
    ] = "open-rack-polymer"
    efficiency: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    time_constant_s: NonNegative = 0.0


def steady_cell_temp_c(
    settings: ThermalSettings, module: Module, light_w_m2: Floats, air_c: Floats, wind_m_s: Floats
) -> tuple[Floats, str]:
    """Return the settled cell temperature, and a note on how it was found."""
    from pvlib import temperature

    note = f"cell temperature is from the air's, by {settings.model}"
    if settings.model == "king":
        constants = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTINGS[settings.mounting]]
        cell_c = temperature.sapm_cell(light_w_m2, air_c, wind_m_s, **constants)
        return as_floats(cell_c), f"{note} for {settings.mounting}"

    sheet = description_of(module)
    noct_c = sheet.noct_c or _USUAL_NOCT_C
    note += f" with {'' if sheet.noct_c else 'an assumed '}NOCT of {noct_c:g} °C"
    if settings.model == "masters":
        return as_floats(temperature.ross(light_w_m2, air_c, noct=noct_c)), note
    efficiency = settings.efficiency
    if efficiency is None:
        if sheet.area_m2 is None:
            raise InputError("thermal: duffie-beckman needs efficiency, or the module's area_m2")
        efficiency = module.curve().pmp_w / (STC_IRRADIANCE_W_M2 * sheet.area_m2)
    cell_c = temperature.noct_sam(light_w_m2, air_c, wind_m_s / _SAM_WIND_SCALE, noct_c, efficiency)
    return as_floats(cell_c), note


def lagged(time_s: Floats, steady_c: Floats, time_constant_s: float) -> Floats:
    """A first-order lag, exact for straight lines between the samples. It starts settled."""
    lag_k, lags_k = 0.0, np.zeros(len(time_s))
    steps = zip(np.diff(time_s) / time_constant_s, np.diff(steady_c), strict=True)
    for index, (elapsed, rise_k) in enumerate(steps, start=1):
        unmet = -math.expm1(-elapsed) / elapsed if elapsed else 1.0
        lag_k = lags_k[index] = lag_k * math.exp(-elapsed) + rise_k * unmet
    return steady_c - lags_k
