"""From the stamps of a file to the moments at which its values hold, on one steady clock."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.files.weather.calendar import typical_year
from pvemu.files.weather.formats import Format
from pvemu.files.weather.row_times import RowTimes
from pvemu.model.core import Floats
from pvemu.scenario.settings import Stamps, WeatherSettings
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.weather import DAY_S, moment, year_length_s

MAX_SPAN_YEARS = 100
_HOUR_S = 3600.0
_LONGEST_MEAN_S = 6 * _HOUR_S
_TO_MIDDLE = {"instant": 0.0, "start": 0.5, "end": -0.5}  # in steps


class TimeAxis(NamedTuple):
    rows: NDArray[np.intp]  # those to use, by rising time
    time_s: Floats  # of those rows
    utc_offset_h: float | None
    zone: ZoneInfo | None
    is_typical: bool
    stamps_are_known: bool
    clock_change_s: float | None


def usual_step_s(seconds: Floats) -> float:
    """Return 0 if there are no two different times."""
    steps_s = np.abs(np.diff(seconds))
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.0


def read_clock(
    stamped: RowTimes,
    form: Format,
    lines: list[int],
    settings: WeatherSettings,
    site: SiteSettings,
    notes: list[str],
) -> TimeAxis:
    seconds, dated = stamped.times.seconds, stamped.times.dated
    if (missing := ~(np.abs(seconds) < (1e10 if dated else 1e12))).any():
        raise InputError(f"line {lines[int(np.argmax(missing))]} has no usable time")
    if not (step_s := usual_step_s(seconds)):
        raise InputError("needs at least two different times")
    stamps = settings.stamps or stamped.stamps or form.stamps
    if stamps in ("start", "end") and step_s > _LONGEST_MEAN_S:
        raise InputError(
            f"holds means over {step_s / _HOUR_S:g} h, which do not show the course of a day; "
            "download hourly or finer values"
        )
    shift_s = _TO_MIDDLE[stamps or "instant"] * step_s + form.shift_s
    offset_h, origin = _stated_zone(stamped, form, site, notes)

    rows = np.arange(len(seconds))
    # A stamp of 24:00 belongs to the day before.
    folded = _into_one_year(seconds + min(shift_s, 0)) - min(shift_s, 0) if dated else seconds
    # A file of several real years would lie on top of itself.
    fits_a_year = dated and len(np.unique(folded)) == len(np.unique(seconds))
    is_typical = fits_a_year and (
        form.is_typical or not stamped.has_year or _mixes_years(seconds, folded, step_s)
    )
    if is_typical:
        seconds, rows = _past_new_year(folded)
    elif np.sign(np.diff(seconds)).sum() < 0:
        rows = rows[::-1]
    seconds = seconds[rows]

    zone, change_s = None, None
    if dated and offset_h is None and site.time_zone:
        zone, origin = ZoneInfo(site.time_zone), "site.time_zone"
        seconds, offset_h = _on_first_offset(seconds, zone, [lines[n] for n in rows])
    elif dated and not origin.startswith("the file"):
        change_s = _likely_clock_change_s(seconds, step_s)
    kept = _rising(seconds, [lines[n] for n in rows], notes)

    notes += [_zone_note(stamped, offset_h, zone, origin), _stamps_note(stamps, step_s, form)]
    if is_typical:
        notes.append(f"it is a typical year, and is dated {moment(seconds[0]).year}")
    if settings.shift_s:
        notes.append(f"weather.shift_s moves every time by {settings.shift_s:+g} s")
    time_s = seconds[kept] + shift_s + (settings.shift_s or 0)
    known = bool(stamps or settings.shift_s)
    return TimeAxis(rows[kept], time_s, offset_h, zone, is_typical, known, change_s)


def _stated_zone(
    stamped: RowTimes, form: Format, site: SiteSettings, notes: list[str]
) -> tuple[float | None, str]:
    """The clock's fixed offset from UTC, and who states it. What the file is sure of wins."""
    offset_h, is_guess = stamped.times.utc_offset_h, stamped.zone_is_guess
    if offset_h is None:
        offset_h, is_guess = form.site.get("utc_offset_h"), form.zone_is_guess
    if offset_h is None or (is_guess and (site.time_zone or site.utc_offset_h is not None)):
        return site.utc_offset_h, "site.utc_offset_h"
    given_h, key = site.utc_offset_h, "utc_offset_h"
    if site.time_zone and stamped.times.dated:
        first = moment(stamped.times.seconds[0])
        given_h, key = _offset_s(first, ZoneInfo(site.time_zone)) / _HOUR_S, "time_zone"
    if given_h not in (None, offset_h):
        notes.append(
            f"warning: site.{key} is not used, since the file states that its times are "
            f"{_utc(offset_h)}; start and end are on that clock too. If the file's clock is wrong, "
            "correct it with weather.shift_s"
        )
    return offset_h, "the file's usual zone" if is_guess else "the file"


def _utc(offset_h: float) -> str:
    return f"UTC{offset_h:+g}" if offset_h else "UTC"


