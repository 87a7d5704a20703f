"""Boiling any number of samples down to what a plot can show, without losing a peak."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from pvemu.model.core import Floats
from pvemu.record.columns import COLUMNS, Sample

_CHUNK = 20_000
_MOST_TRACE_POINTS = 3000
_MOST_VALUES = 40
_GRID = 200  # cells across Voc and across Isc; one visited point is kept in each
_TRACES = (
    "power_w",
    "available_power_w",
    "voltage_v",
    "current_a",
    "curve_error",
    "irradiance_w_m2",
    "cell_temp_c",
)


class Digest:
    """Each trace as (time, value) rows, and the visited points as (V, I, irradiance) rows."""

    def __init__(self, samples: Iterable[Sample], voc_v: float, isc_a: float) -> None:
        self.traces = {name: np.empty((0, 2)) for name in _TRACES}
        self.visited: Floats = np.empty((0, 3))
        cell = np.maximum([voc_v, isc_a], 1e-9) / _GRID
        for columns in _scored_chunks(iter(samples)):
            for name, kept in self.traces.items():
                fresh = np.column_stack([columns["time_s"], columns[name]])
                self.traces[name] = extremes(np.vstack([kept, fresh]))
            fresh = np.column_stack(
                [columns[n] for n in ("voltage_v", "current_a", "irradiance_w_m2")]
            )
            points = np.vstack([self.visited, fresh])
            _, first = np.unique(np.round(points[:, :2] / cell), axis=0, return_index=True)
            self.visited = points[np.sort(first)]


def _scored_chunks(samples: Iterator[Sample]) -> Iterator[dict[str, Floats]]:
    while chunk := list(islice(samples, _CHUNK)):
        rows = np.array(chunk, dtype=float)
        rows = rows[rows[:, Sample._fields.index("scored")] > 0]
        yield dict(zip(COLUMNS, rows.T, strict=True))


def value_traces(rows: Iterable[tuple[float, str, float]]) -> dict[str, Floats]:
    """From the rows of values.csv, each name's (time, value) rows."""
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
    time_s, value = trace.T
    span_s = max(time_s[-1] - time_s[0], 1e-9)
    stretch = ((time_s - time_s[0]) / span_s * (_MOST_TRACE_POINTS // 2 - 1)).astype(int)
    kept = []
    for ranking in (value, -value):  # NaN sorts last in both
        order = np.lexsort((ranking, stretch))
        kept.append(order[np.unique(stretch[order], return_index=True)[1]])
    return trace.take(np.unique(np.concatenate([*kept, [0, len(trace) - 1]])), axis=0)
