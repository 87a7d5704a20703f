"""The part of the weather that `start` and `end` ask for."""

import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from datetime import time as clock_time

import numpy as np

from pvemu.errors import InputError
from pvemu.scenario.weather import DAY_S, Weather, year_length_s

_BOUND = re.compile(r"(?:(?:(\d{4})-)?(\d\d?)-(\d\d?))?[ T]?(?:(\d\d?):(\d\d)(?::(\d\d))?)?")


def window(weather: Weather, start: object, end: object) -> tuple[Weather, float, float]:
    """The weather, and the window in its own time, cut to what it holds."""
    first_s, last_s = float(weather.time_s[0]), float(weather.time_s[-1])
    start_s = first_s if start is None else _bound_s(start, weather, first_s, False)
    end_s = last_s if end is None else _bound_s(end, weather, max(first_s, start_s), True)
    if end_s <= start_s < last_s and weather.is_typical and last_s - first_s > 360 * DAY_S:
        weather = _twice(weather)
        end_s = _bound_s(end, weather, start_s, True)
    if max(start_s, first_s) >= min(end_s, weather.time_s[-1]):
        raise InputError(
            f"start and end leave nothing of the data, which runs from {weather.label(first_s)} "
            f"to {weather.label(last_s)}"
        )
    return weather, max(start_s, first_s), min(end_s, float(weather.time_s[-1]))


def _twice(weather: Weather) -> Weather:
    """A typical year, followed by itself."""
    year_s = year_length_s(weather.local(weather.time_s[0]).year)
    later = weather.time_s + year_s > weather.time_s[-1]
    series = {name: np.r_[values, values[later]] for name, values in weather.series.items()}
    return replace(
        weather, time_s=np.r_[weather.time_s, weather.time_s[later] + year_s], series=series
    )


def _bound_s(text: object, weather: Weather, after_s: float, is_end: bool) -> float:
    if isinstance(text, int | float):
        return float(weather.time_s[0] + text)
    spelt = text.isoformat() if isinstance(text, date | clock_time) else str(text).strip()
    form = _BOUND.fullmatch(spelt)
    if not spelt or form is None or not weather.dated:
        forms = '"2024-06-21 08:00", "06-21", "08:00" or ' if weather.dated else ""
        raise InputError(
            f"cannot use {spelt!r:.40}; give {forms}a number of seconds from the start"
        )
    year, month, day, hours, minutes, seconds = (
        int(part) if part else None for part in form.groups()
    )
    within = timedelta(
        hours=24 * is_end if hours is None else hours, minutes=minutes or 0, seconds=seconds or 0
    )
    if month is None or day is None:
        local = datetime.combine(weather.local(after_s), clock_time()) + within
        if not is_end and weather.time_s_at(local) < after_s:
            # A mean that ends at the first midnight is played on the day before.
            local = datetime.combine(weather.local(weather.time_s[1]), clock_time()) + within
        is_past = is_end and weather.time_s_at(local) <= after_s
        return weather.time_s_at(local + timedelta(days=is_past))
    years = range(
        weather.local(min(after_s, weather.time_s[-1])).year,
        weather.local(weather.time_s[-1]).year + 1,
    )
    midnights = _midnights([year] if year and not weather.is_typical else list(years), month, day)
    if not midnights:
        raise InputError(f"{spelt} is not a date" + ("" if year else " of this weather"))
    times_s = [weather.time_s_at(midnight + within) for midnight in midnights]
    if is_end:
        return next((each for each in times_s if each > after_s), times_s[0])
    days_s = (weather.time_s_at(midnight) for midnight in midnights)
    held = (after_s - DAY_S < day_s < weather.time_s[-1] for day_s in days_s)
    return next((each for each, is_held in zip(times_s, held, strict=True) if is_held), times_s[0])


def _midnights(years: list[int], month: int, day: int) -> list[datetime]:
    found = []
    for year in years:
        try:
            found.append(datetime(year, month, day))
        except ValueError:
            continue
    return [each for each in found if 1800 <= each.year <= 2200]
