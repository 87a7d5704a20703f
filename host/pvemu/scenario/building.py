"""From a [profile] table to irradiance and cell temperature over time."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.model.module import bifaciality_of
from pvemu.model.physics import (
    MAX_IRRADIANCE_W_M2,
    MAX_TEMP_C,
    MIN_TEMP_C,
)
from pvemu.scenario.clouds import cloud_corners
from pvemu.scenario.outdoors import WeatherReader, warned, weather_series
from pvemu.scenario.profile import Profile
from pvemu.scenario.segments import first_peak, segment_series
from pvemu.scenario.series import Series, cut, with_corners
from pvemu.scenario.settings import MAX_CORNERS, ProfileSettings, Segment
from pvemu.scenario.shade import ShadePlan
from pvemu.scenario.thermal import lagged, steady_cell_temp_c

_USUAL_WIND_M_S = 1.0
LEAST_POWER_SCALE = 1e-9  # a curve with no current at all has no shape


def build_profile(settings: ProfileSettings, array: Array, read_weather: WeatherReader) -> Profile:
    notes: list[str] = []
    if settings.weather or settings.clear_day:
        series = weather_series(settings, array, read_weather, notes)
    else:
        series = segment_series(settings, array)
    series = _with_rear_light(series, settings, array, notes)
    if settings.duration_s is not None:
        series = cut(series, 0.0, settings.duration_s * settings.speed)
    if settings.clouds:
        time_s, share = cloud_corners(settings.clouds, series["time"][-1])
        series = with_corners(series, time_s)
        for name in ("incident", "effective"):
            series[name] = series[name] * np.interp(series["time"], time_s, share)
    series = _with_cell_temp(series, settings, array, notes)
    return Profile(
        series["time"] / settings.speed,
        series["effective"].clip(0, MAX_IRRADIANCE_W_M2),
        series["cell_temp"].clip(MIN_TEMP_C, MAX_TEMP_C),
        ShadePlan.of(settings.shade, array) if settings.shade else None,
        tuple(warned(notes)),
        _scale(series, settings, array),
    )


def _with_rear_light(
    series: Series, settings: ProfileSettings, array: Array, notes: list[str]
) -> Series:
    if settings.rear_share is not None:
        rear_w_m2: Floats | float | None = settings.rear_share * series["incident"]
    else:
        rear_w_m2 = series.get("rear", settings.rear_irradiance_w_m2)
    if rear_w_m2 is None:
        return series
    share = bifaciality_of(array.module)
    notes.append(f"{share:g} of the irradiance on the rear side is added to that on the front")
    return series | {"effective": series["effective"] + share * rear_w_m2}


def _scale(series: Series, settings: ProfileSettings, array: Array) -> Floats | None:
    """`vmp_v` and `pmp_w` stretch the array's curves so that its peak at STC lies there."""
    tables: list[ProfileSettings | Segment] = [settings, *settings.segments]
    if all(each.vmp_v is None and each.pmp_w is None for each in tables):
        return None
    rated, flat = array.curve(), np.ones_like(series["time"])
    vmp_v, pmp_w = first_peak(settings, array)
    voltage = series.get("vmp", vmp_v * flat) / rated.vmp_v
    power = series.get("pmp", pmp_w * flat) / rated.pmp_w
    return np.column_stack([voltage, power.clip(LEAST_POWER_SCALE)])


def _with_cell_temp(
    series: Series, settings: ProfileSettings, array: Array, notes: list[str]
) -> Series:
    if "cell_temp" in series:
        return series
    if "air_temp" not in series and settings.air_temp_c is None:
        raise InputError(
            "no temperature is known: give cell_temp_c or air_temp_c, or name the weather's "
            "column as cell_temp or air_temp under weather.columns"
        )
    model, lag_s = settings.thermal, settings.thermal.time_constant_s
    if lag_s:  # the lag bends the lines between corners
        duration_s = series["time"][-1]
        step_s = max(lag_s / 10, duration_s / MAX_CORNERS)
        if np.diff(series["time"]).max(initial=0) > step_s:
            series = with_corners(series, np.arange(0, duration_s, step_s))
    if model.model != "masters" and "wind" not in series and settings.wind_m_s is None:
        notes.append(f"the wind is taken as {_USUAL_WIND_M_S:g} m/s")
    wind_m_s = _USUAL_WIND_M_S if settings.wind_m_s is None else settings.wind_m_s
    air_c = series.get("air_temp", np.array(settings.air_temp_c))
    wind = series.get("wind", np.array(wind_m_s))
    cell_c, note = steady_cell_temp_c(model, array.module, series["incident"], air_c, wind)
    notes.append(note)
    return series | {"cell_temp": lagged(series["time"], cell_c, lag_s) if lag_s else cell_c}
