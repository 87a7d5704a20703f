"""Curves that are known only as points."""

import heapq
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model import core
from pvemu.model.core import Floats, KeyPoints
from pvemu.model.curve import Curve
from pvemu.model.table import Table


class PolylineCurve(Curve):
    """Straight lines from (0, Isc) to (Voc, 0), with voltages rising and currents not rising.

    The first and last lines carry on beyond the ends.
    """

    def __init__(self, voltage_v: Floats, current_a: Floats) -> None:
        self._voltage_v, self._current_a = voltage_v, current_a
        self._slope_a_v = np.diff(current_a) / np.maximum(np.diff(voltage_v), 1e-300)
        self._tables: dict[int, Table] = {}  # each takes milliseconds to make

    def __reduce__(self) -> tuple[Any, ...]:
        return PolylineCurve, (self._voltage_v, self._current_a)

    def _segment(self, voltage_v: Floats) -> Any:
        index = np.searchsorted(self._voltage_v, voltage_v, side="right") - 1
        return np.clip(index, 0, len(self._slope_a_v) - 1)

    def current(self, voltage_v: ArrayLike) -> Any:
        given_v = core.as_floats(voltage_v)
        index = self._segment(given_v)
        along_a = (given_v - self._voltage_v[index]) * self._slope_a_v[index]
        return _plain(self._current_a[index] + along_a)

    def voltage(self, current_a: ArrayLike) -> Any:
        given_a = core.as_floats(current_a)
        index = np.searchsorted(-self._current_a, -given_a, side="right") - 1
        index = np.clip(index, 0, len(self._slope_a_v) - 1)
        falling_a_v = np.minimum(self._slope_a_v[index], -1e-300)
        with np.errstate(over="ignore"):
            along_v = (given_a - self._current_a[index]) / falling_a_v
        return _plain(self._voltage_v[index] + along_v)

    def slope(self, voltage_v: ArrayLike) -> Any:
        return _plain(self._slope_a_v[self._segment(core.as_floats(voltage_v))])

    def _peak(self) -> tuple[float, float]:
        """The MPP, which may lie inside a segment."""
        start_v, start_a, slope_a_v = self._voltage_v[:-1], self._current_a[:-1], self._slope_a_v
        with np.errstate(over="ignore"):
            top_v = (start_v - start_a / np.minimum(slope_a_v, -1e-300)) / 2
        top_v = np.clip(top_v, start_v, self._voltage_v[1:])
        top_a = start_a + (top_v - start_v) * slope_a_v
        best = np.argmax(top_v * top_a)
        return float(top_v[best]), float(top_a[best])

    def _find_key_points(self) -> KeyPoints:
        vmp_v, imp_a = self._peak()
        return KeyPoints(float(self._current_a[0]), float(self._voltage_v[-1]), imp_a, vmp_v)

    def _find_peaks(self) -> list[tuple[float, float]]:
        from scipy.signal import find_peaks

        table = self.table()
        power_w = table.voltage_v * table.current_a
        # A measurement's noise makes many tiny ones.
        found, _ = find_peaks(power_w, prominence=0.005 * power_w.max())
        return [(float(table.voltage_v[n]), float(table.current_a[n])) for n in found]

    def _table(self, points: int) -> Table:
        if points not in self._tables:
            self._tables[points] = _thinned(self._voltage_v, self._current_a, self._peak(), points)
        return self._tables[points]


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def _thinned(voltage_v: Floats, current_a: Floats, peak: tuple[float, float], points: int) -> Table:
    """Keep the MPP, then always the point that is farthest from the lines so far."""
    at = int(np.searchsorted(voltage_v, peak[0]))
    if voltage_v[at] != peak[0]:
        voltage_v, current_a = np.insert(voltage_v, at, peak[0]), np.insert(current_a, at, peak[1])
    x, y, last = voltage_v / voltage_v[-1], current_a / current_a[0], len(voltage_v) - 1
    kept = sorted({0, last, at if points > 2 else 0})
    worst: list[tuple[float, int, int, int]] = []

    def examine(low: int, high: int) -> None:
        if high - low > 1:
            run, rise = x[high] - x[low], y[high] - y[low]
            off = np.abs((x[low + 1 : high] - x[low]) * rise - (y[low + 1 : high] - y[low]) * run)
            far = int(np.argmax(off))
            heapq.heappush(worst, (-off[far] / np.hypot(run, rise), low, low + 1 + far, high))

    for low, high in pairwise(kept):
        examine(low, high)
    while worst and len(kept) < points:
        _, low, middle, high = heapq.heappop(worst)
        kept.append(middle)
        examine(low, middle)
        examine(middle, high)

    # Points to spare go along the lines, where they change nothing.
    corners = np.sort(kept)
    spare = np.linspace(0, len(corners) - 1, points - len(corners) + 2)[1:-1]
    spare = np.floor(spare) + 0.01 + 0.98 * (spare % 1)
    positions = np.sort(np.concatenate([np.arange(len(corners)), spare]))
    error = float(-worst[0][0]) if worst else 0.0
    table = Table(points, lambda _: error)
    table._voltage_v[:] = np.interp(positions, np.arange(len(corners)), voltage_v[corners])
    table._current_a[:] = np.interp(positions, np.arange(len(corners)), current_a[corners])
    return table
