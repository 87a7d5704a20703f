"""From a [profile] table to irradiance and cell temperature over time."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.model.module import bifaciality_of, technology_of
from pvemu.model.physics import (
    MAX_IRRADIANCE_W_M2,
    MAX_TEMP_C,
    MIN_TEMP_C,
    STC_IRRADIANCE_W_M2,
    STC_TEMP_C,
)
from pvemu.scenario.clouds import cloud_corners
from pvemu.scenario.optics import Light, effective_irradiance_w_m2
from pvemu.scenario.outdoors import WeatherReader, warned, weather_series
from pvemu.scenario.profile import Profile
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
        series = _segment_series(settings, array)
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
    vmp_v, pmp_w = _first_peak(settings, array)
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


def _first_peak(settings: ProfileSettings, array: Array) -> tuple[float, float]:
    rated = array.curve()
    return settings.vmp_v or rated.vmp_v, rated.pmp_w if settings.pmp_w is None else settings.pmp_w


def _segment_series(settings: ProfileSettings, array: Array) -> Series:
    light = incident = (
        STC_IRRADIANCE_W_M2 if settings.irradiance_w_m2 is None else settings.irradiance_w_m2
    )
    if parts := settings.light:
        if settings.site.tilt_deg is None and settings.optics.effects in ("optical", "both"):
            raise InputError("site: the angular losses of diffuse irradiance need tilt_deg")
        fixed = Light(
            np.array([[parts.beam_w_m2], [parts.diffuse_w_m2], [parts.albedo_w_m2]]),
            np.array([parts.incidence_deg]),
            settings.site.tilt_deg or 0.0,
            np.array([parts.clearness]),
            np.array([parts.air_mass]),
        )
        incident = float(fixed.parts_w_m2.sum())
        light = float(
            effective_irradiance_w_m2(fixed, settings.optics, technology_of(array.module))[0]
        )

    heat = STC_TEMP_C if settings.cell_temp_c is None else settings.cell_temp_c
    corners = [(0.0, light, heat, *_first_peak(settings, array))]
    # Every round after the first starts from the same conditions, and so is a copy of the second.
    for segment in settings.segments * min(settings.repeat, 2):
        time_s, *before = corners[-1]
        given = segment.irradiance_w_m2, segment.cell_temp_c, segment.vmp_v, segment.pmp_w
        light, heat, vmp_v, pmp_w = (
            old if new is None else new for old, new in zip(before, given, strict=True)
        )
        time_s += segment.ramp_s
        corners += [(t, light, heat, vmp_v, pmp_w) for t in (time_s, time_s + segment.hold_s)]
    table = np.array(corners)
    if settings.repeat > 2 and (count := 2 * len(settings.segments)):
        more = np.tile(table[-count:], (settings.repeat - 2, 1))
        steps_s = np.tile(
            [(s.ramp_s, s.hold_s) for s in settings.segments], (settings.repeat - 2, 1)
        )
        more[:, 0] = np.cumsum(np.r_[table[-1, 0], steps_s.ravel()])[1:]
        table = np.concatenate([table, more])
    series = dict(zip(("time", "effective", "cell_temp", "vmp", "pmp"), table.T, strict=True))
    if settings.air_temp_c is not None:
        del series["cell_temp"]
    return series | {"incident": np.full(1, incident) if parts else series["effective"]}
