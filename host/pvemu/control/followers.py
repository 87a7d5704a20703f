"""The two ways to keep an output on its curve."""

import math
from abc import ABC, abstractmethod

from pvemu.control.lag import LagDetector
from pvemu.control.law import ControlLaw, Resolution
from pvemu.control.resolution import ResolutionEstimator
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame, snapshot

_WORTH_UPLOADING = 3e-4  # change of a curve, in units of its Voc and Isc
_PROBES = (0.0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1.0)


class CurveFollower(ABC):
    frame: Frame  # the curve last commanded
    setpoints: tuple[float, float]

    @abstractmethod
    def start(self, frame: Frame) -> None:
        """Get ready to switch on."""

    @abstractmethod
    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None: ...

    def catching_up(self, voltage_v: float, current_a: float, curve_error: float) -> bool:
        return False


class SetpointFollower(CurveFollower):
    """Moves a plain supply's setpoints every tick."""

    def __init__(self, output: Output, resolution: Resolution) -> None:
        self._output = output
        self._law = ControlLaw(resolution, output.limits.power_w)
        self._lag = LagDetector(resolution)
        self._estimator = ResolutionEstimator(resolution)

    def start(self, frame: Frame) -> None:
        self.frame, self.setpoints = frame, self._law.start(frame)
        self._output.setpoints.set(*self.setpoints)

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        if self._estimator.searching:
            self._law.resolution = self._lag.resolution = self._estimator.update(
                current_a, frame.isc_a
            )
        self.frame, self.setpoints = frame, self._law.step(frame, voltage_v, current_a)
        self._output.setpoints.set(*self.setpoints)

    def catching_up(self, voltage_v: float, current_a: float, curve_error: float) -> bool:
        return self._lag.update(self.frame, voltage_v, current_a, self._law.direction, curve_error)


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
