"""The settings of a converter's ADC. csrc/adc.c makes its readings."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from pvemu_sim.spec import NonNegative, Positive, Real, Spec, Whole

ADC_CHANNELS = "input_v", "input_a", "battery_v", "battery_a"
GainError = Annotated[Real, Field(ge=-0.5, le=0.5)]


class GainErrors(Spec):
    input_v: GainError = 0.0
    input_a: GainError = 0.0
    battery_v: GainError = 0.0
    battery_a: GainError = 0.0


def _for_each_channel(given: Any) -> Any:
    return dict.fromkeys(ADC_CHANNELS, given) if isinstance(given, int | float) else given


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
    signed: StrictBool | None = None
    gain_error: Annotated[GainErrors, BeforeValidator(_for_each_channel)] | None = None

    @model_validator(mode="after")
    def _has_a_bit_for_the_sign(self) -> Self:
        if self.signed and self.bits < 2:
            raise ValueError("signed needs at least 2 bits")
        return self

    def settings(self, noises: Sequence[float], battery_v: float) -> dict[str, Any]:
        """Return fields of a sim_adc. `noises` add to its own, and `battery_v` is 0 with none."""
        ranges = [self.input_range_v, self.input_range_a]
        ranges += [self.battery_range_v or max(ranges[0], 1.5 * battery_v)]
        ranges += [self.battery_range_a or ranges[1]]
        channels = []
        for name, top, noise in zip(ADC_CHANNELS, ranges, noises, strict=True):
            is_signed = bool(self.signed) and name.endswith("_a")
            counts = 2 ** (self.bits - is_signed)
            if battery_v or name.startswith("input"):
                noise = math.hypot(noise, self.noise_counts * top / (counts - 1))
            channels.append(
                {"range": top, "noise": noise, "gain_error": getattr(self.gain_error, name, 0.0)}
                | {"least_counts": -counts * is_signed, "full_counts": counts - 1}
            )
        keys = self.model_dump(include={"offset_counts", "samples", "window_s"})
        return keys | {"channels": channels}
