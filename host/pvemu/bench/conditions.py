"""What a program, a suite or the panel asks a bench to play."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from pvemu.bench.config import Bench
from pvemu.errors import InputError, suggestion
from pvemu.model.array import Array, spread
from pvemu.model.core import as_floats
from pvemu.model.physics import MAX_IRRADIANCE_W_M2, MAX_TEMP_C, MIN_TEMP_C
from pvemu.scenario.profile import Conditions, Offer, constant
from pvemu.scenario.shade import Shade
from pvemu.scenario.timeline import Timeline
from pvemu.schema import checked


def chosen_inputs(bench: Bench, name: object) -> list[int]:
    """The index of the input named, or those of all."""
    names = [each.name for each in bench.inputs]
    if name is not None and name not in names:
        hint = suggestion(str(name), names) if any(names) else "this bench names no inputs"
        raise InputError(f"unknown input {name}; {hint}")
    return [index for index, each in enumerate(names) if name in (None, each)]


def steady(offers: Iterable[Offer], duration_s: float) -> list[Timeline]:
    return [Timeline(array, constant(conditions, duration_s)) for array, conditions in offers]


def first_conditions(timelines: Iterable[Timeline], duration_s: float) -> list[Timeline]:
    return steady(((each.array, each.first.conditions) for each in timelines), duration_s)


def changed(array: Array, now: Conditions, light: Any, heat: Any, shade: Any) -> Conditions:
    """Uneven light becomes its brightest value under shade, and likewise uneven heat."""
    light_w_m2, temp_c = now.irradiance_w_m2, now.cell_temp_c
    through, warmer_k = (now.shade.transmittance, now.shade.warmer_k) if now.shade else (1.0, 0.0)
    if shade is not None:
        through = spread("shade", shade, array, 0.0, 1.0)
    if isinstance(light, numbers.Real):
        light_w_m2 = checked("irradiance_w_m2", light, 0.0, MAX_IRRADIANCE_W_M2)
    elif light is not None:
        lights = spread("irradiance_w_m2", light, array, 0.0, MAX_IRRADIANCE_W_M2)
        light_w_m2 = float(lights.max())
        through = lights / (light_w_m2 or 1.0) * (1.0 if shade is None else through)
    if isinstance(heat, numbers.Real):
        temp_c, warmer_k = checked("cell_temp_c", heat, MIN_TEMP_C, MAX_TEMP_C), 0.0
    elif heat is not None:
        heats = spread("cell_temp_c", heat, array, MIN_TEMP_C, MAX_TEMP_C)
        temp_c = float(heats.min())
        warmer_k = heats - temp_c
    uneven = np.any(np.less(through, 1)) or np.any(warmer_k)
    new_shade = Shade(as_floats(through), warmer_k) if uneven else None
    return Conditions(light_w_m2, temp_c, new_shade, now.scale)


def require_duration(bench: Bench, timelines: list[Timeline]) -> None:
    if not any(timeline.duration_s for timeline in timelines):
        raise InputError(
            f"{bench.path}: profile.duration_s, or segments that take time, is required"
        )
