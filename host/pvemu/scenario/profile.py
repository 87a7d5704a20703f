"""Light, temperature and shade over time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.model.curve import Curve
from pvemu.model.physics import MAX_TEMP_C, MIN_TEMP_C, STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.stretched import stretched
from pvemu.scenario.shade import Shade, ShadePlan

_BINS = 96


class Scale(NamedTuple):
    """By how much the array's curves are stretched."""

    voltage: float
    power: float


class Conditions(NamedTuple):
    irradiance_w_m2: float  # where there is no shade
    cell_temp_c: float
    shade: Shade | None = None
    scale: Scale | None = None


STC = Conditions(STC_IRRADIANCE_W_M2, STC_TEMP_C)
Offer = tuple[Array, Conditions]


def curve_under(array: Array, conditions: Conditions) -> Curve:
    irradiance_w_m2, cell_temp_c, shade, scale = conditions
    if shade is None:
        curve = array.curve(irradiance_w_m2, cell_temp_c)
    else:
        heat = np.minimum(np.maximum(cell_temp_c + shade.warmer_k, MIN_TEMP_C), MAX_TEMP_C)
        curve = array.curve(irradiance_w_m2 * shade.transmittance, heat)
    return stretched(curve, scale.voltage, scale.power / scale.voltage) if scale else curve


@dataclass(frozen=True)
class Profile:
    """Straight lines between corners, from time zero. Two corners at one time make a step."""

    time_s: Floats
    irradiance_w_m2: Floats
    cell_temp_c: Floats
    shade: ShadePlan | None = None
    notes: tuple[str, ...] = ()  # what was assumed or mended
    scale: Floats | None = None  # a row for each corner, with the fields of a Scale

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    def at(self, time_s: float, before: bool = False) -> Conditions:
        """Return the conditions then. At a step, they are those after it unless `before`."""
        end = int(self.time_s.searchsorted(time_s, "left" if before else "right"))
        start, end = max(0, end - 1), min(end, len(self.time_s) - 1)
        span_s = self.time_s[end] - self.time_s[start]
        weight = (time_s - self.time_s[start]) / span_s if span_s else 0.0
        light, heat, *scale = (
            float(
                values[end]
                if weight == 1
                else values[start] + weight * (values[end] - values[start])
            )
            for values in self._columns()
        )
        shade = self.shade.at(time_s, before) if self.shade else None
        return Conditions(light, heat, shade, Scale(*scale) if scale else None)

    def _columns(self) -> tuple[Floats, ...]:
        scale = () if self.scale is None else self.scale.T
        return self.irradiance_w_m2, self.cell_temp_c, *scale

    def is_steady(self) -> bool:
        """Return whether nothing changes before its end."""
        end_s = self.duration_s
        return self.next_corner_s(0.0) >= end_s and self.at(0.0) == self.at(end_s, before=True)

    def has_ramps(self) -> bool:
        changes = np.any([np.diff(values) != 0 for values in self._columns()], axis=0)
        return bool(np.any(changes & (np.diff(self.time_s) > 0)))

    def next_corner_s(self, time_s: float) -> float:
        index = min(int(self.time_s.searchsorted(time_s, "right")), len(self.time_s) - 1)
        corner_s = float(self.time_s[index])
        return min(corner_s, self.shade.next_corner_s(time_s)) if self.shade else corner_s

    def steps_s(self) -> list[float]:
        """The times, other than its ends, at which the conditions jump."""
        times_s = self.time_s[1:][np.diff(self.time_s) == 0]
        if self.shade:
            times_s = np.append(times_s, self.shade.steps_s())
        inner_s = (time_s for time_s in np.unique(times_s).tolist() if 0 < time_s < self.duration_s)
        return [time_s for time_s in inner_s if self.at(time_s, before=True) != self.at(time_s)]

    def extremes(self) -> Iterator[Conditions]:
        """Unshaded conditions among which are, or are just exceeded, the highest Voc, Isc and Pmp.

        For each band of irradiance they pair its brightest light with its coldest and its hottest.
        """
        brightest, coldest, hottest = np.full((3, _BINS + 1), -np.inf)
        top = self.irradiance_w_m2.max() or 1.0
        for start in range(0, len(self.time_s), 4096):
            light, heat = self._path(slice(start, start + 4097), top)
            bands = (_BINS * np.sqrt(light / top)).astype(int)
            for found, values in ((brightest, light), (coldest, -heat), (hottest, heat)):
                np.maximum.at(found, bands, values)
        cooler_k, warmer_k = self.shade.warmth_range_k() if self.shade else (0.0, 0.0)
        for band in np.flatnonzero(brightest >= 0):
            for temp_c in {cooler_k - coldest[band], warmer_k + hottest[band]}:
                yield Conditions(
                    float(brightest[band]), float(min(MAX_TEMP_C, max(MIN_TEMP_C, temp_c)))
                )

    def _path(self, part: slice, top: float) -> tuple[Floats, Floats]:
        """Corners, and enough points along the ramps to enter every band that they cross."""
        light, heat = self.irradiance_w_m2[part], self.cell_temp_c[part]
        crossed = np.abs(np.diff(_BINS * np.sqrt(light / top))) * (np.diff(self.time_s[part]) > 0)
        pieces = np.append(1 + (8 * crossed).astype(int), 1)
        within = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        index = np.arange(len(light))
        positions = np.repeat(index, pieces) + within / np.repeat(pieces, pieces)
        return np.interp(positions, index, light).clip(0, top), np.interp(positions, index, heat)

    def typical(self, count: int = 41) -> Counter[Conditions]:
        """A sample of its conditions, with the milliseconds that each stands for."""
        found: Counter[Conditions] = Counter()
        count = 1 if self.is_steady() else count
        for time_s in (np.arange(count) + 0.5) * self.duration_s / count:
            found[self.at(time_s)] += round(1000 * self.duration_s / count)
        for index in (self.irradiance_w_m2.argmax(), self.irradiance_w_m2.argmin()):
            shade = self.shade.at(float(self.time_s[index]), False) if self.shade else None
            light, heat, *scale = (float(values[index]) for values in self._columns())
            found[Conditions(light, heat, shade, Scale(*scale) if scale else None)] += 0
        return found


def constant(conditions: Conditions, duration_s: float) -> Profile:
    light, heat, shade, scale = conditions
    return Profile(
        np.array([0.0, duration_s]),
        np.full(2, float(light)),
        np.full(2, float(heat)),
        ShadePlan.fixed(shade) if shade else None,
        scale=np.array([scale, scale]) if scale else None,
    )
