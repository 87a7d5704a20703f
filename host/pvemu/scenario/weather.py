"""Weather as a series in time, and what has to be done to it before it can be played."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from datetime import time as clock_time
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.schema import Number, Schema

IN_PLANE_PARTS = ("beam", "diffuse", "albedo")
LIGHTS = ("poa", *IN_PLANE_PARTS, "ghi", "dni", "dhi")
_PLAUSIBLE = {"air_temp": (-90, 70), "cell_temp": (-90, 130), "wind": (0, 120)}
_PLAUSIBLE_LIGHT = (-50, 2200)
_SHORT_GAP_S = 600.0
_DAY_S = 86400


class SiteSettings(Schema):
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    altitude_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    utc_offset_h: Annotated[Number, Field(ge=-12, le=14)] | None = None
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    albedo: Annotated[Number, Field(ge=0, le=1)] = 0.25
    transposition: Annotated[str, Field(pattern="^(isotropic|haydavies|perez)$")] = "isotropic"

    def over(self, other: "SiteSettings") -> "SiteSettings":
        return other.model_copy(update=self.model_dump(exclude_none=True))


@dataclass(frozen=True)
class Weather:
    """`time_s` counts from 1970 on the file's own clock if `dated`. Missing values are NaN."""

    time_s: Floats
    series: dict[str, Floats]
    dated: bool = True
    site: SiteSettings = field(default_factory=SiteSettings)
    notes: tuple[str, ...] = ()

    def label(self, time_s: float) -> str:
        return f"{_moment(time_s):%Y-%m-%d %H:%M:%S}" if self.dated else f"{time_s:g} s"


def _moment(time_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(time_s))


def _parse_bound(text: object, weather: Weather, after_s: float, is_end: bool) -> float:
    if isinstance(text, int | float):
        return float(weather.time_s[0] + text)
    spelt = text.isoformat() if isinstance(text, date | clock_time) else str(text).strip()
    form = re.fullmatch(
        r"(?:(?:(\d{4})-)?(\d\d?)-(\d\d?))?[ T]?(?:(\d\d?):(\d\d)(?::(\d\d))?)?", spelt
    )
    if not spelt or form is None or not weather.dated:
        forms = '"2024-06-21 08:00", "06-21", "08:00" or ' if weather.dated else ""
        raise InputError(
            f"cannot use {spelt!r:.40}; give {forms}a number of seconds from the start"
        )
    year, month, day, hours, minutes, seconds = (
        int(part) if part else None for part in form.groups()
    )
    base = _moment(after_s)
    try:
        midnight = datetime(year or base.year, month or base.month, day or base.day, tzinfo=UTC)
    except ValueError:
        raise InputError(f"{spelt} is not a date") from None
    if hours is None:
        return midnight.timestamp() + _DAY_S * is_end
    time_s = midnight.timestamp() + 3600 * hours + 60 * (minutes or 0) + (seconds or 0)
    return time_s + _DAY_S if is_end and day is None and time_s <= after_s else time_s


def window(weather: Weather, start: object, end: object) -> tuple[float, float]:
    """In the weather's own time, cut to what it holds."""
    first_s, last_s = float(weather.time_s[0]), float(weather.time_s[-1])
    start_s = first_s if start is None else _parse_bound(start, weather, first_s, False)
    end_s = last_s if end is None else _parse_bound(end, weather, max(first_s, start_s), True)
    if max(start_s, first_s) >= min(end_s, last_s):
        raise InputError(
            f"start and end leave nothing of the data, which runs from {weather.label(first_s)} "
            f"to {weather.label(last_s)}"
        )
    return max(start_s, first_s), min(end_s, last_s)


def lone_gaps(weather: Weather) -> dict[str, NDArray[np.bool_]]:
    """Where one of the three horizontal lights is missing, and follows from the other two."""
    low, high = _PLAUSIBLE_LIGHT
    series = weather.series
    missing = {
        n: ~((series[n] >= low) & (series[n] <= high)) for n in ("ghi", "dni", "dhi") if n in series
    }
    lone = np.sum(list(missing.values()), axis=0) == 1
    return (
        {name: gaps & lone for name, gaps in missing.items()}
        if len(missing) == 3 and lone.any()
        else {}
    )


def mended(weather: Weather, start_s: float, end_s: float, max_gap_s: float | None) -> Weather:
    """The samples that cover a window, with nothing missing or negative, and notes that say so."""
    low = int(weather.time_s.searchsorted(start_s, "right")) - 1
    part = slice(low, int(weather.time_s.searchsorted(end_s)) + 1)
    time_s, notes = weather.time_s[part], list(weather.notes)
    step_s = float(np.median(np.diff(weather.time_s)))
    longest_s = max_gap_s or max(_SHORT_GAP_S, 3.5 * step_s)
    series, known_light = {}, np.ones(len(time_s), bool)
    negative = filled = 0

    for name, whole in weather.series.items():
        values, (least, most) = whole[part], _PLAUSIBLE.get(name, _PLAUSIBLE_LIGHT)
        known = (values >= least) & (values <= most)
        if not known.any():
            raise InputError(
                f"the {name} column has no plausible value in this window; check its unit"
            )
        series[name] = np.interp(time_s, time_s[known], values[known])
        if name in LIGHTS:
            negative += int((values[known] < 0).sum())
            series[name] = series[name].clip(0)
            known_light &= known
        elif (
            np.diff(np.r_[time_s[0], time_s[known], time_s[-1]]).max() > longest_s
            and not known.all()
        ):
            notes.append(
                f"warning: the {name} column has long gaps, which are bridged by straight lines"
            )
        filled += int((~known).sum())

    edges_s = np.r_[time_s[0] - step_s, time_s[known_light], time_s[-1] + step_s]
    long_gaps = [(edges_s[n], edges_s[n + 1]) for n in np.flatnonzero(np.diff(edges_s) > longest_s)]
    skipped = np.round(np.diff(time_s) / step_s) - 1
    filled += int(skipped[(skipped > 0) & (np.diff(time_s) <= longest_s)].sum())
    if negative:
        notes.append(f"{negative} negative irradiance values were set to zero")
    if filled:
        notes.append(f"{filled} missing or implausible values were filled in")
    if long_gaps:
        listed = "; ".join(f"{weather.label(a)} to {weather.label(b)}" for a, b in long_gaps[:5])
        notes.append(
            f"warning: {len(long_gaps)} gaps of over {longest_s:g} s are played as darkness: "
            + listed
        )
        fade_s = min(step_s, longest_s / 4)
        inner_s = np.clip(
            [(a + fade_s, b - fade_s) for a, b in long_gaps], time_s[0], time_s[-1]
        ).ravel()
        fuller_s = np.union1d(time_s, inner_s)
        dark = inner_s.searchsorted(fuller_s, "right") % 2 | np.isin(fuller_s, inner_s)
        for name, values in series.items():
            series[name] = np.interp(fuller_s, time_s, values) * (1 - dark * (name in LIGHTS))
        time_s = fuller_s
    return replace(weather, time_s=time_s, series=series, notes=tuple(notes))
