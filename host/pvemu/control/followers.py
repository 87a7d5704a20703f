"""Ways to keep an output on its curve."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

from pvemu.control.curve_point import CurvePoint, Surveyor
from pvemu.control.inference import LeanReader
from pvemu.control.law import ControlLaw, Resolution
from pvemu.model.table import meet_line
from pvemu.safety.limits import POWER_HEADROOM
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame

_WORTH_UPLOADING = 3e-4  # change of a curve, in units of its Voc and Isc
_SLIGHT_CHANGE = 1e-4  # of Isc
_NO_CURRENT = 0.02  # of Isc
_PROBES = (0.0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1.0)
STEPS_OF_NOISE = 1.5
_COARSEST = 0.1  # of Isc; a larger least change is the load's doing


class ResolutionEstimator:
    def __init__(self, assumed: Resolution) -> None:
        self._assumed = self._found = assumed
        self._last_a, self._least_change_a = 0.0, math.inf
        self.searching = True

    def update(self, current_a: float, isc_a: float) -> Resolution:
        change_a, self._last_a = abs(current_a - self._last_a), current_a
        if change_a:
            step_a = self._least_change_a = min(self._least_change_a, change_a)
            self.searching = STEPS_OF_NOISE * step_a > self._assumed.current_a
            on_a_step = abs(math.remainder(current_a, step_a)) < 0.02 * step_a
            coarse = self.searching and on_a_step and step_a < _COARSEST * isc_a
            self._found = self._assumed
            if coarse:
                self._found = self._assumed._replace(current_a=STEPS_OF_NOISE * step_a)
        return self._found


class CurveFollower(ABC):
    frame: Frame  # the curve last commanded
    setpoints: tuple[float, float]
    is_hurried = False
    resolution = Resolution(0.0, 0.0)  # the least changes of the readings that are not noise
    command_change = 0.0, 0.0  # of the active setpoint at the last command, in volts and amps

    @abstractmethod
    def start(self, frame: Frame) -> None:
        """Get ready to switch on."""

    @abstractmethod
    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None: ...

    @abstractmethod
    def measure(self) -> tuple[float, float, bool]:
        """The device's voltage and current, and whether that current was only inferred."""

    @abstractmethod
    def load_line(self, current_a: float) -> tuple[float, float]:
        """Return the load line's direction in volts and amps, as far as that is known."""

    def on_curve(self, voltage_v: float, current_a: float) -> CurvePoint:
        """Return the point at which the same load would sit on the curve."""
        frame, line = self.frame, self.load_line(current_a)
        true = meet_line(frame.table, max(voltage_v, 0.0), max(current_a, 0.0), *line)
        return self._surveyor.point(frame, true.voltage_v, true.current_a, voltage_v)

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor()


class SetpointFollower(CurveFollower):
    """Moves a plain supply's setpoints every tick."""

    def __init__(self, output: Output, resolution: Resolution) -> None:
        self._output, self.resolution = output, resolution
        self._law = ControlLaw(resolution, output.limits.power_w)
        self._estimator = ResolutionEstimator(resolution)
        self._reader = LeanReader(output)
        self._step_a = output.supply.current_step_a()

    def start(self, frame: Frame) -> None:
        self.frame, self.setpoints = frame, self._law.start(frame)
        self.command_change = 0.0, 0.0
        self._reader.forget()
        self._output.setpoints.set(*self.setpoints)

    def measure(self) -> tuple[float, float, bool]:
        regulates_current = not self._law.voltage_is_active
        reading = self._reader.read(
            self.setpoints, self._law.resolution, regulates_current, self.is_hurried
        )
        if self._estimator.searching and not reading[2]:
            resolution = self._estimator.update(reading[1], self.frame.isc_a)
            self._law.resolution = self.resolution = resolution
        return reading

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        was_v, was_a = self.setpoints
        self._law.saves_commands = self.is_hurried
        set_v, set_a = self._law.step(frame, voltage_v, current_a)
        if self.is_hurried:
            set_a = self._frugal_a(frame, set_v, set_a, was_a)
        self.frame, self.setpoints = frame, (set_v, set_a)
        self._output.setpoints.set(set_v, set_a)
        is_voltage = self._law.voltage_is_active
        self.command_change = (set_v - was_v, 0.0) if is_voltage else (0.0, set_a - was_a)

    def load_line(self, current_a: float) -> tuple[float, float]:
        return self._law.direction

    def _frugal_a(self, frame: Frame, set_v: float, set_a: float, was_a: float) -> float:
        """The supply's nearest step, or the old setpoint if the change would only follow noise."""
        most_w = min(POWER_HEADROOM * frame.pmp_w, self._output.limits.power_w)
        nearest_a = round(set_a / self._step_a) * self._step_a
        is_slight = abs(set_a - was_a) < _SLIGHT_CHANGE * frame.isc_a + self._step_a / 2
        for choice_a in (was_a, nearest_a) if is_slight else (nearest_a,):
            if 0 < choice_a <= frame.isc_a and set_v * choice_a <= most_w:
                return choice_a
        return set_a


class TableFollower(CurveFollower):
    """Gives a solar array simulator a new curve when the old one is out of date."""

    setpoints = (math.nan, math.nan)

    def __init__(self, output: Output, resolution: Resolution) -> None:
        self._output, self.resolution = output, resolution

    def start(self, frame: Frame) -> None:
        self.frame = self._output.upload(frame)

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        held = self.frame
        if self._output.simulator and self._output.simulator.would_hold(frame, held):
            return
        if abs(frame.pmp_w - held.pmp_w) > _WORTH_UPLOADING * frame.pmp_w or any(
            held.table.curve_error(share * frame.voc_v, frame.table.current(share * frame.voc_v))
            > _WORTH_UPLOADING
            for share in _PROBES
        ):
            self.start(frame)

    def measure(self) -> tuple[float, float, bool]:
        return *self._output.measure(), False

    def load_line(self, current_a: float) -> tuple[float, float]:
        """Most devices hold their voltage, unless they have let go."""
        return (0.0, 1.0) if current_a > _NO_CURRENT * self.frame.isc_a else (1.0, 0.0)
