"""The time of each row of a table, from whichever columns hold it."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import ZONE_NAMES, ZONES_H, Times, parse_times, utc_offset_h_in
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import SECONDS
from pvemu.files.weather.calendar import LEAP_YEAR, TYPICAL_YEAR, calendar_s, typical_year
from pvemu.model.core import Floats
from pvemu.scenario.settings import Stamps, WeatherSettings
from pvemu.scenario.weather import DAY_S

_CLOCK_TITLES = (
    rf"(local|unix|utc|observation)?(date(and)?)?time(stamp)?(local|lst|({ZONE_NAMES})\d*)?|hhmm(ss)?|yyyy.*hh.*"
    rf"|(datum)?(uhr)?zeit(stempel)?|((fecha)?hora|(date)?heure)(utc)?|{ZONE_NAMES}",
    r"t|ts|elapsed.*|seconds|minutes|hours|epoch|unix",
)
# These also say that each value is a mean.
_PERIOD_TITLES: dict[Stamps, str] = {
    "end": r"(period|interval|hour|time(stamp)?)end(ing)?(utc|local)?|endtime",
    "start": r"(period|interval|hour|time(stamp)?)(start|beginning)(utc|local)?|starttime",
}
_ISO_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\dT[^/]+)/\d{4}-.*")
_PARTS = {
    "year": "year|yr|yy(yy)?",
    "month": "month|mo",
    "day": "day|dy",
    "doy": "doy|dayofyear|jday",
    "hour": "hour|hr|hh",
    "minute": "min(ute)?",
    "second": "sec(ond)?",
}
TIME_KEYS = ("time", "date", *_PARTS)
# As Unix time, ten such digits would lie after 2030.
_DIGITS_ONLY = re.compile(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d(\d\d){0,2}$")
_WRITTEN = re.compile(
    rf"[:/]|\d-\d|\d\.\d+\.\d|[A-DF-Za-df-z]{{3}}|\d[T_]\d|^\d{{4}} ?Z$|{_DIGITS_ONLY.pattern}"
)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")
_EXCEL_1970 = 25569


class _TimeColumns(NamedTuple):
    clock: Column | None  # the time of day, or a whole time stamp
    clock_parts: list[Column | None]  # hour, minute and second; used where there is no clock
    dates: Column | None
    date_parts: list[Column | None]  # year, month, day, and day of the year
    midnights_s: Floats | None  # from columns of year, month and day
    titles: str  # which can state the order of a date, and a zone


class RowTimes(NamedTuple):
    times: Times
    source: str  # the columns, in words
    stamps: Stamps | None = None  # if they say so themselves
    has_year: bool = True
    zone_is_guess: bool = False


def table_times(table: DataTable, settings: WeatherSettings, notes: list[str]) -> RowTimes:
    found = _find_time_columns(table, settings)
    order = settings.date_order or _date_order_in(found.titles)
    times, has_year = _clock_times(table, found, order, notes), True
    used = [found.clock] if found.clock else list(found.clock_parts)
    if not times.dated:
        midnights_s = _midnights_s(table, found.dates, order) if found.dates else found.midnights_s
        if midnights_s is not None:
            times = times._replace(seconds=times.seconds + midnights_s, dated=True)
            used = [*([found.dates] if found.dates else found.date_parts), *used]
            has_year = bool(found.dates or found.date_parts[0])
    zone_is_guess = times.utc_offset_h is None and "cst" in found.titles  # America's or China's
    if times.utc_offset_h is None:
        times = times._replace(utc_offset_h=utc_offset_h_in(found.titles))
    source = ", ".join(column.quoted for column in used if column)
    indices = {column.index for column in used if column}
    for key in TIME_KEYS:
        if key in settings.columns and table.named(settings.columns[key]).index not in indices:
            notes.append(f"warning: columns.{key} is not used, since the time is from {source}")
    if "time" in settings.units and (
        not found.clock or _WRITTEN.search(_first(table, found.clock))
    ):
        notes.append("warning: units.time is not used, since the time is not one plain number")
    return RowTimes(times, source, _stamps_in(table, found.clock), has_year, zone_is_guess)


def _stamps_in(table: DataTable, clock: Column | None) -> Stamps | None:
    if clock and _ISO_INTERVAL.fullmatch(_first(table, clock)):
        return "start"
    found = (key for key, titles in _PERIOD_TITLES.items() if clock in table.find(titles))
    return next(found, None)


def _find_time_columns(table: DataTable, settings: WeatherSettings) -> _TimeColumns:
    named = settings.columns
    year, month, day, day_of_year, *clock_parts = _parts(table, named).values()
    clocks = [] if "hour" in named else table.find(_CLOCK_TITLES[0])
    if len(clocks) == 2 and utc_offset_h_in(clocks[1].title.lower()) == 0:
        del clocks[1]  # the same moments again, in UTC
    periods = () if clock_parts[0] else _PERIOD_TITLES.values()
    clock = table.choose("the time", "columns.time", named.get("time"), clocks, *periods)
    written = [each for each in table.find("data") if _DATE.match(_first(table, each))]
    choices = () if named.keys() & {"day", "doy"} else ("date|datum|fecha", "yyyymmdd", written)
    dates = table.choose("the date", "columns.date", named.get("date"), *choices)
    if not clock and (hour := clock_parts[0]) and not clock_parts[1] and _has_minutes(table, hour):
        clock = hour
    has_hours = bool(clock_parts[0] and not clock)

    midnights_s = None if dates else _calendar_midnights_s(table, year, month, day, day_of_year)
    if midnights_s is None and day and not dates and _WRITTEN.search(_first(table, day)):
        dates = day
    if not (clock or has_hours or (dates and _has_clock(table, dates))):
        clock = table.choose("the time", "columns.time", None, _CLOCK_TITLES[1])
    if not (clock or has_hours or dates):
        clock = _unnamed_clock(table)
    titles = " ".join(column.title for column in (dates, clock) if column).lower()

    # Dates that carry a time of day are whole stamps. They win, unless the user named the clock.
    if dates and clock and _has_clock(table, dates):
        clock, dates = (clock, None) if "time" in named else (None, dates)
    if not (has_hours or clock):
        clock, dates = dates, None
    if clock and (unit := settings.units.get("time")):
        clock = clock.in_unit(unit)
    return _TimeColumns(
        clock, clock_parts, dates, [year, month, day, day_of_year], midnights_s, titles
    )


def _parts(table: DataTable, named: Mapping[str, str | int]) -> dict[str, Column | None]:
    found = {key: next(iter(table.find(titles)), None) for key, titles in _PARTS.items()}
    # Alone, MM may be rain and DD the wind's direction. Their neighbours tell.
    for left, right in pairwise(table.columns):
        if (left.name, right.name) == ("mm", "dd") and not (found["month"] or found["day"]):
            found |= {"month": left, "day": right}
        elif left.name == "hh" and right.name in ("mm", "mi"):
            found["minute"] = found["minute"] or right
    return found | {key: table.named(named[key]) for key in _PARTS if key in named}


def _has_minutes(table: DataTable, hour: Column) -> bool:
    return bool(_WRITTEN.search(_first(table, hour))) or (
        any(table.find(_PARTS[key]) for key in ("day", "doy")) and table.numbers(hour).max() >= 100
    )


def _calendar_midnights_s(
    table: DataTable,
    year: Column | None,
    month: Column | None,
    day: Column | None,
    day_of_year: Column | None,
) -> Floats | None:
    if month and day and (year or not _WRITTEN.search(_first(table, day))):
        months, days = table.numbers(month), table.numbers(day)
        years = table.numbers(year) if year else typical_year(months, days)
        return calendar_s(table.lines, years, months, days)
    if day_of_year:
        days = table.numbers(day_of_year)
        years = table.numbers(year) if year else LEAP_YEAR if 366 in days else TYPICAL_YEAR
        return calendar_s(table.lines, years, 1, np.ones_like(days)) + DAY_S * (days - 1)
    return None


def _clock_times(
    table: DataTable, found: _TimeColumns, order: str | None, notes: list[str]
) -> Times:
    clock, has_date = found.clock, bool(found.dates) or found.midnights_s is not None
    if clock is None:
        parts = zip((3600, 60, 1), found.clock_parts, strict=True)
        parts_s = [size_s * table.numbers(column) for size_s, column in parts if column]
        return Times(np.sum(parts_s, axis=0), False)
    if _WRITTEN.search(_first(table, clock)):
        texts = table.texts(clock)
        if _ISO_INTERVAL.fullmatch(_first(table, clock)):
            texts = [text.partition("/")[0] for text in texts]
        return parse_times(texts, table.lines, order, has_date)
    if has_date or "hhmm" in (clock.name, clock.unit):
        return _time_of_day(table, clock)
    return _from_numbers(table, clock, notes)


def _date_order_in(titles: str) -> str | None:
    hint = re.search(r"(?<!y\W)(?<!y)(dd\W?mm|mm\W?dd)\W?y", titles)
    if hint is None:
        return None
    return "dmy" if hint[0].startswith("d") else "mdy"


def _first(table: DataTable, column: Column) -> str:
    return next(filter(None, table.texts(column)), "")[:100]


def _has_clock(table: DataTable, column: Column) -> bool:
    """A workbook's dates all come with a midnight, which does not count."""
    texts = table.texts(column)[:50]
    if _DIGITS_ONLY.match(texts[0][:100]):
        return True
    if not _WRITTEN.search(texts[0][:100]):
        return any(re.fullmatch(r"\d{5}[.,]\d*[1-9]\d*|\d{10}", text[:40]) for text in texts)
    return any(":" in text and not re.search(r"[T ]0?0:00(:00)?$", text) for text in texts)


