"""One output as its firmware sees it: settings, protection and meters around a power stage."""

import math
import random
from collections.abc import Callable

from pvemu_sim.native import ffi, lib
from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.scpi import Command, ScpiError
from pvemu_sim.supplies.stage import PowerStage, quantised

_PROTECTION_RANGE = 1.1  # of the rating
VOLTAGE, CURRENT = 0, 1


class Gauge:
    """Of one quantity."""

    def __init__(self, stage: PowerStage, quantity: int, noise: random.Random) -> None:
        self._state, self._quantity, self._gauss = stage.state, quantity, noise.gauss
        spec, is_current = stage.spec, quantity == CURRENT
        self._refresh_s = spec.reading_refresh_s or 0.0
        self._window_s = spec.reading_window_s or 0.0
        self._age_s = (spec.reading_skew_s or 0.0) * is_current
        self._gain = 1 + ((spec.current_gain_error if is_current else spec.voltage_gain_error) or 0)
        self._offset = (spec.current_offset_a if is_current else spec.voltage_offset_v) or 0.0
        self._noise = spec.current_noise_a if is_current else spec.voltage_noise_v
        step_a = spec.current_reading_step_a or spec.current_step_a
        self._step = step_a if is_current else spec.voltage_step_v
        self._memory_s = self._refresh_s + self._window_s + self._age_s
        history = self._state.history
        history.period_s = max(history.period_s, self._memory_s / (lib.SIM_HISTORY - 4))
        self._held = (math.nan, 0.0)  # when it was taken, and the reading

    def read(self) -> float:
        state = self._state
        if not self._memory_s:
            return self._spoilt(state.current_a if self._quantity else state.voltage_v)
        end_s = state.time_s
        end_s -= end_s % self._refresh_s if self._refresh_s else 0.0
        if not math.isclose(end_s, self._held[0], rel_tol=0, abs_tol=1e-7):
            history, taken_s = state.history, end_s - self._age_s
            start_s = taken_s - max(self._window_s, history.period_s)
            mean = lib.sim_history_mean(
                ffi.addressof(state, "history"), self._quantity, start_s, taken_s
            )
            self._held = end_s, self._spoilt(mean)
        return self._held[1]

    def _spoilt(self, true: float) -> float:
        return quantised(self._gauss(true * self._gain + self._offset, self._noise), self._step)


class Level:
    """A numeric setting that takes MIN, MAX, DEF and a unit."""

    def __init__(
        self, unit: str, high: float, default: float, changed: Callable[[], None] = lambda: None
    ) -> None:
        self.unit, self.low, self.high, self.default = unit, 0.0, high, default
        self.value = default
        self.conflicts: Callable[[float], bool] | None = None
        self._changed = changed

    def parse(self, text: str) -> float:
        value = scpi.number(text, self.unit, self.low, self.high, self.default)
        if self.conflicts and self.conflicts(value):
            raise ScpiError(-221)
        return value

    def set(self, text: str) -> None:
        self.value = self.parse(text)
        self._changed()

    def query(self, which: str = "") -> float:
        return scpi.bound(which, self.low, self.high) if which else self.value


