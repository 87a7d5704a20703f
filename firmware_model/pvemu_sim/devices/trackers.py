"""Maximum power point tracking firmware.

A tracker is called with a voltage and a current reading, the first time at open circuit, and
returns the input voltage to regulate to.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

Tracker = Callable[[float, float], float]

_OPEN_CIRCUIT_V = 1e6
_SCAN_STEP, _SCAN_END = 0.03, 0.08  # of the open-circuit voltage
_SCAN_AFTER_CHANGE = 0.15  # of the power, within a few steps
_FRACTION = 0.8


class Tuning(NamedTuple):
    start_fraction: float
    step_v: float | None
    steps_between_searches: int


class PerturbAndObserve:
    """Keeps stepping the way that raised the power."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._reference_v = self._step_v = self._last_v = self._last_a = 0.0

    def start_at(self, reference_v: float, open_v: float) -> float:
        self._reference_v, self._step_v = reference_v, -(self._tuning.step_v or open_v / 100)
        self._last_v = self._last_a = 0.0
        return reference_v

    def resize_step(self, size_v: float) -> None:
        self._step_v = math.copysign(size_v, self._step_v)

    def keep_within(self, low_v: float, high_v: float) -> float:
        """It turns round at an edge, and returns its reference."""
        held_v = max(low_v, min(self._reference_v, high_v))
        if held_v != self._reference_v:
            self._step_v = math.copysign(self._step_v, held_v - self._reference_v)
            self._reference_v, self._last_a = held_v, 0.0
        return held_v

    def __call__(self, voltage_v: float, current_a: float) -> float:
        if not self._step_v:
            return self.start_at(self._tuning.start_fraction * voltage_v, voltage_v)
        size_v = abs(self._step_v)
        if voltage_v < self._reference_v - size_v / 2 or current_a <= 0:
            # Past open circuit there is no slope to climb.
            self._reference_v, self._step_v = voltage_v, -size_v
        elif self._should_turn(voltage_v, current_a):
            self._step_v = -self._step_v
        if self._reference_v + self._step_v < size_v:
            self._step_v = size_v
        self._last_v, self._last_a = voltage_v, current_a
        self._reference_v += self._step_v
        return self._reference_v

    def _should_turn(self, voltage_v: float, current_a: float) -> bool:
        return voltage_v * current_a < self._last_v * self._last_a


class IncrementalConductance(PerturbAndObserve):
    """Steps towards dI/dV = -I/V, and rests there until the current changes."""

    _FLAT, _STILL = 0.03, 0.005  # of I/V, and of the current

    def __call__(self, voltage_v: float, current_a: float) -> float:
        size_v = abs(self._step_v)
        moved_v = voltage_v - self._last_v
        rose_a = current_a - self._last_a
        if (
            self._last_a <= 0
            or current_a <= 0
            or voltage_v < max(size_v, self._reference_v - size_v / 2)
        ):
            return super().__call__(voltage_v, current_a)
        if abs(moved_v) < size_v / 2:
            if abs(rose_a) < self._STILL * current_a:
                return self._reference_v
            uphill = rose_a
        else:
            uphill = rose_a / moved_v * voltage_v / current_a + 1
            uphill *= abs(uphill) > self._FLAT
        self._last_v, self._last_a = voltage_v, current_a
        self._reference_v += math.copysign(size_v, uphill) if uphill else 0.0
        return self._reference_v


class FractionalVoc:
    """Now and then lets go for two steps, and then holds 80 % of the voltage that it finds."""

    def __init__(self, tuning: Tuning) -> None:
        self._cycle, self._count, self._reference_v = tuning.steps_between_searches + 2, -1, 0.0

    def __call__(self, voltage_v: float, current_a: float) -> float:
        self._count = (self._count + 1) % self._cycle
        if self._count == 0:
            self._reference_v = _FRACTION * voltage_v
        return self._reference_v if self._count < self._cycle - 2 else _OPEN_CIRCUIT_V


class GlobalScan:
    """Sweeps the curve, then climbs from its best point. A sudden change starts a new sweep."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self._climber = tuning, PerturbAndObserve(tuning)
        self._open_v = self._sweep_v = self._usual_w = 0.0
        self._best = (0.0, 0.0)
        self._climbed = 0

    def __call__(self, voltage_v: float, current_a: float) -> float:
        power_w = voltage_v * current_a
        if not self._open_v:
            self._open_v = self._sweep_v = voltage_v
            self._best = (0.0, _FRACTION * voltage_v)
        if self._sweep_v:
            self._best = max(self._best, (power_w, voltage_v))
            self._sweep_v -= _SCAN_STEP * self._open_v
            if self._sweep_v > _SCAN_END * self._open_v:
                return self._sweep_v
            self._sweep_v, self._climbed, self._usual_w = 0.0, 0, self._best[0]
            return self._climber.start_at(self._best[1], self._open_v)
        self._climbed += 1
        sudden = abs(power_w - self._usual_w) > _SCAN_AFTER_CHANGE * self._usual_w
        self._usual_w += (power_w - self._usual_w) / 3
        if self._climbed > self._tuning.steps_between_searches or (sudden and self._climbed > 2):
            self._open_v = 0.0
            return _OPEN_CIRCUIT_V
        return self._climber(voltage_v, current_a)


TRACKERS: dict[str, Callable[[Tuning], Tracker]] = {
    "perturb-and-observe": PerturbAndObserve,
    "incremental-conductance": IncrementalConductance,
    "fractional-voc": FractionalVoc,
    "global-scan": GlobalScan,
}