def _unnamed_clock(table: DataTable) -> Column:
    stamps = [c for c in table.columns[:50] if re.search(r"\d:\d\d", _first(table, c))]
    if len(stamps) != 1 or any(_DATE.fullmatch(_first(table, c)) for c in table.columns[:50]):
        raise InputError(
            f"has no time column among {table.titles()}; name it with columns.time, and with "
            "columns.date if the date stands apart. For a time in parts, name year, month, day, "
            "hour and minute under columns"
        )
    return stamps[0]


def _midnights_s(table: DataTable, column: Column, order: str | None) -> Floats:
    if re.fullmatch(r"\d{5}([.,]0*)?", _first(table, column)):
        return (table.numbers(column) - _EXCEL_1970) * DAY_S
    times = parse_times(table.texts(column), table.lines, order)
    if not times.dated:
        raise InputError(f"column {column.label} holds no dates; name another with columns.date")
    return times.seconds


def _time_of_day(table: DataTable, column: Column) -> Times:
    """Return the times that plain numbers beside a date stand for."""
    values = table.numbers(column)
    if column.unit in SECONDS and column.unit:
        return Times(values * SECONDS[column.unit], False)
    if (values > 1e8).all():
        return _from_numbers(table, column, [])
    if ((values >= 0) & (values <= 1)).all() and (values % 1).any():  # a spreadsheet's
        return Times(np.round(values * DAY_S, 1), False)
    if re.fullmatch(_PARTS["hour"], column.name) and values.max() <= 24:
        return Times(3600 * values, False)
    said = column.name in ("hhmm", *ZONES_H) or column.unit == "hhmm" or values.max() >= 100
    if said and ((values % 1 == 0) & (values % 100 < 60) & (values <= 2400)).all():
        return Times(3600 * (values // 100) + 60 * (values % 100), False)
    raise InputError(
        f"column {column.label} holds plain numbers; give their unit, as in "
        'units = { time = "h" }, "s" or "hhmm"'
    )


def _from_numbers(table: DataTable, column: Column, notes: list[str]) -> Times:
    values = table.scaled(column, SECONDS)
    if values[0] > 1e8:  # Unix time, in any unit down to nanoseconds
        per_s = next((size for size in (1, 1e3, 1e6) if values[0] < 1e11 * size), 1e9)
        return Times(values / per_s, True, 0.0)
    if not column.unit and 30_000 < values[0] < 60_000 and len(values) > 1:
        # Seconds since midnight look alike, but come in round steps.
        step = np.median(np.abs(np.diff(values)))
        if step < 0.1 and abs(step * 1000 - np.round(step * 1000)) > 1e-4:
            return Times(np.round((values - _EXCEL_1970) * DAY_S, 1), True)
    if not column.unit and column.name in ("minutes", "hours"):
        return Times(values * SECONDS[column.name], False)
    if not column.unit and column.name != "seconds":
        notes.append(
            f"warning: column {column.label} has no unit, and is taken to be in seconds; "
            "units.time gives another"
        )
    return Times(values, False)
