"""The time of each row of a table, from whichever columns hold it."""

import re

import numpy as np

from pvemu.errors import InputError
from pvemu.files.table import DataTable
from pvemu.files.times import DAY_S, ZONES_H, Times, parse_times
from pvemu.files.titles import Column
from pvemu.files.units import SECONDS
from pvemu.model.core import Floats
from pvemu.scenario.sky import WeatherSettings

MAX_SPAN_YEARS = 100

_ZONES = "|".join(ZONES_H)
_CLOCK_TITLES = (
    rf"(local|unix|utc)?(date(and)?)?time(stamp)?(local|lst|({_ZONES})\d*)?|hhmm(ss)?|yyyy.*hh.*"
    rf"|(datum)?(uhr)?zeit(stempel)?|(fecha)?hora|(date)?heure|{_ZONES}",
    r"t|ts|elapsed.*|seconds|minutes|hours|epoch|unix",
)
_PARTS = (
    "year|yr",
    "month|mo",
    "day|dy",
    "doy|dayofyear|jday",
    "hour|hr",
    "min(ute)?",
    "sec(ond)?",
)
_WRITTEN = re.compile(r"[:/]|\d-\d|\d\.\d+\.\d|[A-DF-Za-df-z]{3}|\d[T_]\d|^(19|20)\d{10}(\d\d)?$")
_EXCEL_1970 = 25569


def table_times(table: DataTable, settings: WeatherSettings, notes: list[str]) -> Times:
    named = settings.columns
    year, month, day, day_of_year, *clock_parts = (
        next(iter(table.find(name)), None) for name in _PARTS
    )
    clock = table.choose("the time", "columns.time", named.get("time"), _CLOCK_TITLES[0])
    dates = table.choose("the date", "columns.date", named.get("date"), r"date|datum|fecha")
    hours = [part for part in clock_parts if part] if clock_parts[0] and not clock else []
    midnights_s = None
    if year and month and day and not dates:
        midnights_s = calendar_s(table, *map(table.numbers, (year, month, day)))
    elif year and day_of_year and not dates:
        midnights_s = calendar_s(table, table.numbers(year), 1, 1)
        midnights_s += DAY_S * (table.numbers(day_of_year) - 1)
    elif day and not dates and _WRITTEN.search(_first(table, day)):
        dates = day
    if not (clock or hours or (dates and _has_clock(table, dates))):
        clock = table.choose("the time", "columns.time", None, _CLOCK_TITLES[1])
    if not (clock or hours or dates):
        clock = _unnamed_clock(table)

    used = [column for column in (dates, clock) if column]
    titles = " ".join(column.title for column in used).lower()
    hint = re.search(r"(?<!y\W)(?<!y)(dd\W?mm|mm\W?dd)\W?y", titles)
    order = settings.date_order or (("dmy" if hint[0][0] == "d" else "mdy") if hint else None)
    if dates and clock and _has_clock(table, dates):
        clock = clock if "time" in named else None
        dates = None if clock else dates
    if not hours and not clock:
        clock, dates = dates, None

    if clock is None:
        sizes_s = (3600, 60, 1)
        parts_s = [
            size * table.numbers(c) for size, c in zip(sizes_s, clock_parts, strict=True) if c
        ]
        times = Times(np.sum(parts_s, axis=0), False)
    elif _WRITTEN.search(_first(table, clock)):
        times = parse_times(
            table.texts(clock), table.lines, order, bool(dates) or midnights_s is not None
        )
    elif dates or midnights_s is not None or clock.name == "hhmm":
        times = _time_of_day(table, clock)
    else:
        times = _from_numbers(table, clock, notes)
    if dates and not times.dated:
        midnights_s = _midnights_s(table, dates, order)
    if midnights_s is not None and not times.dated:
        times = times._replace(seconds=times.seconds + midnights_s, dated=True)

    zone = re.search(rf"(?<![a-z])({_ZONES})(?![a-z])\s*(?:([+-]\d\d?)(?::?(\d\d))?)?", titles)
    if zone and times.utc_offset_h is None:
        more_h = (
            np.copysign(abs(int(zone[2])) + int(zone[3] or 0) / 60, int(zone[2])) if zone[2] else 0
        )
        times = times._replace(utc_offset_h=float(ZONES_H[zone[1]] + more_h))
    return times


