"""Checking the clock of a weather file against the sun."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.scenario.gaps import is_plausible
from pvemu.scenario.weather import DAY_S, Weather

_SUNNY_W_M2 = 100.0
_MOST_ROWS, _LEAST_ROWS = 600, 5
_LEAST_SPAN_S = 4 * 3600.0  # of the day; over less, a sensor's error looks like a shift
_LEAST_SHIFT_S = 720.0
_ROUND_SHIFT_S = 300.0  # the fit is no closer than a few minutes
_LONG_STEP_S = 1200.0


def clock_notes(weather: Weather, start_s: float, end_s: float) -> list[str]:
    """Warnings for weather that is about to be set against the sun's position."""
    if weather.clock_change_s is not None and weather.clock_change_s < end_s:
        raise InputError(
            f"an hour is skipped or repeated after {weather.label(weather.clock_change_s)}, as "
            'when the clocks change; name the zone, as in site.time_zone = "Europe/Berlin". For a '
            'clock that never changes, name a fixed zone: "UTC", or "Etc/GMT-1" for UTC+1'
        )
    step_s = float(np.median(np.diff(weather.time_s)))
    shift_s = _fitting_shift_s(weather, start_s, end_s)
    if shift_s is None and not weather.stamps_are_known and step_s >= _LONG_STEP_S:
        return [
            f"warning: the values are {step_s / 60:.4g} min apart and are taken as instants; if "
            'they are means, give weather.stamps = "start" or "end"'
        ]
    if shift_s is None or abs(shift_s) < _LEAST_SHIFT_S:
        return []
    shift_s = _ROUND_SHIFT_S * round(shift_s / _ROUND_SHIFT_S)
    cure = "check the time zone and the longitude, or add"
    if not weather.stamps_are_known and abs(abs(shift_s) - step_s / 2) < step_s / 6:
        cure = f'give weather.stamps = "{"start" if shift_s > 0 else "end"}", or add'
    return [
        f"warning: the irradiance fits the sun best if its times are {abs(shift_s) / 60:.0f} min "
        f"{'later' if shift_s > 0 else 'earlier'}; {cure} {shift_s:.0f} to weather.shift_s"
    ]


def _fitting_shift_s(weather: Weather, start_s: float, end_s: float) -> float | None:
    """Global less diffuse is direct normal times the sun's height, but only at the right time."""
    names, site, time_s = ("ghi", "dni", "dhi"), weather.site, weather.time_s
    if not (site.gives_sun_position and all(name in weather.series for name in names)):
        return None
    ghi, dni, dhi = (weather.series[name] for name in names)
    usable = np.all([is_plausible(name, weather.series[name]) for name in names], axis=0)
    near = (time_s > start_s - DAY_S) & (time_s < end_s + DAY_S)
    rows = np.flatnonzero(usable & near & (dni > _SUNNY_W_M2))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int))]
    if len(rows) < _LEAST_ROWS or np.ptp(time_s[rows] % DAY_S) < _LEAST_SPAN_S:
        return None
    shifts_s = 60.0 * np.arange(-720, 721)
    utc_s = time_s[rows] - 3600 * (site.utc_offset_h or 0) + shifts_s[:, None]
    direct = dni[rows] * _sun_height(utc_s, site.latitude_deg or 0, site.longitude_deg or 0)
    measured = (ghi - dhi)[rows]
    # Each shift gets its own gain, so that a sensor's calibration cannot pass for a shift.
    gain = (direct @ measured / (direct**2).sum(axis=1).clip(1e-9)).clip(0.8, 1.25)
    misfit = np.sqrt(((gain[:, None] * direct - measured) ** 2).mean(axis=1))
    best = int(np.argmin(misfit))
    if misfit[best] > 0.25 * measured.mean():  # the three do not add up at any time
        return None
    return float(shifts_s[best]) if misfit[best] < 0.7 * misfit[len(shifts_s) // 2] else 0.0


def _sun_height(utc_s: Floats, latitude_deg: float, longitude_deg: float) -> Floats:
    """The cosine of the zenith angle, by Spencer (1971), which is good to about a minute."""
    from pvlib import solarposition

    day = utc_s / DAY_S % 365.2422 + 0.5
    solar_s = utc_s + 240 * longitude_deg + 60 * solarposition.equation_of_time_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude_deg),
        2 * np.pi * (solar_s / DAY_S % 1 - 0.5),
        solarposition.declination_spencer71(day),
    )
    return np.asarray(np.cos(zenith).clip(0))
