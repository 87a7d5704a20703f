"""Dates and times of day, as loggers and spreadsheets write them."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.scenario.weather import DAY_S

ZONES_H = {
    **{"utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "akst": -9, "hst": -10},
    **{"est": -5, "cst": -6, "mst": -7, "pst": -8, "edt": -4, "cdt": -5, "mdt": -6, "pdt": -7},
}
ZONE_NAMES = "|".join(ZONES_H)
_CLOCK = re.compile(
    r"(?:^|[ T_,:-]+)(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.? ?(?:m\.?)?)?\s*"
    rf"((?:z|{ZONE_NAMES})?(?: ?[+-]\d\d?(?::?\d\d)?)?)$",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"(\d{8}|(?:[^:]*\d[ T])?(?=\d{4} ?[a-z]))"  # after another date, only a zone marks hhmm
    rf"[ T:_]?(\d\d)(?::?(\d\d)(\d\d)?)?() ?(z|{ZONE_NAMES}|[+-]\d{{4}})?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(.*) (\d\d:\d\d:\d\d.*) (\d{4})")  # as C's ctime writes it
_MONTH_NAMES = (  # English, German, French, Spanish, Italian and Portuguese
    *("jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrz", "a[pbv]r", "ma[yig]", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
_MONTHS = re.compile("|".join(f"({names})" for names in _MONTH_NAMES))
_LONGEST_STAMP = 60
_MOST_DAYS = 40_000
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}


class Times(NamedTuple):
    """Seconds on the file's own clock: from 1970 if `dated`, else from some midnight."""

    seconds: Floats
    dated: bool
    utc_offset_h: float | None = None


def parse_times(
    texts: list[str], lines: list[int], order: str | None, dated_apart: bool = False
) -> Times:
    """Times without a date run on past midnight, unless they are `dated_apart`."""
    days: dict[str, int] = {}
    first_lines = []
    day_index = np.empty(len(texts), int)
    seconds, offsets_s = np.empty(len(texts)), np.empty(len(texts))
    for row, text in enumerate(texts):
        day, time_s, offsets_s[row] = _split(text)
        if math.isnan(time_s):
            raise InputError(f"line {lines[row]}: {text!r:.40} is not a date and time")
        if day not in days:
            days[day] = len(days)
            first_lines.append(lines[row])
            if len(days) > _MOST_DAYS:
                raise InputError(f"has more than the limit of {_MOST_DAYS:,} different dates")
        seconds[row], day_index[row] = time_s, days[day]

    offset_h, unzoned = None, np.isnan(offsets_s)
    if not unzoned.any():  # all go onto the first row's clock
        offset_h = float(offsets_s[0]) / 3600
        seconds += offsets_s[0] - offsets_s
    elif not unzoned.all():
        line = lines[int(np.argmax(unzoned))]
        raise InputError(f"line {line} has no UTC offset, though other times have one")
    if list(days) != [""]:
        days_s = DAY_S * _day_numbers(list(days), first_lines, order)[day_index]
        return Times(seconds + days_s, True, offset_h)
    if not dated_apart:
        seconds += DAY_S * np.cumsum(np.r_[0, np.diff(seconds) < -DAY_S / 2])
    return Times(seconds, False, offset_h)


def _split(text: str) -> tuple[str, float, float]:
    """The date as it is written, the seconds since midnight, and the offset from UTC or NaN."""
    if not 0 < len(text) <= _LONGEST_STAMP:
        return text, np.nan, np.nan
    if text[0].isalpha() and (form := _YEAR_LAST.fullmatch(text)):
        text = f"{form[1]} {form[3]} {form[2]}"
    if form := _COMPACT.fullmatch(text):
        day, (hours, minutes, seconds, half, zone) = form[1].strip(" T"), form.groups("")[1:]
        minutes = minutes or "0"
    elif form := _CLOCK.search(text):
        day, (hours, minutes, seconds, half, zone) = text[: form.start()], form.groups()
    else:
        return text, np.nan if ":" in text else 0.0, np.nan
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    second = float(seconds.replace(",", ".")) if seconds else 0.0
    if (day and hour > 24) or (half and int(hours) > 12) or int(minutes) > 59 or second >= 61:
        return day, np.nan, np.nan
    return day, 3600 * hour + 60 * int(minutes) + second, _offset_s(zone) if zone else np.nan


@lru_cache(maxsize=64)
def _offset_s(zone: str) -> float:
    form = re.fullmatch(r"([a-z]*) ?(?:([+-])(\d\d??):?(\d\d)?)?", zone.lower())
    if form is None:
        return np.nan
    if not form[2]:
        return 3600 * ZONES_H.get(form[1], 0)
    return (3600 * int(form[3]) + 60 * int(form[4] or 0)) * (-1 if form[2] == "-" else 1)


def _day_number(text: str, order: str) -> int | None:
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = [word for word in words if word.isdecimal()]
    months = [form.lastindex for word in words if (form := _MONTHS.match(word))]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))  # a weekday comes first, and "mar" can be either
        order = "ymd" if order == "ymd" and len(numbers[2]) < 4 else "dmy"
    if len(numbers) != 3 or (len(numbers[2]) == 4 and order == "ymd"):
        return None
    year, month, day = (
        int(numbers[at][:5]) for at in _ORDERS["ymd" if len(numbers[0]) == 4 else order]
    )
    if not 1800 <= year <= 2200 and (year > 99 or max(map(len, numbers)) > 2):
        return None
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
    if not order and re.fullmatch(r"\d\d-\d\d-\d\d", days[0]):
        orders.append("ymd")
    readings = [[_day_number(day, each) for day in days] for each in orders]
    sound = {tuple(reading) for reading in readings if None not in reading}
    if not sound:
        at = max(reading.index(None) for reading in readings)
        raise InputError(f"line {lines[at]}: {days[at]!r:.40} is not a date")
    if len(sound) > 1:  # days that follow each other settle it
        sound = {
            reading
            for reading in sound
            if len(days) > 1 and np.abs(np.diff(np.array(reading))).max() == 1
        }
    if len(sound) != 1:
        raise InputError(
            f"{days[0]} may have the day or the month first; set date_order = "
            + " or ".join(f'"{each}"' for each in orders)
            + " (--date-order)"
        )
    return np.array(sound.pop(), dtype=float)


def utc_offset_h_in(titles: str) -> float | None:
    zone = re.search(
        rf"(?<![a-z])({ZONE_NAMES})(?![a-z])\s*(?:([+-])(\d\d?)(?::?(\d\d))?)?", titles
    )
    if zone is None:
        return None
    name, sign, hours, minutes = zone.groups("0")
    shift_h = int(hours) + int(minutes) / 60
    return ZONES_H[name] + (-shift_h if sign == "-" else shift_h)