class Channel:
    def __init__(self, stage: PowerStage, noise: random.Random, snap_v: float) -> None:
        self.stage, self._snap_v = stage, snap_v
        self._voltmeter, self._ammeter = Gauge(stage, VOLTAGE, noise), Gauge(stage, CURRENT, noise)
        max_v, max_a = stage.spec.max_voltage_v, stage.spec.max_current_a
        self.voltage = Level("V", max_v, 0.0, self.apply)
        self.current = Level("A", max_a, 0.0, self.apply)
        max_v, max_a = _PROTECTION_RANGE * max_v, _PROTECTION_RANGE * max_a
        self.over_voltage = Level("V", max_v, max_v, self.protect)
        self.over_current = Level("A", max_a, max_a, self.protect)
        self.under_voltage = Level("V", max_v, 0.0)  # a floor for the setpoint
        self.on_delay = Level("S", 3600, stage.on_delay_s, self._delay)
        self.off_delay = Level("S", 3600, 0.0, self._delay)
        self.follower: Channel | None = None  # which tracks this one's voltage
        # What reaches the power stage for a pair of setpoints.
        self.drive: Callable[[float, float], tuple[float, float]] = lambda *pair: pair
        self.internal_ohm = 0.0
        self.voltage_armed, self.current_armed = True, False
        self.highest_v = self.highest_a = 0.0  # of all setpoints so far, for tests to inspect

    def reset(self, voltage_armed: bool) -> None:
        for level in (self.voltage, self.current, self.over_voltage, self.over_current):
            level.value = level.default
        self.voltage_armed, self.current_armed = voltage_armed, False
        self.stage.switch(False)
        self.stage.follow([])
        self.clear_trip()
        self.apply()
        self.protect()

    def apply(self) -> None:
        voltage_v, current_a = self.voltage.value, self.current.value
        if voltage_v > self.highest_v or current_a > self.highest_a:
            self.highest_v = max(self.highest_v, voltage_v)
            self.highest_a = max(self.highest_a, current_a)
        if self.internal_ohm:
            self.stage.follow(_sloping(*self.drive(voltage_v, current_a), self.internal_ohm))
        else:
            self.stage.program(*self.drive(voltage_v, current_a))
        if self.follower and self.follower.voltage.value != voltage_v:
            self.follower.voltage.value = voltage_v
            self.follower.apply()

    def set_internal_resistance(self, ohm: float) -> None:
        self.internal_ohm = ohm
        self.stage.follow([])
        self.apply()

    def _delay(self) -> None:
        self.stage.on_delay_s, self.stage.off_delay_s = self.on_delay.value, self.off_delay.value

    def follow(self, points: list[tuple[float, float]]) -> None:
        self.highest_v = max(self.highest_v, points[-1][0])
        self.highest_a = max(self.highest_a, points[0][1])
        self.stage.follow(points)

    def protect(self) -> None:
        self.stage.trip_voltage_v = self.over_voltage.value if self.voltage_armed else math.inf
        self.stage.trip_current_a = self.over_current.value if self.current_armed else math.inf

    def keep_trip_above_setpoint(self, margin: float) -> None:
        self.voltage.conflicts = lambda volts: (
            volts * margin > self.over_voltage.value + 1e-9 or volts < self.under_voltage.value
        )
        self.over_voltage.conflicts = lambda volts: volts + 1e-9 < self.voltage.value * margin

    def set_both(self, voltage: str, current: str = "") -> None:
        current_a = self.current.parse(current) if current else self.current.value
        self.voltage.value, self.current.value = self.voltage.parse(voltage), current_a
        self.apply()

    def switch(self, state: str) -> None:
        on = scpi.boolean(state)
        if on and self.stage.tripped:
            raise ScpiError(-221)
        if on:
            self.stage.switch(True)
        else:
            self.stage.switch_off_after_delay()

    def arm_voltage(self, state: str) -> None:
        self.voltage_armed = scpi.boolean(state)
        self.protect()

    def arm_current(self, state: str) -> None:
        self.current_armed = scpi.boolean(state)
        self.protect()

    def clear_trip(self) -> None:
        self.stage.tripped = None

    def read_voltage_v(self) -> float:
        voltage_v, setpoint_v = self._voltmeter.read(), self.voltage.value
        is_snapped = abs(voltage_v - setpoint_v) < self._snap_v and self.stage.on
        return setpoint_v if is_snapped else voltage_v

    def read_current_a(self) -> float:
        return self._ammeter.read()

    def read_power_w(self) -> float:
        return self.read_voltage_v() * self.read_current_a()


def _sloping(voltage_v: float, current_a: float, ohm: float) -> list[tuple[float, float]]:
    """Return the curve of a source behind a resistance, with a current limit."""
    most_a = min(current_a, 0.999 * voltage_v / ohm)
    if most_a <= 0:
        return [(0.0, 0.0), (max(voltage_v, 1e-3), 0.0)]
    return [(0.0, most_a), (voltage_v - most_a * ohm, most_a), (voltage_v, 0.0)]


def inert(parameters: int = 0) -> Command:
    """A command that is accepted and has no effect worth modelling."""
    return Command(lambda *_: None, parameters, parameters)


def always(level: Level) -> Callable[[Channel], Level]:
    return lambda _: level
