"""The settings of converters, which a tracker steers. csrc/device.c has their equations."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.devices.tracked import TrackedLoad
from pvemu_sim.devices.tracker_code import TrackerCode
from pvemu_sim.devices.trackers import Tuning
from pvemu_sim.native import lib
from pvemu_sim.spec import NonNegative, Positive, Spec

_CLOCK_RATIO = 1.013  # its own oscillator, so that its steps do not lock to a controller's ticks
_CONTROLS = {"voltage": lib.SIM_BY_VOLTAGE, "current": lib.SIM_BY_CURRENT, "duty": lib.SIM_BY_DUTY}
Real = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True, ge=1)]


def _parameter_names(parameters: dict[str, float]) -> dict[str, float]:
    for name in parameters:
        if not re.fullmatch(r"[A-Za-z_]\w{0,30}", name, re.ASCII):
            raise ValueError(f"{name:.40} is not a name of up to 31 letters, digits and _")
    return {name.lower(): value for name, value in parameters.items()}


Parameters = Annotated[
    dict[str, Real], Field(max_length=lib.PVEMU_MOST_PARAMETERS), AfterValidator(_parameter_names)
]


class Adc(Spec):
    """Each range is the value at which the count is highest."""

    bits: Annotated[Whole, Field(le=24)] = 12
    input_range_v: Positive
    input_range_a: Positive
    battery_range_v: Positive | None = None
    battery_range_a: Positive | None = None
    offset_counts: Real = 0.0
    noise_counts: NonNegative = 0.0
    samples: Annotated[Whole, Field(le=4096)] = 1
    window_s: NonNegative = 0.0


class Build(Spec):
    """How a tracker in C or C++ is compiled."""

    sources: tuple[str, ...] = ()
    include_dirs: tuple[str, ...] = ()
    defines: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


class Converter(LoadSpec):
    """Keys that are newer than the first release default to None, to keep suites' fingerprints."""

    kind: Literal["converter", "buck", "boost", "inverter"] = "converter"
    input_capacitance_f: Positive = 470e-6
    bandwidth_hz: Positive = 500.0  # of the input voltage or current loop
    max_current_a: Positive = 1000.0
    min_voltage_v: NonNegative | None = 0.3  # under it the converter stops
    efficiency: Annotated[Positive, Field(le=1)] = 0.97
    standby_w: NonNegative = 0.0
    tracker: str = "perturb-and-observe"
    tracker_rate_hz: Annotated[Positive, Field(le=100_000)] = 10.0
    step_v: Positive | None = None  # by default 1 % of the open-circuit voltage
    start_fraction: Annotated[Positive, Field(le=1)] = 0.85  # of the open-circuit voltage
    search_every_s: Positive = 60.0  # for the trackers that leave the peak to look around
    adc_noise_v: NonNegative = 0.0
    adc_noise_a: NonNegative = 0.0
    control: Literal["voltage", "current", "duty"] | None = None
    adc: Adc | None = None
    compile: Build | None = None
    parameters: Parameters | None = None
    ripple_ratio: Annotated[NonNegative, Field(lt=1)] | None = None
    mains_hz: Annotated[Positive, Field(le=1000)] | None = None
    temperature_c: Real | None = None
    start_delay_s: NonNegative | None = None
    tracker_timeout_s: Positive | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.control == "duty" and self.kind == "converter":
            raise ValueError('control = "duty" needs kind = "buck" or "boost"')
        if self.adc and self.adc.window_s * self.tracker_rate_hz > 1 + 1e-9:
            raise ValueError("adc.window_s cannot be longer than a period of tracker_rate_hz")
        return self

    @property
    def controlled_by(self) -> str:
        return self.control or ("duty" if self.kind in ("buck", "boost") else "voltage")

    @property
    def period_s(self) -> float:
        return _CLOCK_RATIO / self.tracker_rate_hz

    @property
    def reads_without_noise(self) -> bool:
        return not (self.adc_noise_v or self.adc_noise_a or (self.adc and self.adc.noise_counts))

    def build(self) -> Load:
        return TrackedLoad(self.settings(), self.code(self.tracker))

    def code(self, tracker: Any, name: str = "") -> TrackerCode:
        """`tracker` is a built-in one's name, a Python object, or the file that holds `name`."""
        steps = math.ceil(self.search_every_s * self.tracker_rate_hz)
        tuning = Tuning(self.start_fraction, self.step_v, steps)
        return TrackerCode(tracker, name, tuning, self.parameters or {}, self.tracker_timeout_s)

    def settings(self, seed: int = 0) -> dict[str, Any]:
        parameters = [{"name": k.encode(), "value": v} for k, v in (self.parameters or {}).items()]
        return super().settings() | {
            "kind": lib.SIM_CONVERTER,
            "control": _CONTROLS[self.controlled_by],
            "max_a": self.max_current_a,
            "min_voltage_v": self.min_voltage_v or 0.0,
            "rate_hz": self.tracker_rate_hz,
            "period_s": self.period_s,
            "start_delay_s": self.start_delay_s or 0.0,
            "wake_s": 0.0,
            "bandwidth_rad_s": 2 * math.pi * self.bandwidth_hz,
            "efficiency": self.efficiency,
            "standby_w": self.standby_w,
            "ripple_ratio": self.ripple_ratio or 0.0,
            "ripple_rad_s": 4 * math.pi * (self.mains_hz or 50.0),
            "adc": self._adc_settings(seed),
            "inputs": {
                "temperature_c": 25.0 if self.temperature_c is None else self.temperature_c,
                "parameter_count": len(parameters),
                "parameters": parameters,
            },
        }

    def _adc_settings(self, seed: int) -> dict[str, Any]:
        noise, adc = [self.adc_noise_v, self.adc_noise_a, 0.0, 0.0], self.adc
        settings: dict[str, Any] = {"seed": seed % 2**64, "samples": 1, "noise": noise}
        if adc is None:
            return settings
        ranges = [adc.input_range_v, adc.input_range_a]
        battery_range_v = max(ranges[0], 1.5 * getattr(self, "battery_v", 0.0))
        ranges += [adc.battery_range_v or battery_range_v, adc.battery_range_a or ranges[1]]
        full_counts, measured = 2**adc.bits - 1, 4 if self.kind in ("buck", "boost") else 2
        for index in range(measured):
            noise[index] = math.hypot(noise[index], adc.noise_counts * ranges[index] / full_counts)
        keys = adc.model_dump(include={"offset_counts", "samples", "window_s"})
        return settings | keys | {"full_counts": full_counts, "range": ranges}


