"""The two ways to keep an output on its curve."""

import math
from abc import ABC, abstractmethod

from pvemu.control.evidence import Witness
from pvemu.control.law import ControlLaw
from pvemu.control.resolution import ResolutionEstimator
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame, snapshot

_WORTH_UPLOADING = 3e-4  # change of a curve, in units of its Voc and Isc
_NO_CURRENT = 0.02  # of Isc
_PROBES = (0.0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1.0)


class CurveFollower(ABC):
    frame: Frame  # the curve last commanded
    setpoints: tuple[float, float]

    @abstractmethod
    def start(self, frame: Frame) -> None:
        """Get ready to switch on."""

    @abstractmethod
    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None: ...

    @abstractmethod
    def load_line(self, current_a: float) -> tuple[float, float]:
        """Its direction in volts and amps, as far as that is known."""


class SetpointFollower(CurveFollower):
    """Moves a plain supply's setpoints every tick."""

    def __init__(self, output: Output, witness: Witness) -> None:
        self._output, self._witness = output, witness
        self._law = ControlLaw(witness.resolution, output.limits.power_w)
        self._estimator = ResolutionEstimator(witness.resolution)

    def start(self, frame: Frame) -> None:
        self.frame, self.setpoints = frame, self._law.start(frame)
        self._output.setpoints.set(*self.setpoints)

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        if self._estimator.searching:
            self._law.resolution = self._witness.resolution = self._estimator.update(
                current_a, frame.isc_a
            )
        was_v, was_a = self.setpoints
        self.frame, self.setpoints = frame, self._law.step(frame, voltage_v, current_a)
        set_v, set_a = self.setpoints
        self._output.setpoints.set(set_v, set_a)
        if self._law.voltage_is_active:
            self._witness.note_command(frame, set_v - was_v, 0.0)
        else:
            self._witness.note_command(frame, 0.0, set_a - was_a)

    def load_line(self, current_a: float) -> tuple[float, float]:
        return self._law.direction


class TableFollower(CurveFollower):
    """Gives a solar array simulator a new curve when the old one is out of date."""

    setpoints = (math.nan, math.nan)

    def __init__(self, output: Output) -> None:
        self._output = output

    def start(self, frame: Frame) -> None:
        self._output.upload(frame)
        self.frame = snapshot(frame)

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        held = self.frame
        if abs(frame.pmp_w - held.pmp_w) > _WORTH_UPLOADING * frame.pmp_w or any(
            held.table.curve_error(share * frame.voc_v, frame.table.current(share * frame.voc_v))
            > _WORTH_UPLOADING
            for share in _PROBES
        ):
            self.start(frame)

    def load_line(self, current_a: float) -> tuple[float, float]:
        """Most devices hold their voltage, unless they have let go."""
        return (0.0, 1.0) if current_a > _NO_CURRENT * self.frame.isc_a else (1.0, 0.0)
