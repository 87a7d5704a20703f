"""A curve that is stretched along both axes."""

from typing import Any

from numpy.typing import ArrayLike

from pvemu.model.core import KeyPoints, as_floats
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.table import Table


def stretched(curve: Curve, voltage_ratio: float, current_ratio: float) -> Curve:
    """With whole numbers, that is the curve of identical copies in series and in parallel."""
    if isinstance(curve, DiodeCurve):
        return curve._scaled(voltage_ratio, current_ratio)
    if isinstance(curve, _StretchedCurve):
        voltage_ratio *= curve._voltage_ratio
        current_ratio *= curve._current_ratio
    return _StretchedCurve(unstretched(curve), voltage_ratio, current_ratio)


def unstretched(curve: Curve) -> Curve:
    return curve._curve if isinstance(curve, _StretchedCurve) else curve


class _StretchedCurve(Curve):
    """In darkness, both ratios are zero."""

    def __init__(self, curve: Curve, voltage_ratio: float, current_ratio: float) -> None:
        self._curve, self._voltage_ratio, self._current_ratio = curve, voltage_ratio, current_ratio

    def current(self, voltage_v: ArrayLike) -> Any:
        own_v = as_floats(voltage_v) / (self._voltage_ratio or 1.0)
        return self._current_ratio * self._curve.current(own_v)

    def voltage(self, current_a: ArrayLike) -> Any:
        own_a = as_floats(current_a) / (self._current_ratio or 1.0)
        return self._voltage_ratio * self._curve.voltage(own_a)

    def slope(self, voltage_v: ArrayLike) -> Any:
        across = self._voltage_ratio or 1.0
        return self._curve.slope(as_floats(voltage_v) / across) * self._current_ratio / across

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
