"""The control law: from one reading and the curve to the supply's two setpoints. No I/O.

The active setpoint is put on the curve; the other stands back. Which one is active, and where the
load's line meets the curve, are both learnt from how the readings answer the commands.
docs/explanations/routes.md gives the reasoning.
"""

import math
from typing import NamedTuple

from pvemu.model.table import meet_line
from pvemu.safety.limits import POWER_HEADROOM
from pvemu.scenario.timeline import Frame

# As shares of Voc or Isc.
_TOLERANCE = 0.004  # more than a supply's programming error
_LEAST_SETPOINT = 0.001  # at zero a reading says nothing about the load
_SHORTED = 0.02
_LEAST_CONDUCTANCE = 0.02  # damps noise where the curve is flat

_SLACK = 0.5  # of the room that the other setpoint leaves, by which it may lag behind

# In tolerances.
_CLEAR = 3.0
_SLIGHT = 0.25

_UNMOVED = 0.03  # of what was asked
_ALIKE = 0.2
_AMPLIFIED = 1.5  # ratio of relative changes; a resistor's is 1
_AMPLIFIED_TICKS = 2.5  # fewer can be a tracker's own steps


class Resolution(NamedTuple):
    """The smallest changes of a reading that are not noise."""

    voltage_v: float
    current_a: float

    def at_least(self, least_v: float, least_a: float) -> tuple[float, float]:
        own_v, own_a = self
        return own_v if own_v > least_v else least_v, own_a if own_a > least_a else least_a


class _Axis:
    """One quantity in tolerances: its reading, its change, and how far short of the marks it is."""

    __slots__ = ("level", "missed", "moved", "short")

    def __init__(
        self, reading: float, last: float, setpoint: float, goal: float, tolerance: float
    ) -> None:
        self.level = reading / tolerance
        self.moved = (reading - last) / tolerance
        self.short = (setpoint - reading) / tolerance
        self.missed = (goal - reading) / tolerance


def _relative_response(active: _Axis, other: _Axis) -> float:
    """The other quantity's relative change over the active one's; NaN if it is lost in noise."""
    if abs(active.moved) > 1 and active.level > 1 and other.level > 1:
        return (other.moved / other.level) / (active.moved / active.level)
    return math.nan