class Charger(Converter):
    """A buck or a boost into a battery."""

    min_voltage_v: NonNegative | None = None  # the battery keeps its firmware running
    efficiency: Annotated[Positive, Field(le=1)] = 1.0  # besides the loss in resistance_ohm
    battery_v: Positive
    resistance_ohm: NonNegative = 0.05
    inductance_h: Positive = 47e-6
    pwm_steps: Annotated[Whole, Field(le=2**24)] | None = None
    reverse_current: bool = False
    battery_resistance_ohm: NonNegative = 0.0
    capacity_ah: Positive | None = None
    state_of_charge: Annotated[NonNegative, Field(lt=1)] = 0.5
    full_battery_v: Positive | None = None

    @model_validator(mode="after")
    def _has_a_whole_battery(self) -> Self:
        if self.full_battery_v is not None and self.capacity_ah is None:
            raise ValueError("full_battery_v needs capacity_ah")
        if self.full_battery_v is not None and self.full_battery_v < self.battery_v:
            raise ValueError("full_battery_v cannot be below battery_v")
        if self.reverse_current and self.controlled_by != "duty":
            raise ValueError('reverse_current needs control = "duty"')
        return self

    def settings(self, seed: int = 0) -> dict[str, Any]:
        rise_v = (self.full_battery_v or self.battery_v) - self.battery_v
        return super().settings(seed) | {
            "kind": lib.SIM_BUCK if self.kind == "buck" else lib.SIM_BOOST,
            "inductance_h": self.inductance_h,
            "resistance_ohm": self.resistance_ohm,
            "pwm_steps": self.pwm_steps or 0,
            "reverses_current": self.reverse_current,
            "start_battery_v": self.battery_v,
            "battery_v": self.battery_v,
            "battery_ohm": self.battery_resistance_ohm,
            "start_charge": self.state_of_charge,
            "charge": self.state_of_charge,
            "charge_per_c": 1 / (3600 * self.capacity_ah) if self.capacity_ah else 0.0,
            "battery_v_per_charge": rise_v / (1 - self.state_of_charge),
        }


class Buck(Charger):
    kind: Literal["buck"] = "buck"
    battery_v: Positive = 12.8


class Boost(Charger):
    kind: Literal["boost"] = "boost"
    battery_v: Positive = 51.2
