"""A log of a device's input voltage and current over time, from any bench."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.tabular.numbers import Decimal
from pvemu.files.tabular.table import DataTable, read_table
from pvemu.files.tabular.times import parse_times
from pvemu.files.tabular.units import AMPS, SECONDS, VOLTS
from pvemu.model.core import Floats

_LONG_GAP = 10  # usual intervals


class Readings(NamedTuple):
    time_s: Floats  # from the first row
    voltages_v: list[Floats]  # one for each input
    currents_a: list[Floats]
    notes: list[str]  # what was assumed or passed over


def read_readings(
    path: Path,
    time: str,
    voltages: Sequence[str],
    currents: Sequence[str],
    date_order: str | None = None,
    decimal: Decimal | None = None,
    sheet: str | None = None,
) -> Readings:
    """The columns are named by their titles or their numbers."""
    with located(path):
        table = read_table(path, decimal, sheet)
        if len({table.named(each).index for each in (time, *voltages, *currents)}) <= 2 * len(
            voltages
        ):
            raise InputError("a column is named twice")
        time_s = _times_s(table, time, date_order)
        voltages_v = [table.scaled(table.named(each), VOLTS) for each in voltages]
        currents_a = [table.scaled(table.named(each), AMPS) for each in currents]
        is_whole, notes = np.isfinite([time_s, *voltages_v, *currents_a]).all(axis=0), []
        lines = np.array(table.lines)
        if not is_whole.all():
            notes.append(
                f"{np.sum(~is_whole)} rows lack a value, first on line {lines[~is_whole][0]}"
            )
        if is_whole.sum() < 2:
            raise InputError("needs at least two rows with a time, a voltage and a current")
        start_s = time_s[np.isfinite(time_s)][0]
        time_s, lines = time_s[is_whole] - start_s, lines[is_whole]
        notes += _check_times(np.diff(time_s), lines[1:])
    voltages_v, currents_a = ([own[is_whole] for own in both] for both in (voltages_v, currents_a))
    for name, values in zip([*voltages, *currents], voltages_v + currents_a, strict=True):
        if -values[values < 0].sum() > 10 * values[values > 0].sum():
            values *= -1
            notes.append(f"column {name} is negative, so it is taken to count the other way")
    for note in notes:
        warnings.warn(f"{path}: {note}", PvemuWarning, stacklevel=2)
    return Readings(time_s, voltages_v, currents_a, notes)


def _times_s(table: DataTable, wanted: str, date_order: str | None) -> Floats:
    column = table.named(wanted)
    texts = table.texts(column)
    if not re.search(r"\d:\d", next(filter(None, texts), "")):
        return table.scaled(column, SECONDS)
    time_s, is_stamped = np.full(len(texts), np.nan), np.array([bool(each) for each in texts])
    lines = np.array(table.lines)[is_stamped].tolist()
    stamps = list(filter(None, texts))
    day = re.match(r"\d+[-/]\d+[-/]\d+,? ", stamps[0])
    if day and all(each.startswith(day[0]) for each in stamps):  # then its order does not matter
        stamps = [each[day.end() :] for each in stamps]
    time_s[is_stamped] = parse_times(stamps, lines, date_order, dated_apart=bool(day)).seconds
    return time_s


def _check_times(intervals_s: Floats, lines: Floats) -> list[str]:
    if (intervals_s < 0).any() or not intervals_s.any():
        line = lines[np.argmin(intervals_s)]
        raise InputError(
            f"line {line}: the time does not rise. Cut the file into one for each test"
        )
    is_long = intervals_s > _LONG_GAP * np.median(intervals_s[intervals_s > 0])
    if not is_long.any():
        return []
    return [
        f"gaps of {intervals_s[is_long].sum():.4g} s in all, first before line "
        f"{lines[is_long][0]}, are bridged by the readings on either side"
    ]
