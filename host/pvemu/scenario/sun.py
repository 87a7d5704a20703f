"""From weather to light on the plane of the array, through pvlib."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats, as_floats
from pvemu.scenario.gaps import lone_gaps
from pvemu.scenario.optics import Light
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.weather import IN_PLANE_PARTS, Weather

_MOST_AIR_MASS = 38.0  # at the horizon
_LEAST_SUN_HEIGHT = 0.035  # 2° above it; lower, a small error in the sensors becomes a large one
_MOST_DIRECT_W_M2 = 1415.0  # above the atmosphere


def _require(site: SiteSettings, purpose: str, *keys: str) -> None:
    if missing := [key for key in keys if getattr(site, key) is None]:
        zone = " (or time_zone)" if missing[-1] == "utc_offset_h" else ""
        raise InputError(f"site: {purpose} needs {' and '.join(missing)}{zone}")


def _sun(time_s: Floats, site: SiteSettings) -> tuple[Any, Any, Any]:
    """The place, the times, and the sun's position at them."""
    import pandas as pd
    from pvlib.location import Location

    _require(site, "the sun's position", "latitude_deg", "longitude_deg", "utc_offset_h")
    utc_ms = np.round(1000 * (time_s - 3600 * (site.utc_offset_h or 0))).astype(np.int64)
    times = pd.to_datetime(utc_ms, unit="ms", utc=True).as_unit("ns")
    place = Location(site.latitude_deg, site.longitude_deg, altitude=site.altitude_m or 0.0)
    return place, times, place.get_solarposition(times)


def clear_day(day: date, site: SiteSettings) -> Weather:
    """Minute by minute, by Ineichen and Perez (2002) with pvlib's turbidity for the place."""
    _require(site, "a clear day", "latitude_deg", "longitude_deg")
    notes: tuple[str, ...] = ()
    if site.time_zone:
        offset = datetime(
            day.year, day.month, day.day, 12, tzinfo=ZoneInfo(site.time_zone)
        ).utcoffset()
        site = site.model_copy(
            update={"utc_offset_h": offset / timedelta(hours=1) if offset else 0}
        )
    elif site.utc_offset_h is None:
        site = site.model_copy(update={"utc_offset_h": round((site.longitude_deg or 0) / 15)})
        notes = (f"times are UTC{site.utc_offset_h:+g}, from the longitude",)
    time_s = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() + 60.0 * np.arange(1441)
    place, times, position = _sun(time_s, site)
    sky = place.get_clearsky(times, solar_position=position)
    return Weather(
        time_s, {key: as_floats(sky[key]) for key in ("ghi", "dni", "dhi")}, True, site, notes
    )


def completed(weather: Weather, start_s: float, end_s: float) -> Weather:
    """Global light is direct plus diffuse, so any two of them give the third."""
    site = weather.site
    inside = (weather.time_s >= start_s) & (weather.time_s <= end_s)
    gaps = {name: found & inside for name, found in lone_gaps(weather).items()}
    rows = np.flatnonzero(np.any(list(gaps.values()), axis=0)) if gaps else np.empty(0, int)
    if not (len(rows) and weather.dated and site.gives_sun_position):
        return weather
    height = np.cos(
        np.radians(_sun(weather.time_s[rows], site)[2]["apparent_zenith"].to_numpy())
    ).clip(0)
    ghi, dni, dhi = (weather.series[name][rows] for name in ("ghi", "dni", "dhi"))
    derived = {
        "ghi": dni * height + dhi,
        "dni": _direct_normal(ghi, dhi, height),
        "dhi": (ghi - dni * height).clip(0),
    }
    series = {name: values.copy() for name, values in weather.series.items()}
    for name, values in derived.items():
        series[name][rows] = np.where(gaps[name][rows], values, series[name][rows])
    note = f"{len(rows)} missing irradiance values were worked out from the other two"
    return replace(weather, series=series, notes=(*weather.notes, note))


def _direct_normal(ghi: Floats, dhi: Floats, sun_height: Floats) -> Floats:
    direct = ((ghi - dhi) / sun_height.clip(_LEAST_SUN_HEIGHT)).clip(0, _MOST_DIRECT_W_M2)
    return np.where(sun_height > _LEAST_SUN_HEIGHT, direct, 0.0)


