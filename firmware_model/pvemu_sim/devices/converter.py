"""A converter that regulates its input voltage to what its tracker asks."""

import math
import random
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.devices.trackers import TRACKERS, Tracker, Tuning
from pvemu_sim.spec import NonNegative, Positive

_CLOCK_RATIO = 1.013  # its own oscillator, so that its steps do not lock to a controller's ticks
_STEADY = 0.01  # change per tracker period under which the open-circuit voltage has settled


class Converter(LoadSpec):
    kind: Literal["converter"] = "converter"
    input_capacitance_f: Positive = 470e-6
    bandwidth_hz: Positive = 500.0  # of the input voltage loop
    max_current_a: Positive = 1000.0
    min_voltage_v: Positive = 0.3  # under it the converter stops
    efficiency: Annotated[Positive, Field(le=1)] = 0.97
    standby_w: NonNegative = 0.0
    tracker: str = "perturb-and-observe"
    tracker_rate_hz: Annotated[Positive, Field(le=10_000)] = 10.0
    step_v: Positive | None = None  # by default 1 % of the open-circuit voltage
    start_fraction: Annotated[Positive, Field(le=1)] = 0.85  # of the open-circuit voltage
    search_every_s: Positive = 60.0  # for the trackers that leave the peak to look around
    adc_noise_v: NonNegative = 0.0
    adc_noise_a: NonNegative = 0.0

    def _build(self) -> Load:
        return ConverterLoad(self)


class ConverterLoad(Load):
    def __init__(self, spec: Converter) -> None:
        super().__init__()
        self._spec, self.noise = spec, random.Random(0)
        self.max_a, self.wake_s = spec.max_current_a, 0.0
        tuning = Tuning(
            spec.start_fraction, spec.step_v, math.ceil(spec.search_every_s * spec.tracker_rate_hz)
        )
        # Called at each start. Whoever brings a tracker of their own replaces it.
        self.new_tracker: Callable[[], Tracker] = lambda: TRACKERS[spec.tracker](tuning)
        self.failure = ""
        # A critically damped PI loop around the input capacitor.
        rate_per_s = 2 * math.pi * spec.bandwidth_hz
        self._proportional_s = spec.input_capacitance_f * rate_per_s
        self._integral_s_per_s = self._proportional_s * rate_per_s / 4
        self._integral_a = self._reference_v = self._open_v = self._taken_w = 0.0
        self._tracker: Tracker | None = None

    @property
    def output_power_w(self) -> float:
        return max(0.0, self._spec.efficiency * self._taken_w - self._spec.standby_w)

    def begin_step(self, voltage_v: float, step_s: float) -> None:
        if self._tracker is not None:
            self.conductance_s = slope_s = self._proportional_s + self._integral_s_per_s * step_s
            self.offset_a = self._integral_a - slope_s * self._reference_v

    def end_step(self, time_s: float, voltage_v: float, drawn_a: float, step_s: float) -> None:
        self._taken_w = voltage_v * drawn_a
        if self._tracker is not None:
            sum_a = self._integral_a + self._integral_s_per_s * step_s * (
                voltage_v - self._reference_v
            )
            self._integral_a = 0.0 if sum_a < 0 else self.max_a if sum_a > self.max_a else sum_a

    def wake(self, time_s: float, voltage_v: float, current_a: float) -> None:
        spec = self._spec
        self.wake_s = time_s + _CLOCK_RATIO / spec.tracker_rate_hz
        was_v, self._open_v = self._open_v, voltage_v
        if voltage_v < spec.min_voltage_v:
            self._stop()
        elif self._tracker is not None or abs(voltage_v - was_v) < _STEADY * voltage_v:
            if spec.adc_noise_v or spec.adc_noise_a:
                voltage_v = self.noise.gauss(voltage_v, spec.adc_noise_v)
                current_a = self.noise.gauss(current_a, spec.adc_noise_a)
            try:
                if self._tracker is None:
                    self._tracker = self.new_tracker()
                self._reference_v = float(self._tracker(voltage_v, current_a))
                if not abs(self._reference_v) < 1e12:
                    raise ValueError(f"it returned {self._reference_v}")
            except Exception as error:  # a user's own code; the host reports it
                self.failure = f"{type(error).__name__}: {error}"
                self.wake_s = math.inf
                self._stop()

    def _stop(self) -> None:
        self._tracker = None
        self._integral_a = self.offset_a = self.conductance_s = 0.0
