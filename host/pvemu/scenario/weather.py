"""Weather as a series in time, and what has to be done to it before it can be played."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.schema import Number, Schema

IN_PLANE_PARTS = ("beam", "diffuse", "albedo")
LIGHTS = ("poa", *IN_PLANE_PARTS, "ghi", "dni", "dhi")
_PLAUSIBLE = {"air_temp": (-90, 70), "cell_temp": (-90, 130), "wind": (0, 120)}
_PLAUSIBLE_LIGHT = (-50, 2200)
_SHORT_GAP_S = 600.0


class SiteSettings(Schema):
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    altitude_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    utc_offset_h: Annotated[Number, Field(ge=-12, le=14)] | None = None
    time_zone: str | None = None
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    albedo: Annotated[Number, Field(ge=0, le=1)] = 0.25
    transposition: Annotated[str, Field(pattern="^(isotropic|haydavies|perez)$")] = "isotropic"

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        known = {each.lower(): each for each in sorted(available_timezones())}
        if name.lower() not in known:
            near = get_close_matches(name.lower(), known, 1) or [
                k for k in known if k.endswith(f"/{name.lower()}")
            ]
            example = known[near[0]] if near else "Europe/Berlin"
            raise ValueError(f'{name:.60} is not a time zone; give a name such as "{example}"')
        return known[name.lower()]

    @model_validator(mode="after")
    def _has_one_zone(self) -> Self:
        if self.time_zone and self.utc_offset_h is not None:
            raise InputError("give only one of time_zone and utc_offset_h")
        return self

    @property
    def facing_deg(self) -> float:
        """The azimuth, which by default is towards the equator."""
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 180.0 if (self.latitude_deg or 0) >= 0 else 0.0

    def over(self, other: "SiteSettings") -> "SiteSettings":
        return other.model_copy(update=self.model_dump(exclude_none=True))


@dataclass(frozen=True)
class WeatherUse:
    """What a bench wants from a weather file, which decides among its columns."""

    site: SiteSettings = field(default_factory=SiteSettings)
    unused: frozenset[str] = frozenset()
    needs_parts: bool = False


@dataclass(frozen=True)
class Weather:
    """If `dated`, `time_s` counts from 1970 at the site's UTC offset. Missing values are NaN."""

    time_s: Floats
    series: dict[str, Floats]
    dated: bool = True
    site: SiteSettings = field(default_factory=SiteSettings)
    notes: tuple[str, ...] = ()
    zone: ZoneInfo | None = None  # of the times that people read and write, if its clocks change
    is_typical: bool = False
    stamps_are_known: bool = True  # to be instants, or starts or ends of means
    clock_change_s: float | None = None  # where the stamps look as if the clocks changed

    def local(self, time_s: float) -> datetime:
        if self.zone is None:
            return moment(time_s)
        utc = moment(time_s - 3600 * (self.site.utc_offset_h or 0)).replace(tzinfo=UTC)
        return utc.astimezone(self.zone).replace(tzinfo=None)

    def time_s_at(self, local: datetime) -> float:
        offset_h = (self.site.utc_offset_h or 0) if self.zone else 0
        return local.replace(tzinfo=self.zone or UTC).timestamp() + 3600 * offset_h

    def label(self, time_s: float) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M:%S}" if self.dated else f"{time_s:g} s"


def moment(time_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(time_s))


def is_plausible(name: str, values: Floats) -> NDArray[np.bool_]:
    least, most = _PLAUSIBLE.get(name, _PLAUSIBLE_LIGHT)
    return (values >= least) & (values <= most)


def lone_gaps(weather: Weather) -> dict[str, NDArray[np.bool_]]:
    """Where one of the three horizontal lights is missing, and follows from the other two."""
    series = weather.series
    missing = {n: ~is_plausible(n, series[n]) for n in ("ghi", "dni", "dhi") if n in series}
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
        values = whole[part]
        known = is_plausible(name, values)
        if not known.any():
            raise InputError(
                f"the {name} column has no plausible value in this window; check its unit"
            )
        series[name] = np.interp(time_s, time_s[known], values[known])
        if name == "rear":
            series[name] = series[name].clip(0)
        elif name in LIGHTS:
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
            series[name] = np.interp(fuller_s, time_s, values) * (
                1 - dark * (name in (*LIGHTS, "rear"))
            )
        time_s = fuller_s
    return replace(weather, time_s=time_s, series=series, notes=tuple(notes))
