"""Lowering the current in steps, to see what is across the supply.

One reading cannot tell a device that draws power from a module that is warm: both pull the voltage
down. The answer to a lower current can:

    the voltage falls as a diode's does      the module is alone, and shows its temperature
    it falls further, or in a straight line  a load takes at least half of the current
    it stays                                 the module takes less than the current that is left

A quick tracker follows the MPP, which also falls as a diode's voltage does. So a last step lowers
the voltage instead. A tracker then takes all or nothing, and a diode what it took before.
"""

import math
from collections.abc import Generator
from itertools import pairwise
from typing import NamedTuple, TypeVar

from pvemu.model.dark import DarkCurve

_T = TypeVar("_T")

_HALF, _LOW = 0.5, 0.2  # of the current
_BELOW, _LEAST_START = 0.03, 0.85  # of the voltage that a device holds
MOST_WARMING_K = 25.0  # the curve can be corrected for this much
_WAIT_S, _MOST_RISING_WAITS = 0.3, 10
_STEADY = 0.0015  # of the open-circuit voltage: a band in which readings agree
_NEAR, _RISING = 0.01, 0.03  # of a voltage
_SAME_CURRENT = 0.35  # of a current; a small error of a voltage setpoint moves it that far
_AGREEMENT_K, _AGREEMENT = 0.7, 0.05  # the second is a share of the warming
# A fall of the voltage, over that of the calibration. Both are shares of the voltage, so that a
# module with other cells counts as a diode too. A hot one falls further.
_LEAST_FALL, _SOFT_FALL = 0.3, 2.5
_STRAIGHT = 1.25  # the first such ratio over the second; a diode has 1, and a resistor about 1.6
_NOTABLE_SHARE, _LEAST_SEEN = 0.03, 1 / 3  # of the current, and of what the module should do
_COLDER_K = 2.0


class Ceiling(NamedTuple):
    """What a probe allows the setpoints to be."""

    current_a: float = math.inf
    voltage_v: float = math.inf


class Step(NamedTuple):
    voltage_v: float
    current_a: float
    is_steady: bool


class Finding(NamedTuple):
    first: Step
    warmest_k: float  # the module is no warmer than this
    is_alone: bool = False  # at least at the lower currents
    warmer_k: float | None = None  # where it agrees well with its calibration
    unexplained_k: float = 0.0  # it seems this far from its last temperature, but is not measured
    is_missing: bool = False


# It yields a ceiling and a time to wait, and is sent the supply's voltage and current then.
Waiting = Generator[tuple[Ceiling, float], tuple[float, float], _T]