def calendar_s(table: DataTable, year: Floats, month: Floats | int, day: Floats | int) -> Floats:
    """Seconds from 1970 to the start of each row's day."""
    parts = np.array(np.broadcast_arrays(year, month, day), dtype=float)
    sound = ((parts >= [[1800], [1], [1]]) & (parts <= [[2200], [12], [31]])).all(axis=0)
    years, months, days = np.where(sound, parts, 1).astype(int)
    firsts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    dates = firsts.astype("datetime64[D]") + (days - 1)
    if not (sound := sound & (dates.astype("datetime64[M]") == firsts)).all():
        raise InputError(f"line {table.lines[int(np.argmin(sound))]} has no valid date")
    return np.asarray(DAY_S * dates.astype(float))


def _first(table: DataTable, column: Column) -> str:
    return next(filter(None, table.texts(column)), "")[:100]


def _has_clock(table: DataTable, column: Column) -> bool:
    """A workbook's dates all come with a midnight, which does not count."""
    texts = table.texts(column)[:50]
    if not _WRITTEN.search(texts[0][:100]):
        return any(re.fullmatch(r"\d{5}[.,]\d*[1-9]\d*|\d{10}", text[:40]) for text in texts)
    return any(":" in text and not re.search(r"[T ]0?0:00(:00)?$", text) for text in texts)


def _unnamed_clock(table: DataTable) -> Column:
    stamps = [c for c in table.columns[:50] if re.search(r"\d:\d\d", _first(table, c))]
    if len(stamps) != 1 or any(
        re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", _first(table, c)) for c in table.columns[:50]
    ):
        raise InputError(
            f"has no time column among {table.titles()}; name it with columns.time, and with "
            "columns.date if the date stands apart"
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
    """From plain numbers beside a date."""
    values = table.numbers(column)
    if column.unit in SECONDS and column.unit:
        return Times(values * SECONDS[column.unit], False)
    if (values > 1e8).all():
        return _from_numbers(table, column, [])
    if ((values >= 0) & (values <= 1)).all() and (values % 1).any():  # a spreadsheet's
        return Times(np.round(values * DAY_S, 1), False)
    said = column.name in ("hhmm", *ZONES_H) or column.unit == "hhmm" or values.max() >= 100
    if said and ((values % 1 == 0) & (values % 100 < 60) & (values <= 2400)).all():
        return Times(3600 * (values // 100) + 60 * (values % 100), False)
    raise InputError(
        f"column {column.label} holds plain numbers; add their unit to its title, as in "
        "Time (h), Time (s) or Time (hhmm)"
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
        notes.append(f"warning: column {column.label} has no unit, and is taken to be in seconds")
    return Times(values, False)


def in_order(times: Times, lines: list[int], notes: list[str]) -> np.ndarray:
    """The rows to use, by rising time."""
    seconds = times.seconds
    if (missing := ~(np.abs(seconds) < (1e10 if times.dated else 1e12))).any():
        raise InputError(f"line {lines[int(np.argmax(missing))]} has no usable time")
    if np.ptp(seconds) > MAX_SPAN_YEARS * 366 * DAY_S:
        raise InputError(f"its times span more than the limit of {MAX_SPAN_YEARS} years")
    rows = np.arange(len(seconds))[:: -1 if seconds[-1] < seconds[0] else 1]
    steps = np.diff(seconds[rows])
    if (steps < 0).any():
        line = lines[rows[int(np.argmax(steps < 0)) + 1]]
        raise InputError(
            f"line {line}: the time goes back; sort the rows, or if the clocks changed, give each "
            "time its UTC offset"
        )
    if repeated := int((steps == 0).sum()):
        level = "warning: " if repeated > len(steps) / 10 else ""
        notes.append(f"{level}{repeated} rows that repeat a time were left out")
    if len(rows) - repeated < 2:
        raise InputError("needs at least two different times")
    return rows[np.r_[True, steps > 0]]
