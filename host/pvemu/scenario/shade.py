"""Shade on an array: fixed, timed or moving.

The strings lie as rows, with their modules side by side. A module's substrings are strips from left
to right, and a half-cut module has an upper and a lower half.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from pvemu.errors import InputError, located
from pvemu.model.array import Array, part_shape, spread
from pvemu.model.core import Floats, as_floats
from pvemu.schema import Count, NonNegative, Number, Positive, Schema


@dataclass(frozen=True, eq=False)
class Shade:
    """Shaped as `Array.curve` takes its arguments."""

    transmittance: Floats
    warmer_k: Floats | float = 0.0


class ShadeSettings(Schema):
    """One [[profile.shade]] table."""

    transmittance: Any  # the share of the light that gets through
    strings: tuple[Count, ...] | None = None
    modules: tuple[Count, ...] | None = None
    substrings: tuple[Count, ...] | None = None
    halves: tuple[Count, ...] | None = None
    warmer_k: Annotated[Number, Field(ge=-50, le=80)] = 0.0
    start_s: NonNegative = 0.0
    end_s: Positive | None = None
    fade_s: NonNegative = 0.0
    speed_modules_s: Annotated[Positive, Field(le=1e4)] | None = None
    direction_deg: Number = 0.0
    width_modules: Positive | None = None
    edge_modules: Positive = 1.0

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.end_s is not None and self.end_s < self.start_s + self.fade_s:
            raise InputError("end_s must come after start_s and its fade")
        moving = {"direction_deg", "width_modules", "edge_modules"} & self.model_fields_set
        if self.speed_modules_s is None and (self.width_modules or self.direction_deg):
            raise InputError(f"{min(moving)} needs speed_modules_s")
        return self


class _Layer(ABC):
    transmittance: Floats
    warmer_k: Floats
    corners_s: Floats

    @abstractmethod
    def cover(self, time_s: float, before: bool) -> Floats | float:
        """Return how far the shadow is there: from 0, absent, to 1, fully."""

    def numbers(self) -> list[Floats]:
        return [self.transmittance, self.warmer_k, self.corners_s]


class _Fixed(_Layer):
    def __init__(self, shade: Shade) -> None:
        self.transmittance, self.warmer_k = shade.transmittance, as_floats(shade.warmer_k)
        self.corners_s = np.empty(0)

    def cover(self, time_s: float, before: bool) -> float:
        return 1.0


class _Shadow(_Layer):
    def __init__(self, settings: ShadeSettings, array: Array) -> None:
        self._settings, shape = settings, part_shape(array)
        given = spread("transmittance", settings.transmittance, array, 0.0, 1.0)
        chosen = np.ones(shape, bool)
        for axis, key in enumerate(("strings", "modules", "substrings", "halves")):
            if (numbers := getattr(settings, key)) is None:
                continue
            if axis >= len(shape) or max(numbers, default=1) > shape[axis]:
                raise InputError(f"{key}: this array has only {(*shape, 0)[axis]}")
            chosen &= np.isin(np.indices(shape)[axis] + 1, numbers)
        self.transmittance = np.where(chosen, given, 1.0)
        self.warmer_k = np.where(chosen, settings.warmer_k, 0.0)

        self._end_s = settings.end_s or math.inf
        times_s = [
            settings.start_s,
            self._end_s,
            settings.start_s + settings.fade_s,
            self._end_s + settings.fade_s,
        ]
        self._reached_s: Floats | None = None
        if speed := settings.speed_modules_s:
            place = np.indices(shape)
            right = place[1] + (place[2] + 0.5) / shape[2]
            down = place[0] + ((place[3] + 0.5) / 2 if array.half_cut else 0.5)
            angle = math.radians(settings.direction_deg)
            along = np.round(right * math.cos(angle) + down * math.sin(angle), 9)
            self._reached_s = settings.start_s + (along - along.min()) / speed
            self._edge_s = settings.edge_modules / speed
            self._width_s = (settings.width_modules or math.inf) / speed
            delays_s = (0, self._edge_s, self._width_s, self._width_s + self._edge_s)
            times_s += np.add.outer(np.unique(self._reached_s), delays_s).ravel().tolist()
            self._gone_s = float(self._reached_s.max()) + delays_s[-1]
        self.corners_s = np.unique(times_s)

    def numbers(self) -> list[Floats]:
        return super().numbers() + ([] if self._reached_s is None else [self._reached_s])

    def cover(self, time_s: float, before: bool) -> Floats | float:
        def passed(since_s: float) -> float:
            if fade_s := self._settings.fade_s:
                return min(1.0, max(0.0, since_s / fade_s))
            return float(since_s > 0 if before else since_s >= 0)

        present = passed(time_s - self._settings.start_s) - passed(time_s - self._end_s)
        if self._reached_s is None or not present:
            return present
        if time_s > self._gone_s:
            return 0.0
        since_s = time_s - self._reached_s
        edge = np.minimum(since_s, self._width_s + self._edge_s - since_s) / self._edge_s
        deepest = min(1.0, self._width_s / self._edge_s)
        # Rounded, the same light comes again on the next module, and its curve need not be remade.
        return as_floats(present * np.minimum(np.maximum(edge, 0.0), deepest).round(9))


class ShadePlan:
    """Where shadows overlap, their transmittances multiply."""

    def __init__(self, layers: Sequence[_Layer]) -> None:
        self._layers = layers
        self._corners_s = np.unique(
            np.concatenate([[math.inf], *(layer.corners_s for layer in layers)])
        )
        self._warms = any(layer.warmer_k.any() for layer in layers)
        self._last: tuple[bytes, Shade | None] | None = None

    @classmethod
    def fixed(cls, shade: Shade) -> "ShadePlan":
        return cls([_Fixed(shade)])

    @classmethod
    def of(cls, settings: Sequence[ShadeSettings], array: Array) -> "ShadePlan":
        layers = []
        for number, each in enumerate(settings, start=1):
            with located(f"shade[{number}]"):
                layers.append(_Shadow(each, array))
        return cls(layers)

    def at(self, time_s: float, before: bool) -> Shade | None:
        """The very same object as last time, if nothing has changed."""
        covers = [layer.cover(time_s, before) for layer in self._layers]
        key, last = b"".join(np.asarray(cover).tobytes() for cover in covers), self._last
        if last is None or last[0] != key:
            light, heat = as_floats(1.0), as_floats(0.0)
            for layer, cover in zip(self._layers, covers, strict=True):
                if not isinstance(cover, float) or cover:
                    light = light * (1 - cover * (1 - layer.transmittance))
                    heat = heat + cover * layer.warmer_k if self._warms else heat
            last = self._last = (
                key,
                Shade(light, heat if self._warms else 0.0)
                if (light < 1).any() or heat.any()
                else None,
            )
        return last[1]

    def next_corner_s(self, time_s: float) -> float:
        return float(self._corners_s[self._corners_s.searchsorted(time_s, "right")])

    def steps_s(self) -> Floats:
        """The times at which it may jump."""
        return self._corners_s[:-1]

    def numbers(self) -> list[Floats]:
        """Return all that tells it from another plan."""
        return [values for layer in self._layers for values in layer.numbers()]

    def least_transmittance(self) -> float:
        return math.prod(float(layer.transmittance.min()) for layer in self._layers)

    def warmth_range_k(self) -> tuple[float, float]:
        ranges = [
            (min(0, layer.warmer_k.min()), max(0, layer.warmer_k.max())) for layer in self._layers
        ]
        return float(sum(low for low, _ in ranges)), float(sum(high for _, high in ranges))