class Probe:
    def __init__(self, calibrated: DarkCurve, known_k: float, set_a: float, delay_s: float) -> None:
        """`known_k` is the warming that was last measured, and `delay_s` a reading's age."""
        self._calibrated, self._known_k, self._delay_s = calibrated, known_k, delay_s
        self._unlowered = Ceiling(set_a)
        self._band_v = _STEADY * calibrated.voltage_v(calibrated.top_a)

    def run(self, error_a: float, is_first: bool, must_be_alone: bool) -> Waiting[Finding]:
        """Find out what takes the current. A current reading may be wrong by `error_a`.

        The first probe after switching on also looks for the module beside a steady device.
        With `must_be_alone`, the voltage has been too high for anything but a cold module alone.
        """
        calibrated = self._calibrated
        full = yield from self._step(self._unlowered)
        half = yield from self._step(Ceiling(_HALF * full.current_a))
        warmer_k = _agreed_warming_k(calibrated, full, half)
        if warmer_k is not None and abs(warmer_k) <= MOST_WARMING_K:
            return Finding(full, warmer_k, is_alone=True, warmer_k=warmer_k)
        if must_be_alone:
            return Finding(full, math.inf, is_missing=True)

        low = yield from self._step(Ceiling(_LOW * full.current_a))
        steps = full, half, low
        # The module cannot take more than there is, so each step limits its temperature.
        found = Finding(full, min(calibrated.warming_for(*each[:2]) for each in steps))
        first, second = (_fall(calibrated, *pair) for pair in pairwise(steps))
        is_steady = all(each.is_steady for each in steps)  # otherwise noise could bend the line
        is_soft = first > _SOFT_FALL or (is_steady and first > _STRAIGHT * max(second, _LEAST_FALL))
        if is_soft and self._is_near((yield from self._step(self._unlowered)), full):
            found = self._beside_a_soft_load(found, half, low)
        elif is_soft or second > _LEAST_FALL:
            return (yield from self._alone_or_tracked(found, half, low, error_a, not is_soft))
        if is_first and not found.is_missing and is_steady:
            return (yield from self._beside_one_voltage(found, half, low, error_a))
        return found

    def _beside_a_soft_load(self, found: Finding, half: Step, low: Step) -> Finding:
        full = found.first
        is_too_high = self._calibrated.warming_for(*full[:2]) < self._known_k - _COLDER_K
        is_straight = _is_straight(self._calibrated.warmed(self._known_k), full, half, low)
        return self._less(found, half.current_a)._replace(is_missing=is_too_high or is_straight)

    def _beside_one_voltage(
        self, found: Finding, half: Step, low: Step, error_a: float
    ) -> Waiting[Finding]:
        """Just below the voltage at which the device starts, the supply feeds the module alone."""
        rise_v = abs(half.voltage_v - low.voltage_v)
        start_v = low.voltage_v - rise_v * _LOW / (_HALF - _LOW)
        if start_v < _LEAST_START * found.first.voltage_v:
            return found
        cut = yield from self._step(Ceiling(found.first.current_a, (1 - _BELOW) * start_v))
        if cut.current_a > low.current_a or not cut.is_steady:
            return found  # the device has followed, or a capacitor still feeds the module
        due_a = self._calibrated.warmed(self._known_k).current_a(cut.voltage_v)
        warmest_k, coldest_k = (
            self._calibrated.warming_for(cut.voltage_v, max(cut.current_a + off_a, 0.0))
            for off_a in (error_a, -error_a)
        )
        return found._replace(
            warmest_k=min(found.warmest_k, warmest_k),
            unexplained_k=max(0.0, coldest_k - self._known_k, self._known_k - warmest_k),
            is_missing=due_a > 2 * error_a and cut.current_a < _LEAST_SEEN * due_a,
        )

    def _alone_or_tracked(
        self, found: Finding, half: Step, low: Step, error_a: float, falls_as_a_diode: bool
    ) -> Waiting[Finding]:
        """At the last step's voltage, a module alone takes that step's current again."""
        full, calibrated = found.first, self._calibrated
        cut = yield from self._step(Ceiling(full.current_a, low.voltage_v))
        is_same = abs(cut.current_a - low.current_a) < _SAME_CURRENT * low.current_a
        if falls_as_a_diode and is_same and all(each.is_steady for each in (half, low, cut)):
            warmer_k = _agreed_warming_k(calibrated, half, low)
            # If the voltage did not fall, a device held it.
            own = half if _fall(calibrated, full, half) > _LEAST_FALL else low
            warmest_k = calibrated.warming_for(*own[:2])
            unexplained_k = abs(warmest_k - self._known_k) if warmer_k is None else 0.0
            return Finding(full, warmest_k, True, warmer_k, unexplained_k)
        if cut.current_a > low.current_a:
            return self._less(found, min(cut.current_a, full.current_a) - low.current_a)
        if cut.current_a < error_a:  # a device has let go, and a capacitor feeds the module
            return self._less(found, half.current_a)
        warmest_k = calibrated.warming_for(cut.voltage_v, cut.current_a)
        return found._replace(warmest_k=min(found.warmest_k, warmest_k))

    def _less(self, found: Finding, device_a: float) -> Finding:
        """Narrow a finding by a current that the device has been seen to take."""
        voltage_v, total_a, _ = found.first
        warmest_k = self._calibrated.warming_for(voltage_v, total_a - device_a)
        return found._replace(warmest_k=min(found.warmest_k, warmest_k))

    def _is_near(self, one: Step, other: Step) -> bool:
        return abs(one.voltage_v - other.voltage_v) < _NEAR * other.voltage_v

    def _step(self, ceiling: Ceiling) -> Waiting[Step]:
        before_v, _ = yield ceiling, _WAIT_S + self._delay_s
        for _ in range(_MOST_RISING_WAITS):  # large capacitors take time to charge
            voltage_v, current_a = yield ceiling, max(_WAIT_S, self._delay_s)
            rise_v, before_v = voltage_v - before_v, voltage_v
            if ceiling != self._unlowered or rise_v < _RISING * voltage_v:
                break
        return Step(max(voltage_v, 1e-3), max(current_a, 1e-6), abs(rise_v) < self._band_v)


def _agreed_warming_k(calibrated: DarkCurve, higher: Step, lower: Step) -> float | None:
    first_k, second_k = (calibrated.warming_for(*each[:2]) for each in (higher, lower))
    agrees = abs(second_k - first_k) < _AGREEMENT_K + _AGREEMENT * abs(first_k)
    return first_k if agrees and higher.is_steady and lower.is_steady else None


def _fall(calibrated: DarkCurve, higher: Step, lower: Step) -> float:
    """Return the relative fall of the voltage, over that of the calibrated module alone."""
    due = 1 - calibrated.voltage_v(lower.current_a) / calibrated.voltage_v(higher.current_a)
    return (1 - lower.voltage_v / higher.voltage_v) / max(due, 1e-3)


def _is_straight(dark: DarkCurve, full: Step, half: Step, low: Step) -> bool:
    """Return whether the steps lie on a resistor's line, where the module should have bent it."""
    span_v = half.voltage_v - low.voltage_v
    if not (full.is_steady and half.is_steady and low.is_steady and span_v > 0.01 * full.voltage_v):
        return False

    def bend_a(full_a: float, half_a: float, low_a: float) -> float:
        return full_a - half_a - (half_a - low_a) * (full.voltage_v - half.voltage_v) / span_v

    due_a = bend_a(*(dark.current_a(each.voltage_v) for each in (full, half, low)))
    seen_a = bend_a(full.current_a, half.current_a, low.current_a)
    return due_a > _NOTABLE_SHARE * full.current_a and abs(seen_a) < _LEAST_SEEN * due_a
