"""Named values from inside a device: values.csv, and the range that each has had."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.record.directory import VALUES

STATE_VALUE = "device_state"
VALUES_HEADER = "time_s,name,value\n"
Ranges = dict[str, dict[str, float]]  # by name: "min", "max" and "last"


class ValueLog:
    """A value gets a row when it has changed, since a name can first appear at any time."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._last: dict[str, float] = {}

    def add(self, time_s: float, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if value != self._last.get(name) and math.isfinite(value):
                self._last[name] = value
                self._write(f"{time_s:.6f},{name},{value:.7g}\n")

    def add_many(self, times_s: Floats, columns: Mapping[str, Floats]) -> None:
        if not (columns and len(times_s)):
            return
        names, table = list(columns), np.column_stack(list(columns.values()))
        before = np.vstack([[self._last.get(name, math.nan) for name in names], table[:-1]])
        rows, places = np.nonzero((table != before) & np.isfinite(table))
        self._last.update(zip(names, table[-1].tolist(), strict=True))
        changes = zip(
            times_s[rows].tolist(), places.tolist(), table[rows, places].tolist(), strict=True
        )
        self._write("".join(f"{t:.6f},{names[k]},{value:.7g}\n" for t, k, value in changes))


def read_values(directory: Path) -> Iterator[tuple[float, str, float]]:
    if not (path := directory / VALUES).is_file():
        return
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            for number, line in enumerate(file, start=1):
                try:
                    time_s, name, value = line.split(",")
                    yield float(time_s), name, float(value)
                except ValueError:
                    if number > 1 and line.strip() and line.endswith("\n"):
                        raise InputError(
                            f"{path}: line {number} is not a time, a name and a value"
                        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def merged_ranges(parts: Iterable[Ranges]) -> Ranges:
    merged: Ranges = {}
    for part in parts:
        for name, new in part.items():
            old = merged.get(name, new)
            extremes = {"min": min(old["min"], new["min"]), "max": max(old["max"], new["max"])}
            merged[name] = old | new | extremes
    return merged
