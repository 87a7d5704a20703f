"""A curve that is stretched along both axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model.core import KeyPoints
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.polyline import PolylineCurve
from pvemu.model.table import Table


def stretched(curve: Curve, voltage_ratio: float, current_ratio: float) -> Curve:
    if isinstance(curve, DiodeCurve | PolylineCurve):
        return curve._scaled(voltage_ratio, current_ratio)
    return _StretchedCurve(curve, voltage_ratio, current_ratio)


class _StretchedCurve(Curve):
    def __init__(self, curve: Curve, voltage_ratio: float, current_ratio: float) -> None:
        self._curve, self._voltage_ratio, self._current_ratio = curve, voltage_ratio, current_ratio

    def current(self, voltage_v: ArrayLike) -> Any:
        return self._current_ratio * self._curve.current(np.divide(voltage_v, self._voltage_ratio))

    def voltage(self, current_a: ArrayLike) -> Any:
        return self._voltage_ratio * self._curve.voltage(np.divide(current_a, self._current_ratio))

    def slope(self, voltage_v: ArrayLike) -> Any:
        own_a_v = self._curve.slope(np.divide(voltage_v, self._voltage_ratio))
        return own_a_v * self._current_ratio / self._voltage_ratio

    def _find_key_points(self) -> KeyPoints:
        (isc_a, voc_v, imp_a, vmp_v), across = self._curve._key, self._voltage_ratio
        up = self._current_ratio
        return KeyPoints(isc_a * up, voc_v * across, imp_a * up, vmp_v * across)

    def _find_peaks(self) -> list[tuple[float, float]]:
        peaks = self._curve._find_peaks()
        return [(v * self._voltage_ratio, i * self._current_ratio) for v, i in peaks]

    def _table(self, points: int) -> Table:
        plain = self._curve._table(points)
        table = Table(points, lambda _: plain.max_error)
        table._voltage_v[:] = plain._voltage_v * self._voltage_ratio
        table._current_a[:] = plain._current_a * self._current_ratio
        return table