def needs_sun(weather: Weather, with_parts: bool) -> bool:
    """Return whether the result depends on the time of day that the weather's clock gives."""
    is_horizontal = "ghi" in weather.series or "dni" in weather.series
    is_flat = weather.site.tilt_deg == 0 and "ghi" in weather.series
    return weather.dated and (with_parts or (is_horizontal and not is_flat))


def in_plane(weather: Weather, with_parts: bool) -> tuple[Floats, Light | None, str]:
    """The total, its parts if they are wanted, and a note on the method."""
    series, site = weather.series, weather.site
    has_parts = all(name in series for name in IN_PLANE_PARTS)
    if has_parts or "poa" in series:
        if not with_parts:
            total = sum(series[name] for name in IN_PLANE_PARTS) if has_parts else series["poa"]
            return as_floats(total), None, ""
        if not has_parts:
            raise InputError(
                "optics: the weather gives only the total irradiance in the plane, not its parts"
            )
    elif site.tilt_deg is None:
        raise InputError(
            "site: the weather's irradiance is horizontal, so the array's tilt_deg is needed; "
            "give 0 to take it as it is"
        )
    elif site.tilt_deg == 0 and "ghi" in series and not with_parts:
        return series["ghi"], None, "the array is flat, and gets the global horizontal irradiance"
    if not weather.dated:
        raise InputError("the sun's position needs dates and times, which the weather lacks")
    _require(site, "the angle of incidence", "tilt_deg")
    light, note = _resolve(weather, site, has_parts)
    return as_floats(light.parts_w_m2.sum(axis=0)), light, note


def _resolve(weather: Weather, site: SiteSettings, has_parts: bool) -> tuple[Light, str]:
    from pvlib import atmosphere, irradiance

    series, tilt_deg = weather.series, site.tilt_deg or 0.0
    _, times, position = _sun(weather.time_s, site)
    zenith, azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
    facing_deg = site.facing_deg
    incidence_deg = irradiance.aoi(tilt_deg, facing_deg, zenith, azimuth)
    outer_w_m2 = irradiance.get_extra_radiation(times).to_numpy()
    height = np.cos(np.radians(zenith)).clip(0)
    relative_mass = np.nan_to_num(
        atmosphere.get_relative_airmass(zenith, "kasten1966"), nan=_MOST_AIR_MASS
    )

    if has_parts:
        parts, note = np.array([series[name] for name in IN_PLANE_PARTS]), ""
        direct = parts[0] / np.cos(np.radians(incidence_deg)).clip(0.05)
        ghi = direct * height + parts[1] * 2 / (1 + np.cos(np.radians(tilt_deg)))
    else:
        note = f"transposed to {tilt_deg:g}° tilt facing {facing_deg:g}° ({site.transposition})"
        dni, dhi = series.get("dni"), series.get("dhi")
        ghi = series["ghi"] if "ghi" in series else series["dni"] * height + series["dhi"]
        if dni is None and dhi is None:
            split = irradiance.erbs(ghi, position["zenith"].to_numpy(), times)
            dni, dhi = split["dni"].to_numpy(), split["dhi"].to_numpy()
            note += ", after splitting it by Erbs et al. (1982)"
        elif dni is None:
            dni = _direct_normal(ghi, series["dhi"], height)
        elif dhi is None:
            dhi = (ghi - dni * height).clip(0)
        with np.errstate(all="ignore"):
            found = irradiance.get_total_irradiance(
                tilt_deg, facing_deg, zenith, azimuth, dni, ghi, dhi,
                dni_extra=outer_w_m2, albedo=site.albedo, model=site.transposition,
            )  # fmt: skip
        parts = np.nan_to_num(
            [found[f"poa_{name}"] for name in ("direct", "sky_diffuse", "ground_diffuse")]
        )
        _check_clock(ghi, zenith)

    clearness = irradiance.clearness_index(ghi, zenith, outer_w_m2, max_clearness_index=1.0)
    air_mass = atmosphere.get_absolute_airmass(
        relative_mass, atmosphere.alt2pres(site.altitude_m or 0.0)
    )
    return Light(parts.clip(0), incidence_deg, tilt_deg, clearness, air_mass), note


def _check_clock(ghi: Floats, zenith_deg: Floats) -> None:
    """A wrong time zone or a longitude of the wrong sign shows as daylight at night."""
    if ghi.max() > 50 and ghi[zenith_deg > 100].sum() > 0.05 * ghi.sum():
        raise InputError(
            "site: much of the irradiance comes while the sun is down there; check the time "
            "zone, and that longitude_deg is positive to the east"
        )
