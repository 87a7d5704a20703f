"""The settings of a grid inverter. csrc/inverter.c has its behaviour."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pvemu_sim.devices.converter import Converter
from pvemu_sim.native import lib
from pvemu_sim.spec import NonNegative, Positive, Real

_STOP_SHARE = 0.8  # of the window's low end
_LEAST_STOP_POWER, _START_OVER_STOP = 0.001, 1.5
_STORED_S = 0.01  # its capacitance times its input resistance at full power
_USUAL_CAPACITANCE_F = 470e-6
_SAMPLES_PER_CYCLE = 16
_ROOM, _LEAST_SHARE = 1.05, 0.005  # for an input's power to grow; the second is of an equal share
_SHARED = (
    *("rated_ac_power_w", "rated_dc_power_w", "self_use_w", "night_power_w"),
    *("start_power_w", "stop_power_w"),
)


class Inverter(Converter):
    kind: Literal["inverter"] = "inverter"
    cec: str | None = None  # the name of the list's entry, whose figures the other keys then hold
    rated_ac_power_w: Positive
    rated_dc_power_w: Positive | None = None
    nominal_voltage_v: Positive | None = None
    self_use_w: NonNegative = 0.0
    night_power_w: NonNegative = 0.0
    c0_per_w: Real = 0.0
    c1_per_v: Real = 0.0
    c2_per_v: Real = 0.0
    c3_per_v: Real = 0.0
    start_voltage_v: Positive | None = None
    stop_voltage_v: Positive | None = None
    start_power_w: NonNegative | None = None
    stop_power_w: NonNegative | None = None
    mpp_low_v: Positive | None = None
    mpp_high_v: Positive | None = None
    max_current_a: Positive = 1e6
    tracker_rate_hz: Annotated[Positive, Field(le=100_000)] = 5.0
    search_every_s: Positive = 600.0
    start_delay_s: NonNegative | None = 10.0
    control: Literal["voltage"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_a_fitting_capacitor(cls, keys: Any) -> Any:
        figures = [keys.get(name) for name in ("rated_ac_power_w", "nominal_voltage_v")]
        if all(isinstance(each, int | float) and 1e-3 < each < 1e9 for each in figures):
            return {"input_capacitance_f": _STORED_S * figures[0] / figures[1] ** 2, **keys}
        return {"input_capacitance_f": _USUAL_CAPACITANCE_F, **keys}

    @model_validator(mode="after")
    def _has_its_limits_in_order(self) -> Self:
        (stop_v, start_v), (stop_w, start_w) = self._stop_and_start_v(), self._stop_and_start_w()
        for low_name, low, high_name, high in (
            ("stop_voltage_v", stop_v, "start_voltage_v", start_v),
            ("stop_voltage_v", stop_v, "mpp_high_v", self.mpp_high_v or math.inf),
            ("stop_power_w", stop_w, "start_power_w", start_w),
            ("mpp_low_v", self.mpp_low_v or 0.0, "mpp_high_v", self.mpp_high_v or math.inf),
            ("rated_ac_power_w", self.rated_ac_power_w, "rated_dc_power_w", self._full_dc_w()),
            ("self_use_w", self.self_use_w, "half of the rating", self._full_dc_w() / 2),
        ):
            # A few entries of the CEC list give more than they take.
            if low > high and not (self.cec and low_name == "rated_ac_power_w"):
                raise ValueError(f"{low_name} ({low:g}) cannot be above {high_name} ({high:g})")
        if (self.c1_per_v or self.c2_per_v or self.c3_per_v) and not self.nominal_voltage_v:
            raise ValueError("c1_per_v, c2_per_v and c3_per_v need nominal_voltage_v")
        return self

    def one_input_of(self, count: int) -> Self:
        """With equal inputs, such parts add up to the whole exactly."""
        keys = {name: value / count for name in _SHARED if (value := getattr(self, name))}
        return self.model_copy(update=keys | {"c0_per_w": self.c0_per_w * count})

    def settings(self, seed: int = 0) -> dict[str, Any]:
        (stop_v, start_v), (stop_w, start_w) = self._stop_and_start_v(), self._stop_and_start_w()
        inverter = self.model_dump(
            include={"self_use_w", "c0_per_w", "c1_per_v", "c2_per_v", "c3_per_v"}
        ) | {
            "ac_w": self.rated_ac_power_w,
            "dc_w": self._full_dc_w(),
            "nominal_v": self.nominal_voltage_v or 0.0,
            "night_w": self.night_power_w,
            "start_v": start_v,
            "start_w": start_w,
            "stop_w": stop_w,
            "low_v": self.mpp_low_v or 0.0,
            "high_v": self.mpp_high_v or math.inf,
            "limit_a": self.max_current_a,
            "share": 1.0,
        }
        return super().settings(seed) | {"min_voltage_v": stop_v, "inverter": inverter}

    def _adc_settings(self, seed: int) -> dict[str, Any]:
        """Its readings are means over a mains cycle, so that its own ripple does not mislead it."""
        settings = super()._adc_settings(seed)
        if not self.ripple_ratio or (self.adc and "window_s" in self.adc.model_fields_set):
            return settings
        cycle_s, samples = 1 / (self.mains_hz or 50.0), max(settings["samples"], _SAMPLES_PER_CYCLE)
        window_s = cycle_s if cycle_s <= self.period_s else min(cycle_s / 2, self.period_s)
        return settings | {"window_s": window_s, "samples": samples}

    def _full_dc_w(self) -> float:
        return self.rated_dc_power_w or self.rated_ac_power_w / self.efficiency

    def _stop_and_start_v(self) -> tuple[float, float]:
        lowest_v = min(filter(None, (self.mpp_low_v, self.start_voltage_v)), default=0.0)
        stop_v = self.stop_voltage_v or max(_STOP_SHARE * lowest_v, self.min_voltage_v or 0.0)
        return stop_v, self.start_voltage_v or max(stop_v, self.mpp_low_v or 0.0)

    def _stop_and_start_w(self) -> tuple[float, float]:
        stop_w = self.stop_power_w
        if stop_w is None:
            stop_w = max(self.self_use_w, _LEAST_STOP_POWER * self.rated_ac_power_w)
            stop_w = stop_w if self.start_power_w is None else min(stop_w, self.start_power_w)
        start_w = _START_OVER_STOP * stop_w if self.start_power_w is None else self.start_power_w
        return stop_w, start_w


def share_rating(devices: Sequence[Any]) -> None:
    """Give each input of one inverter what it takes, and divide the rest of the rating equally.

    An input that is held back takes all that it can get. The devices are sim_device structs.
    """

    def wanted(device: Any) -> float:
        if device.inverter.state == lib.SIM_THROTTLED:
            return math.inf
        needed_w = max(device.now.input_v * device.now.input_a, device.inverter.start_w)
        return float(max(_ROOM * needed_w / device.inverter.dc_w, _LEAST_SHARE))

    left, shares = float(len(devices)), dict[int, float]()
    for want, index in sorted((wanted(each), index) for index, each in enumerate(devices)):
        shares[index] = min(want, left / (len(devices) - len(shares)))
        left -= shares[index]
    for index, share in shares.items():
        devices[index].inverter.share = share + left / len(devices)
