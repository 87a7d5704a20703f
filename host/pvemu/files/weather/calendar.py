"""Dates that a file gives as a year, a month and a day."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.scenario.weather import DAY_S

TYPICAL_YEAR, LEAP_YEAR = 1990, 1992  # into which dates without a year of their own are put


def typical_year(month: Floats, day: Floats) -> int:
    return LEAP_YEAR if ((month == 2) & (day == 29)).any() else TYPICAL_YEAR


def calendar_s(
    lines: list[int], year: Floats | int, month: Floats | int, day: Floats | int
) -> Floats:
    """Seconds from 1970 to the start of each row's day."""
    parts = np.array(np.broadcast_arrays(year, month, day), dtype=float)
    parts[0] += np.where(parts[0] < 70, 2000, 1900) * ((parts[0] >= 0) & (parts[0] < 100))
    sound = ((parts >= [[1800], [1], [1]]) & (parts <= [[2200], [12], [31]])).all(axis=0)
    years, months, days = np.where(sound, parts, 1).astype(int)
    firsts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    dates = firsts.astype("datetime64[D]") + (days - 1)
    if not (sound := sound & (dates.astype("datetime64[M]") == firsts)).all():
        raise InputError(f"line {lines[int(np.argmin(sound))]} has no valid date")
    return np.asarray(DAY_S * dates.astype(float))
