"""Noticing when the bench is still catching up with the load.

A tracker that steps again before the supply has answered its last step reads a power that the
module would not give. The curve error alone can miss this, since each step is small.
"""

import math

from pvemu.control.law import Resolution
from pvemu.scenario.timeline import Frame

_LEAST_MOVE_V = 0.001  # of Voc
_LEAST_MOVE_A = 0.003  # of Isc
_CAUGHT_UP = 0.2  # of the error that the move caused
_NEGLIGIBLE_ERROR = 0.0005
_MOST_BIAS = 0.005  # a supply's programming error, which is no sign of lag
_BIAS_TICKS = 50


class LagDetector:
    def __init__(self, resolution: Resolution) -> None:
        self.resolution = resolution
        self._last_v = self._last_a = self._bias = self._peak_error = 0.0
        self._catching_up = False

    def update(
        self,
        frame: Frame,
        voltage_v: float,
        current_a: float,
        direction: tuple[float, float],
        curve_error: float,
    ) -> bool:
        """Take in one sample, with the direction of the load's line as the law saw it."""
        band_v, band_a = self.resolution.at_least(
            _LEAST_MOVE_V * frame.voc_v, _LEAST_MOVE_A * frame.isc_a
        )
        # Movement along the load's line is the supply's own doing.
        run, rise = direction[0] / band_v, direction[1] / band_a
        across = (voltage_v - self._last_v) / band_v * rise - (
            current_a - self._last_a
        ) / band_a * run
        load_moved = across * across > run * run + rise * rise
        self._last_v, self._last_a = voltage_v, current_a
        if not curve_error >= 0:  # darkness
            return False

        above = voltage_v > frame.voc_v or current_a > frame.table.current(voltage_v)
        error = (curve_error if above else -curve_error) - self._bias
        self._bias += error / _BIAS_TICKS
        if abs(self._bias) > _MOST_BIAS:
            self._bias = math.copysign(_MOST_BIAS, self._bias)
        if load_moved or self._catching_up:
            self._peak_error = max(self._peak_error, abs(error))
            # Where the curve is flat a late answer is still the right one.
            self._catching_up = (load_moved and voltage_v > frame.vmp_v) or abs(error) > max(
                _NEGLIGIBLE_ERROR,
                self.resolution.current_a / frame.isc_a / 4,
                _CAUGHT_UP * self._peak_error,
            )
        if not self._catching_up:
            self._peak_error = 0.0
        return self._catching_up
