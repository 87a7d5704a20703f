"""The power stage: a CV/CC source that cannot sink, its output capacitor, and the load.

Time steps are implicit, so any length is stable. They shorten while the output moves.
Long runs spend most of their time here, so conditionals stand in for min and max, which are slow.
"""

import bisect
import math
from typing import Literal

from pvemu_sim.devices.loads import SHORT_OHM, Load
from pvemu_sim.spec import SupplySpec

Mode = Literal["off", "cv", "cc", "unregulated"]

_SHORTEST_STEP_S = 1e-4
_CHANGE_PER_STEP = 0.005  # of the voltage or current
_STRAY_CAPACITANCE_F = 1e-9


def quantised(value: float, step: float) -> float:
    return round(value / step) * step if step else value


class PowerStage:
    def __init__(self, spec: SupplySpec, load: Load) -> None:
        self.spec = spec
        self._response_s = spec.response_time_s
        self._capacitance_f = spec.output_capacitance_f + _STRAY_CAPACITANCE_F
        self._small_v, self._small_a = 1e-3 * spec.max_voltage_v, 1e-2 * spec.max_current_a
        self.time_s = 0.0
        self.voltage_v = self.current_a = 0.0  # the truth, at the terminals
        self.energy_j = 0.0
        self.mode: Mode = "off"
        self.on = False
        self.trip_voltage_v = self.trip_current_a = math.inf
        self.tripped: Literal["voltage", "current", "watchdog"] | None = None
        self._limits_current = True
        self._goal_v = self._goal_a = self._reference_v = self._reference_a = 0.0
        self._curve: list[tuple[float, float]] = []
        self.connect(load)

    def connect(self, load: Load) -> None:
        self.load = load
        self._step_s = _SHORTEST_STEP_S

    def program(self, voltage_v: float, current_a: float) -> None:
        spec = self.spec
        goal_v = quantised(voltage_v, spec.voltage_step_v) * (1 + spec.setpoint_error)
        goal_a = quantised(current_a, spec.current_step_a) * (1 - spec.setpoint_error)
        if not self._limits_current:
            goal_a = spec.max_current_a
        if (
            abs(goal_v - self._goal_v) > _CHANGE_PER_STEP * goal_v
            or abs(goal_a - self._goal_a) > _CHANGE_PER_STEP * goal_a
        ):
            self._step_s = _SHORTEST_STEP_S
        self._goal_v, self._goal_a = goal_v, goal_a

    def follow(self, points: list[tuple[float, float]]) -> None:
        """Hold a curve of (V, I) points from 0 V to 0 A, as a solar array simulator does."""
        self._curve = points if self._limits_current else []
        if points:
            self.program(points[-1][0], points[0][1])

    def lose_current_limit(self) -> None:
        """From now on it gives whatever the load takes, up to its rating."""
        self._limits_current, self._curve, self._goal_a = False, [], self.spec.max_current_a

    def switch(self, on: bool) -> None:
        self.on = on
        self._step_s = _SHORTEST_STEP_S
        if not on:
            self._reference_v = self._reference_a = 0.0
            self.mode = "off"

    def advance_to(self, time_s: float) -> None:
        load = self.load
        while self.time_s < time_s:
            if load.wake_s <= self.time_s:
                load.wake(self.time_s, self.voltage_v, self.current_a)
                self._step_s = _SHORTEST_STEP_S
            end_s = self.time_s + self._step_s
            end_s = time_s if time_s < end_s else end_s
            end_s = load.wake_s if load.wake_s < end_s else end_s
            step_s, self.time_s = end_s - self.time_s, end_s
            if step_s > 1e-9:  # shorter ones are rounding error, and C/dt would magnify it
                self._step(load, step_s)

    def _step(self, load: Load, step_s: float) -> None:
        was_v, was_a = self.voltage_v, self.current_a
        if self.on:
            left = math.exp(-step_s / self._response_s) if self._response_s else 0.0
            self._reference_v = self._goal_v + (self._reference_v - self._goal_v) * left
            self._reference_a = self._goal_a + (self._reference_a - self._goal_a) * left
        load.begin_step(was_v, step_s)

        # Over one step the capacitors act as a conductance to the old voltage.
        storage_s = (self._capacitance_f + load.capacitance_f) / step_s
        voltage_v = self._reference_v
        drawn_a = _drawn_a(load, voltage_v)
        needed_a = drawn_a + storage_s * (voltage_v - was_v)
        if not self.on or needed_a < 0:
            self.mode = "unregulated" if self.on else "off"
            bleed_s = 1 / self.spec.bleed_resistance_ohm
            free_v, free_a = _settle(load, storage_s + bleed_s, storage_s * was_v)
            if free_v > voltage_v or not self.on:
                voltage_v, drawn_a = free_v, free_a
            else:
                self.mode = "cv"
        elif self._curve and needed_a > 0:
            self.mode = "cc"
            voltage_v, drawn_a = self._meet_curve(load, storage_s, was_v)
        elif needed_a > self._reference_a:
            self.mode = "cc"
            voltage_v, drawn_a = _settle(load, storage_s, storage_s * was_v + self._reference_a)
        else:
            self.mode = "cv"

        current_a = drawn_a + load.capacitance_f * (voltage_v - was_v) / step_s
        self.voltage_v, self.current_a = voltage_v, current_a
        self.energy_j += voltage_v * current_a * step_s
        load.end_step(self.time_s, voltage_v, drawn_a, step_s)

        change = abs(voltage_v - was_v) / (voltage_v + self._small_v)
        change += abs(current_a - was_a) / (abs(current_a) + self._small_a)
        fitting_s = step_s * _CHANGE_PER_STEP / (change + 1e-12)
        longest_s = 2 * self._step_s if self._step_s < 0.5 else 1.0
        fitting_s = fitting_s if fitting_s < longest_s else longest_s
        self._step_s = fitting_s if fitting_s > _SHORTEST_STEP_S else _SHORTEST_STEP_S

        if self.on and (voltage_v > self.trip_voltage_v or current_a > self.trip_current_a):
            self.tripped = "voltage" if voltage_v > self.trip_voltage_v else "current"
            self.switch(False)

    def _meet_curve(self, load: Load, storage_s: float, was_v: float) -> tuple[float, float]:
        points = self._curve

        def wants_more(point: tuple[float, float]) -> bool:
            return _drawn_a(load, point[0]) + storage_s * (point[0] - was_v) > point[1]

        end = bisect.bisect_left(points, True, 1, len(points) - 1, key=wants_more)
        (from_v, from_a), (to_v, to_a) = points[end - 1], points[end]
        slope_s = (from_a - to_a) / (to_v - from_v)
        found = _settle(load, storage_s + slope_s, storage_s * was_v + from_a + slope_s * from_v)
        return (
            found
            if found[0] < self._reference_v
            else (self._reference_v, _drawn_a(load, self._reference_v))
        )


def _drawn_a(load: Load, voltage_v: float) -> float:
    drawn_a, most_a = load.offset_a + load.conductance_s * voltage_v, voltage_v / SHORT_OHM
    most_a = load.max_a if load.max_a < most_a else most_a
    drawn_a = most_a if most_a < drawn_a else drawn_a
    return drawn_a if drawn_a > 0.0 else 0.0


def _settle(load: Load, conductance_s: float, source_a: float) -> tuple[float, float]:
    """The load's voltage and current when fed by a current source with a conductance across it."""
    drawn_a = (load.offset_a * conductance_s + load.conductance_s * source_a) / (
        conductance_s + load.conductance_s
    )
    most_a = source_a / (1.0 + SHORT_OHM * conductance_s)
    most_a = load.max_a if load.max_a < most_a else most_a
    drawn_a = most_a if most_a < drawn_a else drawn_a
    drawn_a = drawn_a if drawn_a > 0.0 else 0.0
    return (source_a - drawn_a) / conductance_s, drawn_a
