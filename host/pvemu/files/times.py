"""Dates and times of day, as loggers and spreadsheets write them."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats

_CLOCK = re.compile(
    r"(?:^|[ T_,:]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?\.?(?:m\.?)?\s*"
    r"(z|utc|gmt|[+-]\d\d:?\d\d|[+-]\d\d)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8})[ T:_]?(\d\d)(\d\d)(\d\d)?()(z)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}
DAY_S = 86400.0


class Times(NamedTuple):
    """Seconds on the file's own clock: from 1970 if `dated`, else from some midnight."""

    seconds: Floats
    dated: bool
    utc_offset_h: float | None = None


def parse_times(texts: list[str], lines: list[int], order: str | None) -> Times:
    days: dict[str, int] = {}
    day_index, seconds, offsets_s = (
        np.empty(len(texts), int),
        np.empty(len(texts)),
        np.empty(len(texts)),
    )
    for row, text in enumerate(texts):
        day, seconds[row], offsets_s[row] = _split(text)
        day_index[row] = days.setdefault(day, len(days))
        if not text or np.isnan(seconds[row]):
            raise InputError(f"line {lines[row]}: {text!r:.40} is not a date and time")

    offset_h = None
    if not np.isnan(offsets_s).any():  # all go onto the first row's clock
        offset_h = float(offsets_s[0]) / 3600
        seconds += offsets_s[0] - offsets_s
    if list(days) == [""]:
        seconds += DAY_S * np.cumsum(np.r_[0, np.diff(seconds) < -DAY_S / 2])
        return Times(seconds, False)
    first_lines = [lines[int(np.argmax(day_index == n))] for n in range(min(len(days), 5000))]
    return Times(
        seconds + DAY_S * _day_numbers(list(days), first_lines, order)[day_index], True, offset_h
    )


def _split(text: str) -> tuple[str, float, float]:
    """The date as it is written, the seconds since midnight, and the offset from UTC or NaN."""
    if form := _COMPACT.fullmatch(text):
        day, (hours, minutes, seconds, half, zone) = form[1], form.groups()[1:]
    elif form := _CLOCK.search(text):
        day, (hours, minutes, seconds, half, zone) = text[: form.start()], form.groups()
    else:
        return text, np.nan if ":" in text else 0.0, np.nan
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    if hour > 24 or int(minutes) > 59:
        return day, np.nan, np.nan
    offset_s = np.nan
    if zone:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset_s = (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone[0] == "-" else 1)
    return (
        day,
        3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", ".")),
        offset_s,
    )


def _day_number(text: str, order: str) -> int | None:
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = [word for word in words if word.isdecimal()]
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[0]))
        order = "dmy"
    if len(numbers) != 3 or (len(numbers[2]) == 4 and order == "ymd"):
        return None
    year, month, day = (
        int(numbers[at][:5]) for at in _ORDERS["ymd" if len(numbers[0]) == 4 else order]
    )
    try:
        return (
            date(year + (2000 if year < 70 else 1900 if year < 100 else 0), month, day).toordinal()
            - _EPOCH
        )
    except ValueError:
        return None


def _day_numbers(days: list[str], lines: list[int], order: str | None) -> Floats:
    # No country writes the month first with dots.
    orders = [order] if order else ["dmy"] if "." in days[0] else ["dmy", "mdy"]
    readings = [[_day_number(day, each) for day in days] for each in orders]
    sound = {tuple(reading) for reading in readings if None not in reading}
    if not sound:
        at = max(reading.index(None) for reading in readings)
        raise InputError(f"line {lines[min(at, len(lines) - 1)]}: {days[at]!r:.40} is not a date")
    if len(sound) > 1:  # days that follow each other settle it
        sound = {
            reading
            for reading in sound
            if len(days) > 1 and np.abs(np.diff(np.array(reading))).max() == 1
        }
    if len(sound) != 1:
        raise InputError(
            f'{days[0]} may have the day or the month first; set date_order = "dmy" or "mdy"'
        )
    return np.array(sound.pop(), dtype=float)