def _zone_note(
    stamped: RowTimes, offset_h: float | None, zone: ZoneInfo | None, origin: str
) -> str:
    source = f"the time is from {stamped.source}"
    if not stamped.times.dated:
        return f"{source}, with no date"
    if offset_h is None:
        return f"{source}; no time zone is stated"
    return f"{source}; the time zone is {zone.key if zone else _utc(offset_h)}, from {origin}"


def _stamps_note(stamps: Stamps | None, step_s: float, form: Format) -> str:
    if form.shift_s:
        side = "after" if form.shift_s > 0 else "before"
        return (
            f"each value is for the instant {abs(form.shift_s) / 60:.0f} min {side} its time stamp"
        )
    if stamps is None:
        return "each value is taken to be for the instant of its time stamp"
    if stamps == "instant":
        return "each value is for the instant of its time stamp"
    return (
        f"each value is the mean over the {step_s / 60:.4g} min that {stamps} at its time stamp, "
        "and is played at the middle of that interval"
    )


def _into_one_year(seconds: Floats) -> Floats:
    days = np.floor(seconds / DAY_S).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, day = months.astype(int) % 12, (days - months).astype(int)
    year = typical_year(month + 1, day + 1)
    firsts = (12 * (year - 1970) + month).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(DAY_S * (firsts.astype(float) + day) + seconds % DAY_S)


def _mixes_years(seconds: Floats, folded: Floats, step_s: float) -> bool:
    """Tell if the year jumps while the days go on, as between the months of a typical year."""
    jumps = np.abs(np.diff(seconds)) > 360 * DAY_S
    steps_s = np.diff(folded)[jumps]
    return step_s < DAY_S and bool(((steps_s > 0) & (steps_s <= DAY_S + step_s)).any())


def _past_new_year(folded: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Times and the order of the rows, where the rows start in the middle of the year."""
    rows = np.arange(len(folded))
    if len(back := np.flatnonzero(np.diff(folded) < -300 * DAY_S)) != 1:
        return folded, rows
    if folded[0] - folded[-1] < 2 * DAY_S:  # a whole year
        return folded, np.roll(rows, -1 - back[0])
    year_s = year_length_s(moment(folded[0]).year)
    return folded + year_s * (rows > back[0]), rows


def _offset_s(local: datetime, zone: ZoneInfo, fold: int = 0) -> float:
    offset = zone.utcoffset(local.replace(fold=fold))
    return offset.total_seconds() if offset else 0.0


def _on_first_offset(seconds: Floats, zone: ZoneInfo, lines: list[int]) -> tuple[Floats, float]:
    """Local times on the clock of the first row, and that clock's offset in hours."""
    quarters, index = np.unique(seconds // 900, return_inverse=True)
    moments = [moment(900 * quarter) for quarter in quarters]
    first_s, second_s = (
        np.array([_offset_s(m, zone, fold) for m in moments])[index] for fold in (0, 1)
    )
    if (skipped := second_s > first_s).any():
        raise InputError(
            f"line {lines[int(np.argmax(skipped))]}: the clocks of {zone.key} skip that time; if "
            "the logger keeps standard time all year, give site.utc_offset_h in place of time_zone"
        )
    # In the hour that comes twice, the second pass starts where the time stops rising.
    twice, offsets_s = first_s > second_s, first_s.copy()
    for row in np.flatnonzero(twice):
        again = row and twice[row - 1] and abs(seconds[row] - seconds[row - 1]) < DAY_S
        if again and (seconds[row] <= seconds[row - 1] or offsets_s[row - 1] == second_s[row - 1]):
            offsets_s[row] = second_s[row]
    return seconds + offsets_s[0] - offsets_s, float(offsets_s[0]) / _HOUR_S


def _likely_clock_change_s(seconds: Floats, step_s: float) -> float | None:
    """Return where just one hour is skipped or repeated, in a night on which clocks change."""
    is_an_hour_off = np.abs(np.abs(np.diff(seconds) - step_s) - _HOUR_S) <= 0.2 * step_s
    for row in np.flatnonzero(is_an_hour_off)[:1000]:
        when = moment(seconds[row] + step_s)
        if when.month in (3, 4, 9, 10, 11) and when.weekday() == 6 and when.hour <= 4:
            return float(seconds[row])
    return None


def _rising(seconds: Floats, lines: list[int], notes: list[str]) -> NDArray[np.bool_]:
    """Return which rows to keep."""
    if np.ptp(seconds) > MAX_SPAN_YEARS * 366 * DAY_S:
        raise InputError(f"its times span more than the limit of {MAX_SPAN_YEARS} years")
    steps = np.diff(seconds)
    if (steps < 0).any():
        line = min(max(lines[row : row + 2]) for row in np.flatnonzero(steps < 0))
        what = (
            "goes back" if lines[0] < lines[-1] else "goes forward, after rows that run backwards"
        )
        raise InputError(
            f"line {line}: the time {what}; sort the rows, or "
            'if the clocks changed, name the zone, as in site.time_zone = "Europe/Berlin"'
        )
    if repeated := int((steps == 0).sum()):
        level = "warning: " if repeated > len(steps) / 10 else ""
        notes.append(f"{level}{repeated} rows that repeat a time were left out")
    if len(seconds) - repeated < 2:
        raise InputError("needs at least two different times")
    return np.asarray(np.r_[True, steps > 0])
