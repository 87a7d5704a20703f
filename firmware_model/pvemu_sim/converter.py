"""A converter that regulates its input voltage to what its tracker asks."""

import math
from typing import Annotated, Literal

from pydantic import Field

from pvemu_sim.loads import Load, LoadSpec
from pvemu_sim.spec import Positive
from pvemu_sim.trackers import PerturbAndObserve

_CLOCK_RATIO = 1.013  # its own oscillator, so that its steps do not lock to a controller's ticks
_STEADY = 0.01  # change per tracker period under which the open-circuit voltage has settled


class Converter(LoadSpec):
    kind: Literal["converter"] = "converter"
    input_capacitance_f: Positive = 470e-6
    bandwidth_hz: Positive = 500.0  # of the input voltage loop
    max_current_a: Positive = 1000.0
    min_voltage_v: Positive = 0.3  # under it the converter stops
    tracker_rate_hz: Annotated[Positive, Field(le=10_000)] = 10.0
    step_v: Positive | None = None  # by default 1 % of the open-circuit voltage
    start_fraction: Annotated[Positive, Field(le=1)] = 0.85  # of the open-circuit voltage

    def _build(self) -> Load:
        return _Converter(self)


class _Converter(Load):
    def __init__(self, spec: Converter) -> None:
        super().__init__()
        self._spec = spec
        self.max_a = spec.max_current_a
        self.wake_s = 0.0
        # A critically damped PI loop around the input capacitor.
        rate_per_s = 2 * math.pi * spec.bandwidth_hz
        self._proportional_s = spec.input_capacitance_f * rate_per_s
        self._integral_s_per_s = self._proportional_s * rate_per_s / 4
        self._integral_a = self._reference_v = self._open_v = 0.0
        self._tracker: PerturbAndObserve | None = None

    def begin_step(self, voltage_v: float, step_s: float) -> None:
        if self._tracker:
            self.conductance_s = self._proportional_s + self._integral_s_per_s * step_s
            self.offset_a = self._integral_a - self.conductance_s * self._reference_v

    def end_step(self, time_s: float, voltage_v: float, drawn_a: float, step_s: float) -> None:
        if self._tracker:
            gained_a = self._integral_s_per_s * step_s * (voltage_v - self._reference_v)
            self._integral_a = min(self.max_a, max(0.0, self._integral_a + gained_a))

    def wake(self, time_s: float, voltage_v: float, current_a: float) -> None:
        spec = self._spec
        self.wake_s = time_s + _CLOCK_RATIO / spec.tracker_rate_hz
        if self._tracker is None:
            if (
                abs(voltage_v - self._open_v) < _STEADY * voltage_v
                and voltage_v > spec.min_voltage_v
            ):
                self._reference_v = spec.start_fraction * voltage_v
                self._tracker = PerturbAndObserve(self._reference_v, spec.step_v or voltage_v / 100)
            self._open_v = voltage_v
        elif voltage_v < spec.min_voltage_v:
            self._tracker = None
            self._integral_a = self.offset_a = self.conductance_s = 0.0
        else:
            self._reference_v = self._tracker.step(voltage_v, current_a)
