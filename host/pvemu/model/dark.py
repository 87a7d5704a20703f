"""A covered module's curve, and the curve that it offers when a current source feeds it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pvemu.model.core import Diode
from pvemu.model.curve import DiodeCurve, diode_curve

_TEMPERATURE_K = 295.0
_TINY_A = 1e-250


@dataclass(frozen=True)
class DarkCurve:
    """Two diodes, the second with twice the ideality."""

    saturation_a: tuple[float, float]
    ideality_v: float
    series_ohm: float
    shunt_s: float
    top_a: float  # the highest current that was measured
    gap_v: float  # what its junctions' voltage would be at absolute zero

    def offered(self, source_a: float, diode_drop_v: float = 0.0) -> DiodeCurve:
        """Return the curve that a device sees, behind a series diode if it has one.

        It is the lit curve, moved to the right by the source's drop in the series resistance.
        """
        drop_v = source_a * self.series_ohm - diode_drop_v
        idealities_v = self.ideality_v, 2 * self.ideality_v
        first_a, second_a = (
            own_a * math.exp(-drop_v / ideality_v)
            for own_a, ideality_v in zip(self.saturation_a, idealities_v, strict=True)
        )
        lit_a = source_a + drop_v * self.shunt_s + sum(self.saturation_a) - first_a - second_a
        saturation_a = max(first_a, _TINY_A), second_a
        return diode_curve(
            Diode(max(lit_a, 0.0), saturation_a, idealities_v, self.series_ohm, self.shunt_s)
        )

    @cached_property
    def _unfed(self) -> DiodeCurve:
        return self.offered(0.0)

    def current_a(self, voltage_v: float) -> float:
        return -float(self._unfed.current(voltage_v))

    def voltage_v(self, current_a: float) -> float:
        return float(self._unfed.voltage(-current_a))

    def fall_v_k(self, voltage_v: float) -> float:
        """By how much its voltage falls for a kelvin, at a constant current."""
        return (self.gap_v - voltage_v) / _TEMPERATURE_K

    def warmed(self, warmer_k: float) -> "DarkCurve":
        ratio = 1 + warmer_k / _TEMPERATURE_K
        growth = math.exp(self.gap_v / self.ideality_v * (1 - 1 / ratio))
        saturation_a = self.saturation_a[0] * growth, self.saturation_a[1] * math.sqrt(growth)
        return replace(self, saturation_a=saturation_a, ideality_v=self.ideality_v * ratio)

    def warming_for(self, voltage_v: float, current_a: float) -> float:
        """The warming in kelvin at which it would take that current at that voltage."""
        own_v = self.voltage_v(current_a)
        return (own_v - voltage_v) / self.fall_v_k(own_v - current_a * self.series_ohm)