class ControlLaw:
    voltage_is_active: bool

    def __init__(self, resolution: Resolution, max_power_w: float) -> None:
        self.resolution = resolution
        self._max_power_w = max_power_w
        self._last_v = self._last_a = self._set_v = self._set_a = 0.0
        self._goal_v = self._goal_a = 0.0
        self._is_starting = True
        self.saves_commands = False
        self.direction = (0.0, 1.0)  # of the load's line, in volts and amps
        self._activate(voltage=True, response=1.0)

    def start(self, frame: Frame) -> tuple[float, float]:
        """The setpoints to switch on with: open circuit, as a module is before it is connected."""
        self._activate(voltage=True, response=1.0)
        self._last_v = self._last_a = 0.0
        self._is_starting = True
        return self._aim(frame, frame.voc_v, 0.0)

    def step(self, frame: Frame, voltage_v: float, current_a: float) -> tuple[float, float]:
        """The voltage and current setpoints that follow a reading."""
        if frame.pmp_w <= 0 or self._set_v <= 0:
            return self.start(frame)
        if voltage_v < 0 or current_a < 0:
            voltage_v, current_a = max(voltage_v, 0.0), max(current_a, 0.0)
        tolerance_v, tolerance_a = self.resolution.at_least(
            _TOLERANCE * frame.voc_v, _TOLERANCE * frame.isc_a
        )
        if (
            self._is_starting
            and voltage_v < tolerance_v
            and current_a < tolerance_a < self._set_a / 2
        ):
            return self.start(frame)  # the reading is from before the output came up
        self._is_starting = False
        voltage = _Axis(voltage_v, self._last_v, self._set_v, self._goal_v, tolerance_v)
        current = _Axis(current_a, self._last_a, self._set_a, self._goal_a, tolerance_a)
        self._learn(*((voltage, current) if self.voltage_is_active else (current, voltage)))
        self._last_v, self._last_a = voltage_v, current_a

        least_v, least_a = _LEAST_SETPOINT * frame.voc_v, _LEAST_SETPOINT * frame.isc_a
        if self.voltage_is_active:
            run_v = max(voltage_v, least_v)
            least_rise_a = min(current_a, _LEAST_CONDUCTANCE * frame.isc_a * run_v / frame.voc_v)
            rise_a = max(self._response * current_a, least_rise_a)
        else:
            run_v, rise_a = self._response * voltage_v, max(current_a, least_a)
        self.direction = (run_v, rise_a)
        goal = meet_line(frame.table, voltage_v, current_a, run_v, rise_a)

        if self.voltage_is_active and goal.voltage_v < _SHORTED * frame.voc_v:
            self._activate(voltage=False, response=1.0)  # a voltage setpoint near zero would latch
        elif self._resistive:
            # Either would hold a resistor, but this choice charges capacitance the quickest
            # and is the least affected by the supply's own errors.
            self.voltage_is_active = goal.voltage_v > frame.vmp_v
        return self._aim(frame, goal.voltage_v, max(goal.current_a, least_a))

    def _activate(self, voltage: bool, response: float) -> None:
        self.voltage_is_active = voltage
        # The other quantity's relative change over the active one's: 1 for a resistor, 0 for a load
        # that holds the other quantity fixed.
        self._response: float = response
        self._resistive: bool = False
        self._amplified_ticks = self._missed = 0.0

    def _aim(self, frame: Frame, goal_v: float, goal_a: float) -> tuple[float, float]:
        self._goal_v, self._goal_a = goal_v, goal_a
        power_w = min(POWER_HEADROOM * frame.pmp_w, self._max_power_w)
        if power_w <= 0:
            self._set_v = self._set_a = 0.0
        elif self.voltage_is_active:
            most_a = min(frame.isc_a, power_w / goal_v)
            self._set_v, self._set_a = goal_v, self._stand_back(self._set_a, most_a, goal_a)
        else:
            most_v = min(frame.voc_v, power_w / goal_a)
            self._set_v, self._set_a = self._stand_back(self._set_v, most_v, goal_v), goal_a
        return self._set_v, self._set_a

    def _stand_back(self, held: float, most: float, goal: float) -> float:
        """The setpoint that is not active. It can stay for as long as it leaves enough room."""
        if not self.saves_commands or self._is_starting:
            return most
        slack = _SLACK * max(0.0, min(most - goal, (1 - 1 / POWER_HEADROOM) * most))
        return held if most - slack <= held <= most else most - slack / 2

    def _learn(self, active: _Axis, other: _Axis) -> None:
        asked = active.moved + active.short
        ratio = _relative_response(active, other)
        self._resistive = abs(ratio - 1) < _ALIKE and self._response > 1 - _ALIKE
        creeps = self._creeps(active, other)
        ran_into_other_setpoint = other.short < 1 and active.short > max(1, other.short + 1)
        # Outside this range the load itself has changed, and the ratio says nothing of its line.
        ratio_is_usable = active.moved * asked > 0 and -_AMPLIFIED < ratio < 2 * _AMPLIFIED

        if self._load_holds_active_quantity(active, other, asked, ratio):
            self._activate(not self.voltage_is_active, response=0.0)
        elif ran_into_other_setpoint:
            self._activate(not self.voltage_is_active, response=1.0)
        elif ratio_is_usable:
            self._response = min(1.0, max(0.0, ratio))
        elif creeps:
            self._response /= 2  # the steps are too small to measure: take longer ones

    def _creeps(self, active: _Axis, other: _Axis) -> bool:
        """Tell if the other quantity hardly moved, and missed its goal the same way, twice."""
        stuck = abs(other.moved) < 1 and abs(other.missed) > 2 * (_SLIGHT + abs(active.short))
        missed_before, self._missed = self._missed, other.missed if stuck else 0.0
        return missed_before * self._missed > 0

    def _load_holds_active_quantity(
        self, active: _Axis, other: _Axis, asked: float, ratio: float
    ) -> bool:
        """Return whether the other quantity answers our commands more than the active one does."""
        if abs(other.moved) <= 1:
            self._amplified_ticks /= 2
            return False
        if self.voltage_is_active and active.short < -1 and other.level < 1 and other.moved < 0:
            return True  # the load holds the voltage up, and the supply cannot pull it down

        direction = math.copysign(1.0, asked)
        obeyed, answered = direction * active.moved, direction * other.moved
        if self.voltage_is_active and ratio > 2 * _AMPLIFIED:
            self._amplified_ticks += 2
        elif abs(asked) > _SLIGHT and answered * active.level > max(
            0.0, _AMPLIFIED * obeyed * other.level
        ):
            self._amplified_ticks += 1
        elif abs(asked) > _SLIGHT and answered > 0:
            self._amplified_ticks /= 2  # a noisy reading now and then must not add up along a ramp
        return self._amplified_ticks > _AMPLIFIED_TICKS or (
            min(abs(asked), answered) > _CLEAR and obeyed < max(_UNMOVED * abs(asked), 2 * _SLIGHT)
        )
