"""A covered module's curve, and the curve that it offers when a current source feeds it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Diode, Floats
from pvemu.model.curve import DiodeCurve, diode_curve

_TEMPERATURE_K = 295.0
_TINY_A = 1e-250
LEAST_POINTS = 8
_GAP_OVER_JUNCTION = 2.0  # silicon's band gap over a cell's voltage at its rated current
_READING_ERROR, _ERROR_OF_TOP = 0.02, 0.002  # of each current, and of the highest
_MOST_MISFIT = 2.0  # in those errors
# A modified ideality over the highest voltage. Silicon is near 0.045.
_SHARPEST, _SOFTEST = 0.015, 0.15
_MOST_LEAK = 0.15  # of the highest current, through the shunt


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
        """Return by how much its voltage falls for a kelvin, at a constant current."""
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


def fit_dark_curve(voltage_v: Floats, current_a: Floats) -> DarkCurve:
    from scipy.optimize import least_squares, nnls

    top_v, top_a = float(voltage_v.max(initial=0)), float(current_a.max(initial=0))
    if len(voltage_v) < LEAST_POINTS or top_v <= 0 or top_a <= 0:
        raise InputError(f"needs at least {LEAST_POINTS} points with a forward current")
    volts, amps = voltage_v / top_v, current_a / top_a
    errors = np.hypot(_READING_ERROR * amps, _ERROR_OF_TOP)

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        """For an ideality and a series resistance, the rest is linear. The meter has an offset."""
        junction = volts - shape[1] * amps
        diodes = [np.exp((junction - 1) / a) - np.exp(-1 / a) for a in (shape[0], 2 * shape[0])]
        terms = np.column_stack([*diodes, junction, np.ones_like(amps), -np.ones_like(amps)])
        sizes = np.abs(terms).max(axis=0)
        weights = (
            nnls(terms / sizes / errors[:, np.newaxis], amps / errors, maxiter=1000)[0] / sizes
        )
        return weights, (terms @ weights - amps) / errors

    bounds = ([_SHARPEST / 2, 0.0], [2 * _SOFTEST, 0.6])
    tries = [
        least_squares(lambda shape: solve(shape)[1], [ideality, 0.05], bounds=bounds, x_scale=0.01)
        for ideality in (0.03, 0.05)
    ]
    ideality, series = shape = min(tries, key=lambda found: float(found.cost)).x
    (first, second, shunt, *_), misses = solve(shape)
    if first < 1e-3 * second:  # one diode will do
        first, second, ideality = second, 0.0, 2 * ideality
    if math.sqrt(np.mean(misses**2)) > _MOST_MISFIT or not (
        first and _SHARPEST < ideality < _SOFTEST
    ):
        raise InputError("its points do not lie on a diode's curve")
    if shunt > _MOST_LEAK:
        raise InputError(f"{shunt:.0%} of its current flows as through a resistor")
    return DarkCurve(
        (top_a * first * math.exp(-1 / ideality), top_a * second * math.exp(-0.5 / ideality)),
        float(ideality * top_v),
        float(series * top_v / top_a),
        float(shunt * top_a / top_v),
        top_a,
        float(_GAP_OVER_JUNCTION * top_v * (1 - series)),
    )
