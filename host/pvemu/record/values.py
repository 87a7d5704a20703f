"""Named values from inside a device: values.csv, and the range that each has had."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pvemu.model.core import Floats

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


def merged_ranges(parts: Iterable[Ranges]) -> Ranges:
    merged: Ranges = {}
    for part in parts:
        for name, new in part.items():
            old = merged.get(name, new)
            extremes = {"min": min(old["min"], new["min"]), "max": max(old["max"], new["max"])}
            merged[name] = old | new | extremes
    return merged
