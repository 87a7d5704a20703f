"""The settings of converters, which a tracker steers. csrc/device.c has their equations."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pvemu_sim.boards.wiring import Board
from pvemu_sim.devices.adc import Adc
from pvemu_sim.devices.events import MOST_EVENTS, Event, event_settings
from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.devices.tracked import TrackedLoad
from pvemu_sim.devices.tracker_code import TrackerCode
from pvemu_sim.devices.trackers import Tuning
from pvemu_sim.hosting import DEFAULT_TIMEOUT_S
from pvemu_sim.native import lib
from pvemu_sim.spec import NonNegative, Positive, Real, Spec

_CLOCK_RATIO = 1.013  # its own oscillator, so that its steps do not lock to a controller's ticks
_CONTROLS = {"voltage": lib.SIM_BY_VOLTAGE, "current": lib.SIM_BY_CURRENT, "duty": lib.SIM_BY_DUTY}
_PROCESSOR_W = 0.05  # where standby_w does not say


def _parameter_names(parameters: dict[str, float]) -> dict[str, float]:
    for name in parameters:
        if not re.fullmatch(r"[A-Za-z_]\w{0,30}", name, re.ASCII):
            raise ValueError(f"{name:.40} is not a name of up to 31 letters, digits and _")
    return {name.lower(): value for name, value in parameters.items()}


Parameters = Annotated[
    dict[str, Real], Field(max_length=lib.PVEMU_MOST_PARAMETERS), AfterValidator(_parameter_names)
]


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
    brownout_v: Positive | None = None  # given, the module feeds its processor
    board: Board | None = None
    events: Annotated[tuple[Event, ...], Field(max_length=MOST_EVENTS)] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.control == "duty" and self.kind == "converter":
            raise ValueError('control = "duty" needs kind = "buck" or "boost"')
        if self.adc and self.adc.window_s * self.tracker_rate_hz > 1 + 1e-9:
            raise ValueError("adc.window_s cannot be longer than a period of tracker_rate_hz")
        if self.board and self.controlled_by != "duty":
            raise ValueError('board needs kind = "buck" or "boost", under duty control')
        of_battery = {key for each in self.events or () for key in each.values} - {"temperature_c"}
        if of_battery and self.kind not in ("buck", "boost"):
            raise ValueError(f'an event with {min(of_battery)} needs kind = "buck" or "boost"')
        return self

    @property
    def first_temperature_c(self) -> float:
        return 25.0 if self.temperature_c is None else self.temperature_c

    @property
    def controlled_by(self) -> str:
        return self.control or ("duty" if self.kind in ("buck", "boost") else "voltage")

    @property
    def period_s(self) -> float:
        return _CLOCK_RATIO / self.tracker_rate_hz

    @property
    def reads_without_noise(self) -> bool:
        return not (self.adc_noise_v or self.adc_noise_a or (self.adc and self.adc.noise_counts))

    def notes(self) -> dict[str, str]:
        """Return what it assumes or passes over, by a name for each."""
        return {}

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
            "brownout_v": self.brownout_v or 0.0,
            "processor_w": self.standby_w or _PROCESSOR_W,
            "events": event_settings(
                self.events or (), {"temperature_c": self.first_temperature_c}
            ),
            "board": {"hang_s": self.tracker_timeout_s or DEFAULT_TIMEOUT_S},
            "inputs": {"parameter_count": len(parameters), "parameters": parameters},
        }

    def _adc_settings(self, seed: int) -> dict[str, Any]:
        noises = self.adc_noise_v, self.adc_noise_a, 0.0, 0.0
        plain = {"seed": seed % 2**64, "samples": 1, "channels": [{"noise": n} for n in noises]}
        return plain | (
            self.adc.settings(noises, getattr(self, "battery_v", 0)) if self.adc else {}
        )
