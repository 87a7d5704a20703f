"""The shape of a curve around one of its points, which the record keeps for the analysis."""

import math
from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvemu.scenario.timeline import Frame

_SLOPE_STEP = 0.001  # of Voc
_CURVATURE_STEP = 0.03  # of the voltage, which spans several points of a table


class CurvePoint(NamedTuple):
    """Its fields are columns of a Sample."""

    true_voltage_v: float = math.nan
    true_current_a: float = math.nan
    slope_a_v: float = math.nan
    hill_power_w: float = math.nan
    curvature: float = math.nan
    lowest_peak_w: float = math.nan


class Surveyor:
    """Describes points of curves. It keeps the hills of the last curve."""

    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._valleys_v: list[float] = []
        self._peaks: list[tuple[float, float]] = []  # the power and the curvature of each

    def point(self, frame: Frame, voltage_v: float, current_a: float, read_v: float) -> CurvePoint:
        """The hill is that of the voltage that was read."""
        if frame is not self._frame:
            self._find_hills(frame)
        step_v = _SLOPE_STEP * frame.voc_v
        step_v = step_v if voltage_v < step_v else -step_v
        slope_a_v = min((frame.table.current(voltage_v + step_v) - current_a) / step_v, 0.0)
        peak = self._peaks[bisect(self._valleys_v, read_v)]
        return CurvePoint(voltage_v, current_a, slope_a_v, *peak, min(self._peaks)[0])

    def _find_hills(self, frame: Frame) -> None:
        self._frame, self._valleys_v = frame, []
        peaks = [(frame.vmp_v, frame.pmp_w)]
        if not frame.smooth:
            voltage_v = frame.table.voltage_v
            power_w = voltage_v * frame.table.current_a
            power_w = power_w / power_w.max() * frame.pmp_w  # its corners lie under the true peaks
            is_rising = np.diff(power_w) > 0
            valleys = (1 + np.flatnonzero(~is_rising[:-1] & is_rising[1:])).tolist()
            tops = [a + power_w[a:b].argmax() for a, b in pairwise([0, *valleys, len(power_w)])]
            self._valleys_v = voltage_v[valleys].tolist()
            peaks = list(zip(voltage_v[tops].tolist(), power_w[tops].tolist(), strict=True))
        self._peaks = [(peak_w, _curvature(frame, peak_v)) for peak_v, peak_w in peaks]


def _curvature(frame: Frame, peak_v: float) -> float:
    below_w, peak_w, above_w = (
        each * peak_v * frame.table.current(each * peak_v)
        for each in (1 - _CURVATURE_STEP, 1, 1 + _CURVATURE_STEP)
    )
    return float(peak_w - (below_w + above_w) / 2) / frame.pmp_w / _CURVATURE_STEP**2
