"""Boiling any number of samples down to what a plot can show, without losing a peak."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from pvemu.model.core import Floats

_CHUNK = 20_000
_MOST_TRACE_POINTS = 3000
_MOST_VALUES = 40
_GRID = 200  # cells across Voc and across Isc; one visited point is kept in each
COLUMNS = (
    *("time_s", "interval_s", "power_w", "available_power_w", "voltage_v", "current_a"),
    *("curve_error", "irradiance_w_m2", "cell_temp_c", "scored"),
)
_WITH_EXTREMES = "power_w", "voltage_v", "curve_error"
_LEAST_GAP_S = 1e-3


class Digest:
    """A choice of a run's samples as `columns`, and the scored points as rows of V and I.

    The column "row" numbers the samples, and "stretch" the times between two gaps.
    """

    def __init__(
        self,
        chunks: Iterable[dict[str, Floats]],
        voc_v: float,
        isc_a: float,
        most_samples: int,
        longest_interval_s: float = math.inf,
    ) -> None:
        self.columns = {name: np.empty(0) for name in (*COLUMNS, "row", "stretch")}
        self.visited: Floats = np.empty((0, 2))
        cell = np.maximum([voc_v, isc_a], 1e-9) / _GRID
        for fresh in chunks:
            self._append(fresh, longest_interval_s)
            self._thin(most_samples)
            points = np.column_stack([fresh["voltage_v"], fresh["current_a"]])
            points = np.vstack([self.visited, points[fresh["scored"] > 0]])
            _, first = np.unique(np.round(points / cell) @ [1, 1j], return_index=True)
            self.visited = points[np.sort(first)]

    def spans_s(self, is_in: Any) -> list[tuple[float, float]]:
        """Return the times for which a column of truth values holds."""
        edges = np.flatnonzero(np.diff(np.concatenate([[0], is_in, [0]]).astype(int)))
        time_s, interval_s = self.columns["time_s"], self.columns["interval_s"]
        return [(time_s[a] - interval_s[a], time_s[b - 1]) for a, b in edges.reshape(-1, 2)]

    def gaps_s(self) -> list[tuple[float, float]]:
        time_s = self.columns["time_s"]
        return [
            (time_s[n], time_s[n + 1]) for n in np.flatnonzero(np.diff(self.columns["stretch"]))
        ]

    def _append(self, fresh: dict[str, Floats], longest_interval_s: float) -> None:
        kept, interval_s = self.columns, fresh["interval_s"]
        last = {
            name: kept[name][-1] if len(kept[name]) else -1 for name in ("time_s", "row", "stretch")
        }
        unread_s = np.diff(fresh["time_s"], prepend=last["time_s"]) - interval_s
        follows_gap = (unread_s > np.maximum(interval_s, _LEAST_GAP_S)) | (
            interval_s > longest_interval_s
        )
        more = {
            "row": last["row"] + 1 + np.arange(len(interval_s)),
            "stretch": last["stretch"] + np.cumsum(follows_gap),
        }
        self.columns = {name: np.append(kept[name], (fresh | more)[name]) for name in kept}

    def _thin(self, most_samples: int) -> None:
        """Keep the extremes in each part of the time, and both sides of each gap and settling."""
        columns = self.columns
        if len(time_s := columns["time_s"]) <= most_samples:
            return
        parts = most_samples // (2 * len(_WITH_EXTREMES))
        edges = np.flatnonzero(
            (np.diff(columns["stretch"]) != 0) | (np.diff(columns["scored"]) != 0)
        )
        found = [_extreme_rows(time_s, columns[name], parts) for name in _WITH_EXTREMES]
        rows = np.unique(np.concatenate([*found, edges, edges + 1]))
        self.columns = {name: column[rows] for name, column in columns.items()}


def value_traces(rows: Iterable[tuple[float, str, float]]) -> dict[str, Floats]:
    """Return each name's (time, value) rows, from the rows of values.csv."""
    traces: dict[str, Floats] = {}
    remaining = iter(rows)
    while chunk := list(islice(remaining, _CHUNK)):
        fresh = defaultdict(list)
        for time_s, name, value in chunk:
            fresh[name].append((time_s, value))
        for name, points in fresh.items():
            if name in traces or len(traces) < _MOST_VALUES:
                traces[name] = extremes(np.vstack([traces.get(name, np.empty((0, 2))), points]))
    return traces


def extremes(trace: Floats) -> Floats:
    """The lowest and highest point in each stretch of time."""
    if len(trace) <= _MOST_TRACE_POINTS:
        return trace
    return np.asarray(trace[_extreme_rows(trace[:, 0], trace[:, 1], _MOST_TRACE_POINTS // 2)])


def _extreme_rows(time_s: Floats, value: Floats, parts: int) -> Any:
    span_s = max(time_s[-1] - time_s[0], 1e-9)
    part = ((time_s - time_s[0]) / span_s * (parts - 1)).astype(int)
    kept = []
    for ranking in (value, -value):  # NaN sorts last in both
        order = np.lexsort((ranking, part))
        kept.append(order[np.unique(part[order], return_index=True)[1]])
    return np.unique(np.concatenate([*kept, [0, len(time_s) - 1]]))
