"""Weather in a plain table, with recognised or named columns."""

import re
from collections.abc import Container
from datetime import date
from pathlib import Path

import numpy as np

from pvemu.errors import InputError, suggestion
from pvemu.files.table import Column, DataTable
from pvemu.files.times import DAY_S, Times, parse_times
from pvemu.files.units import METRES_PER_S, WATTS_PER_M2, celsius
from pvemu.model.core import Floats
from pvemu.scenario.sky import WeatherSettings
from pvemu.scenario.weather import IN_PLANE_PARTS, LIGHTS, SiteSettings, Weather

# Titles that say both what is measured and where. "Irradiance" and "Temperature" do not.
_TITLES = {
    "poa": r"poa(global|irr.*)?|gpoa|gti|gi|.*(inplane|planeofarray|tilted).*",
    "beam": r"poadirect",
    "diffuse": r"poaskydiffuse",
    "albedo": r"poagrounddiffuse",
    "ghi": r"ghi|gh|ghor|globhor|globalhor.*|globalpsp|globalcm\w+|shortwaveradiation",
    "dni": r"dni|bn|gbn|directnormal.*|directnip|directchp.*",
    "dhi": r"dhi|dh|gdh|diffhor|diffusehor.*|diffusepsp.*",
    "cell_temp": r"t(emp(erature)?)?(cell|mod(ule)?|panel)|(cell|module|panel)t(emp.*)?",
    "air_temp": r"t(emp(erature)?)?(air?|amb(ient)?)\d?|(air|amb(ient)?|drybulb)t(emp.*)?"
    r"|t2m|temperature\d+m|drybulb",
    "wind": r"(avg)?wind(speed|vel)?(\d+m)?|ws(10m)?|vvien\d?",
}
_CLOCK_TITLES = (
    r"(local)?(date)?time(stamp)?(utc|local|lst|gmt)?|t|ts|hhmm|yyyy.*hh.*|elapsed.*|seconds"
    r"|uhrzeit|zeit|hora"
)
_ZONES_H = {"utc": 0, "gmt": 0, "est": -5, "cst": -6, "mst": -7, "pst": -8, "hst": -10, "akst": -9}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_EXCEL_1970 = 25569


def read_weather_table(path: Path, settings: WeatherSettings) -> Weather:
    named = settings.columns
    for key in named:
        if key not in (*_TITLES, "time", "date"):
            raise InputError(
                f"columns: unknown key {key}; {suggestion(key, (*_TITLES, 'time', 'date'))}"
            )
    table = DataTable(path, settings.decimal)
    columns, notes = {key: table.named(named[key]) for key in _TITLES if key in named}, []
    for key, pattern in _TITLES.items():
        # Naming a light or a temperature rules out guessing at one that would outrank it.
        rivals = (
            ("ghi", "dni", "dhi")
            if key in ("poa", *IN_PLANE_PARTS)
            else ("air_temp",) * (key == "cell_temp")
        )
        found = [column for column in table.find(pattern) if column not in columns.values()]
        if found and key not in columns and not any(rival in named for rival in rivals):
            columns[key] = found[0]
            if len(found) > 1:
                notes.append(f"of several columns for {key}, {found[0].title} is used")
    columns = {
        key: column
        for key, column in columns.items()
        if key not in LIGHTS or key in lights_used(columns)
    }
    if not columns.keys() & set(LIGHTS):
        raise InputError(
            f"no column says that it is light in the array's plane or on the horizontal; name one "
            f'with columns = {{ poa = "..." }} or {{ ghi = "..." }}. It has {table.titles()}'
        )
    times = _times(table, settings)
    order = _in_order(times.seconds, table.lines, notes)
    series = {key: _values(table, key, column)[order] for key, column in columns.items()}
    site = SiteSettings(utc_offset_h=times.utc_offset_h)
    return Weather(times.seconds[order], series, times.dated, site, tuple(notes))


def lights_used(available: Container[str]) -> set[str]:
    """The most direct set of the lights that are there."""
    present = {key for key in LIGHTS if key in available}
    for enough in (set(IN_PLANE_PARTS), {"poa"}):
        if enough <= present:
            return enough
    return (
        present & {"ghi", "dni", "dhi"} if "ghi" in present or {"dni", "dhi"} <= present else set()
    )


def _values(table: DataTable, key: str, column: Column) -> Floats:
    if key.endswith("temp"):
        return celsius(table, column)
    return table.scaled(column, METRES_PER_S if key == "wind" else WATTS_PER_M2)


def _times(table: DataTable, settings: WeatherSettings) -> Times:
    named = settings.columns
    day = table.choose("the date", "columns.date", named.get("date"), r"date|datum|fecha|day")
    zones = "|".join(_ZONES_H)
    clock = table.choose("the time", "columns.time", named.get("time"), f"{_CLOCK_TITLES}|{zones}")
    parts = [table.find(name) for name in ("year", "month", "day", "hour", "min(ute)?")]
    if clock is None and all(parts[:4]):
        return _from_parts(table, [found[0] for found in parts if found])
    if clock is None and day is None:
        clock = table.columns[0]
        if not re.search(r"\d:\d\d|\d[-/]\d\d?[-/]\d", table.texts(clock)[0]):
            raise InputError(
                f"has no time column among {table.titles()}; name it with columns.time"
            )
    used = [column for column in (day, clock) if column]
    texts = [" ".join(cells) for cells in zip(*map(table.texts, used), strict=True)]
    if len(used) == 2:  # a workbook's dates come with a midnight
        texts = [text.replace("T00:00:00 ", " ") for text in texts]
    elif not re.search(r"[:/]|\d-\d|\d\.\d+\.\d|[A-DF-Za-df-z]|^\d{12}(\d\d)?$", texts[0]):
        return _from_numbers(table, used[0])

    titles = " ".join(column.title for column in used).lower()
    hint = re.search(r"dd\W?mm|mm\W?dd\W?y", titles)
    order = settings.date_order or (("dmy" if hint[0][0] == "d" else "mdy") if hint else None)
    times = parse_times(texts, table.lines, order)
    zone = re.search(rf"(?<![a-z])({zones})(?![a-z]|\s*[+-])", titles)
    return (
        times._replace(utc_offset_h=_ZONES_H[zone[1]])
        if zone and times.utc_offset_h is None
        else times
    )


def _from_parts(table: DataTable, columns: list[Column]) -> Times:
    seconds = []
    for line, (year, month, day, hour, *minute) in zip(
        table.lines, zip(*map(table.numbers, columns), strict=True), strict=True
    ):
        try:
            days = (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days
        except (ValueError, OverflowError):
            raise InputError(f"line {line} has no valid date") from None
        seconds.append(DAY_S * days + 3600 * hour + 60 * sum(minute))
    return Times(np.array(seconds), True)


def _from_numbers(table: DataTable, column: Column) -> Times:
    values = table.scaled(column, _SECONDS)
    if values[0] > 1e8:
        return Times(values / 1000 if values[0] > 1e11 else values, True, 0.0)
    if not column.unit and 20_000 < values[0] < 80_000 and np.median(np.abs(np.diff(values))) < 0.1:
        return Times(np.round((values - _EXCEL_1970) * DAY_S, 1), True)
    return Times(values, False)


def _in_order(seconds: Floats, lines: list[int], notes: list[str]) -> np.ndarray:
    """The rows to use, by rising time."""
    if (missing := np.isnan(seconds)).any():
        raise InputError(f"line {lines[int(np.argmax(missing))]} has no time")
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
