"""The curve of an array whose parts differ."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import KeyPoints
from pvemu.model.curve import Curve
from pvemu.model.table import DEFAULT_POINTS, Table

_MOST_POINTS = 20_000


class ComposedCurve(Curve):
    def __init__(self, handle: core.ArrayHandle) -> None:
        self._handle = handle
        self._usual_table: Table | None = None

    def current(self, voltage_v: ArrayLike) -> Any:
        return core.array_current(self._handle.array, voltage_v)

    def voltage(self, current_a: ArrayLike) -> Any:
        return core.array_voltage(self._handle.array, current_a)

    def slope(self, voltage_v: ArrayLike) -> Any:
        return core.array_slope(self._handle.array, voltage_v)

    def _find_key_points(self) -> KeyPoints:
        return self._handle.key_points()

    def _find_peaks(self) -> list[tuple[float, float]]:
        return self._handle.peaks()

    def _table(self, points: int) -> Table:
        if points > _MOST_POINTS:
            raise InputError(f"points must be at most {_MOST_POINTS} for an unevenly lit array")
        if points == DEFAULT_POINTS and self._usual_table:
            return self._usual_table
        table = Table(points, self._sampled_error)
        self._handle.fill_table(self._key, table._handle)
        if points == DEFAULT_POINTS:
            self._usual_table = table
        return table

    def _sampled_error(self, table: Table) -> float:
        if not self.pmp_w:
            return 0.0
        positions = np.linspace(0, len(table) - 1, 16 * len(table))
        voltage_v = np.interp(positions, np.arange(len(table)), table.voltage_v)
        return max(map(table.curve_error, voltage_v.tolist(), self.current(voltage_v).tolist()))
